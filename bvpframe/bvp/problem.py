"""A model on one lattice, with everything that solving there needs."""

import math
from dataclasses import fields, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp import checks
from bvpframe.bvp.contour_defaults import ContourDefaults, even_steps
from bvpframe.bvp.evolution import departure, lingering, share_tunneled
from bvpframe.bvp.newton import Newton
from bvpframe.bvp.observables import Observables, measure
from bvpframe.bvp.resolution import better_system, least_order
from bvpframe.bvp.state import State
from bvpframe.bvp.window import Window
from bvpframe.bvp.workspace import Workspace
from bvpframe.channels.at_energy import Channels
from bvpframe.errors import InputError
from bvpframe.model.base import Model
from bvpframe.model.kinds import WELL
from bvpframe.model.memory import require_memory
from bvpframe.model.plugin import location
from bvpframe.model.system import System
from bvpframe.results.points import Check
from bvpframe.runtime.profiling import logged
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.statics.barriers import Barriers, sound_system
from bvpframe.statics.modes import normal_modes
from bvpframe.statics.saddle import Saddle

OF_THE_CONTOUR = {entry.name for entry in fields(Model)}  # the parameters that leave the landscape as it is
BISECTIONS = 10  # each adds ln 2 decay times to the stay on the sphaleron
PUSH = 0.3  # of the speed that has the sphaleron's energy
INTERACTION_AT_A = 1e-8  # relative to E. Where there is a ramp, far more may be left to it


