"""The published map of SU(2)-Higgs theory agrees with its own slopes, and has the shape that its bounds assume."""

from itertools import pairwise, permutations

import numpy as np
import pytest
from conftest import ROOT

# What turns each slope into -dF/dE and -dF/dN.
SLOPES = {"energy": ("period", 4 * np.pi * 2**0.5), "particles": ("theta", 4 * np.pi)}


def table(name):
    path = ROOT / f"docs/results/continuum-{name}.csv"
    return np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8"))


def neighbours(along):
    (held,) = SLOPES.keys() - {along}
    points = np.sort(table("map"), order=["mass_ratio", held, along])
    return [(a, b) for a, b in pairwise(points) if (a["mass_ratio"], a[held]) == (b["mass_ratio"], b[held])]


@pytest.mark.parametrize("along", SLOPES)
def test_the_exponent_falls_by_the_integral_of_its_slope(along):
    """T falls as a power of E, and theta is nearly linear in ln N. Across E_1(N) both have a corner."""
    slope, unit = SLOPES[along]
    pairs = [(a, b) for a, b in neighbours(along) if a["region"] == b["region"]]
    assert len(pairs) > 15
    for a, b in pairs:
        shares = np.linspace(0.005, 0.995, 100)
        shares = np.log1p(shares * (b[along] / a[along] - 1)) / np.log(b[along] / a[along])
        ends = a[slope], b[slope]
        between = ends[0] * (ends[1] / ends[0]) ** shares if along == "energy" else np.interp(shares, (0, 1), ends)
        width = (b[along] - a[along]) / unit
        error = a["F_error"] + b["F_error"] + width * (a[f"{slope}_error"] + b[f"{slope}_error"]) / 2
        error += width * abs(between.mean() - np.mean(ends))  # of the quadrature, against the trapezoid rule
        assert abs(a["F"] - b["F"] - width * between.mean()) < error, (a, b)


def test_the_exponent_is_convex_in_the_particle_number():
    assert all(a["theta"] > b["theta"] for a, b in neighbours("particles"))


def test_the_reach_is_known_to_better_than_a_factor_of_1_6():
    bounds = table("bounds")
    furthest = max(bounds[bounds["kind"] == "level"], key=lambda bound: bound["lowest_energy"])
    assert furthest["highest_energy"] < 1.6 * furthest["lowest_energy"]


def test_no_point_below_the_tangent_to_a_level_has_a_lower_exponent():
    tested = 0
    for source, other in permutations(table("map"), 2):
        rise = sum((source[name] - other[name]) * source[slope] / unit for name, (slope, unit) in SLOPES.items())
        if source["mass_ratio"] == other["mass_ratio"] and source["region"] == "sphaleron" and rise > 0:
            tested += 1
            assert other["F"] + other["F_error"] > source["F"] - source["F_error"], (source, other)
    assert tested > 100


def test_an_independent_lattice_confirms_the_point_of_furthest_reach():
    bounds, points, (other,) = table("bounds"), table("map"), table("independent")
    furthest = max(bounds[bounds["kind"] == "level"], key=lambda bound: bound["lowest_energy"])
    assert (other["energy"], other["particles"]) == (furthest["from_E"], furthest["from_N"])
    (own,) = [p for p in points if p[["mass_ratio", "energy", "particles"]].item() == (1.556, *other.item()[:2])]
    # It is one lattice, whose own error is its distance from its estimate. Its spacing lowers T, which only adds reach.
    assert abs(own["F"] - other["F_continuum"]) < own["F_error"] + abs(other["F_continuum"] - other["F"]) / 2
    assert abs(own["theta"] - other["theta"]) < own["theta_error"] and 0 < other["period"] < own["period"]
