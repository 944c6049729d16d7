"""Each floor of the house imports only from those below it."""

import ast

from conftest import ROOT

import bvpframe

FLOORS = [
    {"arrays", "errors"},
    {"runtime", "text"},
    {"linear", "continuation", "approximations"},
    {"formulas"},
    {"model"},
    {"results", "exact", "scalar"},
    {"statics", "analysis", "store"},
    {"channels"},
    {"bvp", "plots"},
    {"search", "evaluation", "prefactors"},
    {"answers"},
    {"refinement"},
    {"decay"},
    {"studies"},
    {"api"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, floor in enumerate(FLOORS) for name in floor}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_floors_import_only_downwards():
    for path in ROOT.glob("bvpframe/**/*.py"):
        own = path.relative_to(ROOT / "bvpframe").parts[0].removesuffix(".py")
        for top, *rest in (name.split(".") for name in imports(path)):
            assert top != "bvpframe_models", path
            if top == "bvpframe":
                assert (rest[0] == own or LEVEL[rest[0]] < LEVEL[own]) if rest else own == "cli", (path, rest)


def test_stored_results_are_read_and_drawn_with_no_solver():
    for package in ("results", "store", "analysis", "plots"):
        used = {name for path in ROOT.glob(f"bvpframe/{package}/*.py") for name in imports(path)}
        assert not [
            name for name in used if name.startswith(("bvpframe.statics", "bvpframe.linear", "bvpframe.runtime"))
        ]


def test_no_package_is_crowded():
    assert [p.parent.name for p in ROOT.glob("bvpframe/*/__init__.py") if len([*p.parent.glob("*.py")]) > 20] == []


def test_models_use_only_the_public_api():
    for path in (*ROOT.glob("models/*.py"), *ROOT.glob("examples/*.py")):
        assert not any(name.startswith("bvpframe.") for name in imports(path)), path
    assert all(hasattr(bvpframe, name) for name in bvpframe.__all__)


def test_every_package_is_installed():
    listed = (ROOT / "pyproject.toml").read_text()
    assert [
        p.parent.name for p in ROOT.glob("bvpframe/*/__init__.py") if f'"bvpframe.{p.parent.name}"' not in listed
    ] == []


def test_the_exact_solvers_share_nothing_but_the_plugin():
    used = {name for path in ROOT.glob("bvpframe/exact/*.py") for name in imports(path) if name.startswith("bvpframe")}
    assert {name for name in used if not name.startswith("bvpframe.exact")} == {
        "bvpframe.arrays",
        "bvpframe.model.base",
    }
