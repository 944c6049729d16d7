"""The lengths and the steps of a model's contour: those of its `Timing`, and defaults for the rest."""

import math
from functools import cached_property

import numpy as np
import scipy
from mpi4py import MPI
from scipy.interpolate import CubicSpline

from bvpframe.arrays import Array
from bvpframe.bvp.time_rule import STABILITY_LIMIT
from bvpframe.errors import InputError
from bvpframe.model.memory import require_memory
from bvpframe.model.plugin import call, location
from bvpframe.results.contour import Contour
from bvpframe.statics.modes import Modes
from bvpframe.statics.saddle import Saddle

STEEP_WIDTH = 1.5  # over the sphaleron's decay rate: the stretch on each side of B where graded steps are denser
FIRST_RAMP = 20.0  # over the lowest frequency
FREE = 1e-3  # of the force on a wave of a tenth of the sphaleron's height. A quartic term makes about 0.01 of it
SHORT_PERIOD, LONG_PERIOD = 0.2, 3.0  # times the sphaleron's


class ContourDefaults:
    """`spread` is the distance from the first barrier to the last.

    A `hurried` lattice takes long time steps, since it only leads the way, or since their effect will be evaluated.
    """

    def __init__(
        self, saddle: Saddle, modes: Modes, rate: float, spread: float, comm: MPI.Comm, hurried: bool = False
    ) -> None:
        self._system, self._saddle, self._rate, self._comm = saddle.system, saddle, rate, comm
        self._model, self._frequencies = saddle.system.model, modes.frequencies
        self._fastest, grid, kind = modes.frequencies.max(initial=0), saddle.system.grid, saddle.system.kind
        timing, unit = call(self._model.timing), saddle.system.scale.time
        for name, value in vars(timing).items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{location(self._model.timing)} gives {name} = {value}. It must be positive.")
        incoming, outgoing, step = ((value or 0) / unit for value in (timing.incoming, timing.outgoing, timing.step))
        self._euclidean_steps = timing.euclidean_steps
        self._incoming = incoming or 0.75 * saddle.system.crossing_time or kind.leg / rate
        usual = kind.step / max(self._fastest, rate) * (2 / grid.order) ** 0.5
        # A higher order has fewer sites but not fewer time steps, which a hurried lattice can do without.
        haste = max(1, kind.step / self._fastest / (step or usual)) if hurried and grid.order > 2 else 1
        self._resolution = self._model.time_resolution / haste
        self.step = float((step or usual) / self._resolution)
        if self._fastest * self.step >= 0.95 * STABILITY_LIMIT:
            raise InputError(
                f"The time step {self.step * unit:.4g} is past the stability limit: it must stay below "
                f"{STABILITY_LIMIT * unit / self._fastest:.4g}. Shorten Timing(step=...), or use --set time_resolution="
                f"{self._model.time_resolution * self._fastest * self.step:.2g}."
            )
        crossing = 3 * spread / math.sqrt(saddle.energy)
        self.outgoing = outgoing or kind.leg / rate + crossing
        self.outcome_step = max(self.step, min(kind.outcome_steps * self.step, 1 / max(self._fastest, 1e-9)))
        self._ramp_step = min(kind.ramp_step / kind.step * self.step, 0.5 / max(self._fastest, 1e-9))

    @cached_property
    def first_ramp(self) -> float:
        """The length of the ramp to travel on, or 0 if the incoming state becomes harmonic by itself.

        It does so on the way out of a harmonic scatterer, where the potential is harmonic all around the vacuum, and in
        a `Kind` whose waves weaken enough as they spread. A ramp would break Gauss' law.
        """
        system, size = self._system, self._saddle.energy**0.5
        if system.gauge.count or not len(self._frequencies):
            return 0.0
        if system.grid.is_lattice:
            wave = np.full(system.size, np.abs(self._saddle.y - system.vacuum).max() / 10)
            linear, excess = np.maximum(self._forces(wave), self._forces(-wave))
            inner, outer = np.array_split(np.arange(system.size), 6)[1::3]
            weakens = system.kind.spreads and excess[outer].mean() <= 0.8 * excess[inner].mean()
            needed = not weakens and excess[outer].mean() > FREE * linear[outer].mean()
        else:
            wave = 0.3 * size / self._frequencies[0] * np.cos(np.arange(system.size)) / math.sqrt(system.size)
            wave[system.free] = 0
            linear, excess = self._forces(wave)
            needed = excess.max() > 1e-9 * linear.max()
        return self._comm.bcast(FIRST_RAMP / self._frequencies[0] if needed else 0.0)

    def contour(
        self,
        incoming: float = 0,
        outgoing: float = 0,
        ramp: float | None = None,
        period: float = 0,
        sparing: bool = False,
    ) -> Contour:
        """The model's contour for this period, with at least `incoming` of AB after the ramp."""
        ramp, grading = self.first_ramp if ramp is None else ramp, self._model.time_grading
        count = self.euclidean_count(period, sparing)
        length = max(self._system.kind.leg_after_ramp / self._rate if ramp > 0 else self._incoming, incoming)
        self._require_memory((ramp + length + outgoing) / self.step + grading * count, period)
        clear = graded_steps(length, self.step, grading, STEEP_WIDTH / self._rate)[::-1]
        rising = self.ramp(ramp, clear[0])
        euclidean = self.bare(period, sparing).euclidean
        return Contour(np.append(rising, clear), euclidean, even_steps(outgoing, self.step), ramp=len(rising))

    def bare(self, period: float = 0, sparing: bool = False) -> Contour:
        """BC alone."""
        count, grading = self.euclidean_count(period, sparing), self._model.time_grading
        self._require_memory(grading * count, period)
        return Contour(euclidean=graded_steps(1, 1 / count, grading, STEEP_WIDTH / math.pi))

    def ramp(self, length: float, last_step: float) -> Array:
        return ramp_steps(length, self._ramp_step, last_step)

    def euclidean_count(self, period: float, sparing: bool = False) -> int:
        """A long period gets more steps. With `sparing`, for a solution that stays put, a short one gets fewer."""
        own = self._euclidean_steps
        count = round(own * self._resolution if own else 1.5 * math.pi / self._rate / self.step)
        periods = period * self._rate / (2 * math.pi)
        if sparing and abs(periods) < SHORT_PERIOD:
            return max(4, round(count * abs(periods) / SHORT_PERIOD))
        return max(4, round(count * periods / 1.5) if periods > LONG_PERIOD else count)

    def _require_memory(self, slices: float, period: float) -> None:
        require_memory(self._model, self._comm, slices, self._fastest * max(math.pi / self._rate, period / 2))

    def _forces(self, wave: Array) -> tuple[Array, Array]:
        """The sizes of the harmonic force on each variable, and of the rest."""
        linear = self._system.harmonic.gradient(self._system.vacuum + wave)
        return np.abs(linear), np.abs(self._system.potential_gradient(self._system.vacuum + wave) - linear)


