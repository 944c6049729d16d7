"""Bounds and the estimate, on a table whose limit is known, and on qm2."""

import numpy as np
import pytest
from pytest import approx

import bvpframe
from bvpframe import InputError, Point, Scan, Units
from bvpframe.results.points import ModelRecord
from bvpframe.results.table import Place
from bvpframe_models import QM2

UNITS = Units(energy_scale=2, exponent_scale=5)


def synthetic(zero_energy_exponent):
    """F = 3 - E^1.5 / 10 - N (1 + E / 10) + N^2 / 4, so that T is linear in N and a power of E at N = 0."""
    cells = {
        Place(line, step): Point(
            energy=e,
            particles=n,
            F=3 - e**1.5 / 10 - n * (1 + e / 10) + n**2 / 4,
            period=10 * (0.15 * e**0.5 + n / 10),
            theta=5 * (1 + e / 10 - n / 2),
            epsilon=0,
            region="direct",
            checks={},
        )
        for line, n in enumerate([0.2, 0.3, 0.4, 0.5])
        for step, e in enumerate(np.r_[1:4.1:0.25])
    }
    model = ModelRecord(
        name="m", parameters={}, units=UNITS, sphaleron_energy=5, zero_energy_exponent=zero_energy_exponent
    )
    return Scan(model=model)._holding(cells)


@pytest.mark.parametrize("zero_energy_exponent", [3, None])
def test_the_estimate_recovers_a_known_limit(zero_energy_exponent):
    found = bvpframe.extrapolate(synthetic(zero_energy_exponent))
    assert [e.F for e in found.estimates] == approx([3 - e.energy**1.5 / 10 for e in found.estimates], abs=1e-3)
    assert found.estimates[0].particles == (0.2, 0.5)
    assert ("E^0.50" in found.bridge) == (zero_energy_exponent is not None)


def test_the_tangents_have_the_right_units():
    table = synthetic(3)
    found = bvpframe.extrapolate(table)
    assert [b.F for b in found.particle_bounds] == approx([2.99 - b.energy**1.5 / 10 for b in found.particle_bounds])
    for bound in found.level_bounds:
        e, n = bound.source.energy, bound.source.particles
        assert bound.energy == approx(e + n * (1 + e / 10 - n / 2) / (0.15 * e**0.5 + n / 10))
    assert max(mismatch.relative for mismatch in bvpframe.legendre(table)) < 1e-4


def test_qm2s_bounds_lie_below_its_exponent_at_very_few_particles(qm2_map):
    found = bvpframe.extrapolate(qm2_map[0])
    for bound in (*found.particle_bounds[::2], *found.level_bounds[::4]):
        nearly = bvpframe.solve(QM2(), energy=bound.energy, particles=0.002)
        assert nearly.F + nearly.theta * nearly.particles > bound.F
    assert found.reach.energy < 1.832  # where classical transmission from N = 0 starts


def test_a_solution_or_a_regulated_scan_cannot_be_extrapolated(direct):
    with pytest.raises(InputError, match="needs a scan"):
        bvpframe.extrapolate(direct)
    with pytest.raises(InputError, match="regulator"):
        bvpframe.extrapolate(bvpframe.scan(QM2(), energy=0.8, particles=0.3, epsilon=0.01))
