"""The sequence of lattices that leads to a model's own: a cheap one first, then its spacing, then its box."""

import math
from contextlib import suppress
from functools import cached_property

from bvpframe.arrays import Array
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.workspace import Workspace
from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.grid import order_of
from bvpframe.model.system import declared_fields, stated_fields

COARSENING = 2  # of the model's default spacing
COARSE_PREFIX = "coarse_"


class LatticeLadder:
    """The problems are made when first needed. The last is the model's own, which alone may not be `hurried`."""

    def __init__(
        self,
        model: Model,
        workspace: Workspace,
        asked: Model | None = None,
        near: Array | None = None,
        hurried: bool = False,
    ) -> None:
        self._hurried = hurried
        self._near = near  # a guess at the sphaleron of the model's own lattice
        self.asked = asked or model  # as the user gave it
        self.model, self.workspace, self.comm = model, workspace, workspace.comm
        self._models = [*_stepping_stones(model), model]
        self._problems: dict[int, Problem] = {}
        self._others: dict[tuple[str, bool], LatticeLadder] = {(repr(model), hurried): self}

    @cached_property
    def first(self) -> Problem:
        """The coarsest on which the model has a sphaleron to start from."""
        for number in range(len(self._models) - 1):
            with suppress(InputError):
                if self._at(number).swing.any():
                    return self._at(number)
        return self.final

    @property
    def final(self) -> Problem:
        return self._at(len(self._models) - 1)

    @property
    def natural_exponent(self) -> float:
        """E_sph T_sph, which sets the size of W."""
        return self.first.sphaleron_energy * self.first.sphaleron_period

    def after(self, model: Model) -> Problem | None:
        number = self._models.index(model) + 1
        return self._at(number) if number < len(self._models) else None

    @property
    def as_asked(self) -> "LatticeLadder":
        return self.of(self.asked, hurried=False)

    def of(self, model: Model, hurried: bool | None = None) -> "LatticeLadder":
        """Those of the same model with other lattice parameters. They are kept for the next point."""
        hurried = self._hurried if hurried is None else hurried
        new = LatticeLadder(model, self.workspace, self.asked, hurried=hurried)
        other = self._others.setdefault((repr(model), hurried), new)
        other._others = self._others
        return other

    def _at(self, number: int) -> Problem:
        if number not in self._problems:
            model, is_final = self._models[number], number == len(self._models) - 1
            prefix, near = ("", self._near) if is_final else (COARSE_PREFIX, None)
            self._problems[number] = Problem(model, self.workspace, prefix, near, self._hurried or not is_final)
        return self._problems[number]


def _stepping_stones(model: Model) -> list[Model]:
    if not isinstance(model, LatticeModel):
        return []
    usual_box, usual_sites = model._usual
    # A solution that may be wider than its sphaleron needs its box from the start.
    boxed = model._in_box(usual_box) if model.box > usual_box and not model._kind.is_watched else model
    if stated_fields(boxed) != stated_fields(model):  # the sphaleron moves with the box, as in its middle
        boxed = model
    outer_spacing = boxed.spacing * boxed.grading
    order, growth = order_of(model, declared_fields(model)), 2 if model.lattice_order == 2 else 1.5
    coarsening = COARSENING * (order / type(model).lattice_order) ** 0.37
    sites = round(boxed.sites * outer_spacing / (coarsening * usual_box / usual_sites))
    coarse = []
    while model.lattice_order + 2 <= sites < 0.8 * boxed.sites:
        coarse.append(boxed.replace(sites=sites, time_resolution=1, time_grading=1))
        far = boxed.sites > 1.15 * growth * sites
        sites = round(sites * min(growth, math.sqrt(boxed.sites / sites))) if far else boxed.sites
    return [*coarse, *([boxed] if boxed != model else [])]
