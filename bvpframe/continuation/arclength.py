"""Pseudo-arclength continuation, for where x(s) has a fold."""

from collections.abc import Generator, Sequence
from itertools import pairwise

import numpy as np

from bvpframe.continuation.steps import RETREAT, Corrector, End, Node, accepted, growth, predict

MOST_ATTEMPTS = 120
LOWEST_PLACE = -1.0
LONGEST_STEP = 0.25  # keeps the predictor from cutting across a second fold


def around_folds(correct: Corrector, first: Node, latest: Sequence[Node]) -> Generator[Node, None, End]:
    """Go on from the `latest` nodes to s = 1. Each correction is orthogonal to the step that predicted it.

    Lengths are `sqrt(|dx|^2 / slope^2 + ds^2)`, where the slope is the branch's mean one since `first`.
    """
    known, furthest = list(latest), latest[-1].place
    slope = float(np.linalg.norm(known[-1].x - first.x)) / (furthest - first.place) or 1.0

    def distance(a: Node, b: Node) -> float:
        return float(np.hypot(np.linalg.norm(b.x - a.x) / slope, b.place - a.place))

    step = start = distance(*known[-2:])
    for _ in range(MOST_ATTEMPTS):
        last, marks = known[-1], np.cumsum([0, *(distance(a, b) for a, b in pairwise(known))]).tolist()
        guess = predict(known, marks, marks[-1] + step)
        found = accepted(correct(guess, last, Node(guess.place - last.place, (guess.x - last.x) / slope**2)))
        if found and distance(found.node, guess) > step:
            found = None
        if found and found.node.place >= 1:
            between = predict([last, found.node], [last.place, found.node.place], 1)
            found = accepted(correct(Node(1.0, between.x), last, None))
        if found:
            yield found.node
            if found.node.place == 1:
                return End.ARRIVED
            step = min(step * growth(found.contraction, len(known)), LONGEST_STEP)
            known, furthest = [*known[-2:], found.node], max(furthest, found.node.place)
        else:
            step /= RETREAT
        if step < start / 100 or known[-1].place < LOWEST_PLACE:
            break
    return End.TURNED_BACK if known[-1].place < furthest - 1e-3 else End.STALLED
