"""Following a branch to s = 1, with a polynomial predictor and adaptive steps."""

from collections.abc import Generator, Iterator, Sequence

from bvpframe.continuation.arclength import around_folds
from bvpframe.continuation.steps import RETREAT, Corrector, End, Node, accepted, growth, has_jumped, predict

SMALLEST_STEP = 2e-3  # of the first step
MOST_ATTEMPTS = 400


class Continuation:
    """Yields each solution after those of `history`, and then holds in `end` why it stopped.

    It steps in s for as long as that works. With `folds` it then goes on by arclength, and s may fall for a while.
    """

    def __init__(self, correct: Corrector, history: Sequence[Node], step: float, folds: bool = False) -> None:
        self._correct, self._known, self._step, self._folds = correct, list(history)[-3:], step, folds
        self.end: End | None = None

    def __iter__(self) -> Iterator[Node]:
        first = self._known[-1]
        self.end = yield from self._in_steps_of_s()
        if self.end is End.STALLED and self._folds and self._known[-1] is not first:
            self.end = yield from around_folds(self._correct, first, self._known)

    def _in_steps_of_s(self) -> Generator[Node, None, End]:
        step = self._step
        for _ in range(MOST_ATTEMPTS):
            known, last = self._known, self._known[-1]
            there = 1.0 if last.place + 1.3 * step >= 1 else last.place + step
            guess = Node(there, predict(known, [node.place for node in known], there).x)
            found = accepted(self._correct(guess, last, None))
            if found and not (self._folds and has_jumped(last, guess, found.node)):
                yield found.node
                if there == 1:
                    return End.ARRIVED
                step = (there - last.place) * growth(found.contraction, len(known))
                self._known = [*known[-2:], found.node]
            else:
                step = (there - last.place) / RETREAT
            if step < SMALLEST_STEP * min(self._step, 1):
                break
        return End.STALLED
