"""Where T vanishes, a line of fixed N ends: at E_0(N) if theta vanishes too, and otherwise on a plateau."""

from dataclasses import replace

from bvpframe.bvp.checks import passage
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.resample import resample
from bvpframe.bvp.state import Targets
from bvpframe.runtime.ranks import on_first_rank
from bvpframe.search.landing import VANISHED, concluded
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.repairs import finish
from bvpframe.search.walker import Walker

REAL = 0.1  # of T E at the shortest period: a smaller W is that of a real solution, which goes as T^3


def past_the_end(walker: Walker, failure: Failure, targets: Targets) -> Arrival | Failure | None:
    """The point, if T has vanished on the way to it. On a lattice, spectators may be added to an allowed state."""
    if failure.cause is not Cause.PERIOD_VANISHES or targets.keys() != {"energy", "particles"}:
        return None
    here, energy, particles = walker.here, targets["energy"], targets["particles"]
    if particles > 1.001 * here.measured.particles and here.state.system.grid.is_lattice:
        spectators = (particles - here.measured.particles) * lightest_frequency(here.problem)
        fewer = line_end(walker, here.measured.particles)[1]
        if isinstance(fewer, Arrival) and fewer.region == "allowed" and fewer.values.energy + spectators <= energy:
            return replace(fewer, values=replace(fewer.values, **targets), onset=None)
    end, found = line_end(walker, particles)
    if isinstance(found, Failure):
        return found
    if found.region == "allowed" and found.values.energy <= energy:
        return replace(found, values=replace(found.values, **targets))
    if found.region != "allowed" and (flat := on_plateau(found, energy)):
        return flat
    walker.record(end.trail[0])  # the line ends later than it did on a coarser lattice, or on a shorter CD
    return finish(walker, targets) or concluded(walker)


def onset(walker: Walker, particles: float) -> Targets:
    return {"particles": particles, "period": VANISHED * walker.ladder.first.sphaleron_period}


def line_end(start: Walker, particles: float) -> tuple[Walker, Arrival | Failure]:
    """The solution at the shortest period, and a walker that stands there. If it is real, its energy is E_0(N)."""
    here = next((converged for converged in start.trail[::-1] if converged.measured.period > 0), start.here)
    walker = Walker(start.plan, [here])
    failure = finish(walker, onset(start, particles))
    if not failure and not (last := walker.here).state.contour.is_lifted:  # few steps on BC leave less round-off
        walker.settle(last.problem, resample(last.configuration, last.problem, True, sparing=True), last.goal)
    found = failure or concluded(walker)
    if isinstance(found, Failure) or abs(found.values.exponent) > REAL * found.values.period * found.values.energy:
        return walker, found
    problem, state = found.converged.problem, found.converged.state
    found = found.with_checks(passage=on_first_rank(problem.comm, lambda: passage(state, problem.outcome_by)))
    if not found.converged.checks["passage"].passed:
        return walker, Failure(Cause.CHECK, problem.model, found.converged, check="passage")
    values = replace(found.values, exponent=0.0, period=0.0, theta=0.0)
    begins = values.energy, sum(errors.energy for errors in found.errors.values())
    return walker, replace(found, values=values, region="allowed", onset=begins)


def on_plateau(at_its_onset: Arrival, energy: float) -> Arrival | None:
    """The point at this energy, unless that lies clearly before the onset."""
    values, error = at_its_onset.values, sum(errors.energy for errors in at_its_onset.errors.values())
    if energy < values.energy - error:
        return None
    flat = replace(values, energy=energy, period=0.0, exponent=max(values.exponent, 0))
    return replace(at_its_onset, values=flat, region="plateau", onset=(values.energy, error))
