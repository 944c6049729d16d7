"""What `numerical` costs, and CosmoTransitions' own example of two fields through it. `make bench` runs it."""

import contextlib
import io
import statistics
from functools import partial

import numpy as np
from bounces import Quartic, timed
from cosmoTransitions.examples.testModel1 import model1
from cosmoTransitions.pathDeformation import fullTunneling
from tables import show

import bvpframe
from bvpframe import Array, Expression, Field, ScalarField, Values, numerical

PEER = model1()
FALSE, TRUE = (231.0, -137.0), (286.0, 382.0)  # roughly, at all of these temperatures
TEMPERATURES = (82.0, 84.0, 86.0)


class FromPeer(ScalarField):
    temperature: float = 84.0

    def fields(self) -> list[Field]:
        return [Field(name, vacuum=start, beyond=end) for name, start, end in zip("ab", FALSE, TRUE, strict=True)]

    def potential_density(self, q: Values) -> Expression:
        return numerical(lambda a, b: PEER.Vtot(np.stack([a, b], axis=-1), self.temperature))(q.a, q.b)


class Wrapped(Quartic):
    def potential_density(self, q: Values) -> Expression:
        return numerical(lambda x: self.two * x**2 + self.three * x**3 + self.four * x**4)(q.x)


def ours(temperature: float) -> bvpframe.Sphaleron:
    return bvpframe.sphaleron(FromPeer(temperature=temperature), refine=True)


def theirs(temperature: float) -> float:
    def potential(place: Array) -> Array:
        return PEER.Vtot(place, temperature)

    ends = [PEER.findMinimum(np.array(place), temperature) for place in (TRUE, FALSE)]
    with contextlib.redirect_stdout(io.StringIO()):
        return float(fullTunneling(ends, potential, lambda place: PEER.gradV(place, temperature)).action)


def seconds_for_a_bubble(kind: type[Quartic], four: float) -> float:
    return timed(lambda: bvpframe.sphaleron(kind(four=four), refine=True))[1]


def main() -> None:
    times = [[seconds_for_a_bubble(kind, four) for kind in (Quartic, Wrapped)] for four in np.linspace(0.02, 0.11, 31)]
    formula, wrapped = map(statistics.median, zip(*times, strict=True))
    show(
        ("", "formula, seconds", "numerical", "ratio"), [("a bubble of one field", formula, wrapped, wrapped / formula)]
    )
    rows = []
    for temperature in TEMPERATURES:
        (found, our_time), (action, their_time) = (timed(partial(solver, temperature)) for solver in (ours, theirs))
        rows.append(
            (f"T = {temperature:g}", f"{found.energy:.2f}", found.energy_error, f"{action:.2f}", our_time, their_time)
        )
    show(("", "our S_3", "our error", "theirs", "our seconds", "theirs"), rows)


if __name__ == "__main__":
    main()
