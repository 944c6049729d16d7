"""The transmission of a scatterer with a free coordinate X and a bound one y, from its Schroedinger equation.

In a basis of functions of y it becomes coupled channels, `psi'' = (2 / hbar^2) (H(X) - E) psi`. Numerov's rule makes
that block tridiagonal, and one sweep of Gaussian elimination carries the incoming wave to the far side.
"""

import math
from collections.abc import Callable

import numpy as np

from bvpframe.arrays import Array
from bvpframe.exact.surface import Surface

CLOSED_MARGIN = 1.3  # of the barrier's height: channels are kept up to this far above E
PHASE_PER_STEP = 0.6  # of the fastest wave
FLAT = 1e-7  # of the barrier's height: what is left of the interaction at the two ends
WIDEST = 4  # times the harmonic reach in y, where a bond that can break is cut off
GRID = 1201


class Scatterer:
    """At one energy, which is counted from the vacuum and leaves out the zero-point energy.

    `is_supported` is false if the system does not leave along X with y bound, as in a rearrangement.
    """

    def __init__(self, surface: Surface, energy: float, height: float, saddle: Array) -> None:
        self._energy, self._cutoff, self._cap = energy, energy + CLOSED_MARGIN * height, 2 * energy + 4 * height
        self._surface, span = surface, 2 * (saddle[0] - surface.start[0])
        far, reach = saddle[0] - span, abs(span) / 1e4
        y = surface.start[1]
        while surface(far, y + np.array([-reach, reach])).mean() - surface(far, y) < height / 20:
            reach *= 1.2
        self._centre = centre = surface.minimum(surface.start[1], reach, far)
        self._vacuum = float(surface(far, centre))
        reach *= math.sqrt(20 * self._cutoff / height)

        xs, ys = saddle[0] + span * np.linspace(-1, 1, GRID), centre + WIDEST * reach * np.linspace(-1, 1, GRID)
        values = self._potential(xs[:, None], ys)
        lowest = values.min(axis=0)
        inside, kept = lowest < self._cutoff, np.flatnonzero(lowest < 1.3 * self._cutoff)
        self._envelope = ys[kept[0] : kept[-1] + 1], lowest[kept[0] : kept[-1] + 1]
        felt = [np.abs(values - values[end])[:, inside].max(axis=1) > FLAT * height for end in (0, -1)]
        first, last = int(np.argmax(felt[0])), GRID - 1 - int(np.argmax(felt[1][::-1]))
        self._ends = xs[max(first - 1, 0)], xs[min(last + 1, GRID - 1)]
        self.is_supported = bool(min(lowest[0], lowest[-1]) > energy > values[-1].min() and last < GRID - 2)
        self.is_even = bool(np.abs(values - values[:, ::-1]).max() < 1e-5 * height)

    def channels(self, hbar: float) -> float:
        ys, lowest = self._envelope
        return float(np.sum(np.sqrt(2 * (self._cutoff - lowest).clip(min=0))) * (ys[1] - ys[0]) / (math.pi * hbar))

    def suppression(self, level: int, hbar: float) -> float:
        """`-ln P`, with P the total probability of transmission from this level of y."""
        ys, basis, kinetic = self._basis(hbar)
        start, end = self._ends
        fastest = math.sqrt(2 * (self._cutoff + (self._cap - self._cutoff) / 4 - min(self._envelope[1].min(), 0)))
        xs = np.linspace(start, end, math.ceil(abs(end - start) * fastest / (PHASE_PER_STEP * hbar)))

        def hamiltonian(x: float) -> Array:
            return kinetic + (basis * self._potential(x, ys)) @ basis.T

        return -math.log(transmissions(hamiltonian, xs, self._energy, hbar, [level])[0])

    def _potential(self, x: Array | float, y: Array) -> Array:
        """Capped far above every channel, since a steep wall would only shorten the step."""
        return np.minimum(self._surface(x, y) - self._vacuum, self._cap)

    def _basis(self, hbar: float) -> tuple[Array, Array, Array]:
        """A grid in y, the levels on it of the least potential over X as rows, and the kinetic energy among those."""
        coarse, lowest = self._envelope
        spacing = math.pi * hbar / math.sqrt(2 * (self._cutoff - min(lowest.min(), 0))) / 1.5
        # A few zero-point widths more, which matter at the largest hbar.
        margin = 6 * spacing
        ends = (round((y - self._centre) / spacing) for y in (coarse[0] - margin, coarse[-1] + margin + spacing))
        ys = self._centre + spacing * np.arange(*ends)
        apart = np.subtract.outer(*[np.arange(len(ys))] * 2)
        kinetic = (hbar / spacing) ** 2 * np.where(apart, (-1.0) ** apart / np.maximum(apart**2, 1), math.pi**2 / 6)
        envelope = self._potential(np.linspace(*self._ends, GRID)[:, None], ys).min(axis=0)
        energies, vectors = np.linalg.eigh(kinetic + np.diag(envelope))
        basis = vectors[:, energies < self._cutoff + energies[0] - envelope.min()].T
        return ys, basis, basis @ kinetic @ basis.T


def transmissions(
    hamiltonian: Callable[[float], Array], xs: Array, energy: float, hbar: float, incoming: list[int]
) -> Array:
    """The probability to get through the even grid `xs` from each of these levels, which are numbered by their energy.

    `hamiltonian(X)` is that of the bound coordinates. `energy` is counted from its lowest level before the collision.
    """
    (levels, before), (later, after) = (np.linalg.eigh(hamiltonian(x)) for x in xs[[0, -1]])
    identity, total, scale = np.eye(len(levels)), energy + levels[0], (xs[1] - xs[0]) ** 2 / (6 * hbar**2)
    coming, going = (_outgoing_factor(6 / (1 - scale * (e - total)) - 5) for e in (levels, later))
    # With f = weight psi, f[i-1] + f[i+1] = (12 / weight - 10) f[i]. We keep f[i] = ratio f[i+1] + source.
    ratio, source = before * coming @ before.T, before[:, incoming] * (1 / coming[incoming] - coming[incoming])
    for x in xs:
        weight = (1 + scale * total) * identity - scale * hamiltonian(x)
        ratio = np.linalg.inv(12 * np.linalg.inv(weight) - 10 * identity - ratio)
        source = ratio @ source
    transmitted = np.linalg.solve(identity - after.T @ ratio @ after * going, after.T @ source)
    return going.imag @ np.abs(transmitted) ** 2 / coming.imag[incoming]


def _outgoing_factor(cosine: Array) -> Array:
    """What one step multiplies a free wave by: `exp(i k step)` in an open channel, and a decay in a closed one."""
    root = np.sqrt(np.abs(1 - cosine**2))
    return np.where(cosine < 1, cosine + 1j * root, cosine - root)
