"""Telling PETSc's arguments from ours, and starting and ending PETSc around a command."""

import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from bvpframe.cli.parser import COMMANDS, SOLVER_HELP, SWITCHES
from bvpframe.errors import InputError
from bvpframe.model.registry import models
from bvpframe.runtime.options import unread_options
from bvpframe.runtime.petsc import PETSc, SLEPc
from bvpframe.text import read_text

READ_AT_EXIT = re.compile("options_view|options_left|memory_view|malloc_|objects_dump|citations|get_total_flops")
DEEPEST_INCLUDE = 10


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Ours and PETSc's. The word after a PETSc option is its value, unless it is the command or the model."""
    ours: list[str] = []
    theirs: list[str] = []
    words, positionals, may_be_value = iter(arguments), 0, False
    for word in words:
        if _is_option(word) and word != "-h":
            theirs.append(word)
            may_be_value = True
            continue
        if word.startswith("--") or word == "-h":
            takes_value = "=" not in word and word not in (*SWITCHES, "-h", "--help", "--version")
            value = next(words, None) if takes_value else None
            if value and value.startswith("--"):
                raise InputError(f"{word} is not a known switch, or lacks its value. See `bvpframe --help`.")
            ours.append(word if value is None else f"{word}={value}")
        elif may_be_value and not _is_positional(word, positionals):
            theirs.append(word)
        else:
            ours.append(word)
            positionals += 1
        may_be_value = False
    if positionals < 2:  # nothing is computed, so PETSc will not answer these itself
        ours += [f"-{word}" for word in ("-help", "-version") if word in theirs]
    return ours, theirs


def start_petsc(arguments: Sequence[str]) -> None:
    try:
        import petsc4py
        import slepc4py
    except ImportError as error:
        raise InputError(f"PETSc cannot be imported ({error}). Run `make setup`, or see docs/install.md.") from None
    words = [sys.argv[0], *_with_files_read(arguments)]
    petsc4py.init(words)
    slepc4py.init(words)
    if "-help" in words:
        PETSc.Sys.Print(SOLVER_HELP)


def finish_petsc(warn: bool) -> list[str]:
    """End PETSc, which prints -log_view, and return the options that nothing read."""
    names = [name for name in PETSc.Options().getAll() if not READ_AT_EXIT.match(name)]
    unread = unread_options(MPI.COMM_WORLD, names) if warn else []
    if not PETSc.Options().hasName("options_left"):  # we warn of them, where PETSc would on standard output
        PETSc.Options().setValue("options_left", "false")
    SLEPc._finalize()
    PETSc._finalize()
    return unread


def _is_option(word: str) -> bool:
    return bool(re.match(r"-[A-Za-z]", word)) and word.lower() not in ("-inf", "-infinity")


def _is_positional(word: str, seen: int) -> bool:
    if seen == 0:
        return word in COMMANDS
    return seen == 1 and (word in models() or (word.endswith((".py", ".h5")) and not word.startswith(":")))


def _with_files_read(arguments: Sequence[str], pushed: Sequence[str] = (), depth: int = 0) -> list[str]:
    """Options files are read here, as PETSc stumbles on byte-order marks. The command line beats what they say.

    That moves their options to the front, so every name is first given the prefixes that are `pushed` where it stands.
    """
    included: list[str] = []
    direct: list[str] = []
    words, stack = iter(arguments), list(pushed)
    for word in words:
        if word == "-prefix_push":
            stack.append(next(words, ""))
            if not stack[-1].isidentifier():
                raise InputError("-prefix_push needs a prefix, such as coarse_.")
        elif word == "-prefix_pop":
            if not stack:
                raise InputError("-prefix_pop has no -prefix_push before it. Remove it.")
            stack.pop()
        elif word != "-options_file":
            direct.append(f"-{''.join(stack)}{word[1:]}" if _is_option(word) else word)
        elif not (name := next(words, "")) or _is_option(name) or depth > DEEPEST_INCLUDE:
            raise InputError("-options_file needs the name of a file, and one that does not include itself.")
        elif name.endswith((".yaml", ".yml")):
            direct += ["-prefix_push", "".join(stack), word, name, "-prefix_pop"] if stack else [word, name]
        else:
            included += _with_files_read(_words_in(Path(name)), stack, depth + 1)
    return included + direct


def _words_in(path: Path) -> list[str]:
    found = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            is_comment = line.lstrip().startswith(("%", "!"))
            words = [] if is_comment else shlex.split(line.replace("\xa0", " "), comments=True)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}. Close the quotation mark.") from None
        if words and not _is_option(words[0]):
            raise InputError(f"{path}, line {number}: '{words[0]}' is not a PETSc option. Start it with one dash.")
        found += words
    return found
