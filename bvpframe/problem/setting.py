"""A model on one lattice, with everything that solving there needs."""

import math
from functools import cached_property

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.plugin import call, location
from bvpframe.model.sanity import SYSTEM_TESTS
from bvpframe.model.system import System
from bvpframe.problem import checks
from bvpframe.problem.budget import require_memory
from bvpframe.problem.contour import Contour, even_steps, graded_steps
from bvpframe.problem.evolution import share_tunneled
from bvpframe.problem.modes import normal_modes
from bvpframe.problem.newton import Newton
from bvpframe.problem.observables import Observables, measure
from bvpframe.problem.results import Check
from bvpframe.problem.saddle import Saddle
from bvpframe.problem.state import State
from bvpframe.problem.workspace import Workspace
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank

LATTICE_STEP = 1.0  # over the highest frequency; time stepping is stable below 2
MECHANICAL_STEP = 0.03  # over the fastest rate, of an oscillator or of the sphaleron's decay
LATTICE_LEG, MECHANICAL_LEG = 10.0, 40.0  # over the sphaleron's decay rate
INTERACTION_AT_A = 1e-8  # relative to E
STEEP_WIDTH = 1.5  # the same, for the stretch on each side of B over which graded time steps are denser


class Setting:
    """Every method is collective. Whatever steers a decision is computed once, so that all ranks agree on it."""

    def __init__(self, model: Model, workspace: Workspace, prefix: str = "") -> None:
        self.model, self.workspace, self.prefix = model, workspace, prefix
        self.comm = comm = workspace.comm
        require_memory(model, comm)
        self.system = System(model)
        for test in SYSTEM_TESTS.values():
            test(self.system)
        self.modes = on_first_rank(comm, lambda: normal_modes(self.system))
        self._timing = call(model.timing)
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

    @property
    def sphaleron_period(self) -> float:
        return 2 * math.pi / self.decay_rate

    @cached_property
    def swing(self) -> Array:
        """The negative mode, pointing beyond the barrier, at the length that would use up the sphaleron's energy."""
        swing = self.comm.bcast(self.saddle.negative_mode[1]) * math.sqrt(2 * self.sphaleron_energy) / self.decay_rate
        rolling = np.zeros_like(swing), self.outgoing_length, self.outcome_step
        ahead, behind = (share_tunneled(self.system, self.saddle.y + k * swing, *rolling) for k in (0.2, -0.2))
        if abs(ahead - behind) < 0.5:
            raise InputError(
                f"{location(self.model.tunneled)} is {'true' if ahead > 0.5 else 'false'} on both sides of the "
                "sphaleron. It must be true once the system has rolled down the far side, and false on the vacuum's."
            )
        return swing if ahead > behind else -swing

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
        return self.workspace.newton(state, self.prefix if state.contour.b else "instanton_")

    def measure(self, state: State) -> Observables:
        return on_first_rank(self.comm, lambda: measure(state))

    def outcome(self, state: State) -> Check:
        duration, step = self.outgoing_length, self.outcome_step
        return on_first_rank(self.comm, lambda: checks.outcome(state, duration, step))

    @property
    def outcome_step(self) -> float:
        """Only the side of the barrier matters, so a small model can take longer steps."""
        if self.system.grid.is_lattice:
            return self.step
        return min(3 * self.step, 1 / self.modes.frequencies.max(initial=1e-9))

    def still_interacts(self, state: State, measured: Observables) -> bool:
        """Whether a free coordinate is not yet clear of the barrier at A, as a slow one takes longer to be."""
        if not len(self.system.free):
            return False
        z = self.modes.project(state.y[0], state.y[0])[0][: self.modes.count]
        interaction = self.system.potential_energy(state.y[0]) - np.sum((self.modes.frequencies * z) ** 2) / 2
        return self.comm.bcast(not abs(interaction) < INTERACTION_AT_A * measured.energy)

    @cached_property
    def doubled(self) -> System:
        return System(self.model.replace(sites=2 * self.model.parameters["sites"]))
