"""The sphaleron of a `ScalarField`, which is its least bubble, and which it solves in the continuum by itself."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeGuard

from mpi4py import MPI

from bvpframe.answers.refusals import refusal
from bvpframe.bvp.checks import of_approximations
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.grid import Grid
from bvpframe.model.memory import require_memory
from bvpframe.model.sanity import ignored_members
from bvpframe.model.system import stated_fields
from bvpframe.refinement.sphaleron import LIMIT, as_it_stands, off_the_table, sphaleron_of
from bvpframe.results.points import Check, Sphaleron, place_of
from bvpframe.scalar.field import ScalarField
from bvpframe.search.records import Failure
from bvpframe.statics.barriers import surveyed

MODEST = 2000  # variables: a step of Newton's method in time takes minutes on more
FAITHFUL = 1e-5  # of the energy: the most by which a lattice that nobody asked for may miss the continuum


def has_bubbles(model: Model) -> TypeGuard[ScalarField]:
    return isinstance(model, ScalarField) and model._needs_no_lattice


def outgrows_lattices(model: Model) -> bool:
    """Whether the lattice that the model took from its bubble is too large to be worth a try."""
    return has_bubbles(model) and model._lattice_is_automatic and model.sites * len(stated_fields(model)) > MODEST


def refined_bubble(model: ScalarField) -> Sphaleron:
    """Its fields are on the model's lattice, or on its own nodes where that is too large. Raises `NoSolution`."""
    bubble, potential, scale = model._bubble, model._potential, model.units.energy_scale
    approximations, bend = bubble.approximation_errors
    checks = of_approximations(potential.uses, potential.vacuum + bubble.profiles[-1].y, approximations, bubble.action)
    if failure := off_the_table(model, checks):
        raise refusal(failure)
    positions = bubble.nodes
    if not outgrows_lattices(model):
        require_memory(model, MPI.COMM_SELF, static=True)
        positions = Grid(model, stated_fields(model), 2).radii
    values = (potential.vacuum + bubble(positions)) / potential.root_mass
    shape: dict[str, Any] = {"positions": positions, "fields": dict(zip(potential.names, values.T, strict=True))}
    unit = model._solid_angle * scale
    energy, errors = unit * bubble.action, {source: unit * error for source, error in bubble.errors.items()}
    checks |= {source: Check(error, LIMIT * energy) for source, error in errors.items()}
    for source in (source for source, check in checks.items() if not check.passed):
        raise NoSolution(
            f"The {source} check failed: in the continuum the {model._noun} has {energy:.5g}, with an error of "
            f"{errors[source]:.2g} that finer nodes do not remove.",
            source,
        )
    return Sphaleron(
        energy=energy,
        negative_mode=scale**2 * bubble.negative_mode,
        **shape,
        place=place_of(**shape),
        checks=checks,
        energy_errors=errors | {source: unit * error for source, error in approximations.items()},
        negative_mode_error=scale**2 * (bubble.negative_mode_error + bend),
        refined=True,
        notes=(*ignored_members(model).values(), *model._notes, *potential.uses.notes),
    )


def plain_bubble(model: ScalarField) -> Sphaleron:
    """On the lattice that the user has set; or on the model's own, if that does it justice. Raises `NoSolution`.

    Otherwise it is refined, as it is beside rivals, whose note gives the values of the continuum, and where its
    potential is an approximation, whose error would otherwise pass for the whole.
    """
    exact = model._rough_energy * model.units.energy_scale
    if not model._lattice_is_automatic:
        if isinstance(found := sphaleron_of(surveyed(model, MPI.COMM_SELF), refine=False), Failure):
            raise refusal(found)
        if abs(found.energy / exact - 1) > 3 * LIMIT:  # more than its two checks allow
            raise NoSolution(
                f"The sphaleron on this lattice has the energy {found.energy:.5g}, and the least bubble {exact:.5g}. "
                "Leave out box and sites, or try --refine."
            )
        return found
    with suppress(InputError):
        if not outgrows_lattices(model) and not model._rivals and not model._potential.uses:
            found = as_it_stands(surveyed(model, MPI.COMM_SELF))
            if isinstance(found, Sphaleron) and (miss := abs(found.energy - exact)) < FAITHFUL * exact:
                check = Check(miss + exact * sum(model._bubble.errors.values()) / model._bubble.action, LIMIT * exact)
                return replace(found, checks=found.checks | dict.fromkeys(("box", "spacing"), check))
    return refined_bubble(model)


def change_of_bubble(model: ScalarField, other: Model) -> float:
    """Of its energy at the same fields, in a model with slightly different parameters."""
    assert isinstance(other, ScalarField)
    return model._solid_angle * model.units.energy_scale * model._bubble.change(other._potential)
