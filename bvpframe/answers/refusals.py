"""A failure in words: what went wrong and where, and a remedy only if we know one that fits the model and the flags."""

import math

from bvpframe.bvp.checks import OF_RESOLUTION
from bvpframe.bvp.targets import SYMBOLS, describe, values_of
from bvpframe.bvp.time_rule import TIME_ORDER
from bvpframe.errors import NoSolution
from bvpframe.results.points import CHECK_MEANINGS
from bvpframe.runtime.options import solver_options
from bvpframe.search.ladder import LatticeLadder
from bvpframe.search.plan import finer_lattice_for
from bvpframe.search.records import STUCK, Cause, Failure

FINDINGS = {
    Cause.STALLED: "Continuation stalled at {reached}, on the way to {heading}.",
    Cause.TURNED_BACK: "The solutions turn back before {heading}. They were followed past the fold to {reached}.",
    Cause.GIVEN_UP: "The steps had become too short to get to {heading} in good time. The search was given up.",
    Cause.CHEAPER_BRANCH: "The solution that was followed to {reached} has F = {1:.5g}, which is only an upper bound. "
    "A real trajectory with that N gets through at E = {0:.5g}, where this branch is still suppressed, so there is a "
    "cheaper one that was not found. A bend of the valley, or a lower barrier before the highest, can do that.",
    Cause.SEVERAL_PARTS: "The solutions that were followed turn real at E = {0:.6g}, but a real trajectory gets "
    "through at E = {1:.6g} already. The allowed region has several parts, and E_0(N) is no higher.",
    Cause.GAP: "At {heading} every real trajectory is turned back, though some get through at a lower energy. The "
    "solution that gives F in this gap of the allowed region was not found.",
    Cause.CHEAPER_MODE: "At {heading} several modes can hold the quanta. One gives F = {0:.5g}, which is only an upper "
    "bound: another seems cheaper, but its solution could not be completed.",
    Cause.NOT_CONVERGED: "Newton did not converge at {heading}.",
    Cause.PERIOD_VANISHES: "The period T falls to zero just beyond {reached}, on the way to {heading}. There more "
    "energy has stopped helping: F is at its least for this N, and if that is 0 the transition is allowed.",
    Cause.STILL_INTERACTING: "At {reached} the free coordinate does not get clear of the barrier, however long AB is.",
    Cause.NEAR_SINGULARITY: "At {reached}, on the way to {heading}, singularities in complex time close in on AB.",
    Cause.RUNS_AWAY: "The fields blow up after tunneling, so the regulator cannot be used. Leave out --epsilon.",
    Cause.UNREGULATED: "The direct solutions end before {reached}. Above the line E_1(N) the system tunnels onto the "
    "sphaleron, and a direct solution ends in the wrong vacuum. Leave out --epsilon 0.",
    Cause.NO_LANDING: "The direct solutions end near {reached}, and none was found there that lands on the sphaleron.",
    Cause.TAKES_OFF: "At {reached} the solution that lands on the sphaleron would rather leave it, and so is not the "
    "likeliest way over. No direct solution was found in its place.",
    Cause.NOT_ADIABATIC: "At {reached} the result does not settle as the interaction is switched on more slowly. The "
    "motion before tunneling is chaotic or near a resonance, and there may be no single answer at this N.",
    Cause.REFLECTED: "At {heading} a real trajectory over the sphaleron is turned back by another barrier, at {0}. Put "
    "the `sphaleron` guess on that one, or `beyond` past it.",
    Cause.NO_SUCH_PERIOD: "No periodic instanton was found with {heading}. Those that were followed from the sphaleron "
    "have T from {0:.5g} to {1:.5g}. At a shorter period the sphaleron dominates, and at a longer one the vacuum; "
    "`thermal` gives the rate at any temperature.",
    Cause.NO_VACUUM_BEHIND: "At {reached} the fields blow up on the near side of the barrier. Check that tunneled() "
    "is true beyond the barrier and false near the vacuum.",
    Cause.NO_INSTANTON: "The periodic instantons could not be followed from the sphaleron down to {heading}.",
    Cause.ABOVE_SPHALERON: "Periodic instantons (theta = 0) exist only below the sphaleron, at E = {0:.5g}. Lower E.",
    Cause.POOR_SPHALERON: "The {0} check failed: the sphaleron's energy does not settle as the {0} is refined. It is "
    "near {1:.5g} with an error of {2:.2g}, which is more than {3:.0%}.",
    Cause.OFF_THE_TABLE: "At the sphaleron the {0} check failed: the {1} is {2.value:.2g}, above {2.limit:.2g}.",
    Cause.UNCHECKED_SPHALERON: "The sphaleron was not found again with another {0}, so it cannot be checked.",
    Cause.NEVER_ALLOWED: "The solutions with this many particles never turn real: T vanishes at {reached}, where a "
    "plateau begins. Raise N.",
    Cause.NO_BOUNDARY: "The boundary lies beyond {heading}, where the search for it ends.",
    Cause.UNSEARCHED: "At {heading} the search for the least action failed. {0}",
    Cause.OUTDONE: "At {heading} the shortest path has F = {0:.5g}, but Newton went from it to a longer instanton.",
    Cause.NO_SUCH_EXPONENT: "No particle number gives {heading}. The nearest solution has {reached}.",
}
OF_THE_SPHALERON = (Cause.POOR_SPHALERON, Cause.UNCHECKED_SPHALERON, Cause.OFF_THE_TABLE)
TABLE_REMEDIES = {
    "range": "Give fitted() a table that reaches further.",
    "fit": "Give fitted() more rows and more digits, or write the potential as a formula.",
    "table": "Give fitted() more digits, and more rows near the vacuum and on the barrier.",
    "numerical": "Compute the function more precisely, and smooth any step in it.",
}
TOO_MANY_PARTICLES = (
    "The state has more particles than the periodic instanton (theta < 0), and such solutions turn singular before "
    "the kinematic limit. Lower N or raise E; the least F at this E is at theta = 0."
)


