"""Progress on standard error: one live line on a terminal, and a line now and then in a log."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

LOG_INTERVAL = 2.0  # seconds


class Display(logging.Handler):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live, self._spinner = live, Spinner("dots")
        self._began, self._printed = time.monotonic(), -LOG_INTERVAL
        self._count, self._first = "", None

    def emit(self, record: logging.LogRecord) -> None:
        elapsed, message = time.monotonic() - self._began, record.getMessage()
        if row := getattr(record, "row", None):
            return self._add_row(row, elapsed)
        if (done := getattr(record, "done", None)) is not None:
            total, self._first = vars(record)["total"], done if self._first is None else self._first
            new = done - self._first
            left = f", about {_clock(elapsed * (total - done) / new)} left" if new > 0 else ""
            self._count, message = f"{done}/{total} rows{left}  ", ""
        line = f"[{_clock(elapsed)}] {self._count}{message}"
        if self._live.is_started:
            self._spinner.update(text=Text(line, no_wrap=True, overflow="ellipsis"))
            self._live.update(self._spinner)
        elif elapsed >= self._printed + LOG_INTERVAL or (done is not None and done == total):
            self._printed = elapsed
            self._live.console.out(line.rstrip(), highlight=False)

    def _add_row(self, row: dict[str, Any], elapsed: float) -> None:
        """To the table of a refinement's lattices, which stays on the screen."""
        cells = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in row.values()]
        for line in [[*row, "elapsed"]] * (row["varied"] == "base") + [[*cells, _clock(elapsed)]]:
            self._live.console.out("".join(cell.ljust(11) for cell in line).rstrip(), highlight=False)
        self._printed = elapsed + 10 * LOG_INTERVAL


@contextmanager
def progress(wanted: bool, petsc_prints: bool) -> Iterator[Live]:
    """PETSc's own output would tear a live line."""
    live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
    logger, display = logging.getLogger("bvpframe"), Display(live)
    if wanted:
        logger.setLevel(logging.INFO)
        logger.addHandler(display)
        if live.console.is_terminal and not petsc_prints:
            live.start()
    try:
        yield live
    finally:
        logger.removeHandler(display)
        live.stop()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
