"""The tests that a converged state must pass before it counts as a solution."""

import math

import numpy as np

from bvpframe.model.base import LatticeModel, Model
from bvpframe.problem.equations import residual_norm, round_off
from bvpframe.problem.evolution import share_tunneled
from bvpframe.problem.observables import Observables
from bvpframe.problem.results import CHECK_MEANINGS, Check
from bvpframe.problem.state import Goal, State

OF_RESOLUTION = ("resolution", "energy")
LIMITS = {"outcome": 0.25, "energy": 0.02, "linearity": 0.05, "gauss": 1e-6, "delta": 0.05, "regulator": 1e-3}
RESIDUAL_LIMIT = 1e-6
MECHANICAL_ENERGY_LIMIT = 1e-3  # time steps are cheap there, and a larger gap already moves T by percents
# The spacing may cost this share of E_sph T_sph, the natural size of W, or else this share of W itself.
RESOLUTION_LIMITS = 0.0125, 0.04


def resolution_limit(exponent: float, natural_size: float) -> float:
    return max(RESOLUTION_LIMITS[0] * natural_size, RESOLUTION_LIMITS[1] * exponent)


def resolution(error: float, exponent: float, natural_size: float, model: Model) -> Check:
    limit = resolution_limit(exponent, natural_size)
    return Check(abs(error) / model.units.exponent_scale, limit / model.units.exponent_scale)


def outcome(state: State, duration: float, step: float) -> Check:
    """Evolve the final slice on in real time, to see which vacuum it ends in."""
    duration = max(duration - state.contour.outgoing.sum(), duration / 2)
    return Check(1 - share_tunneled(state.system, state.y[-1], state.momentum(-1), duration, step), LIMITS["outcome"])


def residual(state: State, goal: Goal, measured: Observables) -> Check:
    """Whether the state solves its equations and has the E, N, T and theta that were asked, whatever a solver said."""
    misses = [abs(getattr(measured, name) - value) / max(abs(value), 1) for name, value in goal.targets.items()]
    return Check(float(np.max([residual_norm(state, goal), *misses])), max(RESIDUAL_LIMIT, 2 * round_off(state)))


def consistency(state: State, measured: Observables) -> dict[str, Check]:
    """The checks that need nothing but the state."""
    system, energy = state.system, abs(measured.energy)
    values = {"energy": abs(measured.initial_energy - measured.energy) / energy}
    if system.size > 1:  # a single coordinate has no particles to count, and in a well it never becomes free
        values["linearity"] = abs(measured.linear_energy - measured.energy) / energy
    if system.gauge.count:
        charges = [system.gauge.generators(state.y[j]) @ state.momentum(j) for j in (0, -1)]
        values["gauss"] = np.abs(charges).max()
    values["delta"] = abs(state.delta)
    if state.epsilon and system.regulator:
        values["regulator"] = state.epsilon * float(abs(system.regulator.value(state.y[-1]))) / energy
    limits = LIMITS if system.grid.is_lattice else LIMITS | {"energy": MECHANICAL_ENERGY_LIMIT}
    return {name: Check(float(value), limits[name]) for name, value in values.items()}


def explain(name: str, check: Check, model: Model, finer: LatticeModel | None = None) -> str:
    """What a failed check means, and what to change. `finer` is a lattice that would resolve the solution."""
    if name == "outcome":
        return "The outcome check failed: the solution ends in the wrong vacuum, on the side that it started from."
    finding = f"the {CHECK_MEANINGS[name]} is {check.value:.2g}, above its limit of {check.limit:.2g}"
    return f"The {name} check failed: {finding}. {_remedy(name, check, model, finer)}"


def suggest(finer: LatticeModel) -> str:
    grading = f" --set grading={finer.grading:g}" if finer.grading > 1 else ""
    return f"Try --set sites={finer.sites}{grading}, or --refine, which chooses for you."


def _remedy(name: str, check: Check, model: Model, finer: LatticeModel | None) -> str:
    if name in ("gauss", "residual"):
        return "Run `bvpframe check` on the model, and remove any option that loosens the solver's tolerance."
    if name == "regulator":
        return "The system has not left the sphaleron by the end of CD. Give the model a longer Timing(outgoing=...)."
    if not isinstance(model, LatticeModel):
        if name == "energy":
            needed = math.ceil(1.3 * model.time_resolution * math.sqrt(check.value / check.limit))
            return f"The time steps are too coarse. Try --set time_resolution={needed}, or --refine."
        return "The incoming state still interacts at A. Give the model a longer Timing(incoming=...)."
    if finer:
        return f"The lattice does not resolve the solution. {suggest(finer)}"
    return (
        f"The incoming wave is not yet free at A. Try --set box={1.5 * model.box:g} "
        f"--set sites={round(1.5 * model.sites)}, or --refine, which chooses for you."
    )
