"""Periodic instantons: real solutions on BC alone, at rest on both ends. They are the line theta = 0."""

import logging
import math
from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.plugin import location
from bvpframe.problem.contour import Contour, distances
from bvpframe.problem.evolution import in_initial_gauge, share_tunneled, with_longer_legs
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, State
from bvpframe.routes.solving import follow

FIRST_DEPTH = 0.1  # sqrt(ln(E_sph / E)) of the first instanton, where it is still a harmonic oscillation

logger = logging.getLogger(__name__)


def periodic_instanton(setting: Setting, energy: float) -> State:
    """The instanton of this energy, followed down from the sphaleron, with AB attached."""
    top, contour = setting.sphaleron_energy, setting.contour()
    depth = math.sqrt(math.log(top / energy))
    first = min(FIRST_DEPTH, depth)
    angles = math.pi * distances(contour.euclidean)[:, None]
    y = setting.saddle.y - first * np.cos(angles) * setting.comm.bcast(forward_swing(setting))
    bare = Contour(np.empty(0), contour.euclidean, np.empty(0))
    state = State(setting.system, setting.modes, bare, y.astype(complex), 2 * math.pi / setting.decay_rate)

    def goal_at(s: float) -> Goal:
        return Goal({"energy": top * math.exp(-((s * depth) ** 2)), "theta": 0.0})

    logger.info("following periodic instantons down from the sphaleron")
    # The sphaleron is the instanton of no amplitude, and gives the predictor its slope.
    history = [(0.0, replace(state, y=np.broadcast_to(setting.saddle.y, y.shape).astype(complex)))]
    solved = setting.newton(state).solve(state, goal_at(first / depth), rough=True).state
    try:
        if solved is None:
            raise NoSolution("")
        if first < depth:
            *_, (_, solved) = follow(setting, [*history, (first / depth, solved)], goal_at, first / depth)
    except NoSolution:
        raise NoSolution(
            f"The periodic instantons could not be followed from the sphaleron down to {energy / top:.3g} E_sph. They "
            "may turn back in energy or become too steep for the lattice. Try a higher energy or a finer lattice."
        ) from None
    whole = with_longer_legs(replace(solved, y=solved.y.real.astype(complex), delta=0), contour.incoming, np.empty(0))
    if whole is None:
        raise InputError(
            f"The fields blow up on the side of the barrier that {location(setting.model.tunneled)} calls the "
            "starting side. Check that it is true beyond the barrier and false near the vacuum."
        )
    return in_initial_gauge(replace(whole, y=setting.system.in_vacuum_gauge(whole.y)))


def forward_swing(setting: Setting) -> Array:
    """The negative mode, pointing beyond the barrier, at the length that would use up the sphaleron's energy."""
    saddle = setting.saddle
    swing = saddle.negative_mode[1] * math.sqrt(2 * saddle.energy) / saddle.rate
    duration, step, rest = setting.outgoing_length, setting.outcome_step, np.zeros_like(swing)
    ahead, behind = (share_tunneled(setting.system, saddle.y + k * swing, rest, duration, step) for k in (0.2, -0.2))
    if abs(ahead - behind) < 0.5:
        verdict = "true" if ahead > 0.5 else "false"
        raise InputError(
            f"{location(setting.model.tunneled)} is {verdict} on both sides of the sphaleron. It must be true once the "
            "system has rolled down the far side, and false on the vacuum's side."
        )
    return swing if ahead > behind else -swing
