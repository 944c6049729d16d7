"""Errors that need no further solve."""

from dataclasses import replace

import numpy as np

from bvpframe.arrays import Array
from bvpframe.bvp.kinematics import lightest_frequency
from bvpframe.bvp.observables import Observables
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.search.records import Converged


def first_guess(base: Converged, source: str) -> Array:
    """Of an error that no second lattice has measured, from the check that it shows in."""
    checks, values, problem = base.checks, base.measured, base.problem
    size = abs(values.energy * values.period) + abs(np.nan_to_num(values.particles) * values.theta)
    natural = problem.sphaleron_energy * problem.sphaleron_period
    if source == "box":
        error = 2 * size * (checks["linearity"].value if "linearity" in checks else 0) + 0.003 * natural
    elif source == "spacing" and "resolution" in checks:
        error = 3 * checks["resolution"].value / problem.scale.of("F")
    else:
        # The gap between the energies can be small by accident, or beside a tiny E, so the step itself counts too.
        phase = max(problem.decay_rate, lightest_frequency(problem)) * problem.contours.step
        error = 2 * size * checks["energy"].value + abs(values.exponent) * phase**TIME_ORDER / 6
    share = min(1, 15 * error / (abs(values.exponent) + error))
    return replace(Observables.of(share * np.abs(values.array)), exponent=error).array
