"""The map of hep-ph/0304180 and its figures. Run it with `make paper`, or `make paper-quick`; both resume."""

import logging
import sys
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

import bvpframe
from bvpframe_models import SU2Higgs

QUICK = "--quick" in sys.argv
TABLE = Path("results/paper-quick.h5" if QUICK else "results/paper.h5")
FOLDER = Path("results/paper-quick" if QUICK else "docs/results")
MODEL = SU2Higgs(sites=45 if QUICK else 90)
# Denser where F bends, and towards the small N that the two-particle limit rests on.
ENERGIES = np.r_[1.5:6.1:0.5] if QUICK else np.r_[1:4.6:0.25, 5:9.1:0.5]
PARTICLES = np.r_[0.5:1.65:0.1] if QUICK else np.r_[0.25:0.86:0.05, 0.9:1.75:0.1]
SOLUTIONS = {"direct": (3.35, ["field", "linear", "spectrum"]), "sphaleron": (4.48, ["field", "density"])}


def main() -> None:
    began, world = time.monotonic(), MPI.COMM_WORLD
    if world.rank == 0:
        logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
        logging.getLogger("bvpframe.studies.running_table").setLevel(logging.INFO)
    FOLDER.mkdir(parents=True, exist_ok=True)
    table = bvpframe.scan(MODEL, energy=ENERGIES, particles=PARTICLES, output=TABLE)
    for name, (energy, kinds) in list(SOLUTIONS.items())[world.rank :: world.size]:
        solution = bvpframe.solve(MODEL, energy=energy, particles=1, comm=MPI.COMM_SELF)
        for kind in kinds:
            bvpframe.plot(solution, kind=kind, output=FOLDER / f"{name}-{kind}.png")
    if world.rank == 0:
        for kind in ("map", "period", "theta", "exponent", "period-particles", "bounds"):
            bvpframe.plot(table, kind=kind, output=FOLDER / f"{kind}.png")
        print(f"{len(table.points)} points in {(time.monotonic() - began) / 60:.1f} minutes on {world.size} ranks")


if __name__ == "__main__":
    main()
