"""Bubbles and bounces from a potential alone."""

import numpy as np
import pytest
from conftest import example
from numpy.polynomial import Polynomial
from pytest import approx
from shooting import bubble_action

import bvpframe
from bvpframe import Field, InputError, NoSolution, ScalarField


def one_field(density, beyond=1, **parameters):
    class One(ScalarField):
        def fields(self):
            return [Field("x", beyond=beyond)]

        def potential_density(self, q):
            return density(q.x)

    return One(**parameters)


def quartic(x):
    return 0.2 * x**2 - 1.4 * x**3 / 3 + x**4 / 4


@pytest.mark.parametrize(
    ("alpha", "action", "digit"), [(0.1, 105.9, 0.1), (0.5, 268.10, 0.01), (0.8, 1511.88, 0.01), (0.95, 4.061e4, 10)]
)
def test_the_bounces_of_baacke_and_lavrelashvili(alpha, action, digit):
    found = bvpframe.solve(example("bubble", alpha=alpha), energy=0)
    assert approx(action, abs=digit / 2) == found.F
    assert found.F_error < 1e-5 * found.F and found.period is None


def test_the_bubbles_of_bubble_profiler():
    class Two(ScalarField):
        def fields(self):
            return [Field("x", beyond=1), Field("y", beyond=1)]

        def potential_density(self, q):
            return (1.8 * (q.x - 1) ** 2 + 0.2 * (q.y - 1) ** 2 - 0.3) * (q.x**2 + q.y**2)

    single = one_field(lambda x: (x**4 - 8 * x**3 + 10 * x**2) / 10, beyond=5)
    assert bvpframe.sphaleron(single, refine=True).energy == approx(52.413, abs=5e-4)
    assert bvpframe.sphaleron(Two(), refine=True).energy == approx(20.8, abs=0.05)


@pytest.mark.parametrize(
    ("density", "named"), [(lambda x: x**2 * (1 - x) ** 2, "lower"), (lambda x: -(x**2) + x**4 / 2, "barrier")]
)
def test_a_potential_that_cannot_decay_says_why(density, named):
    with pytest.raises(InputError, match=named):
        bvpframe.sphaleron(one_field(density))


def random_potential(seed):
    """One to three fields, with a valley that bends. A barrier at 1/2 would make the wall infinitely thin."""
    random = np.random.default_rng(seed)
    barrier, size, height = random.uniform(0.05, 0.49), 10 ** random.uniform(-2, 2), 10 ** random.uniform(-3, 3)
    along = (Polynomial.fromroots([0, barrier, 1]) * Polynomial([1, 0, random.uniform(0, 0.05 - barrier / 10)])).integ()
    sideways = [(random.uniform(0.1, 2), random.uniform(-0.6, 0.6), random.uniform(-1, 1)) for _ in range(seed % 3)]

    class Random(ScalarField):
        def fields(self):
            others = (Field(f"y{k}", beyond=size * end) for k, (_, _, end) in enumerate(sideways))
            return [Field("x", beyond=size), *others]

        def potential_density(self, q):
            x, *ys = (value / size for value in vars(q).values())
            walls = (k * (y - x * (end + bend * (1 - x))) ** 2 for y, (k, bend, end) in zip(ys, sideways, strict=True))
            return height * (sum(float(c) * x**n for n, c in enumerate(along.coef)) + sum(walls))

    model = Random(dimensions=int(random.integers(2, 5)))
    unit = size**model.dimensions * height ** (1 - model.dimensions / 2)
    return model, None if sideways else unit * bubble_action(along, 1, model.dimensions)


def three_minima(seed):
    """The middle one lies above the false vacuum or below it, and the last is lower. Every third has a second field."""
    random = np.random.default_rng([3, seed])
    while True:
        first, last = random.uniform(0.15, 0.6), random.uniform(1.5, 2.6)
        along = Polynomial.fromroots([0, first, 1, 1 + (last - 1) * random.uniform(0.1, 0.55), last]).integ()
        lower = [vacuum for vacuum in (1, last) if along(vacuum) < 0]
        if last in lower and max(along(np.array(lower))) < -0.03 * along(first):
            break
    size, height, angle = 10 ** random.uniform(-2, 2), 10 ** random.uniform(-3, 3), random.uniform(0, 6)
    axis = [np.cos(angle), np.sin(angle)] if seed % 3 == 2 else [1.0]

    class Three(ScalarField):
        def fields(self):
            return [Field(f"x{k}", beyond=size * last * share) for k, share in enumerate(axis)]

        def potential_density(self, q):
            values = [value / size for value in vars(q).values()]
            x = sum(float(share) * value for share, value in zip(axis, values, strict=True))
            wall = (axis[0] * values[1] - axis[1] * values[0]) ** 2 * (1 + x**2) if len(axis) > 1 else 0
            return height * (sum(float(c) * x**n for n, c in enumerate(along.coef)) + wall)

    model = Three(dimensions=int(random.integers(2, 5)))
    unit = size**model.dimensions * height ** (1 - model.dimensions / 2)
    return model, unit * min(bubble_action(along, vacuum, model.dimensions) for vacuum in lower)


@pytest.mark.parametrize("draw", [random_potential, three_minima])
@pytest.mark.parametrize("count", [2, pytest.param(100, marks=pytest.mark.slow)])
def test_random_potentials_are_solved_and_agree_with_shooting(draw, count):
    misses, refused = {}, []
    for seed in range(count):
        model, shot = draw(seed)
        try:
            found = bvpframe.sphaleron(model, refine=True)
        except (InputError, NoSolution):
            refused.append(seed)
            continue
        if shot:  # shooting is itself good to about 1e-8
            misses[seed] = abs(found.energy - shot) / (found.energy_error + 1e-8 * shot), abs(found.energy / shot - 1)
    print(
        f"Refused: {refused}. Worst of {len(misses)}, over the error and relative:",
        np.max([*misses.values()], 0),
    )
    assert refused == []
    assert [seed for seed, (miss, _) in misses.items() if not miss <= 1] == []


@pytest.mark.slow
def test_induced_decay():
    """A regression value."""
    assert approx(76.05, abs=0.2) == bvpframe.solve(example("bubble"), energy=25, particles=20, refine=0.1).F
