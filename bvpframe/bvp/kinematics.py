"""What an energy can reach, and how many particles it can hold."""

import math

import numpy as np

from bvpframe.bvp.evolution import ramp_strengths, ramped_energy
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import State, Targets
from bvpframe.bvp.targets import describe, is_instanton
from bvpframe.bvp.time_rule import evolve, occupations
from bvpframe.errors import InputError, NoSolution
from bvpframe.runtime.ranks import on_first_rank

LEEWAY = 0.005  # of a limit of N that one short ramp has measured: a solution's own N, from longer ones, may lie on it
LUMP_LEEWAY = 0.5  # of the quanta that binding adds, since the lumps that are tried only come near the best shape
LUMP_WIDTHS = (0, 0.5, 1, 2, 4, 8, 16)  # by which the sphaleron's shape is smoothed, over the lowest frequency
NO_WEAKER = 0.8  # between two radii in the ratio 3, a wave keeps 1 of its height in one dimension, and 0.58 in two
UNCOUNTABLE = (
    "The waves of this model do not weaken as they travel, so they never become linear, and switching the interaction "
    "off would break Gauss' law. Its particles cannot be counted, in any box. Ask for what needs no N: a periodic "
    "instanton (--theta 0 with --energy, or --period alone), --energy 0, `sphaleron` or `thermal`."
)


def lightest_frequency(problem: Problem) -> float:
    return float(problem.modes.frequencies[0]) if problem.modes.count else 0.0


def can_count(problem: Problem) -> bool:
    """Whether N has a meaning. A gauge theory can have no ramp, so its waves must become linear by spreading.

    The test is a wave that carries the same energy at every radius: its anharmonic force, over its height, must fall.
    """
    system, grid = problem.system, problem.system.grid
    if not system.gauge.count or not grid.is_lattice:
        return True
    radii, wave = np.empty((2, system.size))
    for field in grid.fields:
        radii[grid.index[field.name]], wave[grid.index[field.name]] = grid.geometry(field)
    wave = np.sqrt(wave / wave.max()) * np.abs(problem.saddle.y - system.vacuum).max() / 100
    y = system.vacuum + wave
    excess = np.abs(system.potential_gradient(y) - system.harmonic.gradient(y)) / wave
    inner, outer = (excess[np.abs(radii / grid.radii[-1] - middle) < 1 / 8].mean() for middle in (1 / 4, 3 / 4))
    return problem.comm.bcast(not outer > NO_WEAKER * inner)


def require_countable(problem: Problem) -> None:
    if not can_count(problem):
        raise NoSolution(UNCOUNTABLE, "linearity")


def notes_on_binding(state: State, measured: Observables) -> list[str]:
    """A note if the ramp has counted the quanta of a bound lump.

    They are bound if `N m > E`, or if the ramp takes more energy from each than the median one has beyond its mass m.
    """
    if not (state.contour.ramp and state.system.grid.is_lattice and measured.particles > 0):
        return []
    frequencies, count = state.modes.frequencies, measured.particles
    mass = frequencies[0] - (frequencies[1] - frequencies[0]) / 8  # the box's first two momenta are as 1 to 3
    median = frequencies[np.argmax(np.cumsum(state.occupations) >= count / 2)]
    if measured.linear_energy - measured.energy <= count * (median - mass) and count * mass <= measured.energy:
        return []
    return [
        "The incoming waves attract each other, and N counts the quanta of a bound lump. That is a fair initial "
        "state, but not one of free particles: at rest, N free particles would have "
        f"{count * mass / measured.energy:.3f} times this energy."
    ]


def require_kinematics(targets: Targets, problem: Problem, closely: bool = False) -> None:
    """N lies between all the energy in the stiffest mode, if nothing is free, and all of it in the softest.

    Waves that attract hold more quanta than that, in a bound lump. Anharmonic limits cost time, so they are found only
    if N is outside the harmonic ones, or if asked `closely`. Raises `NoSolution` if N is needed and cannot be counted.
    """
    scale, frequencies = problem.scale, problem.modes.frequencies
    if targets.get("particles") == 0 and "theta" in targets:
        raise InputError("At N = 0 theta is infinite. Give the energy or the period in its place.")
    if targets.get("energy") == 0 and targets.get("theta") != 0:
        raise InputError("Kinematics forbids that: E = 0 is the vacuum itself. Give --energy 0 alone.")
    if problem.channels and "energy" in targets:
        problem.channels.require_open(targets["energy"] * scale.energy)
    if not is_instanton(targets):
        require_countable(problem)
    if "particles" not in targets or not len(frequencies):
        return
    particles, energy, closed = targets["particles"], targets.get("energy"), problem.is_well
    if energy is None:
        if particles == 0 and closed:
            raise InputError("Kinematics forbids that: in a well, N = 0 is the vacuum itself. Give --energy 0 alone.")
        return
    limits = [energy / frequencies[-1] * closed, energy / frequencies[0]]
    ramped, outside, leeway = problem.contours.first_ramp, not limits[0] < particles < limits[1], 0.0
    if ramped and problem.system.grid.is_lattice:
        if outside:
            limits[1] *= 1 + (1 + LUMP_LEEWAY) * on_first_rank(problem.comm, lambda: _binding(problem, energy))
    elif ramped and (closely or outside):
        counts = problem.comm.bcast([_quanta(problem, mode, energy) for mode in {0, closed * (len(frequencies) - 1)}])
        limits, leeway = [min(counts) * closed, max(counts)], LEEWAY
    if particles >= (1 + leeway) * limits[1] or particles < (1 - leeway) * limits[0] < math.inf:
        low, high = (limit * scale.of("particles") for limit in limits)
        held = f"between {low:.4g} and {high:.4g}" if high < math.inf else f"at least {low:.4g}"
        raise InputError(
            f"Kinematics forbids {describe(targets, scale)}: N is out of range. At this energy it must be "
            f"{held if low else f'below {high:.4g}'}."
        )


def _binding(problem: Problem, energy: float) -> float:
    """The most by which `N m / E` exceeds 1, among lumps of several widths that are struck out of the vacuum.

    Each is counted as the interaction is switched off slowly. Energy beyond the sphaleron's goes into further lumps.
    """
    system, modes, contours = problem.system, problem.modes, problem.contours
    energy, mass = min(energy, problem.sphaleron_energy), modes.frequencies[0]
    shape = modes.project(problem.saddle.y, problem.saddle.y)[0][: modes.count]
    shapes = shape * np.exp(-np.outer(np.square(LUMP_WIDTHS), (modes.frequencies / mass) ** 2 - 1) / 2)
    shapes = shapes[np.linalg.norm(shapes, axis=1) > 0]
    p = np.sqrt(2 * energy / np.sum(shapes**2, axis=1, keepdims=True)) * shapes @ modes.basis[:, : modes.count].T
    ramp = contours.ramp(4 * contours.first_ramp, contours.step)
    slices, p = evolve(system, system.vacuum + 0 * p, p, ramp[::-1], ramp_strengths(ramp)[::-1])
    if len(slices) < len(ramp):
        return math.inf
    return max(float(occupations(modes, slices[-1], p, ramp[0]).sum(axis=1).max() * mass / energy) - 1, 0)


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
