"""The family of periodic instantons: real solutions on BC alone, at rest on both ends. They are the line theta = 0."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bvpframe.bvp.evolution import in_initial_gauge, with_incoming
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.resample import on_euclidean_steps
from bvpframe.bvp.state import Goal, State
from bvpframe.results.contour import distances
from bvpframe.search.homotopy import Homotopy
from bvpframe.search.records import Converged

# The depth is sqrt(ln(E_sph / E)). At the first of these the instanton is usually still a harmonic oscillation.
FIRST_DEPTHS = (0.1, 0.03, 0.01)
# Below this share of E_sph, the energy is taken on the turning point: the other one is lost in the time step's error.
DEEP = 0.05

logger = logging.getLogger(__name__)


def goal_for(problem: Problem, energy: float) -> Goal:
    """With the seed, if the model needs one. That must be small beside the motion, at both ends of the family."""
    share, system = energy / problem.sphaleron_energy, problem.system
    seed = system.kind.seed * min(math.sqrt(share), 3 * math.sqrt(-math.log(share))) if system.seed else 0
    return Goal({"initial_energy" if share < DEEP else "energy": energy, "theta": 0.0}, seed=seed)


def descent(problem: Problem, energy: float) -> Iterator[Converged]:
    """The instantons from the sphaleron down to this energy, or as far as they can be followed."""
    height = problem.sphaleron_energy
    depth, name = math.sqrt(math.log(height / energy)), "initial_energy" if energy < DEEP * height else "energy"

    def goal_at(s: float) -> Goal:
        own = energy if s == 1 else height * math.exp(-((s * depth) ** 2))
        return replace(goal_for(problem, own), targets={name: own, "theta": 0.0})

    logger.info("following periodic instantons down from the sphaleron")
    for guess, first in _first_guesses(problem, depth):
        if state := problem.newton(guess).solve(guess, goal_at(first / depth), rough=True).state:
            break
    else:
        return
    step = first / depth
    yield Converged(problem, state, goal_at(step), problem.measure(state))
    # The sphaleron is the instanton of no amplitude, and gives the predictor its slope.
    history = [(0.0, replace(guess, y=0 * guess.y + (guess.y[0] + guess.y[-1]) / 2)), (step, state)]
    while history[-1][0] != 1:
        for state, goal in Homotopy(problem, history, goal_at, step):
            yield Converged(problem, state, goal, problem.measure(state))
            place = 1 if goal.targets[name] == energy else math.sqrt(math.log(height / goal.targets[name])) / depth
            history = [*history[-2:], (place, state)]
            if place < 1 and problem.contours.euclidean_count(state.period) * problem.model.time_grading > 1.4 * len(
                state.y
            ):
                break
        else:
            return
        finer, step = problem.contours.bare(state.period), abs(place - history[-2][0])
        history = [(s, on_euclidean_steps(known, finer)) for s, known in history]


def with_incoming_leg(problem: Problem, instanton: State, ramp: float | None = None) -> State | None:
    contour = problem.contours.contour(ramp=ramp)
    whole = with_incoming(replace(instanton, y=instanton.y.real + 0j, delta=0), contour.incoming, contour.ramp, 0)
    return whole and in_initial_gauge(replace(whole, y=problem.system.in_vacuum_gauge(whole.y)))


def _first_guesses(problem: Problem, deepest: float) -> Iterator[tuple[State, float]]:
    """A harmonic oscillation about the sphaleron; on a flat top, one between the true turning points."""
    saddle, swing = problem.saddle, problem.swing
    for depth in dict.fromkeys(min(depth, deepest) for depth in FIRST_DEPTHS):
        shapes = [(-depth * swing, depth * swing, problem.sphaleron_period)]
        ends = saddle.turning_points(1 - math.exp(-(depth**2)))
        if (stretch := np.ptp(ends) / np.linalg.norm(2 * depth * swing)) > 0 and abs(stretch - 1) > 0.05:
            back, forth = sorted(np.outer(ends, saddle.negative_mode), key=lambda end: end @ swing)
            shapes.insert(0, (back, forth, 0.9 * stretch * problem.sphaleron_period))
        for back, forth, period in shapes:
            contour = problem.contours.bare(period)
            y = saddle.y + back + np.outer(np.sin(math.pi * distances(contour.euclidean) / 2) ** 2, forth - back)
            yield State(problem.system, problem.modes, contour, problem.system.in_smooth_gauge(y + 0j), period), depth
