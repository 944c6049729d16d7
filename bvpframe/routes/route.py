"""The way from nothing, or from the last point, to a checked point: directly, or else over the sphaleron."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from bvpframe.errors import InputError, NoSolution
from bvpframe.problem.contour import Contour
from bvpframe.problem.observables import Observables
from bvpframe.problem.results import Check, Configuration
from bvpframe.problem.setting import Setting
from bvpframe.problem.state import Goal, Targets
from bvpframe.problem.targets import describe, lightest_frequency
from bvpframe.problem.transfer import resample
from bvpframe.routes.instanton import periodic_instanton
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.regulator import Limit, may_be_allowed, regulate, remove_regulator
from bvpframe.routes.walker import SAFELY_BELOW, Stop, Walker

ANCHOR = 0.8  # of the sphaleron's energy: the periodic instanton that routes to higher energies start from
NEAR = 0.97  # a coarse lattice that fails this close to the target, in energy, does not get the last word


@dataclass(frozen=True)
class Arrival:
    values: Observables
    region: str
    checks: dict[str, Check]
    stop: Stop  # the last solution that the values rest on ...
    setting: Setting  # ... and its lattice
    epsilon: float = 0.0  # at which the values hold
    errors: dict[str, Observables] = field(default_factory=dict)  # by source
    margin: float | None = None  # see `Limit`
    refined: bool = False


class Route:
    """`epsilon` is None to regulate only where needed and extrapolate, 0 to never regulate, or the strength to use."""

    def __init__(self, lattices: Lattices, epsilon: float | None = None) -> None:
        self.lattices, self.epsilon = lattices, epsilon
        self.direct: Walker | None = None  # stays at the last state below E_1(N)
        self.regulated: Walker | None = None
        self._crossing: Targets | None = None  # targets that were found to lie beyond E_1(N)
        self._safe: Stop | None = None
        self._can_regulate = lattices.first.system.regulator is not None and epsilon != 0
        if epsilon and not self._can_regulate:
            raise InputError(f"{lattices.model.name} has no regulator(), so epsilon must be 0 or left out.")

    def start_from(self, source: Configuration, crossing: Targets | None = None) -> None:
        """Begin at a solution on any lattice. `crossing` is a place that is known to lie beyond E_1(N)."""
        if source.epsilon and not self._can_regulate:
            return
        final = self.lattices.final
        energy = source.energy / final.model.units.energy_scale
        held = {"theta": 0.0} if source.theta == 0 else {"particles": source.particles}
        goal = Goal({"energy": energy} | held, source.epsilon)
        guess = resample(replace(source, contour=self._exposed(source.contour)), final)
        walker = Walker.starting_from(self.lattices, guess, goal)
        if source.epsilon:
            self.regulated, self._crossing = walker, crossing
        else:
            self.direct, self._safe = walker, walker.here

    def reach(self, targets: Targets) -> Arrival:
        legs = [targets]
        if not self._is_beyond(targets):
            legs = legs if self.direct else self.set_out(targets)
            arrival = self._try_directly(targets, legs)
            if arrival and not self.epsilon:
                return arrival
        return self._over_the_sphaleron(targets, legs)

    @property
    def latest(self) -> Walker | None:
        return self.regulated or self.direct

    def _exposed(self, contour: Contour) -> Contour:
        """A result at a given epsilon is that of `V - i epsilon U` at all times; a limit is free to use less.

        Only fields need less. A mechanical model keeps it all, which leaves its origin of time arbitrary.
        """
        return replace(
            contour, regulated_throughout=bool(self.epsilon) or not self.lattices.first.system.grid.is_lattice
        )

    def _is_beyond(self, targets: Targets) -> bool:
        """E_1(N) falls with N, so more energy or more particles than at a crossing is a crossing too."""
        known = self._crossing or {}
        return known.keys() == targets.keys() and all(
            value >= known[name] if name in ("energy", "particles") else value == known[name]
            for name, value in targets.items()
        )

    def _try_directly(self, targets: Targets, legs: Sequence[Targets]) -> Arrival | None:
        """The point without a regulator, or None if it lies beyond E_1(N) and the regulator can take over."""
        walker, top = self.direct, self.lattices.first.sphaleron_energy
        assert walker is not None

        def has_crossed(failure: NoSolution) -> bool:
            high = max(targets.get("energy", 0), walker.here.measured.energy) > SAFELY_BELOW * top
            return high and (failure.cause == "outcome" or (failure.cause == "convergence" and "energy" in targets))

        def try_finer(failure: NoSolution) -> bool:
            near = walker.here.measured.energy > NEAR * targets.get("energy", 0)
            return near or not (self._can_regulate and has_crossed(failure))

        try:
            for leg in legs:
                self._go_directly(walker, leg, try_finer)
            walker.finish(targets)
            checks = walker.verify()
        except NoSolution as failure:
            if not has_crossed(failure):
                if self.lattices.is_final(walker.here.state):
                    raise
                # The coarse solution is too poor a guess for the next lattice, so begin again on that one.
                return self._try_directly(targets, self.set_out(targets, self.lattices.after(walker.here.state)))
            if not self._can_regulate:
                raise self._without_regulator(failure) from None
            self._crossing = targets
            return None
        return Arrival(walker.here.measured, "direct", checks, walker.here, walker.setting)

    def last_good(self) -> Arrival | None:
        """The latest state on the way that passes every check on the model's own lattice."""
        source = self.latest
        for stop in source.trail[::-2] if source else ():
            walker = Walker(self.lattices, [stop])
            try:
                walker.finish(stop.goal.targets)
                checks = walker.verify()
            except NoSolution:
                continue
            beyond = self._crossing and stop.state.epsilon and stop.measured.energy > self._highest_direct_energy()
            region = "sphaleron" if beyond else "direct"
            return Arrival(walker.here.measured, region, checks, walker.here, walker.setting, stop.state.epsilon)
        return None

    def _highest_direct_energy(self) -> float:
        return self.direct.here.measured.energy if self.direct else self.lattices.first.sphaleron_energy

    def set_out(self, targets: Targets, setting: Setting | None = None) -> list[Targets]:
        """Stand on a periodic instanton, and give the waypoints from there: N or theta changes first."""
        first = setting or self.lattices.first
        wanted, anchor = targets.get("energy"), ANCHOR * first.sphaleron_energy
        on_the_line = targets.get("theta") == 0
        if on_the_line and (wanted or 0) >= first.sphaleron_energy:
            raise NoSolution(
                "Periodic instantons (theta = 0) exist only below the sphaleron's energy, "
                f"{first.sphaleron_energy * first.model.units.energy_scale:.5g}. Lower E, or give theta > 0."
            )
        energy = min(wanted or anchor, anchor)
        goal = Goal({"energy": energy, "theta": 0.0})
        self.direct = walker = Walker.starting_from(self.lattices, periodic_instanton(first, energy), goal)
        self._safe = walker.here
        most = walker.here.measured.particles
        if on_the_line or targets.get("particles", 0) > most:
            return [targets]
        if "theta" in targets or "particles" in targets:
            held = "theta" if "theta" in targets else "particles"
            return [{"energy": energy, held: targets[held]}, targets]
        if wanted and wanted > first.sphaleron_energy:
            return [{"energy": energy, "particles": most / 2}, {"energy": wanted, "particles": most / 2}, targets]
        return [{"energy": wanted or energy, "theta": 0.0}, targets]

    def _go_directly(self, walker: Walker, leg: Targets, try_finer: Callable[[NoSolution], bool]) -> None:
        try:
            walker.go(leg, try_finer)
        finally:
            limit = SAFELY_BELOW * self.lattices.first.sphaleron_energy
            self._safe = next((stop for stop in walker.trail[::-1] if stop.measured.energy < limit), self._safe)

    def _over_the_sphaleron(self, targets: Targets, legs: Sequence[Targets]) -> Arrival:
        usual = self.lattices.model.epsilon
        if self.regulated is None:
            assert self._safe is not None
            state = replace(self._safe.state, contour=self._exposed(self._safe.state.contour))
            self.regulated = Walker(self.lattices, [replace(self._safe, state=state)])
        else:
            legs = [targets]
        walker = self.regulated
        if walker.here.state.epsilon not in (usual, usual / 2):
            regulate(walker, usual)
        for leg in legs[1:] or legs:
            if witness := self._go_regulated(walker, leg, targets):
                return self._allowed(witness, targets)
        if self.epsilon:
            walker = walker.branch()
            regulate(walker, self.epsilon)
            checks = walker.verify()
            region = "sphaleron" if self._is_beyond(targets) else "direct"
            return Arrival(walker.here.measured, region, checks, walker.here, walker.setting, self.epsilon)
        limit = remove_regulator(walker)
        if limit.margin < 0:
            return self._allowed(limit, targets)
        if limit.values.period <= 0 and limit.values.exponent > limit.errors.exponent:
            raise NoSolution(
                f"At {describe(targets, self.lattices.model)} the period T falls to zero as the regulator is removed. "
                "There more energy has stopped helping: F is at its least for this N. Lower E, or change N.",
                "period",
            )
        values = replace(limit.values, exponent=max(limit.values.exponent, 0), period=max(limit.values.period, 0))
        return self._from_limit(limit, "sphaleron", values, limit.errors)

    def _go_regulated(self, walker: Walker, leg: Targets, targets: Targets) -> Limit | None:
        """Walk one leg. If an allowed point on the way ends the walk, return that."""
        try:
            walker.go(leg)
            if leg == targets:
                walker.finish(targets)
        except NoSolution as failure:
            if witness := self._allowed_before(targets, walker):
                return witness
            usual = self.lattices.model.epsilon
            earlier = next((stop for stop in walker.trail if stop.state.epsilon == usual), None)
            if failure.cause != "convergence" or walker.here.state.epsilon != usual or earlier is None:
                raise
            # The regulator amplifies the stiffest lattice modes, and where one resonates the Jacobian is singular.
            walker.trail = [earlier]
            regulate(walker, usual / 2)
            return self._go_regulated(walker, leg, targets)
        return None

    def _from_limit(self, limit: Limit, region: str, values: Observables, errors: Observables) -> Arrival:
        final = self.lattices.final
        return Arrival(values, region, limit.checks, limit.stop, final, 0.0, {"regulator": errors}, limit.margin)

    def _allowed(self, limit: Limit, targets: Targets) -> Arrival:
        if targets.keys() != {"energy", "particles"}:
            raise NoSolution(
                "The transition is classically allowed there, with T = theta = 0. Give energy and particles."
            )
        values = replace(limit.values, exponent=0.0, period=0.0, theta=0.0, **targets)
        errors = replace(limit.errors, exponent=max(limit.values.exponent, 0) + limit.errors.exponent)
        return self._from_limit(limit, "allowed", values, errors)

    def _allowed_before(self, targets: Targets, walker: Walker) -> Limit | None:
        """An allowed point on the way that shows the target to be allowed too, since spectators can be added."""
        if self.epsilon or targets.keys() != {"energy", "particles"}:
            return None
        for stop in walker.trail[:-8:-3]:
            more, extra = targets["energy"] - stop.measured.energy, targets["particles"] - stop.measured.particles
            spectators = extra > 0 and stop.state.system.grid.is_lattice
            if not (abs(extra) < 1e-3 or spectators) or more < max(extra, 0) * lightest_frequency(walker.setting):
                return None
            if not self.lattices.comm.bcast(may_be_allowed(stop)):
                continue
            witness = Walker(self.lattices, [stop])
            try:
                witness.finish(stop.goal.targets)
                limit = remove_regulator(witness)
            except NoSolution:
                continue
            if limit.margin < 0:
                return limit
        return None

    def _without_regulator(self, failure: NoSolution) -> NoSolution:
        remedy = "Leave out --epsilon 0" if self.epsilon == 0 else "Lower E, or give the model a regulator()"
        return NoSolution(
            f"{failure} Above the line E_1(N) the system tunnels onto the sphaleron, and without a regulator the "
            f"solution ends in the wrong vacuum. {remedy}.",
            "outcome",
        )
