"""Where T vanishes, a line of fixed N ends: at E_0(N) if theta vanishes too, and otherwise on a plateau."""

from dataclasses import replace

from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.state import Targets
from bvpframe.search.landing import concluded, shortest_period
from bvpframe.search.records import Arrival, Cause, Failure
from bvpframe.search.repairs import finish, go
from bvpframe.search.walker import Walker

CLOSE = 0.01  # of T E: with a smaller W, E_0(N) is within 1.5% of E
REAL = 0.1  # of T E at the shortest period: a smaller W is that of a real solution, which goes as T^3


def past_the_end(walker: Walker, failure: Failure, targets: Targets) -> Arrival | Failure | None:
    """The point, if T has vanished on the way to it."""
    here, period = walker.here, walker.here.problem.sphaleron_period
    # A slower ramp or a longer CD may move the end of the line past a point that is close to it.
    is_close = here.state.window and here.measured.exponent < CLOSE * here.measured.period * here.measured.energy
    ended = failure.cause is Cause.PERIOD_VANISHES or (
        is_close and failure.cause in (Cause.NOT_ADIABATIC, Cause.NO_LANDING)
    )
    if not ended or targets.keys() != {"energy", "particles"}:
        return None
    energy, particles = targets["energy"], targets["particles"]
    if shown := _with_spectators(walker, energy, particles):
        return shown
    end, found = line_end(walker, particles)
    if isinstance(found, Failure):
        return found
    if found.region == "allowed" and found.values.energy <= energy:
        return replace(found, values=replace(found.values, energy=energy, particles=particles))
    if found.region != "allowed" and (flat := on_plateau(found, energy)):
        return flat
    # From the limit if that is near, since it lies on the far side of the point; or else from the cheaper contour.
    is_near = found.values.energy < 1.005 * energy
    back = Walker(walker.plan, [found.converged]) if is_near else end
    stop = go(back, {"particles": particles, "period": period}, until=lambda: back.here.measured.energy <= energy)
    return stop or finish(back, targets) or concluded(back)


def onset(walker: Walker, particles: float) -> Targets:
    return {"particles": particles, "period": shortest_period(walker)}


def line_end(start: Walker, particles: float) -> tuple[Walker, Arrival | Failure]:
    """The solution at the shortest period, and a walker that stands there.

    If it is real, its energy is E_0(N). The conjugate solution has -T and -theta, so the error of that goes as T^2.
    """
    here = next((converged for converged in start.trail[::-1] if converged.measured.period > 0), start.here)
    walker = Walker(start.plan, [here])
    found = finish(walker, onset(start, particles)) or concluded(walker)
    if isinstance(found, Failure) or not _is_real(found.converged.measured):
        return walker, found
    found = found.with_checks(passage=found.converged.problem.passage(found.converged.state))
    if not found.converged.checks["passage"].passed:
        return walker, Failure(Cause.CHECK, walker.ladder.model, found.converged, check="passage")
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


def _is_real(values: Observables) -> bool:
    return abs(values.exponent) < REAL * values.period * values.energy


def _with_spectators(start: Walker, energy: float, particles: float) -> Arrival | None:
    """On a lattice an allowed state with fewer particles will do, if there is energy left for the others at rest."""
    if particles < 1.001 * start.here.measured.particles or not start.here.state.system.grid.is_lattice:
        return None
    walker, mass = start.branch(), lightest_frequency(start.here.problem)

    def has_room(values: Observables, share: float = 1) -> bool:
        return values.energy + mass * (particles - values.particles) <= share * energy

    def will_do() -> bool:
        return _is_real(walker.here.measured) and has_room(walker.here.measured, 0.99)

    failure = finish(walker, onset(walker, start.here.measured.particles))
    if failure or (not will_do() and go(walker, onset(walker, particles), until=will_do)):
        return None
    found = line_end(walker, walker.here.measured.particles)[1]
    if isinstance(found, Failure) or found.region != "allowed" or not has_room(found.values):
        return None
    return replace(found, values=replace(found.values, energy=energy, particles=particles), onset=None)
