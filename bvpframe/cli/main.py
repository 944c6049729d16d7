"""The `bvpframe` command. It imports nothing heavy until it knows that it must."""

import gc
import os
import sys
from contextlib import suppress
from importlib import import_module

from bvpframe.cli.parser import build_parser
from bvpframe.errors import InputError

OF_A_LAUNCHER = ("OMPI_COMM_", "PMI", "SLURM_STEP")  # how the names begin that it adds to the environment
# Even for one rank, Open MPI would start a daemon and probe for networks, which takes a third of a second.
ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1"}


def run() -> None:
    gc.disable()  # imports make many objects and no garbage. `run_command` turns it on again
    if not any(name.startswith(OF_A_LAUNCHER) for name in os.environ):
        if len(sys.argv) in (2, 3) and sys.argv[-1] in ("-h", "--help", "--version"):
            with suppress(InputError):
                build_parser().parse_args()
        _start_mpi_alone()
    import_module("bvpframe.cli.running").run_command()


def _start_mpi_alone() -> None:
    """The user's own settings stand, and a program that a plugin starts inherits none of ours."""
    ours = {name: value for name, value in ALONE.items() if name not in os.environ}
    os.environ.update(ours)
    import_module("mpi4py.MPI")
    for name in ours:
        del os.environ[name]
