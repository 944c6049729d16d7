"""The probability for one coordinate: Kemble's `1 / (1 + exp(W / hbar))`, which holds through the barrier's top."""

import math

import numpy as np
from scipy.special import expit, log_expit

from bvpframe.bvp.problem import Problem
from bvpframe.prefactors.trust import FELT, FLAT_TOP, NO_PARABOLA, SMALL_EXPONENT, Quantum, if_small

SECOND_BARRIER = "A second barrier reflects waves at this energy. That is left out, with its resonances."


def through_one_barrier(problem: Problem, energy: float, exponent: float, error: float, hbar: float) -> Quantum:
    """In our units. Above the top, W is continued as that of a parabola."""
    height, period, saddle = problem.sphaleron_energy, problem.sphaleron_period, problem.saddle
    signed = (exponent if energy < height else (height - energy) * period) / hbar
    notes = if_small("The barrier's action E_sph T_sph", height * period / hbar)
    depth = min(FELT * hbar * problem.decay_rate / height, 0.5)
    over_parabolas = np.ptp(saddle.turning_points(depth)) * math.sqrt(abs(saddle.curvature) / (8 * depth * height))
    if abs(signed) < SMALL_EXPONENT and not abs(over_parabolas - 1) < NO_PARABOLA:
        notes.append(FLAT_TOP)
    if problem.next_height and (energy - problem.next_height) * period < SMALL_EXPONENT * hbar:
        notes.append(SECOND_BARRIER)
    found = Quantum.of("probability", float(log_expit(-signed)), error / hbar * float(expit(signed)), notes)
    return found.with_values(prefactor=float(expit(abs(signed))), power=0.0)
