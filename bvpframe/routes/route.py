"""The way from nothing, or from the last point, to a checked point: directly, or else over the sphaleron."""

from dataclasses import replace

from bvpframe.errors import InputError
from bvpframe.problem.contour import Contour
from bvpframe.problem.results import Configuration
from bvpframe.problem.state import Goal, Targets
from bvpframe.problem.transfer import resample
from bvpframe.routes.allowed import allowed, allowed_on_the_way
from bvpframe.routes.instanton import periodic_instanton, with_incoming_leg
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.records import Arrival, Cause, Failure
from bvpframe.routes.recovery import finer_lattice, finish, go, longer_leg, weaker_regulator
from bvpframe.routes.regulator import regulate, remove_regulator
from bvpframe.routes.walker import SAFELY_BELOW, Walker

ANCHOR = 0.8  # of the sphaleron's energy: the periodic instanton that routes to higher energies start from
NEAR = 0.97  # a coarse lattice that crosses E_1(N) this close to the target, in energy, is not believed


class Route:
    """`epsilon` is None to regulate only where needed and extrapolate, 0 to never regulate, or the strength to use."""

    def __init__(self, lattices: Lattices, epsilon: float | None = None) -> None:
        self.lattices, self.epsilon = lattices, epsilon
        self._first = lattices.first
        self._can_regulate = self._first.system.regulator is not None and epsilon != 0
        if epsilon and not self._can_regulate:
            raise InputError(f"{lattices.model.name} has no regulator(), so epsilon must be 0 or left out.")
        self._crossing: Targets | None  # targets that were found to lie beyond E_1(N)
        self._forget()

    @property
    def latest(self) -> Walker:
        return self.regulated if self.regulated.trail else self.direct

    def start_from(self, source: Configuration, crossing: Targets | None = None) -> None:
        """Begin at a solution on any lattice, if it can be carried over. `crossing` is known to lie beyond E_1(N)."""
        final, walker = self.lattices.final, self.regulated if source.epsilon else self.direct
        held = {"theta": 0.0} if source.theta == 0 else {"particles": source.particles}
        goal = Goal({"energy": source.energy / final.model.units.energy_scale} | held, source.epsilon)
        if self._can_regulate or not source.epsilon:
            walker.settle(final, resample(replace(source, contour=self._exposed(source.contour)), final), goal)
        self._crossing = crossing if self.regulated.trail else None

    def reach(self, targets: Targets) -> Arrival | Failure:
        """A coarse lattice only leads the way: where one fails for good, the route begins again on the next."""
        result = self._attempt(targets)
        while isinstance(result, Failure) and (finer := self.lattices.after(result.model)):
            self._first = finer
            self._forget()
            result = self._attempt(targets)
        return result

    def set_out(self, energy: float) -> Failure | None:
        """Stand on the periodic instanton of this energy."""
        first, goal = self._first, Goal({"energy": energy, "theta": 0.0})
        if instanton := periodic_instanton(first, energy):
            return self.direct.settle(first, with_incoming_leg(first, instanton), goal)
        return Failure(Cause.NO_INSTANTON, first.model, None, goal.targets)

    def last_good(self) -> Arrival | None:
        """The latest state on the way that passes every check on the model's own lattice."""
        for stop in self.latest.trail[::-2]:
            walker = Walker(self.lattices, [stop])
            if not (finish(walker, stop.goal.targets) or walker.verify()):
                highest = self.direct.here.measured.energy if self.direct.trail else self._first.sphaleron_energy
                beyond = self._crossing and stop.state.epsilon and stop.measured.energy > highest
                return Arrival(
                    walker.here.measured, "sphaleron" if beyond else "direct", walker.here, stop.state.epsilon
                )
        return None

    def _forget(self) -> None:
        self.direct, self.regulated = Walker(self.lattices), Walker(self.lattices)  # the first stays below E_1(N)
        self._crossing = None

    def _attempt(self, targets: Targets) -> Arrival | Failure:
        if self._is_beyond(targets):
            return self._over_the_sphaleron([targets])
        top, waypoints = self._first.sphaleron_energy, [targets]
        if targets.get("theta") == 0 and targets.get("energy", 0) >= top:
            return Failure(Cause.ABOVE_SPHALERON, self._first.model, None, targets)
        if not self.direct.trail:
            if failure := self.set_out(min(targets.get("energy", top), ANCHOR * top)):
                return failure
            waypoints = self._waypoints(targets)
        if failure := self._directly(waypoints):
            if not self._has_crossed(failure, targets):
                return failure
            if not self._can_regulate:
                return replace(failure, cause=Cause.UNREGULATED, check=None)
            self._crossing = targets
        elif not self.epsilon:
            return Arrival(self.direct.here.measured, "direct", self.direct.here)
        return self._over_the_sphaleron(waypoints[1:] if len(waypoints) > 1 and not self.regulated.trail else [targets])

    def _waypoints(self, targets: Targets) -> list[Targets]:
        """From the periodic instanton: N or theta changes first."""
        energy, most = self.direct.here.goal.targets["energy"], self.direct.here.measured.particles
        wanted = targets.get("energy", energy)
        if targets.get("theta") == 0 or targets.get("particles", 0) > most:
            return [targets]
        if held := next((name for name in ("theta", "particles") if name in targets), None):
            return [{"energy": energy, held: targets[held]}, targets]
        if wanted > self._first.sphaleron_energy:
            return [{"energy": energy, "particles": most / 2}, {"energy": wanted, "particles": most / 2}, targets]
        return [{"energy": wanted, "theta": 0.0}, targets]

    def _directly(self, waypoints: list[Targets]) -> Failure | None:
        walker, targets = self.direct, waypoints[-1]

        def finer_unless_crossed(walker: Walker, failure: Failure) -> bool:
            far = walker.here.measured.energy <= NEAR * targets.get("energy", 0)
            return not (far and self._can_regulate and self._has_crossed(failure, targets)) and finer_lattice(walker)

        for waypoint in waypoints:
            if failure := go(walker, waypoint, (longer_leg, finer_unless_crossed)):
                return failure
        return finish(walker, targets) or walker.verify()

    def _over_the_sphaleron(self, waypoints: list[Targets]) -> Arrival | Failure:
        walker, targets, usual = self.regulated, waypoints[-1], self.lattices.model.epsilon
        if not walker.trail and (safe := self.direct.safe):
            walker.trail = [replace(safe, state=replace(safe.state, contour=self._exposed(safe.state.contour)))]
        if walker.here.state.epsilon != usual / 2 and (failure := regulate(walker, usual)):
            return failure
        for waypoint in waypoints:
            while failure := go(walker, waypoint) or (finish(walker, targets) if waypoint == targets else None):
                if not self.epsilon and (shown := allowed_on_the_way(walker, targets)):
                    return shown
                if not weaker_regulator(walker, failure):
                    return failure
        return self._at_given_epsilon(targets, self.epsilon) if self.epsilon else self._without_regulator(targets)

    def _at_given_epsilon(self, targets: Targets, epsilon: float) -> Arrival | Failure:
        walker, region = self.regulated.branch(), "sphaleron" if self._is_beyond(targets) else "direct"
        return (
            regulate(walker, epsilon) or walker.verify() or Arrival(walker.here.measured, region, walker.here, epsilon)
        )

    def _without_regulator(self, targets: Targets) -> Arrival | Failure:
        limit = remove_regulator(self.regulated)
        if isinstance(limit, Failure):
            return limit
        if shown := allowed(limit, targets):
            return shown
        values = limit.values
        if values.period <= 0 and values.exponent > limit.errors["regulator"].exponent:
            return self.regulated.failure(Cause.PERIOD_VANISHES)
        return replace(limit, values=replace(values, exponent=max(values.exponent, 0), period=max(values.period, 0)))

    def _has_crossed(self, failure: Failure, targets: Targets) -> bool:
        """Whether the direct solutions have ended at E_1(N). Periodic instantons never reach it."""
        high = (
            max(targets.get("energy", 0), self.direct.here.measured.energy)
            > SAFELY_BELOW * self._first.sphaleron_energy
        )
        stalled = failure.cause in (Cause.STALLED, Cause.TURNED_BACK) and "energy" in targets
        return high and targets.get("theta") != 0 and (failure.check == "outcome" or stalled)

    def _is_beyond(self, targets: Targets) -> bool:
        """E_1(N) falls with N, so more energy or more particles than at a crossing is a crossing too."""
        known = self._crossing or {}
        return known.keys() == targets.keys() and all(
            value >= known[name] if name in ("energy", "particles") else value == known[name]
            for name, value in targets.items()
        )

    def _exposed(self, contour: Contour) -> Contour:
        """A result at a given epsilon is that of `V - i epsilon U` at all times; a limit is free to use less.

        Only fields need less. A mechanical model keeps it all, which leaves its origin of time arbitrary.
        """
        return replace(contour, regulated_throughout=bool(self.epsilon) or not self._first.system.grid.is_lattice)
