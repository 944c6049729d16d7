"""The action of a one-field bubble by overshooting and undershooting. It shares no code with the framework."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ive

NEAR = 1e-6  # of the true vacuum's distance: within this, the linear equation is solved exactly


def bubble_action(potential, true_vacuum, dimensions):
    """The least of those that start on the slope of this vacuum, or infinity if another catches them all.

    `potential` is a NumPy polynomial with its false vacuum at 0.
    """
    slope, d = potential.deriv(), dimensions
    mass, coefficients = math.sqrt(slope.deriv()(true_vacuum)), slope.coef[::-1].tolist()

    def force(x):
        return reduce(lambda total, coefficient: total * x + coefficient, coefficients)

    def motion(r, state):
        x, speed, _ = state.tolist()
        return [speed, force(x) - (d - 1) * speed / r, r ** (d - 1) * speed**2]

    def overshoots(r, state):
        return state[0]

    def turns(r, state):
        return state[1]

    overshoots.terminal = turns.terminal = True
    turns.direction = 1

    def shot(delay):
        """A negative delay starts further from the true vacuum, and a positive one waits there until that radius."""
        r, gap = max(delay, 1e-6), true_vacuum * NEAR * math.exp(max(-delay, 0))
        speed = force(true_vacuum - gap) * r / d
        if delay > 1e-6:
            speed = -gap * mass * ive(d / 2, mass * r) / ive(d / 2 - 1, mass * r)
        start = [true_vacuum - gap, speed, 0]
        return solve_ivp(motion, (r, r + 500), start, "DOP853", events=(overshoots, turns), rtol=1e-11, atol=1e-15)

    def action(low, high, low_overshoots):
        for _ in range(42):
            path = shot(middle := (low + high) / 2)
            low, high = (middle, high) if bool(np.size(path.t_events[0])) == low_overshoots else (low, middle)
        x, speed, integral = path.y[:, -1]
        # The edge between two outcomes may also be a path that stops on another vacuum, or lingers there.
        is_bubble = abs(x) + abs(speed) / mass < 1e-4 * true_vacuum
        return 2 * math.pi ** (d / 2) / math.gamma(d / 2) * integral / d if is_bubble else math.inf  # Derrick's theorem

    top = max(root.real for root in slope.roots() if abs(root.imag) < 1e-9 and root.real < 0.999 * true_vacuum)
    starts = np.linspace(1 - top / true_vacuum, 0, 12, endpoint=False)[1:]
    delays = [*np.log(NEAR / np.r_[starts, np.geomspace(starts[-1], NEAR, 6)[1:]]), *np.geomspace(1, 2000, 12)]
    outcomes = [(delay, bool(np.size(shot(delay).t_events[0]))) for delay in delays]
    return min((action(a, b, over) for (a, over), (b, other) in pairwise(outcomes) if over != other), default=math.inf)
