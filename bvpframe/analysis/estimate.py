"""An estimate of the two-particle exponent: T is extrapolated to N = 0, and `dW/dE = -T` is integrated."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import cumulative_trapezoid

from bvpframe.results.points import ModelRecord, Point

FITTED = 3  # points with the fewest particles, at each energy
POWER_ERROR = 0.25  # allowed for in the power law that bridges the gap to E = 0


@dataclass(frozen=True)
class Estimate:
    energy: float
    F: float
    F_error: float  # of the extrapolation, the bridge and the points' periods, added up along the integral
    period: float  # at N = 0
    period_slope: float  # dT/dN of the fitted line
    particles: tuple[float, float]  # the range of the points that were fitted
    series: float | None  # the model's low-energy exponent


def estimates(columns: dict[float, list[Point]], model: ModelRecord) -> tuple[list[Estimate], str]:
    """One for each energy that has two points or more, and a sentence on where the integral starts."""
    usable = [fitted for column in columns.values() if len(fitted := _same_side(column)) > 1]
    if len(usable) < 2:
        return [], "No estimate: it needs two energies or more, each with two particle numbers or more."
    energies = np.array([column[0].energy for column in usable])
    periods, slopes, errors = np.array([_period_at_no_particles(column) for column in usable]).T
    scale = model.units._action
    start, start_error, bridge = _start(energies, periods, errors[0], usable[0], model)
    values = start - cumulative_trapezoid(periods, energies, initial=0) / scale
    spreads = start_error + cumulative_trapezoid(errors, energies, initial=0) / scale
    table = model.low_energy_exponent
    return [
        Estimate(
            energy=float(energy),
            F=max(float(values[k]), 0.0),
            F_error=float(spreads[k]),
            period=float(periods[k]),
            period_slope=float(slopes[k]),
            particles=(usable[k][0].particles, usable[k][-1].particles),
            series=float(np.interp(energy, *table)) if table is not None and energy <= table[0, -1] else None,
        )
        for k, energy in enumerate(energies)
    ], bridge


def _same_side(column: list[Point]) -> list[Point]:
    """T has a cusp on E_1(N), so only points on the side of the fewest particles are fitted."""
    return [point for point in column if point.region == column[0].region][: FITTED + 1]


def _period_at_no_particles(column: list[Point]) -> tuple[float, float, float]:
    """The straight line's intercept and slope, and an error: how far a parabola lands from it."""
    particles, periods = np.array([(point.particles, point.period) for point in column]).T
    line = Polynomial.fit(particles[:FITTED], periods[:FITTED], 1)
    other = Polynomial.fit(particles, periods, 2)(0) if len(column) > 2 else periods[0]
    error = abs(line(0) - other) + (column[0].period_error or 0)
    return max(float(line(0)), 0.0), float(line.deriv()(0)), float(error)


def _start(
    energies: np.ndarray, periods: np.ndarray, period_error: float, lowest: list[Point], model: ModelRecord
) -> tuple[float, float, str]:
    """F(E, 0) at the lowest energy, its error, and how it was found."""
    units, energy = model.units, energies[0]
    if model.zero_energy_exponent is None or min(periods[:2]) <= 0:
        first, second = lowest[:2]
        if first.particles == 0:
            return first.F, first.F_error or 0, f"The integral starts at E = {energy:g}, from F at N = 0."
        bend = (first.theta - second.theta) / (second.particles - first.particles) * first.particles**2 / 2
        return (
            first.F + (first.theta * first.particles + bend) / units.exponent_scale,
            abs(bend) / units.exponent_scale,
            f"The gap to E = 0 is not bridged, for want of a zero-energy exponent or of T > 0: the integral starts at "
            f"E = {energy:g}, from F extrapolated to N = 0 with theta linear in N.",
        )
    power = float(np.clip(math.log(periods[1] / periods[0]) / math.log(energies[1] / energy), 0, 3))
    gap = periods[0] * energy / (1 + power) / units._action
    return (
        model.zero_energy_exponent - gap,
        gap * (POWER_ERROR / (1 + power) + period_error / periods[0]),
        f"From F = {model.zero_energy_exponent:.6g} at E = 0 to E = {energy:g}, T is taken to be the power law "
        f"E^{power:.2f} through the two lowest energies. That lowers F by {gap:.3g}; its error allows "
        f"{POWER_ERROR:g} in the power.",
    )
