"""SU(2)-Higgs theory against the statements in the text of hep-ph/0304180, and a later value of the sphaleron."""

from collections.abc import Iterator

import bvpframe
from bvpframe import Comparison, Model, NoSolution


def compare_with_paper(model: Model) -> Iterator[Comparison]:
    """The statements are about m_H = m_W. A statement that holds is shown as 1, and one that does not as 0."""
    heavy = model.replace(mass_ratio=1.556, sites=180, box=16, grading=1)
    found, in_tev = bvpframe.sphaleron(heavy), model.units.laboratory_scale
    # The tolerance allows 2% for the choice of alpha_W, which is 1 / 30 here.
    yield Comparison("E_sph in TeV at m_H = 125 GeV (arXiv:2505.05607)", found.energy * in_tev, 9.1, 0.2)
    yield Comparison("w_-^2 / m_W^2 at m_H = 125 GeV (arXiv:2505.05607)", found.negative_mode, -2.7, 0.05)

    model = model.replace(mass_ratio=1)
    top = bvpframe.sphaleron(model).energy
    yield Comparison("N_sph is about 1.7", bvpframe.sphaleron_particles(model), 1.7, 0.05)

    low, middle, high = (bvpframe.solve(model, energy=energy, particles=1) for energy in (3.35, 4.48, 5.22))
    yield _statement("E = 3.35, N = 1 tunnels directly", low.region == "direct")
    yield _statement("E = 4.48, N = 1 tunnels onto the sphaleron", middle.region == "sphaleron")
    yield Comparison("E = 5.22, N = 1 is nearly classical: F", high.F, 0, 0.01)
    yield Comparison("linear and exact energies agree to about 1%", low.checks["linearity"].value, 0.01, 0.005)

    try:
        bvpframe.solve(model, energy=1.04 * top, particles=0.94, epsilon=0)
        cause = None
    except NoSolution as failure:
        cause = failure.cause
    yield _statement("E = 1.04 E_sph, N = 0.94 ends in the wrong vacuum without a regulator", cause == "outcome")

    hard = bvpframe.solve(model, energy=8, particles=0.76)
    bound = model.units.exponent_scale * hard.F + hard.theta * hard.particles
    yield _statement(f"two particles at E = 8 have 4 pi F >= 2 (the bound is {bound:.2f})", bound >= 2)
    reach = in_tev * (hard.energy + model.units.energy_scale * hard.particles * hard.theta / hard.period)
    yield _statement(f"suppressed up to 250 TeV or more (the bound reaches {reach:.0f})", reach >= 250)


def _statement(label: str, holds: bool) -> Comparison:
    return Comparison(label, float(holds), 1.0, 0.0)
