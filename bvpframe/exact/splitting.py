"""The splitting of the two lowest levels of two mirror wells in one or two coordinates, from the Schroedinger equation.

Let u run from one bottom to the other, and v across. With weighted masses, the mirror is `(u, v) -> (-u, v)` or
`(-u, -v)`. On the half u > 0 of a grid the even and the odd states have the Hamiltonians `H + C` and `H - C`, where C
holds the finite differences that reach across the middle. So their lowest levels lie apart by exactly

    -2 <odd| C |even> / <odd|even>.

This is Herring's formula. It subtracts no energies, and so keeps its digits however small the splitting is.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from bvpframe.arrays import Array
from bvpframe.exact.surface import Surface

REACH = 6  # of the finite differences, to each side: their order is 12
DETOURS = 26.0, 20.0  # in hbar: the walls stand where a path that touches them costs this much more than the least
SURVEY = 161  # points on each axis of the grid on which the walls are placed
MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))
FINER = 1.4
ENOUGH = 1e-5  # relative change from a finer grid
MOST_POINTS = 40_000
MIRRORED = 1e-5  # relative difference of the potential between the two sides
DEEPEST = 600.0  # of the least action over hbar, beyond which the splitting underflows


class DoubleWell:
    """`bottoms` are two places near the two minima. `height` is about that of the barrier."""

    def __init__(self, surface: Surface, bottoms: Sequence[Array], height: float) -> None:
        length = float(np.linalg.norm(bottoms[1] - bottoms[0]))

        def lowest(place: Array) -> Array:
            simplex = 1e-3 * np.eye(len(place) + 1, len(place), -1)
            options = {"initial_simplex": simplex, "xatol": 1e-11, "fatol": np.inf}
            found = minimize(lambda x: surface(*place + length * x), 0 * place, method="Nelder-Mead", options=options)
            return place + length * found.x

        near, far = map(lowest, bottoms)
        self._surface, self._height, self._vacuum = surface, height, float(surface(*near))
        self._middle, self._half = (near + far) / 2, (far - near) / 2
        self._is_planar = len(near) == 2
        # In units of half the distance between the bottoms, and of the barrier's height.
        self._action = float(np.linalg.norm(self._half)) * math.sqrt(height)

    def splitting(self, hbar: float) -> tuple[float, float] | None:
        """With its error. None if the wells are no mirror images, if another is lower, or if no grid is enough."""
        hbar /= self._action
        if (survey := self._survey(hbar)) is None:
            return None
        axes, detours, least = survey
        places = np.meshgrid(*axes, indexing="ij")
        u, v = (axis[detours < DETOURS[0]] for axis in places)
        own = self._potential(u, v)
        mismatch, sign = min((np.max(abs(self._potential(-u, s * v) - own) / (1 + abs(own))), s) for s in (1, -1))
        if mismatch > MIRRORED or own.min() < -MIRRORED:
            return None
        detour = RegularGridInterpolator(axes[: 1 + self._is_planar], detours.squeeze())

        def on_grid(counts: Array, limit: float = DETOURS[0]) -> float:
            steps = np.array([axis[-1] for axis in axes]) / counts
            us, vs = (np.arange(counts[0]) + 0.5) * steps[0], np.arange(1 - counts[1], counts[1]) * steps[1]
            grid = np.meshgrid(us, vs, indexing="ij")
            inside = detour(np.stack(grid[: 1 + self._is_planar], axis=-1)) < limit
            if inside.sum() > MOST_POINTS:
                return math.nan
            return _herring(self._potential(*grid), inside, hbar / steps[: 1 + self._is_planar], sign)

        # Each axis is refined on its own, since a heavy coordinate needs far more points than a light one.
        counts = np.array([32, 16 if self._is_planar else 1])
        value, changes = on_grid(counts), dict.fromkeys(range(1 + self._is_planar), math.inf)
        while changes[axis := max(changes, key=changes.__getitem__)] > ENOUGH:
            trial = np.where(np.arange(2) == axis, np.ceil(FINER * counts), counts).astype(int)
            if math.isnan(finer := on_grid(trial)):
                break
            change = abs(finer - value) / max(abs(finer), abs(value), 1e-300)
            if change > 0.1:  # what was seen of the other axis on so poor a grid says nothing
                changes = dict.fromkeys(changes, 1 + change)
            counts, value, changes[axis] = trial, finer, change
        if not (value > 0 and max(changes.values()) < 0.1):
            return None
        error = sum(changes.values()) + abs(on_grid(counts, DETOURS[1]) / value - 1) + (mismatch + 1e-7) * least
        return value * self._height, error * value * self._height

    def _potential(self, u: Array, v: Array) -> Array:
        across = self._half[::-1] * [-1, 1] if self._is_planar else [0]
        place = (m + u * a + v * b for m, a, b in zip(self._middle, self._half, across, strict=True))
        return np.clip((self._surface(*place) - self._vacuum) / self._height, -1e6, 1e6)

    def _survey(self, hbar: float) -> tuple[list[Array], Array, float] | None:
        """A box that just holds the walls, the detour by each of its points, and the least action, both over hbar."""
        sizes = np.array([2.0, 1.0])
        for _ in range(30):
            axes = [np.linspace(-size, size, SURVEY) for size in sizes]
            axes[1] = axes[1] if self._is_planar else np.ones(1)
            u, v = np.meshgrid(*axes, indexing="ij")
            v = v * self._is_planar
            bottoms = [int(np.argmin(np.hypot(u - side, v))) for side in (-1, 1)]
            momenta = np.sqrt(2 * self._potential(u, v).clip(min=1e-12))
            actions = _least_actions(u, v, momenta / hbar, bottoms).sum(axis=0).reshape(u.shape)
            # The moves on the grid overrate a path by up to 3%.
            detours = actions - 1.03 * (least := float(actions.min()))
            used = np.array([abs(axis[detours < DETOURS[0]]).max() for axis in (u, v)]) / sizes
            used[1] = used[1] if self._is_planar else 0.8
            if ((used > 0.6) & (used < 0.97)).all():
                return (axes, detours, least) if least < DEEPEST else None
            sizes *= np.where(used < 0.97, (used + 2 / SURVEY) / 0.85, 1.4)
        return None


def _least_actions(u: Array, v: Array, momenta: Array, sources: list[int]) -> Array:
    """The least `integral p ds` from each source to every point of a grid."""
    index = np.pad(np.arange(u.size).reshape(u.shape), 2, constant_values=-1)
    pairs = np.hstack([[index.ravel(), np.roll(index, move, axis=(0, 1)).ravel()] for move in MOVES])
    a, b = pairs[:, pairs.min(axis=0) >= 0]
    costs = np.hypot(u.flat[a] - u.flat[b], v.flat[a] - v.flat[b]) * (momenta.flat[a] + momenta.flat[b]) / 2
    return dijkstra(sparse.csr_matrix((costs, (a, b)), (u.size, u.size)), directed=False, indices=sources)


def _herring(potential: Array, inside: Array, momenta: Array, sign: int) -> float:
    """On the half grid, with walls around `inside`. `momenta` are hbar over the steps, and the mirror has `sign v`."""
    (rows, columns), kept = potential.shape, np.flatnonzero(inside)
    along, identity = momenta[0] ** 2 * _kinetic(2 * rows), sparse.identity(columns, format="csr")
    own = sparse.kron(along[rows:, rows:], identity) + sparse.diags(potential.ravel())
    if columns > 1:
        own += sparse.kron(sparse.identity(rows), momenta[1] ** 2 * _kinetic(columns))
    across = sparse.kron(along[rows:, rows - 1 :: -1], identity[::sign])
    own, across = (matrix.tocsr()[kept][:, kept] for matrix in (own, across))
    even, odd = (_lowest_state(own + parity * across, int(np.argmin(potential.flat[kept]))) for parity in (1, -1))
    return float(-2 * (odd @ (across @ even)) / (odd @ even))


def _kinetic(count: int) -> sparse.csr_matrix:
    """`-(1/2) d^2/dx^2` at unit spacing."""
    apart = np.arange(1, REACH + 1)
    weights = [(-1) ** k * math.comb(2 * REACH, REACH + k) / math.comb(2 * REACH, REACH) / k**2 for k in apart]
    return sparse.diags([-2 * sum(weights), *weights, *weights], [0, *apart, *-apart], (count, count), format="csr")


def _lowest_state(hamiltonian: sparse.csr_matrix, bottom: int) -> Array:
    """By inverse iteration from the bottom alone, which keeps the digits of the far tail as Lanczos's method cannot."""

    def factors(shift: float) -> SuperLU:
        shifted = (hamiltonian - shift * sparse.identity(len(state))).tocsc()
        return splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    state = 1.0 * (np.arange(hamiltonian.shape[0]) == bottom)
    inverse = LinearOperator(hamiltonian.shape, factors(0).solve, dtype=float)
    (level,) = eigsh(hamiltonian, 1, sigma=0, OPinv=inverse, v0=state, tol=1e-10, return_eigenvectors=False)
    near = factors(level * (1 - 1e-8))
    for _ in range(12):
        state = near.solve(state)
        state /= np.linalg.norm(state)
    return state
