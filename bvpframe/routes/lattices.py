"""The sequence of lattices that leads to a model's own: a cheap one first, then its spacing, then its box."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from bvpframe.model.base import LatticeModel, Model
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import State

COARSENING = 2  # of the model's default spacing
COARSE_PREFIX = "coarse_"


class Lattices:
    """The settings are made when first needed. The last is the model's own."""

    def __init__(self, model: Model, comm: MPI.Comm) -> None:
        self.model, self.comm = model, comm
        self._models = [*_stepping_stones(model), model]
        self._settings: dict[int, Setting] = {}

    @property
    def first(self) -> Setting:
        return self._at(0)

    @property
    def final(self) -> Setting:
        return self._at(len(self._models) - 1)

    @property
    def natural_exponent(self) -> float:
        """E_sph T_sph, which sets the size of W."""
        return self.first.sphaleron_energy * 2 * math.pi / self.first.decay_rate

    def of(self, state: State) -> Setting:
        return self._at(self._models.index(state.system.model))

    def is_final(self, state: State) -> bool:
        return state.system.model == self.model

    def after(self, state: State) -> Setting:
        return self._at(self._models.index(state.system.model) + 1)

    def close(self) -> None:
        for setting in self._settings.values():
            setting.close()

    def _at(self, level: int) -> Setting:
        if level not in self._settings:
            prefix = "" if level == len(self._models) - 1 else COARSE_PREFIX
            self._settings[level] = Setting(self._models[level], self.comm, prefix)
        return self._settings[level]


@contextmanager
def lattices_for(model: Model, comm: MPI.Comm) -> Iterator[Lattices]:
    lattices = Lattices(model, comm)
    try:
        yield lattices
    finally:
        lattices.close()


def in_box(model: LatticeModel, box: float) -> LatticeModel:
    """The model in another box, at the same spacing."""
    return model.replace(box=box, sites=max(4, round(model.links_within(box))))


def _stepping_stones(model: Model) -> list[Model]:
    if not isinstance(model, LatticeModel):
        return []
    usual = type(model)
    boxed = in_box(model, usual.box) if model.box > usual.box else model
    outer_spacing = boxed.spacing * boxed.grading
    sites = round(boxed.sites * outer_spacing / (COARSENING * usual.box / usual.sites))
    coarse = []
    while 4 <= sites < 0.8 * boxed.sites:
        coarse.append(boxed.replace(sites=sites, time_resolution=1, time_grading=1))
        sites = round(sites * min(2, math.sqrt(boxed.sites / sites)) if boxed.sites > 2.3 * sites else boxed.sites)
    return [*coarse, *([boxed] if boxed != model else [])]
