"""A model on one lattice, with everything that solving there needs."""

import math
from functools import cached_property

from mpi4py import MPI

from bvpframe.errors import InputError
from bvpframe.model.base import LatticeModel, Model
from bvpframe.model.plugin import call, location
from bvpframe.model.sanity import SYSTEM_TESTS
from bvpframe.model.system import System
from bvpframe.problem import checks
from bvpframe.problem.budget import require_memory
from bvpframe.problem.contour import Contour, even_steps, graded_steps
from bvpframe.problem.modes import normal_modes
from bvpframe.problem.newton import Newton
from bvpframe.problem.observables import Observables, measure
from bvpframe.problem.resolution import finer_lattice, spacing_error
from bvpframe.problem.results import Check
from bvpframe.problem.saddle import Saddle
from bvpframe.problem.state import Goal, State
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank

LATTICE_STEP = 1.0  # over the highest frequency; time stepping is stable below 2
MECHANICAL_STEP = 0.03  # over the fastest rate, of an oscillator or of the sphaleron's decay
LATTICE_LEG, MECHANICAL_LEG = 10.0, 40.0  # over the sphaleron's decay rate
STEEP_WIDTH = 1.5  # the same, for the stretch on each side of B over which graded time steps are denser


class Setting:
    """Every method is collective. Whatever steers a decision is computed once, so that all ranks agree on it."""

    def __init__(self, model: Model, comm: MPI.Comm, prefix: str = "") -> None:
        self.model, self.comm, self.prefix = model, comm, prefix
        require_memory(model, comm)
        self.system = System(model)
        for test in SYSTEM_TESTS.values():
            test(self.system)
        self.modes = on_first_rank(comm, lambda: normal_modes(self.system))
        self._timing = call(model.timing)
        self._newton: Newton | None = None
        for name, value in vars(self._timing).items():
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{location(model.timing)} gives {name} = {value}. It must be positive.")

    @cached_property
    def saddle(self) -> Saddle:
        with logged("Sphaleron"):
            return Saddle(self.system)

    @cached_property
    def decay_rate(self) -> float:
        return self.comm.bcast(self.saddle.rate)

    @cached_property
    def sphaleron_energy(self) -> float:
        return self.comm.bcast(self.saddle.energy)

    @cached_property
    def step(self) -> float:
        fastest = self.modes.frequencies.max(initial=0)
        default = LATTICE_STEP / fastest if self.system.grid.is_lattice else None
        step = self._timing.step or default or MECHANICAL_STEP / max(fastest, self.decay_rate)
        step /= self.model.time_resolution
        if fastest * step >= 1.9:
            raise InputError(
                f"The time step {step:.4g} is past the stability limit: it must stay below 2 / w_max = "
                f"{2 / fastest:.4g}. Shorten Timing(step=...), or use --set time_resolution="
                f"{self.model.time_resolution * fastest * step:.2g}."
            )
        return float(step)

    @cached_property
    def outgoing_length(self) -> float:
        leg = LATTICE_LEG if self.system.grid.is_lattice else MECHANICAL_LEG
        return self._timing.outgoing or leg / self.decay_rate

    def contour(self, incoming: float = 0, outgoing: float = 0, grading: float | None = None) -> Contour:
        """The model's contour, with AB at least `incoming` long, and perhaps with another `time_grading`."""
        grid, timing = self.system.grid, self._timing
        usual = timing.incoming or (0.75 * grid.positions[-1] if grid.is_lattice else MECHANICAL_LEG / self.decay_rate)
        if timing.euclidean_steps:
            count = round(timing.euclidean_steps * self.model.time_resolution)
        else:
            count = round(1.5 * math.pi / self.decay_rate / self.step)
        length, growth = max(usual, incoming), self.modes.frequencies.max(initial=0) * math.pi / self.decay_rate
        grading = grading or self.model.time_grading
        require_memory(self.model, self.comm, (length + outgoing) / self.step + grading * count, growth)
        return Contour(
            graded_steps(length, self.step, grading, STEEP_WIDTH / self.decay_rate)[::-1],
            graded_steps(1, 1 / max(count, 4), grading, STEEP_WIDTH / math.pi),
            even_steps(outgoing, self.step),
        )

    def newton(self, state: State) -> Newton:
        """The solver for this state's contour. It is kept for its factorisation, until T has upset its balance."""
        kept = self._newton
        if kept and kept.contour is state.contour and (self.comm.size == 1 or 0.7 < state.period / kept.period < 1.4):
            return kept
        self.close()
        self._newton = Newton(self.comm, state, self.prefix if state.contour.b else "instanton_")
        return self._newton

    def close(self) -> None:
        if self._newton:
            self._newton.close()
        self._newton = None

    def measure(self, state: State) -> Observables:
        return on_first_rank(self.comm, lambda: measure(state))

    def consistency(self, state: State, measured: Observables) -> dict[str, Check]:
        return on_first_rank(self.comm, lambda: checks.consistency(state, measured))

    def residual(self, state: State, goal: Goal, measured: Observables) -> Check:
        return on_first_rank(self.comm, lambda: checks.residual(state, goal, measured))

    def outcome(self, state: State) -> Check:
        duration, step = self.outgoing_length, self.outcome_step
        return on_first_rank(self.comm, lambda: checks.outcome(state, duration, step))

    @property
    def outcome_step(self) -> float:
        """Only the side of the barrier matters, so a small model can take longer steps."""
        if self.system.grid.is_lattice:
            return self.step
        return min(3 * self.step, 1 / self.modes.frequencies.max(initial=1e-9))

    def spacing_error(self, state: State) -> float:
        return on_first_rank(self.comm, lambda: spacing_error(state, self._doubled))

    def finer_lattice(self, state: State, error: float) -> LatticeModel:
        assert isinstance(self.model, LatticeModel)
        # A plugin's class cannot be sent between ranks, but its parameters can.
        return self.model.replace(**on_first_rank(self.comm, lambda: finer_lattice(state, error).parameters))

    @cached_property
    def _doubled(self) -> System:
        return System(self.model.replace(sites=2 * self.model.parameters["sites"]))
