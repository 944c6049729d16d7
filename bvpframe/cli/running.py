"""Running one command, and ending every rank with the right status."""

import gc
import json
import os
import signal
import sys
import threading
import traceback
from argparse import Namespace
from contextlib import ExitStack, redirect_stdout
from io import StringIO

from mpi4py import MPI
from rich.live import Live

import bvpframe
from bvpframe.cli.commands import ON_ONE_RANK, ON_PETSC, Outcome, stopped
from bvpframe.cli.parser import build_parser
from bvpframe.cli.petsc_options import finish_petsc, split_arguments, start_petsc
from bvpframe.cli.progress import progress
from bvpframe.errors import BAD_INPUT, BUG, NO_SOLUTION, InputError, NoSolution
from bvpframe.runtime.ranks import together
from bvpframe.runtime.resources import keep_freed_memory

WORLD = MPI.COMM_WORLD
IS_FIRST = WORLD.rank == 0
SIGNALS = (signal.SIGINT, signal.SIGTERM)
GRACE = 10  # seconds after a signal, within which a rank ends in any case
_last_word = threading.Lock()  # whichever thread takes it prints the outcome, and ends the process


def run_command() -> None:
    on_petsc = False
    try:
        with together(WORLD), ExitStack() as stack:
            ours, theirs = split_arguments(sys.argv[1:])
            with redirect_stdout(sys.stdout if IS_FIRST else StringIO()):
                arguments = build_parser().parse_args(ours)
            unread = [word[1:] for word in theirs if word.startswith("-")]
            if arguments.command in ON_PETSC:
                keep_freed_memory()
                start_petsc(theirs)
                on_petsc, quiet = True, getattr(arguments, "quiet", False)
                _heed_signals(arguments, stack.enter_context(progress(IS_FIRST and not quiet, bool(theirs))))
            if arguments.json or getattr(arguments, "csv", False):
                # A plugin may print too. PETSc has started by now, or it would follow.
                stack.enter_context(redirect_stdout(sys.stderr))
            command = (ON_PETSC | ON_ONE_RANK)[arguments.command]
            getattr(bvpframe, arguments.command, None)  # the last large import
            gc.freeze()
            gc.enable()
            outcome = command(arguments) if on_petsc or IS_FIRST else Outcome("", {})
    except Exception as error:
        outcome, unread = _refusal(error), []
    status = WORLD.bcast(outcome.status)
    _last_word.acquire()
    if on_petsc:
        unread = finish_petsc(warn=status == 0)
    if IS_FIRST:
        warnings = (f"warning: nothing read the option -{name}. Check its spelling and prefix." for name in unread)
        _print(outcome, *warnings)
    WORLD.Barrier()  # mpiexec ends all ranks once one has failed, so none may leave before the report is out
    gc.freeze()  # or Python would search all that is left for garbage, on its way out
    sys.exit(status)


def _refusal(error: Exception) -> Outcome:
    if isinstance(error, NoSolution):
        good = error.last_good.as_dict() if error.last_good else None
        return Outcome("", {"error": str(error), "cause": error.cause, "last_good": good}, NO_SOLUTION, str(error))
    if isinstance(error, InputError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = "Out of memory. Use a smaller lattice, or more machines."
    elif type(error).__module__.startswith("petsc4py") and not (error.__cause__ or error.__context__):
        details = [line.partition("] ")[2] for line in str(error).split("\n")[1:] if "() at " not in line]
        message = f"PETSc refused its options: {' '.join(details) or error}. Check those with one dash."
    else:
        report = "".join(traceback.format_exception(error))
        return Outcome("", {"error": repr(error), "cause": "bug"}, BUG, f"Internal error:\n{report}")
    return Outcome("", {"error": message, "cause": "input"}, BAD_INPUT, message)


def _heed_signals(arguments: Namespace, live: Live) -> None:
    """A launcher leaves only a second or two, and a handler would wait for the solver, so a thread listens.

    Files are replaced atomically, so it loses nothing by leaving at once. The other ranks work on meanwhile.
    """

    def listen() -> None:
        while (number := os.read(heard, 1)[0]) not in SIGNALS:
            pass
        signal.alarm(GRACE)
        if IS_FIRST and _last_word.acquire():
            live.stop()
            _print(outcome := stopped(arguments, number))
            os._exit(outcome.status)

    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told)
    for number in SIGNALS:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=listen, daemon=True).start()


def _print(outcome: Outcome, *warnings: str) -> None:
    for line in filter(None, (*warnings, outcome.complaint)):
        print(f"bvpframe: {line}", file=sys.stderr, flush=True)
    # JSON has no NaN and no infinity.
    record = json.loads(json.dumps(outcome.record, default=str), parse_constant=lambda _: None)
    try:
        if text := json.dumps(record) if "--json" in sys.argv else outcome.text:
            print(text, file=sys.__stdout__, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
