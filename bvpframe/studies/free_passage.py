"""A single coordinate above its barrier, where there is nothing to solve."""

import math

import numpy as np

from bvpframe.bvp.problem import Problem
from bvpframe.bvp.time_rule import evolve
from bvpframe.search.records import Cause, Failure
from bvpframe.statics.vacuum import describe_place

LONGEST_ROLL = 200_000  # steps


def over_the_barrier(problem: Problem, energy: float) -> Failure | None:
    """A single coordinate with more energy than its highest barrier, is shown to pass by rolling from its top."""
    system, contours, saddle = problem.system, problem.contours, problem.saddle
    speed = math.sqrt(2 * max(energy - saddle.energy, 1e-6 * saddle.energy))
    longest = contours.outgoing + np.abs(system.declared_vacuum - saddle.y).sum() / math.sqrt(energy)
    step = contours.step / max(1, math.sqrt(energy / saddle.energy))
    forward, steps = np.sign(problem.swing), np.full(min(round(longest / step), LONGEST_ROLL), step)
    for way in (-1, 1):
        slices = evolve(system, saddle.y, way * speed * forward, steps)[0].real
        furthest = slices[np.argmax(way * slices @ forward)]
        late = slices[-1] if len(system.free) else furthest  # in a well it comes back, having been through
        arrived = system.tunneled(late) if way > 0 else (furthest - system.declared_vacuum) @ forward <= 0
        if not arrived:
            place = describe_place(system, furthest)
            return Failure(Cause.REFLECTED, problem.model, None, {"energy": energy}, facts=(place,))
    return None
