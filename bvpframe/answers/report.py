"""From a route's own records, in our units, to the results that users get."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bvpframe.answers.estimates import all_errors, continuum_shifts
from bvpframe.answers.probability import probability_of, probability_of_passing
from bvpframe.answers.rivals import notes_on_channels, picture_of_channels
from bvpframe.bvp.checks import LIMITS
from bvpframe.bvp.curves import curves_of
from bvpframe.bvp.kinematics import notes_on_binding
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.targets import SYMBOLS, values_of
from bvpframe.model.base import Model
from bvpframe.model.plugin import call
from bvpframe.results.points import Check, ModelRecord, Point, Solution
from bvpframe.search.records import Arrival
from bvpframe.statics.barriers import Barriers

SERIES_REACH = 2.0  # times the sphaleron's energy: how far a model's low-energy exponent is tabulated


def plain_parameters(model: Model) -> dict[str, Any]:
    return {name: x if isinstance(x, int | float | str) else repr(x) for name, x in model.parameters.items()}


def model_record(barriers: Barriers) -> ModelRecord:
    model = barriers.system.model
    return record_of(model, barriers.sphaleron.energy * model.units.energy_scale)


def record_of(model: Model, height: float) -> ModelRecord:
    """`height` is the sphaleron's energy, in the model's units."""
    energies = np.linspace(0, SERIES_REACH * height, 201)
    series = call(model.low_energy_exponent, energies)
    return ModelRecord(
        name=model.name,
        parameters=plain_parameters(model),
        units=model.units,
        sphaleron_energy=height,
        zero_energy_exponent=call(model.zero_energy_exponent),
        low_energy_exponent=None if series is None else np.array([energies, series]),
    )


def point_of(arrival: Arrival, asked: Mapping[str, float]) -> Point:
    """The `asked` values, in the model's units, are met to the solver's tolerance and are reported as given."""
    values, shifts, problem = arrival.values, continuum_shifts(arrival), arrival.converged.problem
    errors, scale = all_errors(arrival, shifts), problem.scale
    measured = scale.quoted(values_of(values, tuple(SYMBOLS)))
    place: dict[str, Any] = {name: asked.get(name, value) for name, value in measured.items()}
    if place["energy"] == 0:
        place |= {"particles": 0.0, "period": None, "theta": None}
    elif asked.get("particles") == 0 and problem.system.size > 1:
        place["theta"] = None
    elif "particles" not in asked:
        count = values.particles
        place["particles"] = None if math.isnan(count) else place["particles"] * (abs(count) > 1e-13)
    slopes = (name for name in ("period", "theta") if errors and place[name] is not None)
    place |= {
        f"{name}_error": scale.of(name) * sum(getattr(e, name) for e in errors.values()) * (name not in asked)
        for name in slopes
    }
    notes = *problem.barriers.vacuum_notes, *notes_on_channels(arrival, not values.theta)
    notes += tuple(notes_on_binding(arrival.converged.state, arrival.converged.measured))
    quantum = probability_of(arrival, errors)
    return Point(
        **place | quantum.values,
        F=values.exponent * scale.of("F"),
        epsilon=arrival.epsilon * scale.of("epsilon"),
        region=arrival.region,
        checks=dict(arrival.converged.checks),
        F_errors={source: error.exponent * scale.of("F") for source, error in errors.items()},
        F_shifts={source: shift * scale.of("F") for source, shift in shifts.items()},
        refined=arrival.refined,
        plateau_energy=arrival.onset[0] * scale.of("energy") if arrival.onset and arrival.region == "plateau" else None,
        notes=(*notes, *_of_plateau(arrival), *_of_dominance(arrival, asked), *arrival.notes, *quantum.notes),
    )


def solution_of(arrival: Arrival, asked_on: Problem, asked: Mapping[str, float]) -> Solution:
    """`asked_on` is the model's own lattice, which the arrival may have left."""
    converged, contours = arrival.converged, arrival.converged.problem.contours
    curves = curves_of(converged.state, converged.problem.saddle.y, 2 / 3 * contours.outgoing, contours.step)
    if (grid := converged.state.system.grid).is_lattice and grid.model != asked_on.model and not arrival.refined:
        note = f"The solution needed another lattice: {grid.lattice.sites} sites in a box of {grid.lattice.box:.4g}."
        arrival = replace(arrival, notes=(*arrival.notes, note))
    return Solution(
        **vars(point_of(arrival, asked)),
        model=model_record(asked_on.barriers),
        configuration=converged.configuration,
        diagnostics=curves | picture_of_channels(arrival),
    )


def passing_freely(problem: Problem, asked: Mapping[str, float]) -> Solution:
    """A real trajectory gets through at the `asked` point, and there is nothing to solve."""
    place: dict[str, Any] = dict.fromkeys(("particles", "F", "period", "theta", "epsilon"), 0.0) | dict(asked)
    notes, checks = tuple(problem.barriers.notes), {"passage": Check(0.0, LIMITS["outcome"])}
    if problem.modes.count:
        notes += ("A real trajectory at this E and N shows that the transition is allowed. No fields are kept.",)
    quantum = probability_of_passing(problem, place["energy"] / problem.scale.of("energy"))
    place |= quantum.values | {"notes": (*notes, *quantum.notes)}
    return Solution(**place, region="allowed", checks=checks, model=model_record(problem.barriers))


def _of_plateau(arrival: Arrival) -> list[str]:
    if not arrival.onset or arrival.region != "plateau":
        return []
    problem = arrival.converged.problem
    energy, error = (value * problem.scale.of("energy") for value in arrival.onset)
    return [
        f"T vanishes at E = {energy:.5g}{f' +- {error:.2g}' if error else ''}, and F is its value there. That F stays "
        "constant beyond is not computed: it is an argument of Levkov and Sibiryakov (hep-th/0412253) and of Demidov "
        "and Levkov (arXiv:1503.06339), in which a few hard particles carry off the spare energy."
        + (
            ""
            if problem.system.grid.is_lattice
            else " A mechanical model has none, so here F is only the least of this branch."
        )
    ]


def _of_dominance(arrival: Arrival, asked: Mapping[str, float]) -> list[str]:
    """An instanton that is asked for by its period is easily taken for the rate at that temperature."""
    if "period" not in asked or asked.get("theta") != 0:
        return []
    problem, values = arrival.converged.problem, arrival.values
    unit = problem.scale.of("F")
    action = (values.exponent + values.energy * values.period) * unit
    at_rest = call(problem.model.zero_energy_exponent) or math.inf
    rivals = {"the sphaleron": problem.sphaleron_energy * values.period * unit, "tunneling from the vacuum": at_rest}
    winner = min(rivals, key=rivals.__getitem__)
    # On a long period the action is the vacuum's, but for the lattice's error.
    if action <= (1 + 1e-6) * rivals["the sphaleron"] and action <= 1.005 * rivals[winner]:
        return []
    return [
        f"This instanton does not dominate at the temperature 1 / T: its action F + E T is {action:.6g}, and that of "
        f"{winner} is {rivals[winner]:.6g}. `thermal` gives the rate."
    ]
