"""Beyond the energy at which T falls to zero, where more energy has stopped helping."""

from dataclasses import replace

from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Targets
from bvpframe.search.adiabatic_limit import adiabatic_limit
from bvpframe.search.allowed import allowed
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.recovery import finish
from bvpframe.search.regulator import Effort, remove_regulator
from bvpframe.search.walker import Walker

VANISHED = 1e-4  # of the sphaleron's period. At T = 0 itself the steps of BC would have no length


def onset(walker: Walker, particles: float) -> Targets:
    return {"particles": particles, "period": VANISHED * walker.ladder.first.sphaleron_period}


def plateau(start: Walker, targets: Targets, effort: Effort | None = None) -> Arrival | Failure:
    """F where T vanishes at this N, if that is at no more than this energy. `start` stands near there."""
    found = at_onset(start, targets["particles"], effort)[1]
    if isinstance(found, Failure):
        return found
    shown = allowed(found, targets) if found.values.energy <= targets["energy"] else None
    return shown or on_plateau(found, targets["energy"]) or start.failure(Cause.PERIOD_VANISHES, targets)


def at_onset(start: Walker, particles: float, effort: Effort | None) -> tuple[Walker, Arrival | Failure]:
    here = next((converged for converged in start.trail[::-1] if converged.measured.period > 0), start.here)
    walker, targets = Walker(start.ladder, [here], start.steers), onset(start, particles)

    def conclude(walker: Walker) -> Arrival | Failure:
        if here.state.epsilon:
            return remove_regulator(walker, effort)
        return walker.verify() or Arrival(walker.here.measured, "direct", walker.here)

    failure = finish(walker, targets)
    if not failure and not walker.here.state.contour.is_lifted:  # few steps on BC leave less round-off
        last = walker.here
        walker.settle(last.problem, resample(last.configuration, last.problem, sparing=True), last.goal)
    return walker, failure or adiabatic_limit(walker, conclude)


def on_plateau(at_its_onset: Arrival, energy: float) -> Arrival | None:
    """The point at this energy, unless that lies clearly before the onset."""
    values, error = at_its_onset.values, sum(errors.energy for errors in at_its_onset.errors.values())
    if energy < values.energy - error:
        return None
    flat = replace(values, energy=energy, period=0.0, exponent=max(values.exponent, 0))
    return replace(at_its_onset, values=flat, region="plateau", onset=(values.energy, error))
