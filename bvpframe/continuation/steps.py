"""What one step of a continuation is made of: a predictor, a corrector, and a rule for its length."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from bvpframe.arrays import Array

AIMED_CONTRACTION = 0.15
WORST_CONTRACTION = 0.7  # a guess this poor may lead to another branch
RETREAT = 2.5  # by which a rejected step is shortened


class End(Enum):
    ARRIVED = auto()
    STALLED = auto()  # the corrector fails however short the step is, or the steps lead nowhere
    TURNED_BACK = auto()  # at a fold, and the branch did not turn again


class Node(NamedTuple):
    place: float
    x: Array


class Correction(NamedTuple):
    node: Node
    contraction: float  # Newton's second step over its first: how far the guess was, on the problem's own scale


# Takes a guess, the node before it, and a normal. Without a normal, the place is held. With one, x and the place may
# both move, within the plane through the guess that is orthogonal to it.
Corrector = Callable[[Node, Node, Node | None], Correction | None]


def predict(nodes: Sequence[Node], marks: Sequence[float], mark: float) -> Node:
    """The polynomial that passes through the nodes at these marks, at `mark`."""
    shares = [np.prod([(mark - other) / (own - other) for other in marks if other != own]) for own in marks]
    places, vectors = zip(*nodes, strict=True)
    return Node(float(np.dot(shares, places)), np.tensordot(shares, vectors, 1))


def accepted(correction: Correction | None) -> Correction | None:
    return correction if correction and correction.contraction <= WORST_CONTRACTION else None


def has_jumped(last: Node, guess: Node, found: Node) -> bool:
    """Across a fold or a pole Newton can converge well, to another branch: it then lands far from a real prediction."""
    predicted, missed = np.linalg.norm(guess.x - last.x), np.linalg.norm(found.x - guess.x)
    return bool(predicted and missed > predicted + np.linalg.norm(last.x) / 10)


def growth(contraction: float, nodes: int) -> float:
    """Of the next step. The predictor's error, and so the contraction, grows as the step to the power `nodes`."""
    return float(np.clip((AIMED_CONTRACTION / max(contraction, 1e-9)) ** (1 / nodes), 0.5, 2.5))