def refusal(failure: Failure, ladder: LatticeLadder | None = None, refine: bool = False) -> NoSolution:
    """Collective. A failure that has no place in time needs no `ladder`."""
    if ladder is None or failure.cause in OF_THE_SPHALERON:
        finding = FINDINGS[failure.cause].format(*failure.facts)
        return NoSolution(f"{finding} {TABLE_REMEDIES.get(failure.name, '')}".strip(), failure.name)
    return NoSolution(f"{_finding(failure, ladder)} {_remedy(failure, ladder, refine)}".strip(), failure.name)


def _finding(failure: Failure, ladder: LatticeLadder) -> str:
    scale, converged, name = ladder.final.scale, failure.at, failure.check
    reached = describe(values_of(converged.measured, tuple(SYMBOLS)), scale) if converged else ""
    if failure.cause is Cause.SEVERAL_BARRIERS:
        each = [f"{place}, with F = {w * scale.of('F'):.6g}" for place, w in failure.facts]
        return (
            f"At {describe(failure.heading, scale)}, {len(each)} barriers stand in a row: {'; '.join(each)}. Each F is "
            "that of its own periodic instanton. At a sharp energy they have no single exponent: it is the sum between "
            "the resonances of the well that they enclose, and less on them. Averaged over the resonances it is that "
            "of the highest step, which `thermal` takes."
        )
    if name == "outcome" and converged and converged.state.window:
        return (
            f"At {reached} the outcome check failed: the solution lands on the sphaleron, but does not get on from it."
        )
    if name == "outcome":
        return f"At {reached} the outcome check failed: the solution ends in the wrong vacuum, where it started."
    if name == "range":
        return f"At {reached} the range check failed: the fields leave the range of a fitted table."
    if converged and name:
        value, limit = converged.checks[name].value, converged.checks[name].limit
        return f"At {reached} the {name} check failed: the {CHECK_MEANINGS[name]} is {value:.2g}, above {limit:.2g}."
    heading = describe(failure.heading, scale)
    return FINDINGS[failure.cause].format(*failure.facts, reached=reached, heading=heading)


def _remedy(failure: Failure, ladder: LatticeLadder, refine: bool) -> str:
    model, converged, system = failure.model, failure.at, ladder.final.system
    if failure.check in TABLE_REMEDIES:
        return TABLE_REMEDIES[failure.check]
    if failure.name in ("convergence", "energy") and system.potential.branches_at(system.vacuum):
        return (
            "The potential has a branch point at the vacuum, as (x**2)**1.5 has, so complex fields cannot oscillate "
            "there. Ask for a real solution, such as with --theta 0, or move it off with a small constant."
        )
    if converged and converged.measured.theta < -1e-3 and failure.name not in ("outcome", "ramp", "passage"):
        return TOO_MANY_PARTICLES
    if failure.name in ("convergence", "residual", "gauss") and (options := solver_options()):
        return f"Try it without the PETSc options {' '.join(options)}."
    if failure.cause in STUCK and "period" in failure.heading:
        return "T may never take that value. Ask for an energy in its place."
    if failure.name in ("convergence", "barriers") and system.uses:
        return system.uses.remedy.strip()
    if failure.check == "regulator" and converged and converged.state.epsilon:
        return "The system has not left the sphaleron by the end of CD. Give the model a longer Timing(outgoing=...)."
    if failure.check == "box":
        return "The solution is wider than the box. Set a larger one, or leave it unset and let it grow."
    if refine or not converged or not failure.check:
        return ""
    if not converged.state.system.grid.is_lattice:
        if failure.check != "energy" or ladder.asked.time_resolution == 1:
            return ""
        check = converged.checks["energy"]
        needed = math.ceil(1.5 * model.time_resolution * (check.value / check.limit) ** (1 / TIME_ORDER))
        return f"The time steps are too coarse. Try --set time_resolution={needed}, or --refine."
    if failure.check in OF_RESOLUTION:
        finer = finer_lattice_for(converged, ladder)
        flags = " ".join(f"--set {name}={value:g}" for name, value in finer.items() if value > 1)
        return f"The lattice is too coarse. Try {flags}, or --refine, which chooses for you."
    if failure.check in ("linearity", "delta"):
        return "The incoming wave is not yet free at A. Try --refine, which enlarges the box."
    return ""
