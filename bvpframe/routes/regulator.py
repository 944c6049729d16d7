"""Removing the regulator: from solutions at falling epsilon to epsilon = 0.

Any quantity behaves as `X + a epsilon ln(epsilon) + b epsilon`. Subtracting `epsilon dX/d(epsilon)` leaves
`X - a epsilon`, which is extrapolated linearly.
"""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.errors import NoSolution
from bvpframe.problem.contour import weights
from bvpframe.problem.observables import Observables
from bvpframe.problem.results import Check
from bvpframe.problem.state import State
from bvpframe.routes.lattices import Lattices
from bvpframe.routes.walker import Stop, Walker
from bvpframe.runtime.profiling import logged

NUDGE = 1e-3  # relative change of epsilon, for the derivative
ALLOWED_RATIO = 2.5  # of W to that slope, above which removing the regulator cannot leave zero
RUNGS_PER_CONTOUR = 2  # a longer CD costs a new factorisation
# For a lattice and for a mechanical model: the error that is enough, over E_sph T_sph, and the most halvings.
LATTICE_EFFORT, MECHANICAL_EFFORT = (4e-4, 5), (1e-5, 14)


@dataclass(frozen=True)
class Limit:
    """The values at epsilon = 0, with the last solution that they rest on."""

    values: Observables
    errors: Observables
    margin: float  # positive where tunneling is suppressed, negative where the transition is classically allowed
    stop: Stop
    checks: dict[str, Check]


def outgoing_length(lattices: Lattices, epsilon: float) -> float:
    """The system lingers on the sphaleron for a time `ln(1 / epsilon) / |w_-|`, and CD must outlast that."""
    first = lattices.first
    return first.outgoing_length + max(0, math.log(lattices.model.epsilon / epsilon)) / first.decay_rate


def regulate(walker: Walker, epsilon: float) -> None:
    """Bring the regulator to this strength, with a CD that is long enough for it."""
    if walker.here.state.epsilon != epsilon:
        walker.extend_outgoing(outgoing_length(walker.lattices, epsilon))
        walker.set_epsilon(epsilon)


def may_be_allowed(stop: Stop) -> bool:
    """Where the transition is allowed, W is all the regulator's doing, and so is near `epsilon dW/d(epsilon)`."""
    state, regulator = stop.state, stop.state.system.regulator
    assert regulator is not None
    slope = 2 * (weights(state.steps) * state.strengths @ regulator.value(state.y)).real
    return bool(stop.measured.exponent < ALLOWED_RATIO * slope)


def remove_regulator(start: Walker) -> Limit:
    walker, lattices = start.branch(), start.lattices
    accuracy, halvings = LATTICE_EFFORT if walker.here.state.system.grid.is_lattice else MECHANICAL_EFFORT
    enough = accuracy * lattices.natural_exponent
    corrected: list[Array] = []
    limit, nudged = None, None
    for rung in range(halvings + 1):
        try:
            if rung:
                walker.set_epsilon(walker.here.state.epsilon / 2, nudged)
            if rung % RUNGS_PER_CONTOUR == 0:
                walker.extend_outgoing(outgoing_length(lattices, walker.here.state.epsilon / 2**RUNGS_PER_CONTOUR))
            checks = walker.verify()
            values, slopes, nudged = _with_slopes(walker)
        except NoSolution:
            if limit is None:
                raise
            break
        corrected.append(values - slopes)
        if rung:
            limit, power = _extrapolate(corrected, values, slopes, walker.here, checks)
            if rung > 1 and limit.errors.exponent < enough and abs(power - 0.5) > 0.2:
                break
    assert limit is not None
    return limit


def _with_slopes(walker: Walker) -> tuple[Array, Array, State]:
    """The observables, their derivatives with respect to ln(epsilon), and the nearby solution that gave those."""
    stop, setting = walker.here, walker.setting
    goal = replace(stop.goal, epsilon=stop.goal.epsilon * math.exp(NUDGE))
    with logged("Regulator"):
        nudged = setting.newton(stop.state).solve(stop.state, goal, insist=True).state
    if nudged is None:
        raise NoSolution(f"Newton did not converge beside epsilon = {stop.goal.epsilon:.3g}.")
    values = np.array(astuple(stop.measured))
    return values, (astuple(setting.measure(nudged)) - values) / NUDGE, nudged


def _extrapolate(
    corrected: list[Array], values: Array, slopes: Array, stop: Stop, checks: dict[str, Check]
) -> tuple[Limit, float]:
    """The limit, and the power of epsilon with which `X = T E + theta N` is falling.

    That power tends to 0 where tunneling is suppressed and to 1 where it is allowed. Near the boundary
    `X (X - X_0)` is proportional to epsilon, which gives the margin X_0.
    """
    estimates = 2 * np.array(corrected[1:]) - corrected[:-1]
    previous = estimates[-2] if len(estimates) > 1 else corrected[0]
    errors = Observables(*(np.abs(estimates[-1] - previous) + np.abs(estimates[-1] - corrected[-1]) / 4).tolist())
    now, rate = Observables(*values), Observables(*slopes)
    size = abs(now.period * now.energy) + abs(now.theta * now.particles)
    power = (rate.period * now.energy + np.sign(now.theta) * rate.theta * now.particles) / size
    margin = size * (1 - 2 * power) / max(1 - power, 0.05)
    return Limit(Observables(*estimates[-1].tolist()), errors, float(margin), stop, checks), float(power)
