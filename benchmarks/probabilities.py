"""Whether the probabilities of other people's scatterers tend to the exact ones as hbar falls.

The first 20 seeds that give a scatterer of two coordinates get one request each, which `validate` compares with coupled
channels. The kinds of request take turns: `above` lands on the sphaleron, `ground` has N = 0, and `few` and `many` have
N > 0. The example with three coordinates is compared too.
Finished rows are kept in results/probabilities, so it resumes. A number as its argument takes only that many models.
"""

import json
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from random_models import RandomModel, recipe
from tables import show
from two_oscillators import by_quanta

import bvpframe
from bvpframe import Comparison, InputError, NoSolution
from bvpframe.studies.ratios import AGREEMENT, Measured, is_inconclusive, ratio_rows
from bvpframe.studies.schroedinger import CHANNELS_ERROR

Row = dict[str, Any]
SCATTERERS, DRAWS = 20, ("above", "ground", "few", "many")
SHARES = {"ground": 0.0, "few": 0.4, "many": 0.8}  # of the periodic instanton's N
POINTS, LEVELS = ((0.7, 0.4), (0.5, 0.3)), (3, 4, 5)  # of three coordinates: E and N, and N / hbar
EXAMPLE = Path(__file__).parent.parent / "examples/three_coordinates.py"
STORE = Path("results/probabilities")


def drawn(number: int) -> list[tuple[int, str]]:
    seeds = (seed for seed in count() if not recipe(seed).is_well and len(recipe(seed).masses) == 2)
    return [(seed, DRAWS[k % len(DRAWS)]) for k, seed in enumerate(islice(seeds, number))]


def request(seed: int, draw: str) -> Row:
    """An even potential's instanton has no particles, so a tenth of E T stands in for its N.

    Above E_1(N) the exponent is small, and coupled channels hardly reach an hbar below it. So N is 0 there.
    """
    model = RandomModel(seed=seed)
    if draw == "above":
        low, high = bvpframe.direct_boundary(model, particles=0), bvpframe.classical_boundary(model, particles=0)
        return {"energy": low + (high - low) / 4, "particles": 0.0}
    energy = bvpframe.sphaleron(model).energy * np.random.default_rng([seed, 4]).uniform(0.6, 0.9)
    instanton = bvpframe.solve(model, energy=energy, theta=0)
    return {"energy": energy, "particles": SHARES[draw] * (instanton.particles or 0.1 * energy * instanton.period)}


def verdict(rows: list[Comparison]) -> Row:
    if not (row := next((row for row in rows if row.samples), None)):
        return {"result": "no probability"}
    result = "inconclusive" if is_inconclusive(row) else "passed" if row.passed else "missed"
    ratios = [exact / ours for _, ours, exact in row.samples]
    return vars(row) | {"result": result, "ratios": ratios}


def of_a_scatterer(seed: int, draw: str) -> Row:
    row = {"model": f"{seed}, {recipe(seed).kind.removeprefix('scatterer, ')}", "draw": draw}
    try:
        row |= (asked := request(seed, draw))
        return row | verdict(bvpframe.validate(RandomModel(seed=seed), **asked, prefactor=True))
    except (InputError, NoSolution) as refusal:
        return row | {"result": "refused", "reason": str(refusal)}


@cache
def of_all_levels(energy: float, hbar: float) -> list[float]:
    return by_quanta(bvpframe.load_model(EXAMPLE), energy, hbar, max(LEVELS))


def of_three_coordinates(energy: float, particles: float, series: list[float]) -> Row:
    model = bvpframe.load_model(EXAMPLE)
    found = {hbar: bvpframe.solve(model, energy=energy, particles=particles, refine=True, hbar=hbar) for hbar in series}
    ours = {hbar: Measured(own.probability, own.probability_error / own.probability) for hbar, own in found.items()}
    exact = {hbar: Measured(of_all_levels(energy, hbar)[round(particles / hbar)], CHANNELS_ERROR) for hbar in series}
    row = {"model": "three coordinates", "draw": f"E = {energy:g}, N = {particles:g}"}
    return row | verdict(ratio_rows("P", ours, exact, series))


def stored(path: Path, job: Callable[[], Row]) -> Row:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(job()))
    return json.loads(path.read_text())


def scatterers(number: int = SCATTERERS, store: Path = STORE) -> list[Row]:
    return [stored(store / f"{draw}-{seed}", partial(of_a_scatterer, seed, draw)) for seed, draw in drawn(number)]


def three_coordinates(store: Path = STORE) -> list[Row]:
    """The ground state comes with the same sweeps as the excited levels."""
    asked = [(energy, own, [most / level for level in LEVELS]) for energy, most in POINTS for own in (0, most)]
    return [stored(store / f"three-{own[0]:g}-{own[1]:g}", partial(of_three_coordinates, *own)) for own in asked]


def cells(row: Row) -> tuple[str, ...]:
    ratios = ", ".join(f"{ratio:.3f}" for ratio in row.get("ratios", ()))
    has_limit = row.get("tolerance", np.inf) < np.inf
    limit = f"{row['independent']:.3f} ± {row['tolerance'] - AGREEMENT:.3f}" if has_limit else ""
    return row["model"], row["draw"], ratios, limit, row["result"]


def main(number: int) -> None:
    rows = scatterers(number)
    show(("model", "request", "exact / ours, as hbar falls", "at hbar = 0", ""), map(cells, rows + three_coordinates()))
    print("Of the scatterers with two coordinates:", dict(Counter(row["result"] for row in rows)))
    if misses := [abs(row["independent"] - 1) for row in rows if row["result"] in ("passed", "missed")]:
        within = sum(miss <= AGREEMENT for miss in misses)
        print(f"Of {len(misses)} limits, {within} are within {AGREEMENT:.0%} of 1.", end=" ")
        print(f"The median miss is {np.median(misses):.2%}, and the worst {max(misses):.2%}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SCATTERERS)
