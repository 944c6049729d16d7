"""The probability with which a scatterer gets through: `A hbar^power exp(-W / hbar)`, with the Z of `loop`.

    from the ground state     A = Z                                   power = 0
    with N > 0                A = Z sqrt(-(d theta / dN) / 2 pi)      power = 1/2

A landing on the sphaleron multiplies A by `sqrt(K / pi) / (2 lambda)`, and adds 1/2 to the power. All is in our units
but the A that is returned.
"""

import math

import numpy as np
from scipy.special import i0e

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import NO_PARTICLES, State
from bvpframe.bvp.window import Window
from bvpframe.prefactors.loop import Loop, OpenContour
from bvpframe.prefactors.mirrors import mirrored
from bvpframe.prefactors.region_edges import notes_on_edges
from bvpframe.prefactors.trust import FLAT, SOFT, Quantum, Withheld, if_small

FEWEST = 1e-10  # of E_sph T_sph: a smaller N is that of the ground state
STIFF = 2.0  # the least curvature of W / hbar along the oscillators' phase; the next order is an eighth of its inverse
FREE_PHASE = 0.2584  # the same, below which the Gaussian would weigh more than the whole circle
FREE = (
    "A stability exponent all but vanishes: the barrier hardly feels an oscillator that holds quanta. So all its "
    "phases are summed over, and the prefactor depends on hbar."
)
OUTWEIGHS = (
    "The zero-point energy falls so much on the barrier that the prefactor makes up for half of the exponent or more. "
    "The leading order in hbar is then not to be trusted."
)


def with_oscillators(problem: Problem, state: State, exponent: float, error: float, hbar: float) -> Quantum:
    """`error` is the relative one of the probability. Raises `Withheld`."""
    particles, natural = float(state.occupations.sum()), problem.sphaleron_energy * problem.sphaleron_period
    quanta = particles / hbar * (state.theta < NO_PARTICLES and particles > FEWEST * natural)
    way, window = OpenContour(state, problem.modes.frequencies), state.window and Window.at(state.system, state.y[-1])
    loop = Loop(way, bool(quanta), window.stiffness * np.outer(window.mode, window.mode) if window else None)
    logarithm, power, notes = _at_its_level(way, loop, quanta, hbar)
    if window:
        logarithm += math.log(math.sqrt(window.stiffness / math.pi) / abs(2 * window.kick))
        power += 0.5
    before = logarithm + power * math.log(hbar)
    outweighs = [OUTWEIGHS] * (min(loop.log_z, before) > exponent / hbar / 2)
    notes = [*(if_small("F", exponent / hbar) or outweighs), *notes_on_edges(problem, state, loop, hbar), *notes]

    found = Quantum.of("probability", before - exponent / hbar, error, notes)
    if before > exponent / hbar:
        found = Quantum.without("probability", "the leading order in hbar comes out above 1.", notes)
    prefactor = math.exp(min(logarithm, 700)) / problem.scale.of("particles") ** power
    return found.with_values(prefactor=prefactor, power=power)


def _at_its_level(way: OpenContour, loop: Loop, quanta: float, hbar: float) -> tuple[float, float, list[str]]:
    """`ln A`, the power and the notes, with the solution's mirror images."""
    # The first is that of the oscillators' phase, or of whichever fluctuation is softer.
    stiffnesses = loop.stabilities * abs(loop.particle_slope) / hbar if quanta else np.full(1, np.inf)
    images = mirrored(way.state, loop, quanta, stiffnesses[0], hbar)
    logarithm, notes = loop.log_z + math.log(images.weight), images.notes
    if not quanta:
        return logarithm + math.log(images.interference), 0.0, notes
    logarithm -= math.log(2 * math.pi * abs(loop.particle_slope)) / 2
    phase, notes = stiffnesses[0] / min(images.weight, 2) ** 2, notes + _of_the_level(quanta)
    if phase >= FREE_PHASE:
        return logarithm + math.log(images.interference), 0.5, [SOFT] * bool(phase < STIFF) + notes
    if not _is_resonant(way, hbar) or stiffnesses[1:].min(initial=np.inf) < FREE_PHASE:
        raise Withheld(FLAT)
    return logarithm + math.log(math.sqrt(2 * math.pi * phase * hbar) * i0e(phase)), 0.0, [FREE, *notes]


def _is_resonant(way: OpenContour, hbar: float) -> bool:
    """Whether an oscillator closes on itself as with no barrier, and has more quanta than the others scatter by."""
    state = way.state
    own = int(np.argmin(misses := np.abs(way.free_exponents(state.theta))))
    held, rest = state.occupations[own] / hbar, np.delete(state.occupations, own).sum() / hbar
    return state.modes.count == 1 or bool(misses[own] < 1 and held**2 > rest)


def _of_the_level(quanta: float) -> list[str]:
    if round(quanta) and abs(quanta - round(quanta)) < 0.01:
        return []
    if quanta < 1:
        return [
            "N / hbar is below 1, so no level has this N, and the probability is not to be trusted. The ground state "
            "is N = 0, since N and E leave out the zero-point motion."
        ]
    return ["N / hbar is not a whole number, so the probability is interpolated between two levels."]