def even_steps(length: float, step: float) -> Array:
    """Equal steps of about `step` that add up to `length`."""
    count = max(1, round(length / step)) if length > 0 else 0
    return np.full(count, length / max(count, 1))


def graded_steps(length: float, step: float, grading: float, width: float) -> Array:
    """Steps that add up to `length`, with a density of `(1 + (grading - 1) / cosh(x / width)**2) / step`."""
    if grading == 1:
        return even_steps(length, step)
    x = np.linspace(0, length, 20_001)
    return _steps_from_count(x, (x + (grading - 1) * width * np.tanh(x / width)) / step)


def ramp_steps(length: float, longest: float, last: float) -> Array:
    """Steps that add up to `length`, and shrink smoothly from `longest` to `last` over its final third.

    Time stepping is symplectic, so a slow change of the step keeps the action variables as a slow change of V does.
    """
    if longest <= last or not length:
        return even_steps(length, last)
    x = np.linspace(0, length, 2001)
    rise = (3 * x / length - 2).clip(0, 1)
    sizes = longest * (last / longest) ** (rise - np.sin(2 * np.pi * rise) / (2 * np.pi))
    return _steps_from_count(x, scipy.integrate.cumulative_trapezoid(1 / sizes, x, initial=0))


def _steps_from_count(x: Array, counted: Array) -> Array:
    return np.diff(CubicSpline(counted, x)(np.linspace(0, counted[-1], max(1, round(counted[-1])) + 1)))
