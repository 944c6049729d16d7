"""The rows of a table against temperature. A parameter that is named `temperature` takes each value in turn."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, cast

from mpi4py import MPI
from scipy.optimize import brentq

from bvpframe.bvp.workspace import Workspace
from bvpframe.decay.activation import Activation, Branch, followed
from bvpframe.decay.reaction import Reaction
from bvpframe.decay.slope import slope_through_the_potential
from bvpframe.decay.thermal import Competition
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import LatticeModel, Model
from bvpframe.results.table import Missing, Rate, Thermal
from bvpframe.runtime.ranks import on_first_rank

SURE = 1e-3  # relative: a larger error of a slope is noted
SHORTEST_STRETCH, LONGEST_STRETCH = 4, 64  # rows
KEPT = 16  # sphalerons
HOTTEST, COLDEST = 20.0, 1e-7  # times one over the sphaleron's period


class Rates:
    """Its methods are collective. The last solver stays open in `solvers`, for the caller to close."""

    def __init__(self, model: Model, comm: MPI.Comm, solvers: ExitStack) -> None:
        self._model, self._comm, self._varies = model, comm, "temperature" in model.parameters

        @lru_cache(maxsize=KEPT)
        def activation(value: float | None) -> "Activation | Reaction":
            own = model if value is None else model.replace(temperature=value)
            return Activation(own, comm) if isinstance(own, LatticeModel) else Reaction(own)

        @lru_cache(maxsize=1)
        def competition(value: float | None) -> Competition | Reaction:
            if isinstance(found := activation(value), Reaction):
                return found
            solvers.close()
            return Competition(found, solvers.enter_context(Workspace(comm)))

        self._activation = activation
        self._competition = lambda value: competition(value if self._varies else None)

    def empty_table(self, values: list[float]) -> Thermal:
        """A potential may lack a barrier at some temperatures. If it does at all of them, that is the answer."""
        first = None
        for value in values[:-1] if self._varies else ():
            with suppress(InputError, NoSolution):
                first = first or self._activation(value)
        first = first or self._activation(values[-1] if self._varies else None)
        request = {"temperatures": values, "signature": first.signature}
        return Thermal(model=first.record, temperatures=values, _request=request)

    def rows(self, pending: list[float]) -> Iterator[list[Rate] | list[Missing]]:
        """Those that finish together."""
        reach, may_follow = LONGEST_STRETCH, self._varies and isinstance(self._model, LatticeModel)
        while pending:
            if not may_follow or min(reach, len(pending)) < SHORTEST_STRETCH:
                rows, reach = self._row(pending[0]), reach + 1
            else:
                rows = self._stretch(pending[:reach])
                reach = min(2 * reach, LONGEST_STRETCH) if rows else min(reach, len(pending)) // 2
            if rows:
                yield rows
            pending = pending[len(rows) :]

    def crossover(self, table: Thermal) -> dict[str, Any]:
        """A potential that moves with the temperature has a crossover at each; the one that counts is its own."""
        rates = [row for row in table if isinstance(row, Rate)]
        brackets = [(a.temperature, b.temperature) for a, b in pairwise(rates) if a.regime != b.regime == "thermal"]
        if self._varies and not brackets:
            return {"notes": ("No crossover to the sphaleron lies between these temperatures.",)}
        known = lru_cache(lambda value: self._competition(value).crossover())
        try:
            own = table.temperatures[0]
            if self._varies:
                low, high = brackets[-1]
                own = brentq(lambda value: math.log(known(value)[0] / value), low, high, xtol=1e-5 * low)
            return dict(zip(("crossover", "crossover_order"), known(own), strict=True))
        except (ValueError, NoSolution) as error:
            return {"notes": (f"The crossover was not found. {error}",)}

    def _stretch(self, values: list[float]) -> list[Rate]:
        """All of these rows if the sphaleron can be followed through them, which is far cheaper than finding it."""
        with suppress(InputError, NoSolution):
            first = cast("Activation", self._activation(values[0]))
            if first.model.units._period(values[0]) < first.safe_period:
                last = cast("Activation", self._activation(values[-1]))
                return on_first_rank(self._comm, partial(_followed_rates, first, last, values))
        return []

    def rate(self, temperature: float) -> Rate:
        """Raises `InputError` or `NoSolution`."""
        branch = self._competition(temperature).dominant(self._model.units._period(temperature))
        return _rate(self._model, self._activation(temperature if self._varies else None).period, branch, temperature)

    def _row(self, temperature: float) -> list[Rate] | list[Missing]:
        try:
            return [self.rate(temperature)]
        except (InputError, NoSolution) as error:
            return [Missing({"temperature": temperature}, error.cause, str(error))]


def _followed_rates(first: Activation, last: Activation, values: list[float]) -> list[Rate]:
    return list(map(partial(_rate, first.model, first.period), followed(first, last, values) or [], values))


def _rate(model: Model, natural: float, branch: Branch, temperature: float) -> Rate:
    """`natural` is the sphaleron's period."""
    period = model.units._period(temperature)
    slope = -branch.energy * period / temperature / model.units._action + 0.0
    moved, doubt = slope_through_the_potential(branch, temperature) if "temperature" in model.parameters else (0.0, 0.0)
    slope += moved
    values = {"action": branch.action, "action_error": branch.error, "slope": slope, "energy": branch.energy}
    told: dict[str, Any] = (
        values | {**branch.with_hbar} | {name: getattr(branch.source, name) for name in ("checks", "notes", "place")}
    )
    told["notes"] += _of_the_scale(model, natural / period, branch.action)
    if doubt > SURE * abs(slope):
        told["notes"] += (
            f"The slope is in doubt by {doubt:.2g}, since the potential is known only roughly at each temperature.",
        )
    return Rate(temperature=temperature, regime=branch.regime, **told)


def _of_the_scale(model: Model, warmth: float, action: float) -> tuple[str, ...]:
    """A temperature in kelvin is easily given where one over the period is meant. `warmth` is in the sphaleron's."""
    units = model.units
    is_hot = warmth > HOTTEST and action * units.exponent_scale < (units.hbar or 1)
    if units.boltzmann or not (is_hot or warmth < COLDEST):
        return ()
    return (
        f"This temperature is absurdly {'high' if is_hot else 'low'} beside the barrier. It is read as one over the "
        "period, in the units of the action. If you meant kelvin, give the model Units(hbar=..., boltzmann=...).",
    )
