"""What a `LatticeModel` may leave rough, and the errors of those that converge at first order."""

import math

import numpy as np
import pytest
from conftest import example
from mpi4py import MPI
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from sympy import Piecewise, cos, cosh, sin, tanh

import bvpframe
from bvpframe import Field, InputError, LatticeModel, NoSolution, ScalarField, dr, r
from bvpframe.bvp.resolution import least_order
from bvpframe.refinement.richardson import by_power
from bvpframe.statics.barriers import surveyed
from bvpframe_models import SU2Higgs

slow = pytest.mark.slow


def at_the_end(term):
    return term * Piecewise((1, r < 1.5 * dr), (0, True))


class Washboard(LatticeModel):
    """Tilted sine-Gordon theory on the whole line. Its vacuum is at asin(tilt)."""

    tilt: float = 0.3
    guess: float = 0.3
    far: float = 6.5
    sites: int = 60
    box: float = 15.0
    lattice_order: int = 6

    def fields(self):
        return [Field("x", mass=2 * dr, vacuum=self.guess, beyond=self.far, parity=1)]

    def potential(self, q):
        return -2 * dr * (cos(q.x) + self.tilt * q.x)

    def link_potential(self, left, right, link):
        return (right.x - left.x) ** 2 / dr

    def inner_boundary(self, neighbour, link):
        return {"x": neighbour.x}

    @property
    def exact(self):
        vacuum = math.asin(self.tilt)

        def height(x):
            return math.cos(vacuum) - math.cos(x) - self.tilt * (x - vacuum)

        turn = brentq(height, math.pi - vacuum, 2 * math.pi + vacuum)
        return 2 * quad(lambda x: math.sqrt(2 * height(x)), vacuum, turn, epsabs=1e-11, epsrel=1e-11)[0]


class WashboardField(ScalarField):
    dimensions: int = 1

    def fields(self):
        return [Field("x", vacuum=0.3, beyond=6.5)]

    def potential_density(self, q):
        return -cos(q.x) - 0.3 * q.x


class Tethered(LatticeModel):
    """A half line with a spring, a weight and a pull on its end. Its static solutions are sqrt(2) / cosh(r + a)."""

    spring: float = -0.5
    weight: float = 1.0
    pull: float = 0.0

    def fields(self):
        return [Field("u", mass=dr + at_the_end(self.weight), beyond=2)]

    def potential(self, q):
        return dr * (q.u**2 / 2 - q.u**4 / 4) + at_the_end(self.spring * q.u**2 / 2 - self.pull * q.u)

    def link_potential(self, left, right, link):
        return (right.u - left.u) ** 2 / (2 * dr)

    def inner_boundary(self, neighbour, link):
        return {"u": neighbour.u}


class Vortex(LatticeModel):
    """The Abelian Higgs model on a line, at the critical coupling, where a vortex has the action 4 pi."""

    guess: float = 1.0
    sites: int = 50

    def fields(self):
        return [
            Field("a", 2 / dr, on_links=True, period=2 * math.pi, sphaleron=Piecewise((math.pi / 2, r < dr), (0, True)),
                  parity=1),
            Field("re", 4 * dr, vacuum=self.guess, sphaleron=tanh(0.7 * r), parity=1),
            Field("im", 4 * dr, parity=-1),
        ]  # fmt: skip

    @staticmethod
    def turned(q, angle):
        return q.re * cos(angle) - q.im * sin(angle), q.re * sin(angle) + q.im * cos(angle)

    def potential(self, q):
        return dr * (q.re**2 + q.im**2 - 1) ** 2

    def link_potential(self, left, right, link):
        re, im = self.turned(right, -link.a)
        return 2 * ((re - left.re) ** 2 + (im - left.im) ** 2) / dr

    def inner_boundary(self, neighbour, link):
        return {"re": self.turned(neighbour, -link.a)[0]}

    def gauge_transformation(self, q, omega, omega_next):
        return dict(zip(("re", "im"), self.turned(q, omega), strict=True), a=q.a + omega_next - omega)

    def unitary_gauge(self, q):
        return -np.arctan2(q.im, q.re)

    def tunneled(self, q):
        return q.re[0] < 0


def assert_holds(found, exact):
    assert found.refined and abs(found.energy - exact) < found.energy_error < 1e-5 * exact


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("count", [2, 3, 4, 6])
def test_richardson_assumes_no_order(order, count):
    steps = 0.3 / 1.3 ** np.arange(count)
    rows = np.column_stack([steps, steps**2, steps**order, steps + steps**2, 0.1 * steps**2 + steps**order])
    change, error = by_power(steps, rows, order)
    assert np.all(np.abs(rows[0] + change) <= error + 1e-12)
    assert count < 4 or np.all(error[:3] < rows[-1, :3] / 2)


def test_a_rough_vacuum_is_polished_with_its_fixed_end():
    plain, refined = (bvpframe.sphaleron(Washboard(), refine=refine) for refine in (False, True))
    assert not plain.refined and plain.energy == approx(Washboard().exact, rel=2e-5)
    assert plain.fields["x"][-1] == approx(math.asin(0.3), abs=1e-10) and "x = 0.30469265" in plain.notes[0]
    assert_holds(refined, Washboard().exact)


def test_a_vacuum_far_from_any_minimum_is_refused():
    with pytest.raises(InputError, match=r"nearest stationary point is x = 0\.30469"):
        bvpframe.sphaleron(Washboard(guess=1))


def test_a_polished_vacuum_follows_a_parameter():
    table = bvpframe.sphaleron(Washboard(), vary={"tilt": [0.3, 0.35]})
    assert table[1].energy == approx(Washboard(tilt=0.35).exact, rel=2e-5)


