"""The two ways in which a request is turned down."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """The request, the model or a file is at fault. The command line exits with status 2."""

    cause = "input"


class NoSolution(RuntimeError):
    """No trustworthy solution was found. The command line exits with status 3.

    `cause` is the name of the check that failed, or "convergence". `last_good` is the last `Solution` on the way that
    passed every check, if there was one.
    """

    def __init__(self, message: str, cause: str = "convergence") -> None:
        super().__init__(message)
        self.cause = cause
        self.last_good: Any = None


BUG, BAD_INPUT, NO_SOLUTION = 1, 2, 3


def exit_status(error: BaseException) -> int:
    return NO_SOLUTION if isinstance(error, NoSolution) else BAD_INPUT if isinstance(error, InputError) else BUG


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, which suggests the nearest."""
    choices = sorted(known)
    nearest = get_close_matches(name.lower(), choices, n=1, cutoff=0.4)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Known: {', '.join(choices) or 'none'}.")
