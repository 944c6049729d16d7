"""The exponent of the rate at a period beta = 1 / temperature: the least of `W(E) + E beta` over `0 <= E <= E_sph`.

W is that of the periodic instantons, with `dW/dE = -T`. So the least lies on the sphaleron, in the vacuum, or on an
instanton with `T = beta` at which T rises as E falls. All of it is in the model's units, with E beta in those of F.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.sanity import signature
from bvpframe.problem.results import Check, ModelRecord, Sphaleron
from bvpframe.problem.terrain import surveyed
from bvpframe.problem.workspace import Workspace
from bvpframe.routes.advice import refusal
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.records import Failure
from bvpframe.routes.report import model_record
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.studies.instantons import Instantons
from bvpframe.studies.refinement import working_lattices
from bvpframe.studies.sensitivity import change_of_action, change_of_energy
from bvpframe.studies.sphaleron import sphaleron_of
from bvpframe.studies.zero_energy import Decay, at_no_energy

HOT = 0.75  # times the lesser of T_sph and W(0) / E_sph, the two ends of the mean of T: no shorter period tunnels
DOUBTFUL = 0.02  # of the action: the most that instantons which were not reached may add to its error


@dataclass(frozen=True)
class Branch:
    regime: str
    action: float
    error: float
    energy: float
    checks: dict[str, Check]
    notes: tuple[str, ...]
    change: Callable[[Model], float]  # of the action at the same fields, in a model with slightly other parameters


class Competition:
    """Between the solutions of one model. Its methods are collective, and raise `NoSolution`."""

    def __init__(self, model: Model, workspace: Workspace) -> None:
        self._model, self._lattices = model, Lattices(model, workspace)
        self._top, self.record, self.signature = on_first_rank(workspace.comm, lambda: _surveyed(model))
        self.unit = model.units.energy_scale * model.units.exponent_scale  # of E beta, over that of F
        self._top_period = 2 * math.pi * model.units.energy_scale / math.sqrt(-self._top.negative_mode)

    def dominant(self, period: float) -> Branch:
        top, ratio = self._top, period / self.unit
        hot = Branch(
            "thermal",
            top.energy * ratio,
            (top.energy_error or 0) * ratio,
            top.energy,
            top.checks,
            top.notes,
            lambda other: change_of_energy(top, self._model, other) * ratio,
        )
        if period < HOT * min(self._top_period, self._rough_ceiling * self.unit / top.energy):
            return hot
        cold = self._tunneling(period, hot.action)
        return cold if cold and cold.action < hot.action else hot

    def crossover(self) -> tuple[float, int]:
        """The temperature, and the order. Its period is the least of `W / (E_sph - E)`, the mean of T above E."""
        family, top = self._family, self._top.energy
        while (len(family) < 2 or family.F[-1] < family.means.min() * top / self.unit) and family.deepen(shallow=True):
            pass
        if len(family) < 2:
            raise family.refusal
        least, period = int(family.means.argmin()), float(family.means.min())
        if family.F[-1] < period * top / self.unit and not family.stays_above(period):
            at_rest = self._decay.solution.F * self.unit / top
            least, period = (-1, at_rest) if at_rest < period else (least, period)
        if least == 0:
            return 1 / self._top_period, 2
        for _ in range(2):  # Newton's method, since the action's slope is E
            if not (cold := self._tunneling(period, math.inf)) or cold.energy > (1 - 1e-3) * top:
                break
            period = (cold.action * self.unit - cold.energy * period) / (top - cold.energy)
        return 1 / min(period, self._top_period), 1

    @cached_property
    def _family(self) -> Instantons:
        return Instantons(working_lattices(self._lattices), self._top_period)

    @cached_property
    def _rough_ceiling(self) -> float:
        """W(0) where it costs next to nothing, or else 0."""
        with suppress(InputError):
            if euclidean := self._model._with_time_as_space():
                return euclidean._rough_energy / self._model.units.exponent_scale
        return self.record.zero_energy_exponent or 0.0

    @cached_property
    def _outcome_at_rest(self) -> Decay | NoSolution:
        try:
            found = at_no_energy(self._lattices, self.record)
        except InputError as error:
            return NoSolution(str(error), "convergence")
        return refusal(found, self._lattices, refine=True) if isinstance(found, Failure) else found

    @property
    def _decay(self) -> Decay:
        if isinstance(found := self._outcome_at_rest, NoSolution):
            raise NoSolution(f"Tunneling from the vacuum may dominate, and its action is unknown. {found}", found.cause)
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
        miss, top = period - point.period, self._top.energy
        shift = float(np.clip(miss / slope if slope < 0 else 0, -0.9 * point.energy, top - point.energy))
        bridge = (miss - slope * shift / 2) * shift / self.unit
        return Branch(
            "quantum",
            point.F + point.energy * period / self.unit + bridge,
            point.F_error + abs(bridge) / 2 + abs(shift) * point.period_error / self.unit,
            point.energy + shift,
            point.checks,
            point.notes,
            lambda other: change_of_action(state, other),
        )

    def _vacuum(self, period: float, rival: float) -> Branch | None:
        solution = self._decay.solution
        doubt = self._family.gain_beyond(period, solution.F)
        if solution.F - doubt > rival:
            return None
        if doubt > DOUBTFUL * solution.F:
            raise self._family.refusal
        error = (solution.F_error or 0) + doubt
        return Branch("vacuum", solution.F, error, 0.0, solution.checks, solution.notes, self._decay.change)


def _surveyed(model: Model) -> tuple[Sphaleron, ModelRecord, list[float]]:
    terrain = surveyed(model, MPI.COMM_SELF)
    if isinstance(top := sphaleron_of(terrain, refine=True), Failure):
        raise refusal(top)
    return top, model_record(terrain), [top.energy, *signature(terrain.system)]