@pytest.mark.parametrize("far", [3.2, 30, 4.4 / cosh(r / 3) + 0.3])
def test_any_place_beyond_the_barrier_serves(far):
    class Placed(Washboard):
        def fields(self):
            return [Field("x", mass=2 * dr, vacuum=0.3, beyond=far, parity=1)]

    assert bvpframe.sphaleron(Placed()).energy == approx(Washboard().exact, rel=2e-5)


def test_a_place_short_of_the_barrier_is_refused():
    with pytest.raises(InputError, match="not past the barrier"):
        bvpframe.sphaleron(Washboard(far=1, sites=20))


def test_a_box_too_small_to_hold_the_sphaleron_is_enlarged():
    found = bvpframe.sphaleron(Washboard(box=1.5, sites=12))
    assert_holds(found, Washboard().exact)
    assert "box = 6" in found.notes[-1]


def test_a_scalar_field_with_terms_of_its_own_outgrows_a_small_box():
    class OwnTerms(type(example("bubble"))):
        def potential(self, q):
            return super().potential(q) + self._shell * dr * q.phi**4 / 80

    exact = bvpframe.sphaleron(example("bubble", alpha=0.6), refine=True)
    found = bvpframe.sphaleron(OwnTerms(box=5), refine=True)
    assert abs(found.energy - exact.energy) < found.energy_error + exact.energy_error < 1e-6 * exact.energy
    assert abs(found.negative_mode - exact.negative_mode) < found.negative_mode_error + exact.negative_mode_error
    assert found.place == approx(exact.place, rel=1e-4)


def test_a_spring_and_a_weight_at_the_end_of_the_line():
    def mismatch(k, t=0.5):  # of the mode that falls as exp(-k r), with t = tanh(a) = -spring
        return -k + (6 * t + 3 * k) * (1 - t**2) / (3 * t**2 + 3 * k * t + k**2 - 1) + t + 1 - k**2

    found = bvpframe.sphaleron(Tethered(), refine=True)
    assert_holds(found, 2 / 3 - 0.5 + 0.5**3 / 3)
    assert abs(found.negative_mode - 1 + brentq(mismatch, 1, 3) ** 2) < found.negative_mode_error < 1e-4


def test_a_pull_at_the_end_bends_the_vacuum():
    t = np.sqrt((1 + np.array([-1, 1]) * math.sqrt(1 - 2 * 0.05**2)) / 2)  # tanh(a) of the sphaleron and the vacuum
    energies = 2 / 3 * (1 - t**3) - 0.05 * np.sqrt(2 - 2 * t**2)
    found = bvpframe.sphaleron(Tethered(spring=0, pull=0.05), refine=True)
    assert_holds(found, energies[0] - energies[1])
    assert "next to r = 0" in found.notes[0]


@slow
def test_an_energy_with_no_limit_is_refused():
    class Diverging(Washboard):
        def link_potential(self, left, right, link):
            return (right.x - left.x) ** 2 / dr**1.25

    with pytest.raises(NoSolution, match="does not settle") as refusal:
        bvpframe.sphaleron(Diverging(lattice_order=2, sites=1500), refine=True)
    assert refusal.value.cause == "spacing"


def test_a_gauge_theory_of_first_order_is_refined_unasked_from_a_rough_vacuum():
    found = bvpframe.sphaleron(Vortex(sites=100, guess=0.98))
    assert_holds(found, 8 * math.sqrt(0.5) / 3)
    assert "re = 1" in found.notes[0] and "1.8353" in found.notes[1]


@slow
def test_a_gauge_theory_tunnels_by_its_vortex():
    found = bvpframe.solve(Vortex(sites=100), energy=0)
    assert abs(found.F - 4 * math.pi) < found.F_error < 0.005


@slow
def test_a_rough_lattice_model_decays_as_its_scalar_field_does():
    found, exact = (bvpframe.solve(model, energy=0) for model in (Washboard(), WashboardField()))
    assert abs(found.F - exact.F) < found.F_error < 1e-3 * exact.F


@slow
def test_the_error_of_an_exponent_holds_at_first_order():
    class Lopsided(Tethered):
        def potential(self, q):  # what this adds vanishes with the spacing
            return super().potential(q) + at_the_end(dr * q.u**2 / 40)

    models = (kind(spring=0, weight=1e-12, sites=60) for kind in (Lopsided, Tethered))
    found, second_order = (bvpframe.thermal(model, temperature=[0.2])[0] for model in models)
    assert found.regime == "quantum"
    assert abs(found.action - second_order.action) < found.action_error + second_order.action_error < 0.005


def test_a_constant_in_the_potential_leaves_only_its_round_off():
    class Raised(LatticeModel):
        def fields(self):
            return [Field("u", mass=dr * r**2, beyond=5)]

        def potential(self, q):
            return dr * r**2 * (q.u**2 / 2 - q.u**3 / 2 + q.u**4 / 16 + 1e5)

        def link_potential(self, left, right, link):
            return r**2 * (right.u - left.u) ** 2 / (2 * dr)

        def inner_boundary(self, neighbour, link):
            return {"u": neighbour.u}

    found = bvpframe.sphaleron(Raised(), refine=True)
    assert abs(found.energy - 35.8822926 / (4 * math.pi)) < found.energy_error < 1e-4


@pytest.mark.parametrize(
    ("model", "order"),
    [(Washboard(lattice_order=2), 2), (Washboard(), 2), (SU2Higgs(sites=45), 2), (Vortex(), 1), (Tethered(), 1)],
)
def test_the_least_order_is_measured(model, order):
    barriers = surveyed(model, MPI.COMM_SELF)
    assert least_order(barriers.system, barriers.sphaleron.y) == order
