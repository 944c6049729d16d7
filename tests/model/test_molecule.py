"""The advice on a molecule's zero modes, followed to the letter, gives the F of its internal coordinates."""

import numpy as np
import pytest
import sympy
from conftest import model_of
from pytest import approx
from scipy.integrate import solve_bvp

import bvpframe
from bvpframe import Field, InputError


def molecule(potential, masses, places, far, frequency):
    """With the penalty that the refusal of the bare molecule prints."""
    centre = masses @ places / masses.sum()
    places, far = places - centre, far - centre
    fields = [Field(f"{'xyz'[k]}{n}", masses[n], places[n, k], beyond=far[n, k]) for n, k in np.ndindex(places.shape)]

    def model(recipe):
        def energy(**q):
            x = np.reshape(list(q.values()), (-1, 3))
            exec(recipe, names := {"np": np, "x": x, "m": masses, "a": places, "w": frequency})
            return potential(*(np.linalg.norm(x[i] - x[j]) for j in range(len(x)) for i in range(j))) + names["penalty"]

        return model_of(energy, *fields)

    with pytest.raises(InputError, match="Eckart") as refusal:
        bvpframe.solve(model("penalty = 0"), energy=0)
    return model("\n".join(line.strip() for line in str(refusal.value).split("\n") if line.startswith(" ")))


def test_two_atoms_tunnel_with_their_reduced_mass():
    places, far = np.array([[[0, 0, 0], [0.6, 0.8, 0]], [[-0.9, -1.2, 0], [0.9, 1.2, 0]]])
    model = molecule(lambda d: (d - 1) ** 2 / 2 - (d - 1) ** 3 / 3, np.array([1.0, 3.0]), places, far, 0.6)
    assert approx(6 / 5 * np.sqrt(3 / 4), rel=1e-6) == bvpframe.solve(model, energy=0).F


@pytest.mark.slow
def test_three_atoms_approach_the_bounce_in_their_bond_lengths():
    def potential(a, b, c):
        return 2 * (a - 1) ** 2 - 2.5 * (a - 1) ** 3 + 4 * (b - 1.2 - (a - 1) ** 2) ** 2 + 3 * (c - 1.1) ** 2

    masses, rest = np.array([1.0, 2.0, 4.0]), np.array([1, 1.2, 1.1])
    places = np.array([[0, 0, 0], [1, 0, 0], [0.615, np.sqrt(1.44 - 0.615**2), 0]])
    far = np.array([[0, 0, 0], [1.9, 0, 0], [1.6, 1.05, 0]])
    stiff, soft = (bvpframe.solve(molecule(potential, masses, places, far, w), energy=0).F for w in (1, 0.5))

    # Wilson's kinetic energy: each atom is pulled along its two bonds.
    bonds, momenta, energy = sympy.symbols("d:3"), sympy.symbols("p:3"), 0
    for mass, (i, j, k) in zip(masses, [(0, 1, 2), (0, 2, 1), (1, 2, 0)], strict=True):
        cosine = (bonds[i] ** 2 + bonds[j] ** 2 - bonds[k] ** 2) / (2 * bonds[i] * bonds[j])
        energy += (momenta[i] ** 2 + momenta[j] ** 2 + 2 * cosine * momenta[i] * momenta[j]) / (2 * mass)
    energy -= potential(*bonds)
    rates = [*(energy.diff(p) for p in momenta), *(-energy.diff(d) for d in bonds), 4 * potential(*bonds)]
    flow, times = sympy.lambdify([*bonds, *momenta], rates), np.linspace(0, 10, 200)
    guess, stretch = np.zeros((7, 200)), 0.8 / np.cosh(1.2 * times) ** 2
    guess[:3], guess[3] = rest[:, None] + [stretch, stretch**2, 0 * stretch], np.gradient(stretch, times) / 1.5
    bounce = solve_bvp(
        lambda _, y: flow(*y[:6]), lambda u, v: np.r_[u[3:], v[:3] - rest], times, guess, tol=1e-8, max_nodes=20_000
    )
    assert bounce.success and 0 < soft - bounce.y[6, -1] < stiff - soft < 2e-4 * soft
