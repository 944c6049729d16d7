"""The probability with which a scatterer gets through: `A hbar^power exp(-W / hbar)`, with the Z of `loop`.

    from the ground state     A = Z                                   power = 0
    with N > 0                A = Z sqrt(-(d theta / dN) / 2 pi)      power = 1/2

A landing on the sphaleron multiplies A by `sqrt(K / pi) / (2 lambda)`, and adds 1/2 to the power. One coordinate has
Kemble's `1 / (1 + exp(W / hbar))`, which holds on both sides of the barrier's top. All is in our units but A.
"""

import math

import numpy as np
from scipy.special import expit, i0e, log_expit

from bvpframe.bvp.contour_defaults import even_steps
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import NO_PARTICLES, State
from bvpframe.bvp.time_rule import evolve
from bvpframe.bvp.window import Window
from bvpframe.prefactors.loop import Loop, OpenContour
from bvpframe.prefactors.mirrors import images_of
from bvpframe.prefactors.trust import (
    FELT,
    FLAT,
    FLAT_TOP,
    NO_PARABOLA,
    SMALL_EXPONENT,
    SOFT,
    Quantum,
    Withheld,
    if_small,
)

NEAR = 2.0  # standard deviations of a quantum fluctuation, within which a boundary is felt
STIFF = 2.0  # the least cost over hbar of a radian of phase, squared; the next order is an eighth of its inverse
FREE_PHASE = 0.2584  # the same, below which the Gaussian would weigh more than the whole circle
CLOSE_TO_E1 = (
    "The point is close to E_1(N), where the prefactor changes its form. The true probability is lower than this, "
    "which is not to be trusted."
)
CLOSE_TO_E0 = (
    "The point is close to E_0(N), where the transition becomes allowed, so the prefactor is not to be trusted."
)
FREE = (
    "A stability exponent all but vanishes: the barrier hardly feels the oscillator that holds the quanta. So all its "
    "phases are summed over, and the prefactor depends on hbar."
)
OUTWEIGHS = (
    "The zero-point energy falls so much on the barrier that the prefactor makes up for half of the exponent or more. "
    "The leading order in hbar is then not to be trusted."
)
NEARLY_EVEN = "The potential is nearly even. The solution's mirror image is counted with an estimate of its weight."


def through_one_barrier(problem: Problem, energy: float, exponent: float, error: float, hbar: float) -> Quantum:
    """For one coordinate. Above the top, W is continued as that of a parabola."""
    height, period = problem.sphaleron_energy, problem.sphaleron_period
    signed = (exponent if energy < height else (height - energy) * period) / hbar
    notes = if_small("The barrier's action E_sph T_sph", height * period / hbar)
    depth = min(FELT * hbar * problem.decay_rate / height, 0.5)
    width = np.ptp(problem.saddle.turning_points(depth)) * math.sqrt(
        abs(problem.saddle.curvature) / (8 * depth * height)
    )
    if abs(signed) < 5 and not abs(width - 1) < NO_PARABOLA:
        notes.append(FLAT_TOP)
    if problem.next_height and (energy - problem.next_height) * period < 5 * hbar:
        notes.append("A second barrier reflects waves at this energy. That is left out, with its resonances.")
    found = Quantum.of("probability", float(log_expit(-signed)), error / hbar * float(expit(signed)), notes)
    return _with_prefactor(found, float(expit(abs(signed))), 0)


