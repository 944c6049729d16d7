"""The limit of small hbar. The exponent is fitted with `-ln P = W / hbar + power ln(1 / hbar) + a + b hbar`."""

from collections.abc import Mapping

import numpy as np

from bvpframe.arrays import Array
from bvpframe.exact.channels import Scatterer

DEEPEST = 40.0  # of W / hbar. Round-off floors -ln P near 60
MOST_CHANNELS = 150
VALUES = 5  # of hbar
NUMERICS = 3e-4  # relative, of Numerov's rule and of the cut basis


def smallest_hbar(scatterer: Scatterer, exponent: float, particles: float) -> float:
    """Half as many channels again are afforded if few particles need them."""
    usual = scatterer.channels(1.0) / MOST_CHANNELS
    needed = particles / fewest_particles(scatterer, 1.0) or usual
    return max(exponent / DEEPEST, float(np.clip(needed, usual / 1.5, usual)))


def is_in_reach(scatterer: Scatterer, exponent: float, hbar: float) -> bool:
    return exponent / hbar <= 1.25 * DEEPEST and 2 <= scatterer.channels(hbar) <= 1.5 * MOST_CHANNELS


def fewest_particles(scatterer: Scatterer, hbar: float) -> float:
    """Above zero, that is a whole level at enough values of hbar."""
    return (VALUES - 1) * (1 + scatterer.is_even) * hbar


def suppressions(scatterer: Scatterer, particles: float, hbar: float) -> dict[float, float]:
    """`-ln P` by hbar, for falling values down to about this one.

    The odd levels of an even potential have a prefactor of their own, so only its even levels are taken.
    """
    shares, stride = np.linspace(0.25, 1, VALUES), 1 + scatterer.is_even
    if not particles:
        return {value: scatterer.suppression(0, value) for value in map(rounded, hbar / shares)}
    levels = np.unique(np.round(shares * particles / hbar / stride).clip(min=1)).astype(int) * stride
    return {particles / level: scatterer.suppression(level, particles / level) for level in levels.tolist()}


def rounded(hbar: float) -> float:
    """To two digits, so that a user can type it."""
    return float(f"{hbar:.2g}")


def fitted_exponent(exact: Mapping[float, float], power: float) -> tuple[float, float]:
    """W and its error, from `-ln P` by hbar."""
    x, measured = 1 / np.array(list(exact)), np.array(list(exact.values()))
    u = x / x.max()

    def fit(*columns: Array) -> float:
        table = np.column_stack([u, u**0, 1 / u, *columns])
        return float(np.linalg.lstsq(table, measured - power * np.log(u), rcond=None)[0][0] / x.max())

    # The next order in hbar, and a power that is not yet the limiting one, show how far off the fit may be.
    value = fit()
    return value, 2 * max(abs(fit(u**-2) - value), abs(fit(np.log(u)) - value)) + NUMERICS * abs(value)


def limit_of_ratios(hbars: Array, ratios: Array, errors: Array) -> tuple[float, float]:
    """A ratio at hbar = 0 and its doubt, from three falling values of hbar. `errors` are relative.

    Its logarithm is taken as a parabola. The doubt is twice the distance from the line through the last two, or from
    the last alone if the ratio turns back, as it does where two solutions interfere. The errors are those of an
    exponent, or smoother, so they grow at most as `1 / hbar`, which the parabola multiplies by `sum(1 / x)`.
    """
    x, logarithms = hbars / hbars[-1], np.log(ratios)
    limit, line = np.exp([np.polyfit(x, logarithms, 2)[-1], np.polyfit(x[1:], logarithms[1:], 1)[-1]])
    simpler = line if np.prod(np.diff(ratios)) > 0 else ratios[-1]
    return float(limit), float(2 * abs(limit - simpler) + limit * errors.max() * np.sum(1 / x))