class Problem:
    """Every method is collective. Whatever steers a decision is computed once, so that all ranks agree on it.

    `near` is a guess at the sphaleron, as values of q. For `hurried`, see `ContourDefaults`.
    """

    def __init__(
        self, model: Model, workspace: Workspace, prefix: str = "", near: Array | None = None, hurried: bool = False
    ) -> None:
        self.model, self.workspace, self.prefix, self._hurried = model, workspace, prefix, hurried
        self.comm = comm = workspace.comm
        require_memory(model, comm)
        plain = sound_system(model)
        with plain.uses.suspected():
            modes = on_first_rank(comm, lambda: normal_modes(plain))
        with logged("Sphaleron"), plain.uses.suspected():
            known = workspace.channels.get(physics := _physics(model))
            self.barriers = barriers = Barriers(plain, near, known.landscape if known else None)
            self.scale = scale = workspace.shared_scale(barriers.natural_scale())
            self.system = barriers.system_around(scale)
        landscape = barriers.landscape
        self.channels = workspace.channels.setdefault(physics, Channels(landscape)) if landscape else None
        self.saddle = Saddle(self.system, barriers.sphaleron.y / scale.length)
        self.modes = replace(modes, frequencies=modes.frequencies * scale.time, vacuum=self.system.vacuum)
        self.sphaleron_energy, self.decay_rate = comm.bcast((self.saddle.energy, self.saddle.rate))
        self.sphaleron_period = 2 * math.pi / self.decay_rate
        self.is_well = self.system.kind is WELL
        # A plugin's own first epsilon is for its U as it stands, and the default is for a U as high as the barrier.
        self.epsilon = own if (own := type(model).epsilon) == Model.epsilon else own / scale.of("epsilon")

    @cached_property
    def contours(self) -> ContourDefaults:
        spread = np.linalg.norm(self.barriers.saddles[-1].y - self.barriers.saddles[0].y) / self.scale.length
        return ContourDefaults(self.saddle, self.modes, self.decay_rate, float(spread), self.comm, self._hurried)

    @cached_property
    def next_height(self) -> float:
        """That of the second highest barrier, or 0."""
        return sorted([0, *(saddle.energy for saddle in self.barriers.saddles)])[-2] / self.scale.energy

    @cached_property
    def swing(self) -> Array:
        """The negative mode, pointing beyond the barrier, at the length that would use up the sphaleron's energy."""
        swing = self.comm.bcast(self.saddle.negative_mode) * math.sqrt(2 * self.sphaleron_energy) / self.decay_rate
        rolling = np.zeros_like(swing), self.contours.outgoing, self.contours.outcome_step
        # A roll need not reach either end if there is another barrier, and may go round if there is another pass.
        if (landscape := self.barriers.landscape) and (self.next_height or not self.system.states_its_sides):
            return swing * np.sign(swing @ landscape.forward)
        ahead, behind = (share_tunneled(self.system, self.saddle.y + k * swing, *rolling) for k in (0.2, -0.2))
        if abs(ahead - behind) < 0.5:
            raise InputError(
                f"{location(self.model.tunneled)} is {'true' if ahead > 0.5 else 'false'} on both sides of the "
                "sphaleron. It must be true once the system has rolled down the far side, and false on the vacuum's."
            )
        return swing if ahead > behind else -swing

    def newton(self, state: State) -> Newton:
        return self.workspace.newton(state, self.prefix if state.contour.b else "instanton_")

    def measure(self, state: State) -> Observables:
        return on_first_rank(self.comm, lambda: measure(state))

    def consistency(self, state: State, measured: Observables) -> dict[str, Check]:
        return on_first_rank(self.comm, lambda: checks.consistency(state, measured, self.saddle, self._better))

    def outcome(self, state: State) -> Check:
        """Evolve the final slice on in real time, to see which vacuum it ends in. A landing gets a push."""
        y, p, duration = state.y[-1].real, state.momentum(-1).real, self.contours.outgoing
        if state.window:
            mode = Window.at(state.system, y).mode
            p = p + mode * (self._forward * PUSH * math.sqrt(2 * self.sphaleron_energy) - mode @ p)
        else:
            duration = max(duration - state.contour.outgoing.sum(), duration / 2)
        check = Check(1 - self._share_beyond(y, p, duration), checks.LIMITS["outcome"])
        if check.passed or not self.channels or self.system.states_its_sides:
            return check
        # It may linger in an intermediate well. Below the lowest pass it cannot get back from there.
        energy = float(p @ p / 2 + self.system.potential_energy(y).real) * self.scale.energy
        is_through = self.comm.bcast(self.channels.is_beyond(y * self.scale.length, energy))
        return replace(check, value=0.0) if is_through else check

    def passage(self, state: State) -> Check:
        """Of a solution at E_0(N), which is real: followed back in time from C, it must end on the vacuum's side."""
        y, p = state.y[state.contour.c].real, state.momentum(state.contour.c).real
        return Check(self._share_beyond(y, -p, self.contours.outgoing), checks.LIMITS["outcome"])

    def _share_beyond(self, y: Array, p: Array, duration: float) -> float:
        """Above the barrier, a well's motion comes back over it, so there only its first departure counts."""
        system, step, reach = self.system, self.contours.outcome_step, float(np.linalg.norm(self.swing)) / 2

        def share() -> float:
            if self.is_well and p @ p / 2 + system.potential_energy(y).real > self.sphaleron_energy:
                return float(system.tunneled(departure(system, y, p, even_steps(duration, step), reach)))
            return share_tunneled(system, y, p, duration, step)

        return on_first_rank(self.comm, share)

    def lingering(self, state: State, length: float) -> State:
        """A guess at a landing, whose CD lasts at most this many decay times of the sphaleron."""
        steps = even_steps(length / self.decay_rate, self.contours.step)
        swing = float(np.linalg.norm(self.swing))
        contour, y = on_first_rank(self.comm, lambda: attrgetter("contour", "y")(lingering(state, steps, swing)))
        return replace(state, contour=contour, y=y, epsilon=0, window=True)

    def between_outcomes(self, ahead: State, behind: State) -> State:
        """The mixture of two states on one contour that is nearest to staying on the sphaleron for ever."""
        for _ in range(BISECTIONS):
            middle = ahead.with_vector((ahead.vector + behind.vector) / 2)
            ahead, behind = (middle, behind) if self.outcome(middle).passed else (ahead, middle)
        return ahead

    def takes_off(self, measured: Observables) -> bool:
        """Whether a landing lies below E_1(N), where the window pulls it back from the far side."""
        return self._forward * measured.kick < 0

    @cached_property
    def _forward(self) -> float:
        """1 if the window's mode points beyond the barrier, and -1 if not."""
        assert self.system.sphaleron is not None
        return float(np.sign(self.swing @ self.system.sphaleron[1]))

    def still_interacts(self, state: State, measured: Observables) -> bool:
        """Whether a free coordinate is not yet clear of the barrier, on the vacuum's side, where the ramp ends."""
        system, y = self.system, state.y[state.contour.ramp]
        if not len(system.free) or not state.contour.b:
            return False
        far, k = y.copy(), system.free[0]
        far[k] = system.vacuum[k]
        limit = measured.energy * INTERACTION_AT_A ** (0.6 if state.contour.ramp else 1)
        clear = abs(system.potential_energy(y) - system.potential_energy(far)) < limit
        return self.comm.bcast(not (clear and system.outward * (y[k].real - self.saddle.y[k]) > 0))

    @cached_property
    def least_order(self) -> int:
        """Of a lattice. It is not collective."""
        return least_order(self.system, self.saddle.y)

    @cached_property
    def _better(self) -> tuple[System, int] | None:
        if not (grid := self.system.grid).is_lattice:
            return None
        return better_system(self.system), self.least_order if grid.order == 2 else 2


def _physics(model: Model) -> str:
    return repr({name: value for name, value in model.parameters.items() if name not in OF_THE_CONTOUR})