def with_oscillators(
    problem: Problem, state: State, exponent: float, errors: tuple[float, float], hbar: float
) -> Quantum:
    """`errors` are that of W, and the relative one of A. Raises `Withheld`."""
    way, particles = OpenContour(state, problem.modes.frequencies), float(state.occupations.sum())
    is_excited = state.theta < NO_PARTICLES and particles > 1e-10 * problem.sphaleron_energy * problem.sphaleron_period
    window = Window.at(state.system, state.y[-1]) if state.window else None
    loop = Loop(way, is_excited, window.stiffness * np.outer(window.mode, window.mode) if window else None)
    logarithm, power, notes = loop.log_z, 0.0, if_small("F", exponent / hbar)

    # That of the oscillators' phase, or of whichever fluctuation is softer.
    stiffnesses = loop.stabilities * abs(loop.particle_slope) / hbar if is_excited else np.full(1, np.inf)
    images, doubt = _images(state, stiffnesses[0] / 2, hbar)
    notes += [NEARLY_EVEN] * (doubt > 1e-3)
    if is_excited:
        logarithm += math.log(images) - math.log(2 * math.pi * abs(loop.particle_slope)) / 2
        power, phase = 0.5, stiffnesses[0] / min(images, 2) ** 2
        if phase < FREE_PHASE:
            if not _is_resonant(way) or stiffnesses[1:].min(initial=np.inf) < FREE_PHASE:
                raise Withheld(FLAT)
            logarithm += math.log(math.sqrt(2 * math.pi * phase * hbar) * i0e(phase))
            power = 0
        notes += [FREE if phase < FREE_PHASE else SOFT] * bool(phase < STIFF) + _of_the_level(particles / hbar)
    else:
        logarithm += math.log(images)
    if window:
        logarithm += math.log(math.sqrt(window.stiffness / math.pi) / abs(2 * window.kick))
        power += 0.5
        # The kick vanishes on both boundaries, and `sqrt(hbar / |dT/dE|)` is the width over which E is felt.
        place, period = loop.energy_slopes()
        if abs(window.offset / (window.mode @ place)) < NEAR * math.sqrt(hbar / period):
            notes.append(CLOSE_TO_E1 if window.offset * (window.mode @ place) > 0 else CLOSE_TO_E0)
    elif _may_fall_back(problem, state, loop, hbar):
        notes.append(CLOSE_TO_E1)

    whole = logarithm + power * math.log(hbar) - exponent / hbar
    notes += [OUTWEIGHS] * (
        exponent / hbar / 2 < min(loop.log_z, whole + exponent / hbar) and exponent > SMALL_EXPONENT * hbar
    )
    found = Quantum.of("probability", whole, errors[0] / hbar + errors[1] + doubt, notes)
    if whole > 0:
        found = Quantum.without("probability", "the leading order in hbar comes out above 1.")
        found.notes.extend(notes)
    return _with_prefactor(found, math.exp(min(logarithm, 700)) / problem.scale.of("particles") ** power, power)


def _with_prefactor(found: Quantum, prefactor: float, power: float) -> Quantum:
    return found._replace(values=found.values | {"prefactor": prefactor, "power": float(power)})


def _images(state: State, most: float, hbar: float) -> tuple[float, float]:
    """The weight of the solution with its mirror images, and its relative error.

    An image that costs more than `most` is the top of the same hollow in the oscillators' phase, and no solution.
    """
    kept = [
        (math.exp(-cost / hbar), odd) for cost, odd in images_of(state) if abs(cost) / hbar < np.clip(most, 1e-6, 500)
    ]
    total = 1 + sum(weight for weight, _ in kept)
    return total, 3 * sum(weight * odd for weight, odd in kept) / total


def _is_resonant(way: OpenContour) -> bool:
    """Whether the oscillator with the most quanta closes on itself as it would with no barrier."""
    state = way.state
    return state.modes.count == 1 or abs(way.free_exponents(state.theta)[np.argmax(state.occupations)]) < 1


def _of_the_level(quanta: float) -> list[str]:
    if round(quanta) and abs(quanta - round(quanta)) < 0.01:
        return []
    if quanta < 1:
        return [
            "N / hbar is below 1, so no level has this N, and the probability is not to be trusted. The ground state "
            "is N = 0, since N and E leave out the zero-point motion."
        ]
    return ["N / hbar is not a whole number, so the probability is interpolated between two levels."]


def _may_fall_back(problem: Problem, state: State, loop: Loop, hbar: float) -> bool:
    """Whether a likely fluctuation of a direct solution's final state returns over the barrier."""
    system, size = state.system, state.system.size
    y, p = state.y[-1].real, state.momentum(-1).real
    spread = NEAR * math.sqrt(hbar) * loop.final_spread()
    starts = np.r_[y, p] + np.vstack([spread, -spread])
    energies = np.sum(starts[:, size:] ** 2, axis=1) / 2 + system.potential_energy(starts[:, :size]).real
    if (
        min(energies.max(), p @ p / 2 + system.potential_energy(y).real + hbar * problem.decay_rate)
        < problem.sphaleron_energy
    ):
        return False
    steps = even_steps(problem.contours.outgoing / 2, problem.contours.outcome_step)
    slices = evolve(system, starts[:, :size], starts[:, size:], steps)[0]
    return not len(slices) or not all(map(system.tunneled, slices[-1]))
