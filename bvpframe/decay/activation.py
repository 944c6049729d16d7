"""The sphaleron as a rival of tunneling, and as it moves with a temperature that the potential depends on."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.answers.report import model_record, record_of
from bvpframe.bvp.resolution import interpolate
from bvpframe.decay.sensitivity import change_of_energy
from bvpframe.errors import InputError
from bvpframe.model.base import OF_THE_LATTICE, Model
from bvpframe.model.signature import signature
from bvpframe.model.system import System
from bvpframe.refinement.bubble import change_of_bubble, has_bubbles, refined_bubble
from bvpframe.refinement.sphaleron import LIMIT, as_it_stands, sphaleron_of
from bvpframe.results.points import Check, ModelRecord, Point, Sphaleron
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.records import Failure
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
    with_hbar: Mapping[str, float] = field(default_factory=dict)


class Activation:
    """The refined sphaleron of one model. Making one is collective, and raises `NoSolution`."""

    def __init__(self, model: Model, comm: MPI.Comm) -> None:
        self.model, self._comm = model, comm
        self.sphaleron, self.record = on_first_rank(comm, lambda: _surveyed(model))
        self.period = 2 * math.pi * model.units.energy_scale / math.sqrt(-self.sphaleron.negative_mode)

    @cached_property
    def signature(self) -> list[float]:
        """Collective."""
        return on_first_rank(self._comm, lambda: [self.sphaleron.energy, *signature(self.model)])

    @cached_property
    def rivals(self) -> list["Activation"]:
        """Those over the model's costlier saddles, whose instantons may yet be the cheaper ones."""
        return [Activation(rival, MPI.COMM_SELF) for rival in self.model._rivals]

    @cached_property
    def at_rest(self) -> float:
        """W(0) in the units of F where it costs next to nothing, or else 0."""
        with suppress(InputError):
            if euclidean := self.model._with_time_as_space():
                return euclidean._rough_energy / self.model.units.exponent_scale
        return self.record.zero_energy_exponent or 0.0

    @cached_property
    def safe_period(self) -> float:
        """At shorter ones it surely dominates. A rival's action never falls below that at its own safe period."""
        floors = [own.sphaleron.energy * own.period for own in (self, *self.rivals)]
        return HOT * min(*floors, self.at_rest * self.model.units._action) / self.sphaleron.energy

    @cached_property
    def roomy_period(self) -> float:
        """Longer ones hold the bounce with all its tail, so that an instanton is a row of bounces that do not touch."""
        with suppress(InputError):
            if (euclidean := self.model._with_time_as_space()) and has_bubbles(euclidean):
                return 2 * euclidean._extent(1 / HOT)
        return math.inf

    def branch(self, period: float) -> Branch:
        if has_bubbles(model := self.model):
            return _over(self.sphaleron, model, period, partial(change_of_bubble, model))
        return _over(self.sphaleron, model, period, partial(change_of_energy, self.sphaleron, self._system))

    @cached_property
    def _system(self) -> System:
        return polished(System.of(self.model))


def followed(first: Activation, last: Activation, temperatures: Sequence[float]) -> list[Branch] | None:
    """At each temperature from the first's to the last's, if the sphaleron wins at all of them.

    A lattice model is followed on one lattice, if one serves. Its misses at the two ends give the error of the rest,
    and show that it is the same sphaleron.
    """
    if first.model.units._period(temperatures[0]) >= min(first.safe_period, last.safe_period):
        return None
    if has_bubbles(first.model):
        return _each_anew(first, last, temperatures)
    low, high = first._system.grid.lattice, last._system.grid.lattice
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
        checked = replace(sphaleron, checks=checks, energy_errors={"lattice": error})
        period = system.model.units._period(value)
        branches.append(_over(checked, system.model, period, partial(change_of_energy, sphaleron, system)))
    return branches


def at_temperature(model: Model, temperature: float) -> Model:
    """On the same lattice, which spares a model the search for one."""
    lattice = {name: value for name, value in model.parameters.items() if name in OF_THE_LATTICE}
    return model.replace(temperature=temperature, **lattice)


def _each_anew(first: Activation, last: Activation, temperatures: Sequence[float]) -> list[Branch] | None:
    """The least bubble may change within a stretch, so all are searched for. Only the bounces between are spared."""
    branches = []
    for value in temperatures:
        own = Activation(first.model.replace(temperature=value), MPI.COMM_SELF)
        is_like_the_ends = not own.rivals and BULGE * own.period > min(first.period, last.period)
        period = own.model.units._period(value)
        if not is_like_the_ends and period >= own.safe_period:
            return None
        branches.append(own.branch(period))
    return branches


def _on_one_lattice(start: Sphaleron, models: Sequence[Model]) -> list[tuple[Sphaleron, System]] | None:
    found, shape = [], None
    for model in models:
        try:
            system = polished(System.of(model))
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


def _over(sphaleron: Sphaleron, model: Model, period: float, change_in: Callable[[Model], float]) -> Branch:
    ratio = period / model.units._action

    def change(temperature: float) -> float:
        return change_in(at_temperature(model, temperature)) * ratio

    error = (sphaleron.energy_error or 0) * ratio
    return Branch("thermal", sphaleron.energy * ratio, error, sphaleron.energy, sphaleron, change)


def _surveyed(model: Model) -> tuple[Sphaleron, ModelRecord]:
    if has_bubbles(model):
        bubble = refined_bubble(model)
        return bubble, record_of(model, bubble.energy)
    barriers = surveyed(model, MPI.COMM_SELF)
    if isinstance(sphaleron := sphaleron_of(barriers, refine=True), Failure):
        raise refusal(sphaleron)
    return sphaleron, model_record(barriers)
