"""The action of a one-field bubble by overshooting and undershooting. It shares no code with the framework."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ive

NEAR = 1e-6  # of the true vacuum's distance: within this, the linear equation is solved exactly


def bubble_action(potential, true_vacuum, dimensions):
    """`potential` is a NumPy polynomial with its false vacuum at 0."""
    force, d = potential.deriv(), dimensions
    mass = math.sqrt(force.deriv()(true_vacuum))

    def motion(r, state):
        return [state[1], force(state[0]) - (d - 1) * state[1] / r, r ** (d - 1) * state[1] ** 2]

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

    level = min(root.real for root in potential.roots() if abs(root.imag) < 1e-9 and root.real > 1e-4)
    low, high = math.log(NEAR / (1 - level / true_vacuum)), 2000.0
    for _ in range(52):
        path = shot(middle := (low + high) / 2)
        low, high = (low, middle) if np.size(path.t_events[0]) else (middle, high)
    return 2 * math.pi ** (d / 2) / math.gamma(d / 2) * path.y[2, -1] / d  # Derrick's theorem
