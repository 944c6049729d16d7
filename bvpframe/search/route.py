"""The way from nothing, or from the last point, to a checked point: directly, or else over the sphaleron."""

from dataclasses import replace

from bvpframe.bvp.resample import euclidean_part, resample
from bvpframe.bvp.state import NO_PARTICLES, Goal, Targets
from bvpframe.bvp.steering import tied_to_main_mode
from bvpframe.bvp.targets import is_instanton
from bvpframe.errors import InputError
from bvpframe.results.contour import Contour
from bvpframe.results.points import Configuration
from bvpframe.search.adiabatic_limit import adiabatic_limit
from bvpframe.search.allowed import allowed, allowed_on_the_way
from bvpframe.search.change_lattice import change_lattice
from bvpframe.search.choice import HIGHEST, is_contested, obstacle, outdone
from bvpframe.search.homotopy import Via
from bvpframe.search.instanton import DEEP
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.periodic import reach_instanton, stand_on_instanton
from bvpframe.search.plateau import plateau
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.recovery import finer_lattice, finish, go, longer_leg, steered_leg, weaker_regulator
from bvpframe.search.regulator import Effort, regulate, remove_regulator
from bvpframe.search.walker import SAFELY_BELOW, Walker

ANCHOR = 0.8  # of the sphaleron's energy: the periodic instanton that routes to higher energies start from
LONGEST_RAMP = 8  # to travel on, over the first
NEARBY = 0.05  # relative, in each target
NEAR = 0.97  # a coarse lattice that crosses E_1(N) this close to the target, in energy, is not believed


