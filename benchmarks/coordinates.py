"""What a thermal rate costs as a bath grows. `make bench` runs it.

Each size runs in a process of its own, so its time includes the start and the compilation.
"""

import json
import math
import resource
import subprocess
import sys
import time

from tables import show

import bvpframe
from bvpframe import Expression, Field, Model, Values

COORDINATES = (6, 60, 200)


class CubicInABath(Model):
    """`x^2 / 2 - x^3 / 3`, with oscillators that sample an Ohmic bath whose cutoff is at the frequency 2."""

    oscillators: int = 5

    def fields(self) -> list[Field]:
        springs = (Field(f"y{k}", beyond=1.5 * shift) for k, (_, shift) in enumerate(self._springs()))
        return [Field("x", beyond=1.5), *springs]

    def potential(self, q: Values) -> Expression:
        x, *ys = vars(q).values()
        stretches = (rate * (y - shift * x) for y, (rate, shift) in zip(ys, self._springs(), strict=True))
        return x**2 / 2 - x**3 / 3 + sum(stretch**2 / 2 for stretch in stretches)

    def _springs(self) -> list[tuple[float, float]]:
        rates = (-2 * math.log((k + 0.5) / self.oscillators) for k in range(self.oscillators))
        return [(rate, math.sqrt(2 / math.pi / self.oscillators) / rate) for rate in rates]


def measured(coordinates: int) -> tuple[int, str, float, float]:
    began = time.perf_counter()
    action, gigabytes = json.loads(subprocess.check_output([sys.executable, __file__, str(coordinates)]))
    return coordinates, f"{action:.6f}", time.perf_counter() - began, gigabytes


if __name__ == "__main__":
    if sys.argv[1:]:
        (row,) = bvpframe.thermal(CubicInABath(oscillators=int(sys.argv[1]) - 1), temperature=0.08)
        print(json.dumps([row.action, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]))
    else:
        show(("coordinates", "action", "seconds", "peak GB"), map(measured, COORDINATES))
