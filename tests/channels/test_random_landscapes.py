"""A dozen of the landscapes of `make survey`."""

import pytest
from landscapes import judged


@pytest.mark.parametrize(("seed", "extra"), [*((seed, 0) for seed in range(10)), (12, 2), (16, 2)])
def test_the_least_action_agrees_with_a_grid_search(seed, extra):
    verdicts = judged(seed, extra)
    assert {name: row for name, row in verdicts.items() if row["verdict"] in ("wrong", "refused")} == {}