class Route:
    """`epsilon` is None to regulate only where needed and extrapolate, 0 to never regulate, or the strength to use."""

    def __init__(self, ladder: LatticeLadder, epsilon: float | None = None) -> None:
        self.ladder, self.epsilon = ladder, epsilon
        self.effort: Effort | None = None  # in removing the regulator; by default the usual one
        self.is_comparing = False  # this lattice with others at one point, so its values are wanted as they come
        self._first = ladder.first
        self._ramp = self._first.contours.first_ramp
        self._steers = self._first.is_well and self._first.system.seed is not None
        self._can_regulate = self._first.system.regulator is not None and epsilon != 0
        if epsilon and not self._can_regulate:
            raise InputError(f"{ladder.model.name} has no regulator(), so epsilon must be 0 or left out.")
        self._crossing: Targets | None  # targets that were found to lie beyond E_1(N)
        self._source: Configuration | None = None  # a periodic instanton to start from
        self._chosen_at: float | None = None  # the last energy at which its channel was known to be the right one
        self._forget()

    @property
    def latest(self) -> Walker:
        return next((walker for walker in (self.regulated, self.direct) if walker.trail), self._instantons)

    def on(self, ladder: LatticeLadder) -> "Route":
        """A new route on other lattices, which keeps what this one has learnt about AB."""
        route = Route(ladder, self.epsilon)
        route.effort, route._steers = self.effort, self._steers
        route._ramp *= self._ramp / (self._first.contours.first_ramp or 1)
        route._forget()
        route._crossing, route._chosen_at = self._crossing, self._chosen_at
        return route

    def start_from(self, source: Configuration, crossing: Targets | None = None, via: Via | None = None) -> None:
        """Begin at a solution on any lattice, if it can be carried over. `crossing` is known to lie beyond E_1(N).

        If it solves another model, `via(s)` may lead from that one at s = 0 to ours at s = 1.
        """
        final, walker = self.ladder.final, self.regulated if source.epsilon else self.direct
        if (
            final.system.seed
            or not source.energy
            or source.contour.is_lifted
            or source.theta >= NO_PARTICLES
            or (source.epsilon and not self._can_regulate)
        ):
            self._crossing = None
            return  # these give no handle on their neighbours
        held = {"theta": 0.0} if source.theta == 0 else {"particles": source.particles}
        goal = Goal(final.scale.internal({"energy": source.energy} | held), source.epsilon / final.scale.of("epsilon"))
        self._source = source if source.theta == 0 and not source.epsilon else None
        if source.contour.b:
            guess = resample(replace(source, contour=self._exposed(source.contour)), final, sparing=self.is_comparing)
            change_lattice(walker, final, guess, goal, via)
        self._crossing = (crossing or self._crossing) if self.regulated.trail else None

    def mark_beyond(self, targets: Targets) -> None:
        """These are known to lie beyond E_1(N), if the route stands on a regulated solution."""
        self._crossing = targets if self.regulated.trail else None

    def reach(self, targets: Targets) -> Arrival | Failure:
        if failure := obstacle(self._first, targets.get("energy")):
            return failure
        if "energy" in targets:
            self._choose_channel(targets["energy"])
        unsettled = None  # explains more than whatever goes wrong on the longer ramps that it leads to
        while isinstance(result := self._attempt(targets), Failure):
            unsettled = unsettled or (result if result.cause is Cause.NOT_ADIABATIC else None)
            if not (self._on_next_lattice(result) or self._with_steering(result) or self._on_longer_ramp(result)):
                if result.cause is Cause.PERIOD_VANISHES and targets.keys() == {"energy", "particles"}:
                    return plateau(self.latest, targets, self.effort)
                return unsettled if unsettled and unsettled.model == result.model else result
            self._forget()
        return obstacle(self._first, result.values.energy) or result

    def last_good(self) -> Arrival | None:
        """The latest state on the way that passes every check on the model's own lattice."""
        for converged in self.latest.trail[::-2]:
            walker = Walker(self.ladder, [converged])
            if isinstance(found := finish(walker, converged.goal.targets) or self._checked(walker, "direct"), Arrival):
                highest = self.direct.here.measured.energy if self.direct.trail else self._first.sphaleron_energy
                beyond = self._crossing and converged.state.epsilon and converged.measured.energy > highest
                return replace(found, region="sphaleron" if beyond else "direct")
        return None

    def _choose_channel(self, energy: float) -> None:
        """A solution nearby is no start where channels compete, since it may lie in one that is no longer the least."""
        first, known, self._chosen_at = self._first, self._chosen_at, energy
        if known == energy or not first.channels:
            return
        several_passes = known is None and len(first.channels.landscape.valleys) > 1
        if several_passes or is_contested(first, energy) or is_contested(first, known):
            self._forget()
            self._source = None

    def _on_next_lattice(self, failure: Failure) -> bool:
        """A coarse lattice only leads the way, and never has the last word."""
        finer = self.ladder.after(failure.model)
        self._first = finer or self._first
        return finer is not None

    def _with_steering(self, failure: Failure) -> bool:
        """A singularity is easier to keep away from than to get away from, so AB is steered from the start."""
        stuck = failure.cause in (Cause.NEAR_SINGULARITY, Cause.STALLED, Cause.TURNED_BACK)
        singular = (stuck or failure.check == "energy") and failure.at and failure.at.state.theta
        if self._steers or not (singular and self._first.system.kind.steers):
            return False
        self._steers = True
        return True

    def _on_longer_ramp(self, failure: Failure) -> bool:
        """A short ramp hurries past resonances, and what travels on it may be far from the adiabatic solution."""
        unsettled = failure.cause in (Cause.NOT_ADIABATIC, Cause.STALLED, Cause.TURNED_BACK)
        if (
            not (unsettled and failure.at and failure.at.state.contour.ramp)
            or self._ramp >= LONGEST_RAMP * self._first.contours.first_ramp
        ):
            return False
        self._ramp *= 4
        return True

    def _forget(self) -> None:
        self.direct, self.regulated = (Walker(self.ladder, steers=self._steers) for _ in range(2))
        self._instantons, self._crossing = Walker(self.ladder), None

    def _attempt(self, targets: Targets) -> Arrival | Failure:
        if is_instanton(targets):
            return self._to_instanton(targets)
        if self.direct.trail and self.direct.here.state.theta == NO_PARTICLES and targets.get("particles") != 0:
            self._forget()
        if self._is_beyond(targets):
            return self._over_the_sphaleron([targets])
        height, waypoints = self._first.sphaleron_energy, [targets]
        if not self.direct.trail:
            anchor = max(ANCHOR * height, (height + self._first.next_height) / 2)
            energy = min(max(targets.get("energy", height), DEEP * height), anchor)
            wanted = targets.get("energy", height)
            if any(is_contested(self._first, own) for own in (energy, wanted)) and wanted < HIGHEST * height:
                energy = wanted
            if failure := stand_on_instanton(self.direct, self._first, energy, self._ramp, wanted < HIGHEST * height):
                return failure
            if self._first.is_well and self._steers:
                self.direct.record(replace(self.direct.here, state=tied_to_main_mode(self.direct.here.state)))
            waypoints = self._waypoints(targets)
        if failure := self._directly(waypoints):
            if not self._has_crossed(failure, targets):
                return failure
            if not self._can_regulate:
                return replace(failure, cause=Cause.UNREGULATED, check=None)
            self._crossing = targets
        elif not self.epsilon:
            return self._checked(self.direct, "direct")
        return self._over_the_sphaleron(waypoints[1:] if len(waypoints) > 1 and not self.regulated.trail else [targets])

    def _to_instanton(self, targets: Targets) -> Arrival | Failure:
        walker, source, final = self._instantons, self._source, self.ladder.final
        if source and not walker.trail:
            own = final.scale.internal({"energy": source.energy, "theta": 0.0})
            goal = Goal(targets if "initial_energy" in targets else own)
            walker.settle(final, resample(euclidean_part(source), final), goal)
        found = reach_instanton(walker, self._first, targets)
        if isinstance(found, Arrival) and "period" not in targets and outdone(found):  # its family has lost the lead
            self._instantons = Walker(self.ladder)
            found = reach_instanton(self._instantons, self._first, targets)
            return outdone(found) or found if isinstance(found, Arrival) else found
        return found

    def _checked(self, start: Walker, region: str) -> Arrival | Failure:
        return adiabatic_limit(
            start,
            lambda walker: (
                walker.verify() or Arrival(walker.here.measured, region, walker.here, walker.here.state.epsilon)
            ),
        )

    def _waypoints(self, targets: Targets) -> list[Targets]:
        """From the periodic instanton: N or theta changes first."""
        energy, most = self.direct.here.goal.targets["energy"], self.direct.here.measured.particles
        wanted = targets.get("energy", energy)
        if targets.get("theta") == 0 or (targets.get("particles", 0) > most and not self._first.is_well):
            return [targets]
        if self._first.is_well and "energy" in targets:  # a well's range of N moves with its energy
            return [{"energy": wanted, "theta": 0.0}, targets] if wanted < self._first.sphaleron_energy else [targets]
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
            if failure := go(walker, waypoint, (longer_leg, steered_leg, finer_unless_crossed)):
                return failure
        return finish(walker, targets) or walker.check_outcome()

    def _over_the_sphaleron(self, waypoints: list[Targets]) -> Arrival | Failure:
        walker, targets, usual = self.regulated, waypoints[-1], self._first.epsilon
        if not walker.trail and (safe := self.direct.safe):
            walker.trail = [replace(safe, state=replace(safe.state, contour=self._exposed(safe.state.contour)))]
        # A weak regulator makes every step short, so it is kept only for a point nearby.
        near = walker.here.measured.is_near(targets, NEARBY)
        stays = walker.here.state.epsilon == usual / 2 or (
            near and 0 < walker.here.state.epsilon < usual and not self.epsilon
        )
        if not stays and (failure := regulate(walker, usual)):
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
        return regulate(walker, epsilon) or self._checked(walker, region)

    def _without_regulator(self, targets: Targets) -> Arrival | Failure:
        limit = adiabatic_limit(self.regulated, lambda walker: remove_regulator(walker, self.effort))
        if isinstance(limit, Failure):
            return limit
        if self.is_comparing:
            return limit
        if shown := allowed(limit, targets):
            return shown
        values = limit.values
        if values.period <= 0 and values.exponent > limit.errors["regulator"].exponent:
            return self.regulated.failure(Cause.PERIOD_VANISHES)
        return replace(limit, values=replace(values, exponent=max(values.exponent, 0), period=max(values.period, 0)))

    def _has_crossed(self, failure: Failure, targets: Targets) -> bool:
        """Whether the direct solutions have ended at E_1(N). Periodic instantons never reach it."""
        highest = max(targets.get("energy", 0), self.direct.here.measured.energy)
        high = highest > SAFELY_BELOW * self._first.sphaleron_energy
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
        """A result at a given epsilon is that of `V - i epsilon U` at all times; a limit is free to use less."""
        return replace(contour, regulated_throughout=bool(self.epsilon) or self._first.system.kind.regulated_throughout)
