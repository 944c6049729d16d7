"""What an energy can reach, and how many particles it can hold."""

import math

import numpy as np

from bvpframe.bvp.evolution import ramped_energy
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Targets
from bvpframe.bvp.targets import describe
from bvpframe.errors import InputError


def lightest_frequency(problem: Problem) -> float:
    return float(problem.modes.frequencies[0]) if problem.modes.count else 0.0


def require_kinematics(targets: Targets, problem: Problem, closely: bool = False) -> None:
    """N lies between all the energy in the stiffest mode, if nothing is free, and all of it in the softest.

    Anharmonic limits cost time, so they are found only if N is outside the harmonic ones, or if asked `closely`.
    """
    scale, frequencies = problem.scale, problem.modes.frequencies
    if targets.get("particles") == 0 and "theta" in targets:
        raise InputError("At N = 0 theta is infinite. Give the energy or the period in its place.")
    if targets.get("energy") == 0 and targets.get("theta") != 0:
        raise InputError("Kinematics forbids that: E = 0 is the vacuum itself. Give --energy 0 alone.")
    if problem.channels and "energy" in targets:
        problem.channels.require_open(targets["energy"] * scale.energy)
    if "particles" not in targets or not len(frequencies):
        return
    particles, energy, closed = targets["particles"], targets.get("energy"), problem.is_well
    if energy is None:
        if particles == 0 and closed:
            raise InputError("Kinematics forbids that: in a well, N = 0 is the vacuum itself. Give --energy 0 alone.")
        return
    limits = [energy / frequencies[-1] * closed, energy / frequencies[0]]
    anharmonic = problem.contours.first_ramp and not problem.system.grid.is_lattice
    if anharmonic and (closely or not limits[0] < particles < limits[1]):
        counts = problem.comm.bcast([_quanta(problem, mode, energy) for mode in {0, closed * (len(frequencies) - 1)}])
        limits = [min(counts) * closed, max(counts)]
    if particles >= limits[1] or particles < limits[0] < math.inf:
        low, high = (limit * scale.of("particles") for limit in limits)
        held = f"between {low:.4g} and {high:.4g}" if high < math.inf else f"at least {low:.4g}"
        raise InputError(
            f"Kinematics forbids {describe(targets, scale)}: N is out of range. At this energy it must be "
            f"{held if low else f'below {high:.4g}'}."
        )


def _quanta(problem: Problem, mode: int, energy: float) -> float:
    """The N of one mode that has this energy once the interaction has been switched on slowly; infinite if none has."""
    contours, modes = problem.contours, problem.modes
    ramp, alone = contours.ramp(2 * contours.first_ramp, contours.step), np.arange(modes.count) == mode
    count, low, high = energy / modes.frequencies[mode], 0.0, math.inf
    for _ in range(12):
        reached = float(ramped_energy(problem.system, modes, count * alone, ramp))
        if abs(reached / energy - 1) < 1e-4:
            return float(count)
        low, high = (count, high) if 0 < reached < energy else (low, count)
        proposed = count * (energy / reached) ** 1.1 if reached > 0 else 0
        count = proposed if low < proposed < high else (low + high) / 2
    return float(high)
