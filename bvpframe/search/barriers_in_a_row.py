"""Several barriers in a row."""

from bvpframe.bvp.problem import Setting
from bvpframe.search.instanton import descent
from bvpframe.search.periodic import at_turning_point
from bvpframe.search.records import Cause, Failure


def in_a_row(setting: Setting, energy: float | None) -> Failure | None:
    """If more than one is higher than this energy: where each is, with its own exponent or None.

    They then have no joint exponent, since the well between them has resonances.
    """
    if energy is None or not setting.next_height or energy > setting.next_height:
        return None
    facts = []
    for number, saddle in enumerate(setting.terrain.barriers):
        alone = Setting(setting.model, setting.workspace, barrier=number)
        if alone.sphaleron_energy >= energy:
            stops = descent(alone, energy) if 0 < energy < alone.sphaleron_energy else ()
            last = next((stop for stop in stops if energy in stop.goal.targets.values()), None)
            facts.append((setting.terrain.describe(saddle), last and at_turning_point(last.measured).exponent))
    return Failure(Cause.SEVERAL_BARRIERS, setting.model, None, {"energy": energy}, facts=tuple(facts))
