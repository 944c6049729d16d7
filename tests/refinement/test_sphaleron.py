"""The sphaleron's checks, its refinement, and the orders of the lattice."""

import numpy as np
import pytest
from pytest import approx
from sympy import cosh

import bvpframe
from bvpframe import Field, LatticeModel, dr, r
from bvpframe_models import Phi4, SU2Higgs


class Line(LatticeModel):
    """phi4 in one space dimension, whose sphaleron has the energy 4/3 and can slide."""

    sites: int = 160
    box: float = 24.0

    def fields(self):
        return [Field("u", mass=dr, sphaleron=1.5 / cosh(r - self.box / 2))]

    def potential(self, q):
        return dr * (q.u**2 / 2 - q.u**4 / 4)

    def link_potential(self, left, right, link):
        return (right.u - left.u) ** 2 / (2 * dr)


class HalfLine(Line):
    sites: int = 80
    box: float = 12.0
    parity: int = 0

    def fields(self):
        return [Field("u", mass=dr, sphaleron=1.5 / cosh(r), parity=self.parity or None)]

    def inner_boundary(self, neighbour, link):
        return {"u": neighbour.u}


def observed_order(values, ratio):
    first, second = np.diff(values)
    return np.log(first / second) / np.log(ratio)


def test_a_box_that_squeezes_the_tail_is_refined_unasked():
    found = bvpframe.sphaleron(SU2Higgs(mass_ratio=0))
    assert found.refined and "refined" in found.notes[-1] and found.energy == approx(3.04, abs=0.005)


@pytest.mark.parametrize("order", [2, 4, 6])
def test_the_sphalerons_energy_converges_at_the_stated_order(order):
    # The wall acts on the tail at first order, so the box must be large enough to leave none.
    energies = [bvpframe.sphaleron(SU2Higgs(lattice_order=order, sites=n, box=14)).energy for n in (48, 72, 108)]
    assert observed_order(energies, 1.5) == approx(order, abs=0.5)


@pytest.mark.parametrize("order", [4, 6])
def test_the_exponent_converges_at_the_stated_order(order):
    class SameSteps(Phi4):
        def timing(self):
            return bvpframe.Timing(incoming=6, step=0.01, euclidean_steps=40)

    models = [SameSteps(lattice_order=order, sites=sites) for sites in (96, 144, 216)]
    assert observed_order([bvpframe.solve(m, energy=17, theta=0).F for m in models], 1.5) == approx(order, abs=0.6)


def test_a_wrong_parity_is_found_and_none_keeps_order_two():
    assert all(finding.passed for finding in bvpframe.check(HalfLine(parity=1, lattice_order=6)))
    assert any("parity" in (finding.problem or "") for finding in bvpframe.check(HalfLine(parity=-1)))
    unstated = bvpframe.sphaleron(HalfLine(lattice_order=6))
    assert unstated.energy == approx(bvpframe.sphaleron(HalfLine()).energy) and "parity" in " ".join(unstated.notes)


def test_a_sphaleron_that_can_slide_gives_twice_the_half_line():
    assert bvpframe.sphaleron(Line(), refine=True).energy == approx(4 / 3, abs=1e-4)
    whole, half = bvpframe.solve(Line(), energy=1, theta=0), bvpframe.solve(HalfLine(), energy=0.5, theta=0)
    assert approx(2 * half.F, abs=1e-3) == whole.F
