"""Periodic instantons: real solutions on BC alone, at rest on both ends. They are the line theta = 0."""

import logging
import math
from dataclasses import replace

import numpy as np

from bvpframe.errors import InputError
from bvpframe.model.plugin import location
from bvpframe.problem.contour import Contour, distances
from bvpframe.problem.evolution import in_initial_gauge, with_longer_legs
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, State
from bvpframe.routes.path import Path

FIRST_DEPTH = 0.1  # sqrt(ln(E_sph / E)) of the first instanton, where it is still a harmonic oscillation

logger = logging.getLogger(__name__)


def periodic_instanton(setting: Setting, energy: float) -> State | None:
    """The instanton of this energy, followed down from the sphaleron."""
    top, euclidean = setting.sphaleron_energy, setting.contour().euclidean
    depth = math.sqrt(math.log(top / energy))
    first = min(FIRST_DEPTH, depth)
    y = setting.saddle.y - first * np.cos(math.pi * distances(euclidean)[:, None]) * setting.swing
    bare = Contour(np.empty(0), euclidean, np.empty(0))
    guess = State(setting.system, setting.modes, bare, y.astype(complex), setting.sphaleron_period)

    def goal_at(s: float) -> Goal:
        return Goal({"energy": top * math.exp(-((s * depth) ** 2)), "theta": 0.0})

    logger.info("following periodic instantons down from the sphaleron")
    solved = setting.newton(guess).solve(guess, goal_at(first / depth), rough=True).state
    if solved is None or first == depth:
        return solved
    # The sphaleron is the instanton of no amplitude, and gives the predictor its slope.
    history = [(0.0, replace(guess, y=0 * guess.y + setting.saddle.y)), (first / depth, solved)]
    return Path(setting, history, goal_at, first / depth).last()


def with_incoming_leg(setting: Setting, instanton: State) -> State:
    real = replace(instanton, y=instanton.y.real.astype(complex), delta=0)
    whole = with_longer_legs(real, setting.contour().incoming, np.empty(0))
    if whole is None:
        raise InputError(
            f"The fields blow up on the side of the barrier that {location(setting.model.tunneled)} calls the "
            "starting side. Check that it is true beyond the barrier and false near the vacuum."
        )
    return in_initial_gauge(replace(whole, y=setting.system.in_vacuum_gauge(whole.y)))
