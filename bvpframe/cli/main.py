"""The `bvpframe` command: run one command, and end every rank with the right status."""

import json
import os
import signal
import sys
import traceback
from contextlib import redirect_stdout
from io import StringIO
from types import FrameType

from mpi4py import MPI

from bvpframe.cli.commands import ON_ONE_RANK, ON_PETSC, Outcome
from bvpframe.cli.parser import build_parser
from bvpframe.cli.petsc_options import finish_petsc, split_arguments, start_petsc
from bvpframe.cli.progress import progress
from bvpframe.errors import BAD_INPUT, BUG, NO_SOLUTION, InputError, NoSolution
from bvpframe.runtime.interruption import request_stop
from bvpframe.runtime.ranks import together
from bvpframe.runtime.resources import keep_freed_memory

WORLD = MPI.COMM_WORLD


def run() -> None:
    is_first, wants_json, on_petsc = WORLD.rank == 0, "--json" in sys.argv, False
    try:
        with together(WORLD):
            ours, theirs = split_arguments(sys.argv[1:])
            with redirect_stdout(sys.stdout if is_first else StringIO()):
                arguments = build_parser().parse_args(ours)
            unread = [word[1:] for word in theirs if word.startswith("-")]
            if arguments.command in ON_PETSC:
                keep_freed_memory()
                start_petsc(theirs)
                on_petsc = True
                for number in (signal.SIGINT, signal.SIGTERM):
                    signal.signal(number, _stop)
                with progress(is_first and not getattr(arguments, "quiet", False), bool(theirs)):
                    outcome = ON_PETSC[arguments.command](arguments)
            else:
                outcome = ON_ONE_RANK[arguments.command](arguments) if is_first else Outcome("", {})
    except Exception as error:
        outcome, unread = _refusal(error), []
    status = WORLD.bcast(outcome.status)
    if on_petsc:
        unread = finish_petsc(warn=status == 0)
    if is_first:
        for name in unread:
            print(
                f"bvpframe: warning: nothing read the option -{name}. Check its spelling and prefix.", file=sys.stderr
            )
        if outcome.complaint:
            print(f"bvpframe: {outcome.complaint}", file=sys.stderr)
        _print(*filter(None, [outcome.text, wants_json and json.dumps(outcome.record, default=str)]))
    WORLD.Barrier()  # mpiexec ends all ranks once one has failed, so none may leave before the report is out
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


def _stop(number: int, frame: FrameType | None) -> None:
    """Files are replaced atomically, so leaving at once loses nothing; an exception could leave other ranks waiting."""
    if request_stop():  # a refinement then returns what it has
        return
    if WORLD.rank == 0:
        cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""
        resume = " Finished points are stored, and the same command resumes the scan." if "scan" in sys.argv else ""
        os.write(2, f"{cursor}bvpframe: stopped by {signal.Signals(number).name}.{resume}\n".encode())
    os._exit(128 + number)


def _print(*blocks: object) -> None:
    try:
        for block in blocks:
            print(block, flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
