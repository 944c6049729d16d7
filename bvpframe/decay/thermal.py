"""The exponent of the rate at a period beta = 1 / temperature: the least of `W(E) + E beta` over `0 <= E <= E_sph`.

W is that of the periodic instantons, with `dW/dE = -T`. So the least lies on the sphaleron, in the vacuum, or on an
instanton with `T = beta` at which T rises as E falls. All of it is in the model's units, with E beta in those of F.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from bvpframe.bvp.workspace import Workspace
from bvpframe.decay.activation import Activation, Branch, at_temperature
from bvpframe.decay.instantons import Instantons
from bvpframe.decay.sensitivity import change_of_action
from bvpframe.decay.zero_energy import Decay, at_no_energy
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.refinement.bubble import outgrows_lattices
from bvpframe.refinement.refiner import working_ladder
from bvpframe.results.points import place_of
from bvpframe.search.ladder import LatticeLadder

DOUBTFUL = 0.02  # of the action: the most that instantons which were not reached may add to its error


class Competition:
    """Between the solutions of one model. Its methods are collective, and raise `NoSolution`."""

    def __init__(self, activation: Activation, workspace: Workspace) -> None:
        self._activation, self._ladder = activation, LatticeLadder(activation.model, workspace)
        self._units, self._unit = activation.model.units, activation.model.units._action

    def dominant(self, period: float) -> Branch:
        hot = self._activation.branch(period)
        if period < self._activation.safe_period:
            return hot
        if period > self._activation.roomy_period:
            return hot if hot.action < self._activation.at_rest else self._at_rest(0.0)
        cold = self._tunneling(period, hot.action)
        best = cold if cold and cold.action < hot.action else hot
        for rival in self._rivals:
            best = rival._undercut(period, best.action) or best
        if self._activation.roomy_period < math.inf and self._activation.at_rest < best.action - best.error:
            # These instantons lead to a costlier bounce, and those of the least one were not seen.
            raise NoSolution(
                f"The least bounce has the action {self._activation.at_rest:.6g}, below the {best.action:.6g} of any "
                "solution that is joined to a sphaleron. Its own instantons could not be followed, and are negligible "
                f"only at temperatures below {self._units._period(self._activation.roomy_period):.3g}."
            )
        return best

    def crossover(self) -> tuple[float, int]:
        """The temperature, and the order. Its period is the least of `W / (E_sph - E)`, the mean of T above E."""
        height = self._activation.sphaleron.energy
        if (period := self._activation.at_rest * self._unit / height) > self._activation.roomy_period:
            return self._units._period(period), 1
        period, order = self._own_crossover()
        if any(rival._undercut(period, height * period / self._unit) for rival in self._rivals):
            raise NoSolution("It is to the instantons of a rival bubble, and only the table's rows bracket it.")
        return self._units._period(period), order

    def _own_crossover(self) -> tuple[float, int]:
        """Its period and its order."""
        family, height = self._family, self._activation.sphaleron.energy
        while (len(family) < 2 or family.F[-1] < family.means.min() * height / self._unit) and family.deepen(
            shallow=True
        ):
            pass
        if len(family) < 2:
            raise family.refusal
        least, period = int(family.means.argmin()), float(family.means.min())
        if family.F[-1] < period * height / self._unit and not family.stays_above(period):
            at_rest = self._decay.solution.F * self._unit / height
            least, period = (-1, at_rest) if at_rest < period else (least, period)
        if least == 0:
            return self._activation.period, 2
        for _ in range(2):  # Newton's method, since the action's slope is E
            if not (cold := self._tunneling(period, math.inf)) or cold.energy > (1 - 1e-3) * height:
                break
            period = (cold.action * self._unit - cold.energy * period) / (height - cold.energy)
        return min(period, self._activation.period), 1

    @cached_property
    def _rivals(self) -> list["Competition"]:
        return [Competition(rival, self._ladder.workspace) for rival in self._activation.rivals]

    def _undercut(self, period: float, action: float) -> Branch | None:
        """As a rival of the least sphaleron: an instanton of its own with less than this action, if there is one."""
        height = self._activation.sphaleron.energy
        if height * min(period, self._activation.safe_period) / self._unit >= action:
            return None
        try:
            cold = self._tunneling(period, action)
        except (InputError, NoSolution) as error:
            raise NoSolution(
                f"A rival bubble, of energy {height:.6g}, may have instantons with less action than {action:.6g}. "
                f"They were not solved. {error}"
            ) from None
        return cold if cold and cold.action < action else None

    @cached_property
    def _family(self) -> Instantons:
        if outgrows_lattices(model := self._activation.model):
            raise NoSolution(
                f"Periodic instantons may compete at periods from {self._activation.safe_period:.5g} to "
                f"{self._activation.roomy_period:.5g}, and were not solved: this bubble needs a lattice of "
                f"{model._cells} sites or more."
            )
        return Instantons(working_ladder(self._ladder), self._activation.period)

    @cached_property
    def _outcome_at_rest(self) -> Decay | NoSolution:
        try:
            return at_no_energy(self._ladder)
        except (InputError, NoSolution) as error:
            return error if isinstance(error, NoSolution) else NoSolution(str(error), "convergence")

    @property
    def _decay(self) -> Decay:
        if isinstance(found := self._outcome_at_rest, NoSolution):
            reached = ""
            if "_family" in vars(self) and len(family := self._family):
                reached = (
                    f"The periodic instantons were followed down to E = {family.energies[-1]:.5g}, with F = "
                    f"{family.F[-1]:.5g}, which does not rule out less action at lower energies. "
                )
            raise NoSolution(f"{reached}The action at E = 0 was needed, and not found. {found}", found.cause)
        return found

    def _tunneling(self, period: float, rival: float) -> Branch | None:
        """The least action off the sphaleron, unless it is surely above the rival's."""
        family = self._family
        while not family.settles(period, rival) and not family.is_exhausted(period) and family.deepen():
            pass
        if len(family) < 2:
            raise family.refusal
        branches = [self._quantum(period, energy) for energy, action in family.least(period) if action < 1.02 * rival]
        if not family.settles(period, rival) and (vacuum := self._vacuum(period, rival)):
            branches.append(vacuum)
        return min(branches, key=lambda branch: branch.action, default=None)

    def _quantum(self, period: float, guess: float) -> Branch:
        point, state, slope = self._family.refined_near(period, guess)
        assert point.period_error is not None and point.F_error is not None
        # What is left between its period and the one that was asked is bridged with T linear in E.
        miss, height = period - point.period, self._activation.sphaleron.energy
        shift = float(np.clip(miss / slope if slope < 0 else 0, -0.9 * point.energy, height - point.energy))
        bridge = (miss - slope * shift / 2) * shift / self._unit
        action = point.F + point.energy * period / self._unit + bridge
        error = point.F_error + abs(bridge) / 2 + abs(shift) * point.period_error / self._unit
        change = self._by_temperature(lambda other: change_of_action(state, other))
        place = place_of(state.system.unpack(state.y[-1]), state.system.grid.radii)
        return Branch("quantum", action, error, point.energy + shift, replace(point, place=place), change)

    def _vacuum(self, period: float, rival: float) -> Branch | None:
        solution = self._decay.solution
        doubt = self._family.gain_beyond(period, solution.F)
        if solution.F - doubt > rival:
            return None
        if doubt > DOUBTFUL * solution.F:
            raise self._family.refusal
        return self._at_rest(doubt)

    def _at_rest(self, doubt: float) -> Branch:
        solution = self._decay.solution
        error = (solution.F_error or 0) + doubt
        return Branch("vacuum", solution.F, error, 0.0, solution, self._by_temperature(self._decay.change))

    def _by_temperature(self, change: Callable[[Model], float]) -> Callable[[float], float]:
        return lambda temperature: change(at_temperature(self._activation.model, temperature))
