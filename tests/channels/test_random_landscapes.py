"""A dozen of the landscapes of `make survey`, each with its lowest pass and one more request."""

import pytest
from landscapes import judged

CASES = [
    *((seed, 0, "--energy 0") for seed in (0, 2, 4, 7, 8, 10)),
    *((seed, 0, "--theta 0") for seed in (6, 15)),
    *((seed, 0, "thermal") for seed in (1, 5)),
    *((seed, 2, "--energy 0") for seed in (13, 16)),
]


@pytest.mark.parametrize(("seed", "extra", "request_"), CASES)
def test_the_least_action_agrees_with_a_grid_search(seed, extra, request_):
    verdicts = judged(seed, extra, ("sphaleron", request_))
    assert {name: row for name, row in verdicts.items() if row["verdict"] in ("wrong", "refused")} == {}
