"""Where a real instanton or a pass is too soft, or too near another well, for the leading order in hbar."""

import math

import numpy as np

from bvpframe.arrays import Array
from bvpframe.channels.at_energy import Channels
from bvpframe.channels.instanton import Instanton
from bvpframe.model.system import System
from bvpframe.prefactors.fluctuations import Fluctuations
from bvpframe.prefactors.trust import FLAT, SOFT, Withheld
from bvpframe.prefactors.wells import slowest_rate
from bvpframe.statics.surface import at_marks, curvatures, gradients, heights

SOFTER, NO_STIFFNESS = 0.1, 1e-3  # of the stiffness of the vacuum's softest mode
MOST_ANHARMONIC = 0.2  # the share by which the softest fluctuation may change the next order
ANHARMONIC = (
    "The softest motion across the path is far from harmonic over its own width, as where two channels are about to "
    "part or merge. So the result is not to be trusted."
)


def softness(channels: Channels, stiffness: float, period: float) -> tuple[str, ...]:
    """The note on a stiffness across a solution, as `Fluctuations.softest` has it. Raises `Withheld`."""
    rate, softest = channels.landscape.valleys[0].sphaleron.rate, slowest_rate(channels)
    usual = softest * math.tanh(softest * min(period, 4 * math.pi / rate) / 4)
    if stiffness < NO_STIFFNESS * usual:
        raise Withheld(FLAT)
    return (SOFT,) * bool(stiffness < SOFTER * usual)


def over_its_dips(instanton: Instanton) -> float:
    """The least `(V - E) / w` in the wells that it passes through, which is their height in quanta, times hbar."""
    dips, nodes = instanton.dips, instanton.nodes
    if not len(dips):
        return math.inf
    along = nodes[dips + 1] - nodes[dips - 1]
    hessians = curvatures(instanton.system, nodes[dips])
    squares = np.einsum("ki,kij,kj->k", along, hessians, along) / np.sum(along**2, axis=1)
    above = heights(instanton.system, nodes) - instanton.energy
    # Noise makes dips in the tails, where V is all but E.
    rims = np.minimum(np.maximum.accumulate(above), np.maximum.accumulate(above[::-1])[::-1])
    is_deep = rims[dips] > 1e-2 * above.max()
    return float((above[dips] / np.sqrt(squares.clip(min=1e-300)))[is_deep].min(initial=np.inf))


def of_a_path(instanton: Instanton, hbar: float) -> tuple[str, ...]:
    """The note on its softest fluctuation, as far as that lies under the barrier."""
    system, around, links = instanton.system, Fluctuations(instanton, 1), instanton.links
    places = (instanton.nodes[1:] + instanton.nodes[:-1]) / 2
    shape = at_marks(around.softest[1], np.array([0, around.fastest, links]), np.arange(links) + 0.5)
    above = heights(system, places) - instanton.energy
    under = above > above.max() / 20
    return of_a_motion(system, places[under], 2 * instanton.times[under], shape[under], hbar)


def of_a_motion(system: System, places: Array, times: Array, shape: Array, hbar: float) -> tuple[str, ...]:
    """The note on a fluctuation that adds 1 to the action if it moves these places by this `shape`.

    At two standard deviations, the action's odd and even parts beyond the quadratic one give the next order in hbar.
    Stiff modes are let follow, so that a curved valley does not count.
    """
    force, hessians = gradients(system, places), curvatures(system, places)
    squares, modes = np.linalg.eigh(hessians)
    own = np.einsum("ki,kij,kj->k", shape, hessians, shape) / (np.sum(shape**2, axis=1) + 1e-300)
    yielding = 1 / np.where(squares > 4 * np.maximum(np.abs(own), -squares[:, 0])[:, None], squares, np.inf)

    def rest(step: Array) -> float:
        linear = np.einsum("kij,kj->ki", hessians, step)
        rises = heights(system, places + step) - heights(system, places) - np.sum((force + linear / 2) * step, axis=1)
        pulls = np.einsum("kij,ki->kj", modes, gradients(system, places + step) - force - linear)
        return float(times @ (rises - np.sum(yielding * pulls**2, axis=1) / 2)) / hbar

    up, down = (rest(sign * math.sqrt(2 * hbar) * shape) for sign in (1, -1))
    return (ANHARMONIC,) * (3 * abs(up + down) / 32 + 7.5 * min(abs(up - down) / 16, 1) ** 2 > MOST_ANHARMONIC)
