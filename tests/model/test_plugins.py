"""Models that the framework was not built around, and the mistakes that their authors make."""

import math
import re

import numpy as np
import pytest
from conftest import ROOT, python
from pytest import approx
from sympy import Abs, cosh, exp

import bvpframe
from bvpframe import Field, InputError, Model, Timing, dr
from bvpframe_models import QM2, SU2Higgs


class Eckart(Model):
    def fields(self):
        return [Field("x", mass=2, free=True, vacuum=-20, sphaleron=0.2)]

    def potential(self, q):
        return 1 / cosh(q.x) ** 2

    def tunneled(self, q):
        return q.x > 0


class CubicWell(Model):
    def fields(self):
        return [Field("x", sphaleron=0.9)]

    def potential(self, q):
        return q.x**2 / 2 - q.x**3 / 3

    def tunneled(self, q):
        return q.x > 1


@pytest.mark.parametrize("energy", [0.05, 0.5, 0.99, 1.2])
def test_a_one_dimensional_barrier_has_its_wkb_exponent(energy):
    found = bvpframe.solve(Eckart(), energy=energy, refine=True)
    assert approx(max(0, 4 * np.pi * (1 - np.sqrt(energy))), abs=1e-5) == found.F


def test_decay_from_a_well_approaches_the_bounce():
    found = bvpframe.solve(CubicWell(), energy=1e-4, refine=True)
    assert found.F + found.energy * (found.period + 1) == approx(6 / 5, abs=2e-4)


@pytest.mark.slow
def test_the_example_with_three_coordinates():
    path = ROOT / "examples/three_coordinates.py"
    assert re.findall(r"\((\w+)\)", python(path).stdout) == ["direct", "sphaleron"]
    model = bvpframe.load_model(path, coupling=0)
    assert (
        approx(bvpframe.solve(QM2(), energy=0.6, particles=0.4).F, abs=2e-4)
        == bvpframe.solve(model, energy=0.6, particles=0.4).F
    )


@pytest.mark.slow
def test_the_example_with_a_false_vacuum():
    path = ROOT / "examples/false_vacuum.py"
    model, printed = bvpframe.load_model(path), python(path).stdout
    top = bvpframe.sphaleron(model)
    assert (top.energy, top.negative_mode) == approx((np.sqrt(3) * np.pi / 4, -8), rel=3e-3)
    exponent, period = map(float, re.search(r"F = ([\d.]+), T = ([\d.]+)", printed).groups())
    below, above = (bvpframe.solve(model, energy=energy, particles=0.5).F for energy in (0.99, 1.01))
    assert ((below + above) / 2, (below - above) / 0.02) == approx((exponent, period), rel=0.02)


def variant(base, **methods):
    return type("Variant", (base,), methods)()


def barrier(q):
    return exp(-((q.X + q.y) ** 2) / 2)


def qm2_fields(**x):
    return lambda self: [Field("X", **{"free": True, "vacuum": -20, "sphaleron": 0} | x), Field("y")]


MISTAKES = {
    "not holomorphic": variant(QM2, potential=lambda self, q: Abs(q.y) ** 2 + barrier(q)),
    "nearest stationary point is x = 0": variant(CubicWell, fields=lambda self: [Field("x", vacuum=0.1, sphaleron=1)]),
    "further out": variant(QM2, fields=qm2_fields(vacuum=-3), regulator=lambda self, q: None,
                           potential=lambda self, q: q.y**2 + barrier(q)),
    "not stable": variant(QM2, potential=lambda self, q: -(q.y**2) + barrier(q)),
    "no negative mode": variant(QM2, potential=lambda self, q: q.y**2 - barrier(q)),
    "2 negative modes": variant(QM2, potential=lambda self, q: q.y**2 / 8 + exp(-(q.X**2) - q.y**2)),
    "lacks the gauge symmetry": variant(SU2Higgs, potential=lambda self, q: SU2Higgs.potential(self, q) + dr * q.nu**2),
    "changes the free theory": variant(SU2Higgs, regulator=lambda self, q: dr * (q.mu**2 + q.nu**2 - 1) ** 2),
    "undeclared zero mode": variant(QM2, fields=qm2_fields(free=False)),
    "stability limit": variant(SU2Higgs, timing=lambda self: Timing(step=0.1)),
    "on both sides": variant(QM2, tunneled=lambda self, q: True),
    "Did you mean 'y'": variant(QM2, potential=lambda self, q: q.yy**2),
    "such as np.exp": variant(QM2, potential=lambda self, q: math.exp(q.X)),
}  # fmt: skip


@pytest.mark.parametrize("named", MISTAKES)
def test_check_and_solve_both_name_a_mistake(named):
    assert any(named in (finding.problem or "") for finding in bvpframe.check(MISTAKES[named]))
    targets = {"energy": 0.1} if "x = 0" in named else {"energy": 0.9, "particles": 0.3}
    with pytest.raises(InputError, match=named):
        bvpframe.solve(MISTAKES[named], **targets)


@pytest.mark.parametrize("name", ["phi4", "qm2", "su2-higgs"])
def test_the_bundled_models_pass_check(name):
    findings = bvpframe.check(bvpframe.load_model(name))
    assert len(findings) == 9 and all(finding.passed for finding in findings)


@pytest.mark.parametrize("mistake", ["1 / 0 +", "undefined +", "* +"])
def test_an_error_in_a_plugin_points_at_the_users_line(tmp_path, mistake):
    path = bvpframe.new(tmp_path / "mine")
    text = path.read_text().replace("return self.omega", f"return {mistake} self.omega")
    path.write_text(text)
    line = text[: text.index(mistake)].count("\n") + 1
    with pytest.raises(InputError, match=f"mine.py, line {line}:"):
        bvpframe.sphaleron(bvpframe.load_model(path))


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("utf-8", "\r")])
def test_a_plugin_works_however_it_was_saved(tmp_path, encoding, newline):
    path = bvpframe.new(tmp_path / "mon modèle")
    path.write_text(path.read_text() + "# ω\n", encoding=encoding, newline=newline)
    assert bvpframe.sphaleron(bvpframe.load_model(path)).energy == approx(1)
    with pytest.raises(InputError, match="exists"):
        bvpframe.new(path)
