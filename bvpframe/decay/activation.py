"""The sphaleron as a rival of tunneling, and as it moves with a temperature that the potential depends on."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from bvpframe.bvp.resolution import interpolate
from bvpframe.decay.sensitivity import change_of_energy
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.signature import signature
from bvpframe.model.system import System
from bvpframe.refinement.sphaleron import LIMIT, as_it_stands, sphaleron_of
from bvpframe.results.points import Check, ModelRecord, Point, Sphaleron
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Failure
from bvpframe.search.refusals import refusal
from bvpframe.search.report import model_record
from bvpframe.statics.barriers import Barriers, surveyed
from bvpframe.statics.vacuum import polished

HOT = 0.75  # times the lesser of T_sph and W(0) / E_sph, the two ends of the mean of T: no shorter period tunnels
CLOSE = 1e-6  # relative: the most by which one lattice may miss the continuum, to be followed on
BULGE = 1.1  # by which a followed sphaleron's energy and negative mode may leave the range of the two at its ends


@dataclass(frozen=True)
class Branch:
    regime: str
    action: float
    error: float
    energy: float
    source: Point | Sphaleron  # of its checks and notes
    change: Callable[[float], float]  # of the action at the same fields, at a nearby temperature in the potential


class Activation:
    """The refined sphaleron of one model. Making one is collective, and raises `NoSolution`."""

    def __init__(self, model: Model, comm: MPI.Comm) -> None:
        self.model = model
        self.sphaleron, self.record, self.signature = on_first_rank(comm, lambda: _surveyed(model))
        self.period = 2 * math.pi * model.units.energy_scale / math.sqrt(-self.sphaleron.negative_mode)

    @cached_property
    def safe_period(self) -> float:
        """At shorter ones it surely dominates. W(0) is used only where it costs next to nothing."""
        at_rest = self.record.zero_energy_exponent or 0.0
        with suppress(InputError):
            if euclidean := self.model._with_time_as_space():
                at_rest = euclidean._rough_energy / self.model.units.exponent_scale
        return HOT * min(self.period, at_rest * self.model.units._action / self.sphaleron.energy)

    def branch(self, period: float) -> Branch:
        return _over(self.sphaleron, self._system, period)

    @cached_property
    def _system(self) -> System:
        return polished(System.of(self.model))


def followed(first: Activation, last: Activation, temperatures: Sequence[float]) -> list[Branch] | None:
    """At each temperature from the first's to the last's, if the sphaleron wins at all of them and one lattice serves.

    Its misses at the two ends give the error of the rest, and show that it is the same sphaleron.
    """
    low, high = first._system.grid.lattice, last._system.grid.lattice
    if 1 / temperatures[0] >= min(first.safe_period, last.safe_period):
        return None
    box = max(low.box, high.box)
    wide = low.replace(box=box, sites=round(max(low.sites / low.box, high.sites / high.box) * box))
    models = [wide.replace(temperature=value) for value in temperatures]
    if not (found := _on_one_lattice(first.sphaleron, models)):
        return None
    sphalerons, ends = [sphaleron for sphaleron, _ in found], (first.sphaleron, last.sphaleron)
    pairs = zip((sphalerons[0], sphalerons[-1]), ends, strict=True)
    misses = [(abs(own.energy - end.energy) + (end.energy_error or 0)) / end.energy for own, end in pairs]
    sizes = np.abs([(sphaleron.energy, sphaleron.negative_mode) for sphaleron in sphalerons])
    bulges = (sizes > BULGE * sizes[[0, -1]].max(axis=0)) | (BULGE * sizes < sizes[[0, -1]].min(axis=0))
    if max(misses) > CLOSE or bulges.any():
        return None
    branches = []
    for (sphaleron, system), value in zip(found, temperatures, strict=True):
        error = 2 * max(misses) * sphaleron.energy
        checks = sphaleron.checks | dict.fromkeys(("box", "spacing"), Check(error, LIMIT * sphaleron.energy))
        branches.append(_over(replace(sphaleron, checks=checks, energy_errors={"lattice": error}), system, 1 / value))
    return branches


def _on_one_lattice(start: Sphaleron, models: Sequence[Model]) -> list[tuple[Sphaleron, System]] | None:
    found, shape = [], None
    for model in models:
        try:
            system = System.of(model)
            if shape is None:
                fields = {name: values[None] for name, values in start.fields.items()}
                shape = interpolate(fields, start.positions, system)[0].real - system.vacuum
            barriers = Barriers(system, (system.vacuum + shape) / system.root_mass)
        except InputError:
            return None
        if isinstance(sphaleron := as_it_stands(barriers), Failure):
            return None
        found.append((sphaleron, system))
        shape = barriers.sphaleron.y - system.vacuum
    return found


def _over(sphaleron: Sphaleron, system: System, period: float) -> Branch:
    model = system.model
    ratio = period / model.units._action

    def change(temperature: float) -> float:
        return change_of_energy(sphaleron, system, model.replace(temperature=temperature)) * ratio

    error = (sphaleron.energy_error or 0) * ratio
    return Branch("thermal", sphaleron.energy * ratio, error, sphaleron.energy, sphaleron, change)


def _surveyed(model: Model) -> tuple[Sphaleron, ModelRecord, list[float]]:
    barriers = surveyed(model, MPI.COMM_SELF)
    if isinstance(sphaleron := sphaleron_of(barriers, refine=True), Failure):
        raise refusal(sphaleron)
    return sphaleron, model_record(barriers), [sphaleron.energy, *signature(model)]
