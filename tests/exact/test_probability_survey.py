"""The survey of benchmarks/probabilities.py: the probabilities of random scatterers tend to the exact ones."""

import pytest
from probabilities import scatterers, three_coordinates
from pytest import approx

pytestmark = pytest.mark.slow


def test_twenty_scatterers_tend_to_their_exact_probabilities(tmp_path):
    """Only a landing may be undecided, since its exponent is small beside any hbar that coupled channels reach."""
    rows = scatterers(store=tmp_path)
    solved = [row for row in rows if row["result"] != "refused"]
    assert len(rows) == 20 and len(solved) >= 19
    direct, landed = ([row for row in solved if (row["draw"] == "above") == above] for above in (False, True))
    assert all(row["result"] == "passed" and row["independent"] == approx(1, abs=0.03) for row in direct)
    assert {row["result"] for row in landed} <= {"passed", "inconclusive"}
    assert sum(row["result"] == "passed" for row in landed) >= 3


def test_three_coordinates_come_near_their_exact_probabilities(tmp_path):
    rows = three_coordinates(store=tmp_path)
    assert rows[0]["result"] == "passed" and rows[0]["independent"] == approx(1, abs=0.03)
    for row in rows:
        assert row["result"] in ("passed", "inconclusive")
        assert abs(row["ratios"][-1] - 1) < row["samples"][-1][0]  # the next order, with a coefficient below 1
