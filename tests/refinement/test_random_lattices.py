"""Whether the errors of a sphaleron hold, for random potentials on lattices from poor to ample."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import bvpframe
from bvpframe import Field, InputError, LatticeModel, NoSolution, ScalarField, dr, r


def density(model, phi):
    """Its vacuum is at `centre`, and the walls of its bubble grow thin as `quartic` nears 1."""
    x = (phi - model.centre) / model.reach
    return (model.mass * model.reach) ** 2 * (x**2 / 2 - x**3 / 2 + model.quartic * x**4 / 8 + model.sextic * x**6)


class Drawn(bvpframe.Model):
    centre: float = 0.0
    reach: float = 1.0
    mass: float = 1.0
    quartic: float = 0.5
    sextic: float = 0.0
    far: float = 4.0


class Continuum(Drawn, ScalarField):
    def fields(self):
        return [Field("phi", vacuum=self.centre, beyond=self.centre + self.far * self.reach)]

    def potential_density(self, q):
        return density(self, q.phi)


class OnLattice(Drawn, LatticeModel):
    dimensions: int = 3

    @property
    def shell(self):
        return (2.0, 2 * math.pi * r, 4 * math.pi * r**2)[self.dimensions - 1]

    def fields(self):
        places = {"vacuum": float(f"{self.centre:.2g}"), "beyond": self.centre + self.far * self.reach}
        return [Field("phi", mass=self.shell * dr, **places, parity=1)]

    def potential(self, q):
        return self.shell * dr * density(self, q.phi)

    def link_potential(self, left, right, link):
        return self.shell * (right.phi - left.phi) ** 2 / (2 * dr)

    def inner_boundary(self, neighbour, link):
        return {"phi": neighbour.phi}


class Outcome(NamedTuple):
    """Relative misses and errors."""

    miss: float
    error: float
    mode_miss: float
    mode_error: float
    plain_miss: float
    plain_checks: float
    is_plain_refined: bool


def drawn(seed):
    """A lattice model, and its true sphaleron."""
    random = np.random.default_rng(seed)
    reach, mass = 10 ** random.uniform(-1, 1, 2)
    quartic, dimensions = random.uniform(0.15, 0.88), 1 + seed % 3
    physics = {"reach": reach, "mass": mass, "quartic": quartic, "dimensions": dimensions}
    physics |= {"centre": reach * random.uniform(-1, 1), "sextic": random.choice([0, 1e-3]) * quartic**3}
    physics["far"] = random.uniform(1.1, 2.6) / quartic
    truth = bvpframe.sphaleron(Continuum(**physics), refine=True)
    profile = np.abs(truth.fields["phi"] - physics["centre"])
    radius = truth.positions[np.argmax(profile < profile[0] / 2)]
    box, sites = radius * 1.2 * 10 ** random.uniform(0, 1), round(10 * 30 ** random.uniform(0, 1))
    lattice = {
        "box": box,
        "sites": sites,
        "lattice_order": 2 + 2 * (seed // 3 % 3),
        "grading": random.choice([1, 1, 3]),
    }
    return OnLattice(**physics, **lattice), truth


def outcome(seed):
    model, truth = drawn(seed)
    refined = bvpframe.sphaleron(model, refine=True)
    plain = bvpframe.sphaleron(model)
    energy, mode = truth.energy, abs(truth.negative_mode)
    return Outcome(
        abs(refined.energy - energy) / energy,
        (refined.energy_error + truth.energy_error) / energy,
        abs(refined.negative_mode - truth.negative_mode) / mode,
        (refined.negative_mode_error + truth.negative_mode_error) / mode,
        abs(plain.energy - energy) / energy,
        (plain.checks["box"].value + plain.checks["spacing"].value + truth.energy_error) / energy,
        plain.refined,
    )


@pytest.mark.parametrize("seed", [0, 4, 8])
def test_the_errors_of_a_random_lattice_hold(seed):
    found = outcome(seed)
    assert found.miss < found.error < 1e-6 and found.mode_miss < found.mode_error < 1e-4
    assert found.plain_miss < found.plain_checks < 0.02


@pytest.mark.slow
def test_the_errors_of_many_random_lattices_hold():
    outcomes, refused = [], []
    for seed in range(180):
        try:
            outcomes.append(outcome(seed))
        except (InputError, NoSolution):
            refused.append(seed)
    found = Outcome(*np.array(outcomes).T)
    print(f"{len(outcomes)} solved, {found.is_plain_refined.sum():.0f} of them refined unasked; refused: {refused}")
    for name, miss, error in (("energy", *found[:2]), ("negative mode", *found[2:4]), ("checks", *found[4:6])):
        bars = miss / error
        print(
            f"{name}: {np.mean(bars < 1):.1%} within the error, at worst {bars.max():.2g} errors; the median error is "
            f"{np.median(error):.2g}, the largest {error.max():.2g}, and the median miss {np.median(miss):.2g}"
        )
        assert np.mean(bars < 1) >= 0.95 and bars.max() < 3
    assert np.median(found.error) < 1e-6 and found.plain_miss.max() < 0.02 and len(refused) < 5
