"""Where a potential rests on approximations, and what they leave in doubt of an action.

An action is stationary, so to first order it moves by the integral of the change of V over the solution as it stands.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy
from scipy import sparse

from bvpframe.approximations.base import Approximate, Approximation
from bvpframe.arrays import Array
from bvpframe.errors import InputError, NoSolution
from bvpframe.formulas.kernels import Functional, Term
from bvpframe.formulas.symbols import Expression


class Uses:
    """Of the approximations in these terms. Places are rows of `y = sqrt(mass) q`, and V is in units of `unit`."""

    def __init__(self, terms: Sequence[Term], root_mass: Array, unit: float = 1) -> None:
        self._root_mass, self._unit = root_mass, unit
        self._uses = [(use, term) for term in terms for use in sorted(term.expression.atoms(Approximate), key=str)]
        self.origins: list[Approximation] = list(dict.fromkeys(use.origin for use, _ in self._uses))

    def __bool__(self) -> bool:
        return bool(self._uses)

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for origin in self.origins for note in origin.notes))

    @property
    def remedy(self) -> str:
        """For a failure that no check explains. It is empty, or begins with a space."""
        return "".join(dict.fromkeys(f" {origin.remedy}" for origin in self.origins))

    @contextmanager
    def suspected(self) -> Iterator[None]:
        """A vacuum or a barrier that is not as the plugin says may be so only in the approximation."""
        try:
            yield
        except (InputError, NoSolution) as error:
            error.args = (f"{str(error).removesuffix(self.remedy)}{self.remedy}",)
            raise

    def errors(self, y: Array, weights: Array, vacuum: Array | None = None) -> dict[str, float]:
        """By source: of the real part of `sum weights V(y)`, with V counted from the `vacuum` if that is given."""
        if vacuum is not None:
            y, weights = np.vstack([y, vacuum]), np.append(weights, -np.sum(weights))
        gathered: dict[Approximation, list[tuple[Array, Array]]] = {origin: [] for origin in self.origins}
        for (use, term), u, factor in zip(self._uses, self._arguments(y), self._factors, strict=True):
            shares = np.nan_to_num(factor.cell_values(y)[0]) * np.reshape(term.weights, (-1, 1)) * weights
            parts = [(u, shares.ravel() / self._unit)]
            for k in np.repeat(np.arange(len(u)), use.orders):  # the plugin has differentiated it
                step = use.origin.step * np.diag(use.origin.widths)[:, [k]]
                parts = [(at + sign * step, sign * own / (2 * step[k])) for at, own in parts for sign in (1, -1)]
            gathered[use.origin] += parts
        errors = dict.fromkeys((origin.source for origin in self.origins), 0.0)
        for origin, parts in gathered.items():
            errors[origin.source] += origin.error(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
        return errors

    def curvature_error(self, y: Array, weights: Array, mode: Array, vacuum: Array, size: float) -> float:
        """Of `sum weights mode . V''(y) . mode`, of this `size`. It counts twice, since the solution moves too."""
        step = min(origin.step for origin in self.origins) * np.abs(y - vacuum).max() / np.abs(mode).max()
        places, shares = np.vstack([y - step * mode, y, y + step * mode]), np.outer([1, -2, 1], weights).ravel()
        return 2 * sum(self.errors(places, shares / step**2).values()) + abs(size) * max(
            origin.blur for origin in self.origins
        )

    def checks(self, y: Array) -> dict[str, tuple[float, float]]:
        """The worst of each name at these places, with its limit."""
        found = [use.origin.checks(u) for (use, _), u in zip(self._uses, self._arguments(y), strict=True)]
        names = dict.fromkeys(name for own in found for name in own)
        return {name: max((own[name] for own in found if name in own), key=lambda c: c[0] / c[1]) for name in names}

    def covers(self, y: Array) -> Array:
        """Whether they say anything at each place."""
        inside = (use.origin.covers(u) for (use, _), u in zip(self._uses, self._arguments(y), strict=True))
        return np.all([np.ones(len(y), bool), *(own.reshape(-1, len(y)).all(axis=0) for own in inside)], axis=0)

    def noise(self, y: Array) -> float:
        """By how much V scatters around this place."""
        noisy = [k for k, (use, _) in enumerate(self._uses) if use.origin.noise]
        sizes = [np.abs(self._factors[k].cell_values(y)[0]).sum() * self._uses[k][0].origin.noise for k in noisy]
        return float(np.nansum(sizes)) / self._unit

    def _arguments(self, y: Array) -> Iterator[Array]:
        """Those of each use, as rows, in each cell and at each place."""
        return (np.array([values.ravel() for values in own.cell_values(y)]) for own in self._compiled_arguments)

    @cached_property
    def _compiled_arguments(self) -> list[Functional]:
        return [self._functional(term, *use.args) for use, term in self._uses]

    @cached_property
    def _factors(self) -> list[Functional]:
        """The derivative of its term by each use."""
        value = sympy.Dummy()
        slopes = (term.expression.xreplace({use: value}).diff(value).xreplace({value: use}) for use, term in self._uses)
        return [self._functional(term, slope) for (_, term), slope in zip(self._uses, slopes, strict=True)]

    def _functional(self, term: Term, *expressions: Expression) -> Functional:
        terms = [replace(term, expression=expression) for expression in expressions]
        return Functional(terms, self._root_mass, sparse.csr_array((len(self._root_mass),) * 2))
