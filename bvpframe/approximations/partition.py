"""Space in boxes, which grow with their distance from an origin and can be cut up. Places are columns."""

import numpy as np

from bvpframe.arrays import Array

SHELLS = {1: 80, 2: 80, 3: 20}  # of boxes around the origin, by dimensions. Each is twice as wide as the last
FIRST = -1  # the number of a box that is as it began. The k-th that a cut has left has `FIRST - 1 - k`


class Partition:
    """A box is its lower and its upper corner. It is open until it is marked with a number; outside all, that is 0.

    `ways` are the sizes of the first boxes, and lead from the origin through them. Along the axes that `begin` there,
    the origin is on a border.
    """

    def __init__(self, origin: Array, ways: Array, begin: Array) -> None:
        shells = 0.7 * (2.0 ** np.arange(1, SHELLS[len(origin)] + 1) - 2)
        borders = np.r_[-0.2071 - shells[::-1], 0.4142, 1.1180 + shells]  # clear of the origin and of plain fractions
        shares = np.where(begin[:, None] & (np.arange(len(borders)) == len(shells) - 1), 0, borders)
        self._first = list(np.sort(origin[:, None] + ways[:, None] * shares))
        self._borders, self._cut = list(self._first), list[Array]()
        self._map = np.pad(np.full([len(borders) - 1] * len(origin), FIRST, np.int32), 1)  # between any two borders

    def numbers(self, u: Array) -> Array:
        """They are negative where the box is open."""
        return self._map[tuple(borders.searchsorted(row) for borders, row in zip(self._borders, u, strict=True))]

    def open_boxes(self, u: Array) -> list[Array]:
        numbers = self.numbers(u)
        first = set(zip(*map(np.searchsorted, self._first, u[:, numbers == FIRST]), strict=True))
        boxes = [np.transpose([axis[k - 1 : k + 1] for axis, k in zip(self._first, own, strict=True)]) for own in first]
        return boxes + [self._cut[FIRST - 1 - number] for number in np.unique(numbers[numbers < FIRST])]

    def cut(self, box: Array, parts: Array) -> list[Array]:
        edges = [np.linspace(low, high, count + 1) for low, high, count in zip(*box, parts, strict=True)]
        for index in np.ndindex(*parts):
            self._cut.append(np.transpose([own[k : k + 2] for own, k in zip(edges, index, strict=True)]))
            self.mark(self._cut[-1], FIRST - len(self._cut))
        return self._cut[-parts.prod() :]

    def mark(self, box: Array, number: int) -> None:
        spans = []
        for axis, ends in enumerate(box.T):
            for end in ends:
                if self._borders[axis][k := int(self._borders[axis].searchsorted(end))] != end:
                    self._borders[axis] = np.insert(self._borders[axis], k, end)
                    self._map = np.insert(self._map, k, self._map.take(k, axis), axis)
            spans.append(slice(*1 + self._borders[axis].searchsorted(ends)))
        self._map[tuple(spans)] = number
