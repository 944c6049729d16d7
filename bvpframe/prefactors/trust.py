"""What a user is told of how far the leading order in hbar holds, and the form in which its results are handed on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

SMALL_EXPONENT = 5.0  # over hbar. The next order is about one over this
NEGLIGIBLE = 10.0  # over hbar: what has an exponent that is larger by this is left out
LOOSEST = math.log(10)  # of a logarithm: with a larger numerical error there is no result
NEXT_ORDER = (
    "The stated error of the {} is numerical. The next order in hbar is not included, and adds a share that is "
    "proportional to hbar."
)
SOFT = (
    "A stability exponent nearly vanishes: the solution can be deformed at almost no cost, as where two channels part "
    "or a coupling is weak. The prefactor takes that motion to be small, so it is not to be trusted."
)
FELT = 1 / 3  # of `hbar |w_-|`: how far below the top a wave that goes over it still feels the barrier
NO_PARABOLA = 0.15  # the relative miss of a parabola's width or action there
FLAT_TOP = "The barrier's top is far from a parabola on the scale of hbar, so what goes over it is not to be trusted."
CLEAR = 3.0  # quanta, by which a well on the way must lie above the energy
RESONANCE = "The path runs through a well whose levels lie just above its energy, so the result is not to be trusted."
FLAT = (
    "a stability exponent vanishes: the solution can be deformed at no cost, as with a continuous symmetry, where "
    "two channels part, or where a spectator begins to take quanta. Break the symmetry, or move off this point."
)


class Withheld(Exception):
    """Why a result that needs hbar cannot be given. The exponent stands."""


class Quantum(NamedTuple):
    """The attributes of a result that need hbar, and the notes on them."""

    values: dict[str, float]
    notes: list[str]

    @classmethod
    def without(cls, name: str, reason: object, notes: Sequence[str] = ()) -> "Quantum":
        return cls({}, [f"No {name} is given, because {reason}", *notes])

    @classmethod
    def of(cls, name: str, logarithm: float, error: float, notes: list[str]) -> "Quantum":
        """`error` is that of the logarithm."""
        if not error < LOOSEST or not math.isfinite(logarithm):
            reason = "its numerical error would be above a factor of 10: that of F counts over hbar. Try --refine."
            return cls.without(name, reason, notes)
        if (value := math.exp(min(logarithm, 700))) < 1e-300:
            notes = [*notes, f"The {name} is 10^{logarithm / math.log(10):.2f}, too small for floating point."]
        values = {name: value, f"{name}_error": value * math.expm1(error)}
        return cls(values, [NEXT_ORDER.format(name), *dict.fromkeys(notes)])

    def with_values(self, **values: float) -> "Quantum":
        return self._replace(values=self.values | values)


def if_small(name: str, over_hbar: float) -> list[str]:
    small = f"{name} / hbar is small, below {SMALL_EXPONENT:g}, so the leading order in hbar is not to be trusted."
    return [small] if over_hbar < SMALL_EXPONENT else []
