"""The family of periodic instantons: real solutions on BC alone, at rest on both ends. They are the line theta = 0."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bvpframe.bvp.evolution import in_initial_gauge, with_incoming
from bvpframe.bvp.problem import Setting
from bvpframe.bvp.resample import on_euclidean_steps
from bvpframe.bvp.state import Goal, State
from bvpframe.results.contour import Contour, distances
from bvpframe.search.homotopy import Path
from bvpframe.search.records import Stop

# The depth is sqrt(ln(E_sph / E)). At the first of these the instanton is usually still a harmonic oscillation.
FIRST_DEPTHS = (0.1, 0.03, 0.01)
# Below this share of E_sph, the energy is taken on the turning point: the other one is lost in the time step's error.
DEEP = 0.05
SEEDS = 0.01, 0.1  # in a well, its effect on N must stand out from that of a short ramp

logger = logging.getLogger(__name__)


def descent(setting: Setting, energy: float) -> Iterator[Stop]:
    """The instantons from the sphaleron down to this energy, or as far as they can be followed."""
    top = setting.sphaleron_energy
    depth, name = math.sqrt(math.log(top / energy)), "initial_energy" if energy < DEEP * top else "energy"

    def goal_at(s: float) -> Goal:
        share = math.exp(-((s * depth) ** 2))
        seed = SEEDS[setting.is_bound] * min(math.sqrt(share), 3 * abs(s) * depth) if setting.system.seed else 0
        return Goal({name: energy if s == 1 else top * share, "theta": 0.0}, seed=seed)

    logger.info("following periodic instantons down from the sphaleron")
    for guess, first in _first_guesses(setting, depth):
        if state := setting.newton(guess).solve(guess, goal_at(first / depth), rough=True).state:
            break
    else:
        return
    step = first / depth
    yield Stop(setting, state, goal_at(step), setting.measure(state))
    # The sphaleron is the instanton of no amplitude, and gives the predictor its slope.
    history = [(0.0, replace(guess, y=0 * guess.y + (guess.y[0] + guess.y[-1]) / 2)), (step, state)]
    while history[-1][0] != 1:
        for state, goal in Path(setting, history, goal_at, step):
            yield Stop(setting, state, goal, setting.measure(state))
            place = 1 if goal.targets[name] == energy else math.sqrt(math.log(top / goal.targets[name])) / depth
            history = [*history[-2:], (place, state)]
            if place < 1 and setting.schedule.euclidean_count(state.period) * setting.model.time_grading > 1.4 * len(
                state.y
            ):
                break
        else:
            return
        finer, step = _bare(setting, state.period), abs(place - history[-2][0])
        history = [(s, on_euclidean_steps(known, finer)) for s, known in history]


def with_incoming_leg(setting: Setting, instanton: State, ramp: float | None = None) -> State | None:
    contour = setting.schedule.contour(ramp=ramp)
    whole = with_incoming(replace(instanton, y=instanton.y.real + 0j, delta=0), contour.incoming, contour.ramp, 0)
    return whole and in_initial_gauge(replace(whole, y=setting.system.in_vacuum_gauge(whole.y)))


def _first_guesses(setting: Setting, deepest: float) -> Iterator[tuple[State, float]]:
    """A harmonic oscillation about the sphaleron; on a flat top, one between the true turning points."""
    saddle, swing = setting.saddle, setting.swing
    for depth in dict.fromkeys(min(depth, deepest) for depth in FIRST_DEPTHS):
        shapes = [(-depth * swing, depth * swing, setting.sphaleron_period)]
        ends = saddle.turning_points(1 - math.exp(-(depth**2))) if not setting.system.grid.is_lattice else [math.nan]
        if (stretch := np.ptp(ends) / np.linalg.norm(2 * depth * swing)) > 0 and abs(stretch - 1) > 0.05:
            back, forth = sorted(np.outer(ends, saddle.negative_mode), key=lambda end: end @ swing)
            shapes.insert(0, (back, forth, 0.9 * stretch * setting.sphaleron_period))
        for back, forth, period in shapes:
            contour = _bare(setting, period)
            y = saddle.y + back + np.outer(np.sin(math.pi * distances(contour.euclidean) / 2) ** 2, forth - back)
            yield State(setting.system, setting.modes, contour, setting.system.in_smooth_gauge(y + 0j), period), depth


def _bare(setting: Setting, period: float) -> Contour:
    return Contour(np.empty(0), setting.schedule.contour(ramp=0, period=period).euclidean, np.empty(0))
