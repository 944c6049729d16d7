"""What a plugin states is used, refused or warned of, and never dropped in silence."""

from argparse import Namespace

import pytest
from conftest import model_of
from pytest import approx
from sympy import Derivative, Symbol, diff

import bvpframe
from bvpframe import Field, InputError, Model, ScalarField, dr, r
from bvpframe.cli import commands
from bvpframe.model.sanity import ignored_members
from bvpframe_models import QM2, SU2Higgs


class Well(Model):
    def fields(self):
        return [Field("x", beyond=2)]

    def potential(self, q):
        return q.x**2 / 2 - q.x**3 / 3


class Bubble(ScalarField):
    fields, potential_density = Well.fields, Well.potential


def variant(base=Well, /, **members):
    return type("Variant", (base,), members)()


def with_field(base=Well, **arguments):
    return variant(base, fields=lambda _: [Field("x", **{"beyond": 2} | arguments)])


def with_term(term):
    return variant(potential=lambda self, q: Well.potential(self, q) + term(q.x))


DROPPED = [
    ("`mass` of x uses bvpframe.r,", with_field(mass=r**2)),
    ("`beyond` of x uses bvpframe.dr,", with_field(beyond=2 * dr)),
    ("`mass` of x depends on x", with_field(mass=1 + Symbol("x") ** 2)),
    ("`mass` of x is a function", with_field(mass=lambda q: 1 + q.x**2)),
    ("`mass` of x is a function", with_field(Bubble, mass=lambda x: 1 + x**2)),
    ("`vacuum` of x is a function", with_field(vacuum=lambda x: 0 * x)),
    ("uses bvpframe.r,", with_term(lambda x: r * x**4)),
    ("uses bvpframe.dr,", variant(regulator=lambda _, q: dr * q.x**4)),
    ("derivative of a field by t", with_term(lambda x: x * diff(x, Symbol("t"), evaluate=False))),
    ("derivative of a field by r", variant(Bubble, potential_density=lambda _, q: Derivative(r * q.x, r) ** 2)),
    ("would be ignored", variant(kinetic=lambda _, q: q.x**2)),
    ("would be ignored", variant(Bubble, kinetic_energy=staticmethod(lambda q: q.x**2))),
    ("would be ignored", variant(kinetic=lambda _, q: 0, lagrangian=lambda self, q: self.kinetic(q))),
]


@pytest.mark.parametrize(("named", "model"), DROPPED)
def test_every_request_refuses_what_it_would_drop(named, model):
    assert named in bvpframe.check(model)[-1].problem
    for request, targets in ((bvpframe.solve, {"energy": 0}), (bvpframe.thermal, {"temperature": 1})):
        with pytest.raises(InputError, match=named):
            request(model, **targets)
    with pytest.raises(InputError, match=named):
        bvpframe.sphaleron(model)


def test_a_helper_named_kinetic_and_a_derivative_by_a_field_are_used():
    model = variant(
        kinetic=lambda _, x: x**3 / 6, potential=lambda self, q: Derivative(self.kinetic(q.x), q.x) - q.x**3
    )
    assert bvpframe.sphaleron(model).energy == approx(1 / 54)
    assert not ignored_members(model)


@pytest.mark.parametrize(
    ("base", "name", "advice"),
    [
        (Well, "tunnelled", "'tunneled'"),
        (Well, "regulater", "'regulator'"),
        (Well, "Epsilon", "'epsilon'"),
        (Well, "potential_density", "Only a ScalarField"),
        (Well, "link_potential", "Only a LatticeModel"),
        (Well, "mass_matrix", "constant `mass`"),
        (SU2Higgs, "inner_boundry", "'inner_boundary'"),
        (SU2Higgs, "sites", "annotation"),
    ],
)
def test_a_name_that_looks_like_ours_is_warned_of(base, name, advice):
    ((found, warning),) = ignored_members(variant(base, **{name: 7}, colour="red")).items()
    assert found == name and advice in warning


def test_check_passes_with_a_warning(tmp_path):
    path = bvpframe.new(tmp_path / "mine")
    path.write_text(path.read_text().replace("    def potential(", "    tunnelled = None\n\n    def potential("))
    outcome = commands.check(Namespace(model=str(path), set=[]))
    assert outcome.status == 0 and "warning" in outcome.text and "Did you mean 'tunneled'?" in outcome.text
    assert not ignored_members(QM2())


def test_a_field_may_have_a_name_that_python_normalises():
    phi, usual = "\N{GREEK PHI SYMBOL}", "\N{GREEK SMALL LETTER PHI}"
    potential = eval(f"lambda _, q: q.{phi}**2 / 2 - q.{phi}**3 / 3")
    model = variant(fields=lambda _: [Field(phi, beyond=2)], potential=potential)
    assert bvpframe.solve(model, energy=0).place == {phi: approx(1.5)}
    with pytest.raises(InputError, match="its own name"):
        bvpframe.sphaleron(model_of(lambda **_: 0, Field(phi), Field(usual)))


def test_a_mass_that_is_a_method_of_the_fields_is_refused():
    with pytest.raises(InputError, match="would be ignored"):
        bvpframe.sphaleron(variant(Well, mass=lambda self, q: 1 + q.x**2))


def test_a_result_carries_the_warning():
    assert "'tunneled'" in bvpframe.sphaleron(variant(Well, tunnelled=7)).notes[0]


def test_a_new_default_for_the_physics_counts_without_its_annotation():
    flat = variant(Bubble, dimensions=2)
    assert flat.dimensions == 2 and flat.replace(sites=50).dimensions == 2 and not ignored_members(flat)


@pytest.mark.parametrize("rate", [lambda x: diff(x, Symbol("t")), lambda x: (x**2).diff(Symbol("tau"), 2)])
def test_a_velocity_that_sympy_would_make_zero_is_refused(rate):
    with pytest.raises(InputError, match="derivative of a field by t"):
        bvpframe.sphaleron(model_of(lambda x: x**2 / 2 - x**3 / 3 + x * rate(x), Field("x", beyond=2)))
    assert rate(Symbol("x")) == 0
