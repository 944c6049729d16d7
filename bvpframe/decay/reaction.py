"""The vacuum's decay and the thermal rate of a mechanical model, from the shortest paths through its landscape."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from bvpframe.answers.refusals import TABLE_REMEDIES
from bvpframe.answers.report import model_record
from bvpframe.arrays import Array
from bvpframe.bvp.checks import LIMITS, RESIDUAL_LIMIT, of_approximations
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.at_temperature import HeatBath
from bvpframe.channels.instanton import Instanton
from bvpframe.channels.network import Step
from bvpframe.channels.notes import notes_on, picture_of
from bvpframe.decay.activation import Branch
from bvpframe.decay.zero_energy import AT_REST
from bvpframe.errors import NoSolution
from bvpframe.model.base import Model
from bvpframe.model.signature import signature
from bvpframe.model.system import System
from bvpframe.prefactors.ground_state import of_the_ground_state
from bvpframe.prefactors.thermal_rate import ThermalRate
from bvpframe.prefactors.trust import Quantum
from bvpframe.results.contour import Contour
from bvpframe.results.points import CHECK_MEANINGS, Check, Configuration, Point, Solution, place_of
from bvpframe.statics.barriers import surveyed
from bvpframe.statics.saddle import Saddle
from bvpframe.statics.surface import heights
from bvpframe.statics.vacuum import polished

COLD = 1e-5  # of the action: with a smaller E beta, an instanton counts as the vacuum's
LOOSEST = 1e-2  # of the action: a larger error means that the path has not settled


class Reaction:
    """Every rank does all of the work, which needs no communication. Its methods raise `NoSolution`."""

    def __init__(self, model: Model) -> None:
        self._barriers = surveyed(model, MPI.COMM_SELF)
        assert self._barriers.landscape
        self._system, self._channels = self._barriers.system, Channels(self._barriers.landscape)
        self._bath, self._unit = HeatBath(self._channels), self._system.scale.of("F")
        self.record, self.period = model_record(self._barriers), 2 * math.pi / self._barriers.sphaleron.rate
        self._rate = ThermalRate(self._bath, model.units.hbar) if model.units.hbar else None

    @property
    def signature(self) -> list[float]:
        return [self.record.sphaleron_energy, *signature(self._system.model)]

    def at_no_energy(self) -> Solution:
        self._channels.require_open(0)
        chains = self._channels.chains(0)
        limit = self._channels.limit(step := chains[0].highest)
        finest = replace(step, solution=limit.instanton)
        approximations = self._approximation_errors(finest)
        quantum = Quantum({}, [])
        if hbar := self._system.model.units.hbar:
            quantum = of_the_ground_state(self._channels, chains, sum(approximations.values()), hbar)
        return Solution(
            **AT_REST | quantum.values,
            F=limit.exponent * self._unit,
            F_errors={source: error * self._unit for source, error in (limit.errors | approximations).items()},
            refined=True,
            checks=self._checks(finest, limit.exponent, sum(limit.errors.values()), approximations),
            notes=(*self._barriers.vacuum_notes, *notes_on(self._channels, chains, "F"), *quantum.notes),
            place=self._place(finest),
            model=self.record,
            configuration=_on_the_contour(limit.instanton),
            diagnostics=picture_of(self._channels, chains, limit.instanton),
        )

    def dominant(self, period: float) -> Branch:
        chains, best = self._bath.competition(period)
        step, is_cold = best.step, best.step.energy * period < COLD * best.action
        regime = "thermal" if isinstance(step.solution, Saddle) else "vacuum" if is_cold else "quantum"
        energy = 0.0 if is_cold else step.energy * self._system.scale.of("energy")
        approximations = self._approximation_errors(step, period)
        quantum = self._rate.at(period, best.action, sum(approximations.values())) if self._rate else Quantum({}, [])
        source = Point(
            **AT_REST | {"energy": energy},
            F=step.exponent * self._unit,
            checks=self._checks(step, best.action, best.error, approximations),
            notes=(*self._barriers.vacuum_notes, *notes_on(self._channels, chains, "action", period), *quantum.notes),
            place=self._place(step),
        )
        change = partial(self._change, step, period)
        error = best.error + sum(approximations.values())
        return Branch(regime, best.action * self._unit, error * self._unit, energy, source, change, quantum.values)

    def crossover(self) -> tuple[float, int]:
        period, order = self._bath.crossover()
        return self._system.model.units._period(period), order

    def _place(self, step: Step) -> dict[str, float]:
        return place_of(self._system.unpack(self._channels.far_end(step)), np.empty(0))

    def _approximation_errors(self, step: Step, period: float | None = None) -> dict[str, float]:
        """Of the action at this period, or of W at no energy."""
        if not (uses := self._system.uses):
            return {}
        places, times = step.solution.stays if isinstance(step.solution, Instanton) else (_places(step), np.zeros(1))
        if period:  # what is left of it is spent on the pass, or at the bottom of the higher well
            rest = self._higher_bottom(step) if isinstance(step.solution, Instanton) else places[0]
            places, times = np.vstack([places, rest]), np.append(times, max(period - times.sum(), 0))
        return uses.errors(places, times, self._system.vacuum)

    def _higher_bottom(self, step: Step) -> Array:
        return self._channels.wells.bottoms[max(step.wells, key=self._channels.wells.level)]

    def _checks(self, step: Step, action: float, error: float, approximations: dict[str, float]) -> dict[str, Check]:
        places = np.vstack([self._system.declared_vacuum, _places(step)])
        checks = of_approximations(self._system.uses, places, approximations, action)
        if isinstance(found := step.solution, Instanton):
            gap = np.abs(heights(self._system, found.nodes[[0, -1]]) - found.energy).max()
            checks |= {
                "residual": Check(found.residual, RESIDUAL_LIMIT),
                "outcome": Check(float(step.wells[0] == step.wells[1]), LIMITS["outcome"]),
                "energy": Check(float(gap) / self._channels.landscape.height, self._system.kind.energy_limit),
                "delta": Check(0.0, LIMITS["delta"]),  # a real path has no phase
            }
        for name, check in checks.items():
            if not check.passed:
                finding = f"the {CHECK_MEANINGS[name]} is {check.value:.2g}, above {check.limit:.2g}"
                remedy = TABLE_REMEDIES.get(name, "")
                raise NoSolution(f"On the cheapest path the {name} check failed: {finding}. {remedy}".strip(), name)
        if error > LOOSEST * action:
            raise NoSolution(
                f"The action of the cheapest path does not settle: it is in doubt by {error / action:.1%}."
            )
        return checks

    def _change(self, step: Step, period: float, temperature: float) -> float:
        """Of the action along the same path, at a nearby temperature in the potential."""
        own, other = self._system, polished(System.of(self._system.model.replace(temperature=temperature)))
        stretch = other.root_mass / own.root_mass

        def rise(y: Array) -> Array:
            return heights(other, y * stretch) - heights(own, y)

        if not isinstance(found := step.solution, Instanton):
            return float(rise(_places(step))[0]) * period * self._unit
        change = found.change(rise, stretch)
        if step.energy < found.energy:  # it stays at the bottom of the higher well, and that moves
            change += (period - found.period) * float(rise(self._higher_bottom(step)[None])[0])
        return change * self._unit


def _places(step: Step) -> Array:
    return step.top[None] if isinstance(step.solution, Saddle) else step.instanton.nodes


def _on_the_contour(instanton: Instanton) -> Configuration:
    times, zeros = instanton.times, dict.fromkeys(("energy", "particles", "theta", "delta", "epsilon"), 0.0)
    contour, fields = Contour(euclidean=times / times.sum()), instanton.system.unpack(instanton.nodes + 0j)
    return Configuration(contour=contour, positions=np.empty(0), fields=fields, period=2 * float(times.sum()), **zeros)
