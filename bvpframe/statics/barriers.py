"""A model's barriers, and what follows from them: its natural units, and the defaults for what its plugin lacks."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI
from scipy.linalg import null_space

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.memory import require_memory
from bvpframe.model.plugin import location
from bvpframe.model.sanity import ignored_members, require_quiet_regulator, require_symmetries
from bvpframe.model.scale import Scale
from bvpframe.model.stock_terms import Bump, Quadratic
from bvpframe.model.system import System
from bvpframe.statics.landscape import Landscape
from bvpframe.statics.modes import require_stable_vacuum
from bvpframe.statics.mountain_pass import lattice_saddle
from bvpframe.statics.saddle import Saddle, saddle_near
from bvpframe.statics.vacuum import polished, require_nearly_exact, where_it_went


class Barriers:
    """`system` has its exact vacuum and the plugin's units. `near` replaces the plugin's rough sphaleron.

    A mechanical model has a `landscape`, which is searched unless it is given. A lattice has one saddle.
    """

    landscape: Landscape | None

    def __init__(self, system: System, near: Array | None = None, landscape: Landscape | None = None) -> None:
        self.system, model = system, system.model
        rough = system.rough_sphaleron if near is None else system.root_mass * near
        stated = (
            rough if system.grid.is_lattice else system.rough_sphaleron
        )  # only a plugin's guess overrules the search
        guessed, aimed = (not np.array_equal(y, system.declared_vacuum) for y in (stated, system.beyond))
        if not guessed and not aimed:
            raise InputError(
                f"{location(model.fields)} does not say where the barrier is. Give a Field a place `beyond` it, or a "
                "rough `sphaleron` value that is not its vacuum."
            )
        if system.gauge.count and not system.states_its_sides:
            raise InputError(f"{model.name} has a gauge symmetry, so it needs a tunneled(q) that respects it.")
        if system.grid.is_lattice:
            self.landscape, self.saddles = (
                None,
                [lattice_saddle(system) if near is None else saddle_near(system, rough)],
            )
        else:
            self.landscape = landscape or Landscape(system, rough if guessed else None)
            self.saddles = [Saddle(system, saddle.y) for saddle in self.landscape.chosen.saddles]
        self.sphaleron = max(self.saddles, key=lambda saddle: saddle.energy)
        require_nearly_exact(system, self.sphaleron.y)
        if system.regulator and not system.regulator.value(self.sphaleron.y).real > 0:
            raise InputError(f"{location(model.regulator)} must be positive at the sphaleron. Move its peak there.")

    @property
    def notes(self) -> list[str]:
        return [*self.vacuum_notes, *self.pass_notes]

    @property
    def pass_notes(self) -> list[str]:
        return self.landscape.notes if self.landscape else []

    @property
    def vacuum_notes(self) -> list[str]:
        notes = [*ignored_members(self.system.model).values(), *self.system.model._notes, *where_it_went(self.system)]
        if (asked := self.system.model.parameters.get("lattice_order", 2)) > self.system.grid.order:
            notes.append(f"The lattice has order 2, not {asked}: for a higher one, every Field must state its parity.")
        return notes + self.system.uses.notes

    def natural_scale(self) -> Scale:
        system, saddle, leeway = self.system, self.sphaleron, self.system.kind.unit_leeway

        def unit(size: float) -> float:
            return 1.0 if 1 / leeway <= size <= leeway else size

        strength = float(system.regulator.value(saddle.y).real) / saddle.energy if system.regulator else 1
        energy = unit(saddle.energy)
        return Scale(system.model.units, energy, unit(1 / saddle.rate), energy * unit(strength))

    def system_around(self, scale: Scale) -> System:
        """In these units, and with the defaults that the sphaleron gives for whatever the plugin leaves out."""
        plain, saddle = self.system, self.sphaleron
        if scale != plain.scale:
            scaled = System.of(plain.model, scale, plain.vacuum / plain.root_mass, fields=plain.grid.fields)
            saddle = Saddle(scaled, saddle.y / scale.length)
        system, y, mode = saddle.system, saddle.y, saddle.negative_mode
        mode = mode * np.copysign(1, mode @ (self.landscape.forward if self.landscape else y - system.vacuum))
        system = replace(system, sphaleron=(y, mode, saddle.rate))
        if not self.landscape:
            slices = y + np.outer([-1, 1], mode)
            return replace(system, sides=(slices, np.array([False, True])), zero_modes=saddle.zero_modes)
        sides = None if system.states_its_sides else self.landscape.sides
        pushes = _silent_directions(saddle) * saddle.rate * saddle.energy**0.5
        seeds = [Quadratic(system.vacuum, push, 0 * system.pattern) for push in pushes]
        return replace(
            system,
            sides=sides and (sides[0] / scale.length, sides[1]),
            outward=float(np.sign(system.vacuum - y)[system.free].sum()),
            regulator=system.regulator or Bump(y, mode * saddle.rate / saddle.energy**0.5, saddle.energy),
            seed=seeds[0] if seeds else None,
            single_seeds=tuple(seeds[1:]),
        )


def sound_system(model: Model) -> System:
    """With its exact vacuum, and having passed the quick tests of a plugin."""
    with (declared := System.of(model)).uses.suspected():
        system = polished(declared)
    require_symmetries(system, parities=system.grid.order > 2)
    require_quiet_regulator(system)
    return system


def surveyed(model: Model, comm: MPI.Comm, near: Array | None = None) -> Barriers:
    """For when nothing but the barrier is wanted: the vacuum's modes are found only if one of them is unstable."""
    require_memory(model, comm, static=True)
    system = sound_system(model)
    with system.uses.suspected():
        require_stable_vacuum(system)
        return Barriers(system, near)


def _silent_directions(saddle: Saddle) -> Array:
    """Unit vectors among the directions that tunneling leaves at rest, as when V is even in a coordinate; or none.

    The first is a mixture. If there are several such modes, each follows by itself, from the softest.
    They are orthogonal to the smallest space that holds the negative mode and every force within it.
    """
    system, width = saddle.system, saddle.energy**0.5 / saddle.rate
    random, span = np.random.default_rng(0), [saddle.negative_mode * width, *(width * np.eye(system.size)[system.free])]
    span.append(np.where(np.isin(np.arange(system.size), system.free), 0, saddle.y - system.vacuum))
    moving = np.empty((0, system.size))
    while len(moving) < system.size:
        _, sizes, directions = np.linalg.svd(span)
        if (rank := np.count_nonzero(sizes > 1e-7 * sizes[0])) <= len(moving):
            break
        moving = directions[:rank]
        points = saddle.y + width * random.uniform(-0.5, 0.5, (4, len(moving))) @ moving
        span += [*np.nan_to_num(system.potential_gradient(points).real) / saddle.rate**2]
    generic = np.sqrt(np.arange(2, system.size + 2))
    silent = generic - generic @ moving.T @ moving
    if len(moving) == system.size:
        return np.empty((0, system.size))
    basis = null_space(moving)
    # The sphaleron's share tells apart modes that have the same frequency in the vacuum.
    at_rest, on_top = (system.potential.hessian_matrix(y).real for y in (system.vacuum, saddle.y))
    modes = (basis @ np.linalg.eigh(basis.T @ (at_rest + on_top / 1000) @ basis)[1]).T
    return np.vstack([silent / np.linalg.norm(silent), *(modes if len(modes) > 1 else ())])
