"""The file of a running scan, which any of its ranks may add to."""

import glob
from dataclasses import asdict
from pathlib import Path

import numpy as np

from bvpframe.errors import InputError
from bvpframe.results.points import Solution
from bvpframe.results.table import Place, Scan
from bvpframe.store.files import reading, require_replaceable
from bvpframe.store.locks import take_ticket, turn
from bvpframe.store.scan_file import read_scan, write_scan
from bvpframe.store.solution_file import write_solution


def open_ledger(path: Path, empty: Scan) -> Scan:
    """What the file already holds of this scan. Only its sole writer may call this."""
    require_replaceable(path, "scan")
    take_ticket(path, reset=True)
    for stale in path.resolve().parent.glob(f".{glob.escape(path.resolve().name)}.*.partial"):
        stale.unlink()
    if not path.exists() or not path.stat().st_size:
        write_scan(path, empty)
    stored = read_ledger(path)
    if differences := _differences(stored, empty):
        raise InputError(
            f"{path} holds a scan with other parameters: {'; '.join(differences)}. It is left as it is. Repeat the "
            "original command to resume it, or choose another output."
        )
    return stored


def read_ledger(path: Path) -> Scan:
    with reading(path) as file:
        return read_scan(file)


def add_to_ledger(path: Path, news: Scan) -> Scan:
    """Merge `news` into the file, and return all that it then holds."""
    with turn(path):
        whole = read_ledger(path)
        whole._absorb(news)
        write_scan(path, whole)
        return whole


def store_fields(path: Path, place: Place, solution: Solution) -> None:
    """Each solution gets a file of its own, so that the table stays small and quick to replace."""
    folder = path.with_suffix(".fields")
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another output.") from None
    name = folder / (f"instanton-{place.step}.h5" if place.line < 0 else f"point-{place.line}-{place.step}.h5")
    require_replaceable(name, "solution")
    write_solution(name, solution)


def _differences(stored: Scan, wanted: Scan) -> list[str]:
    old, new = ({"model": s.model.name} | s.model.parameters | asdict(s._request) for s in (stored, wanted))
    if "lattice_order" in new:
        old.setdefault("lattice_order", 2)  # format 1 had no other
    signatures = old.pop("signature"), new.pop("signature")
    del old["instanton_energies"], new["instanton_energies"]  # they follow from the rest
    names = [name for name in old | new if old.get(name) != new.get(name)]
    listed = [f"{name.replace('_', ' ')} {old.get(name)} there, {new.get(name)} here" for name in names]
    return listed or (
        [] if np.allclose(*signatures, rtol=1e-7, atol=0) else ["the model's action has been edited since"]
    )
