"""Testing a model against results that the semiclassical solver had no part in."""

import logging
from functools import partial
from itertools import chain

from mpi4py import MPI

from bvpframe.api.solve import solve
from bvpframe.api.sphaleron import sphaleron
from bvpframe.bvp.targets import checked_targets
from bvpframe.errors import InputError, NoSolution
from bvpframe.model.base import Model
from bvpframe.model.declarations import Comparison
from bvpframe.model.plugin import blame
from bvpframe.model.registry import require_model
from bvpframe.runtime.options import Options
from bvpframe.runtime.session import session
from bvpframe.studies.validation import Validator

logger = logging.getLogger(__name__)


def validate(
    model: Model,
    *,
    energy: float | None = None,
    particles: float | None = None,
    hbar: float | None = None,
    prefactor: bool = False,
    options: Options | None = None,
    options_prefix: str | None = None,
    comm: MPI.Comm | None = None,
) -> list[Comparison]:
    """The model's own `validation()`; or if it has none, or a point is given, the best comparison that there is.

    That is the WKB integral for one coordinate, and the Schroedinger equation for a scatterer with two. For any other
    model it is the Legendre relations, which show only that F agrees with its own slopes.

    With one or two coordinates, a scatterer's probability or a double well's splitting gets a further row: the exact
    value over ours, in the limit of small hbar. Its `samples` hold both at three values of hbar, and at `hbar` if that
    is in reach. N is then moved to a whole level. A given point gets that row only with `hbar` or `prefactor`.
    """
    model = require_model(model)._with_hbar(hbar)
    given = (energy, particles) != (None, None)
    asked = [checked_targets(model, {"energy": energy, "particles": particles})] if given else None
    with session(comm, options, options_prefix):
        with blame(model.validation.__code__.co_filename):
            rows = [] if given else list(model.validation())
        if rows:
            return rows
        validator, refusals = Validator(model, sphaleron(model, comm=comm), partial(solve, model, comm=comm)), []
        points = (partial(validator.compare, targets) for targets in asked or validator.points())
        for compare in chain(points, [] if given else [partial(validator.splitting)]):
            try:
                rows += compare()
            except (InputError, NoSolution) as refusal:
                logger.info("left out: %s", refusal)
                refusals.append(refusal)
        if not rows:
            raise refusals[0]
        exponents = [row for row in rows if not row.samples]
        return exponents if given and exponents and not (prefactor or model.units.hbar) else rows
