"""What a route deals in: the converged states on its way, and its arrival or its failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

from bvpframe.bvp.observables import Observables
from bvpframe.bvp.problem import Problem
from bvpframe.bvp.state import Goal, State, Targets
from bvpframe.model.base import Model
from bvpframe.results.points import Check, Configuration


@dataclass(frozen=True)
class Converged:
    """A converged state, with the goal that it solves and the checks that have been made."""

    problem: Problem
    state: State
    goal: Goal
    measured: Observables
    checks: Mapping[str, Check] = field(default_factory=dict)

    @property
    def configuration(self) -> Configuration:
        """In the model's units."""
        state, scale = self.state, self.state.system.scale
        return Configuration(
            contour=replace(state.contour.stretched(scale.time), regulated_throughout=bool(state.epsilon)),
            positions=state.system.grid.radii,
            fields=state.system.unpack(state.y),
            delta=state.delta,
            **scale.quoted({name: getattr(self.measured, name) for name in ("energy", "particles", "theta")}),
            **scale.quoted({"period": state.period, "epsilon": state.epsilon}),
        )

    def with_checks(self, **checks: Check) -> "Converged":
        return replace(self, checks={**self.checks, **checks})


@dataclass(frozen=True)
class Arrival:
    values: Observables
    region: str
    converged: Converged  # the last solution that the values rest on
    epsilon: float = 0.0  # at which the values hold
    errors: dict[str, Observables] = field(default_factory=dict)  # by source
    onset: tuple[float, float] | None = None  # of a plateau or of the allowed region: where T vanishes, and the error
    refined: bool = False
    notes: tuple[str, ...] = ()

    def with_checks(self, **checks: Check) -> "Arrival":
        return replace(self, converged=self.converged.with_checks(**checks))


# `refusals` puts each into words.
Cause = Enum(
    "Cause",
    "CHECK STALLED TURNED_BACK GIVEN_UP NOT_CONVERGED PERIOD_VANISHES STILL_INTERACTING NEAR_SINGULARITY RUNS_AWAY "
    "UNREGULATED NO_LANDING TAKES_OFF NOT_ADIABATIC SEVERAL_BARRIERS REFLECTED NO_INSTANTON NO_SUCH_PERIOD "
    "NO_VACUUM_BEHIND ABOVE_SPHALERON POOR_SPHALERON UNCHECKED_SPHALERON OFF_THE_TABLE NEVER_ALLOWED NO_BOUNDARY "
    "SEVERAL_PARTS GAP NO_SUCH_EXPONENT OUTDONE CHEAPER_BRANCH CHEAPER_MODE UNSEARCHED",
)
STUCK = (Cause.STALLED, Cause.TURNED_BACK)
_NAMES = {Cause.PERIOD_VANISHES: "period", Cause.STILL_INTERACTING: "linearity", Cause.NOT_ADIABATIC: "ramp"}
_NAMES |= dict.fromkeys((Cause.SEVERAL_PARTS, Cause.GAP, Cause.CHEAPER_BRANCH), "passage")
_NAMES |= dict.fromkeys((Cause.SEVERAL_BARRIERS, Cause.REFLECTED), "barriers")
_NAMES |= dict.fromkeys((Cause.RUNS_AWAY, Cause.UNREGULATED, Cause.NO_LANDING, Cause.TAKES_OFF), "outcome")


@dataclass(frozen=True)
class Failure:
    cause: Cause
    model: Model  # on the lattice where it happened
    at: Converged | None = None  # the state that failed its check, or the last one reached
    heading: Targets = field(default_factory=dict)
    check: str | None = None
    facts: tuple[Any, ...] = ()  # whatever else its sentence needs

    @property
    def name(self) -> str:
        """`NoSolution.cause`."""
        return self.check or _NAMES.get(self.cause, "convergence")


def explaining(failures: list[Failure], is_cut_short: bool) -> Failure:
    """Which of one point's failures to report. A ramp that did not settle explains what goes wrong on longer ones."""
    last = failures[-2] if is_cut_short and len(failures) > 1 else failures[-1]
    if is_cut_short and len(failures) == 1 and last.cause is not Cause.NOT_ADIABATIC and not last.check:
        last = replace(last, cause=Cause.GIVEN_UP)
    return next((own for own in failures if own.cause is Cause.NOT_ADIABATIC and own.model == last.model), last)
