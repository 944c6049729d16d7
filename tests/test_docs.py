"""The manual: its tutorial runs as written, and its references are complete."""

import re
import subprocess

import pytest
from conftest import ENVIRONMENT, ROOT

import bvpframe
from bvpframe.cli.parser import build_parser


def words_of(line, number):
    return [number(word) if re.fullmatch(r"\d+\.\d+(e-\d+)?", word) else word for word in line.split()]


@pytest.mark.parametrize("last", ["bvpframe validate", pytest.param("## Next", marks=pytest.mark.slow)])
def test_the_tutorial_runs_and_prints_what_it_says(tmp_path, last):
    printed, text = "", (ROOT / "docs/tutorial.md").read_text().split(last)[0]
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            with (tmp_path / re.match(r"# (\w+\.py)", code)[1]).open("a") as file:
                file.write(code)
        elif language == "sh":
            finished = subprocess.run(
                ["bash", "-ec", code], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
            )
            assert finished.returncode == 0, finished.stderr
            printed = finished.stdout
        else:
            lines = [words_of(line, float)[: len(code.split())] for line in printed.splitlines()]
            assert code.strip() in printed or words_of(code, lambda x: pytest.approx(float(x), 1e-4, 0)) in lines
    assert all((tmp_path / name).exists() for name in ("point.png", "map.png", "exponent.pdf"))
    assert {point.region for point in bvpframe.load(tmp_path / "map.h5").points} >= {"direct", "sphaleron"}


def test_the_plugin_in_the_readme_is_short_and_solved(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (tmp_path / "gate.py").write_text(code)
    assert len([line for line in code.splitlines() if line]) < 10
    assert bvpframe.solve(bvpframe.load_model(str(tmp_path / "gate.py")), energy=0.8, particles=0.3).region == "direct"


def test_every_public_name_and_flag_is_documented():
    python = (ROOT / "docs/python.md").read_text() + (ROOT / "docs/plugins.md").read_text()
    methods = [name for name in dir(bvpframe.LatticeModel) if not name.startswith("_")]
    assert [name for name in (*bvpframe.__all__, *methods) if not re.search(rf"`{name}\b", python)] == []
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for parser in commands.values() for flag in re.findall(r"--[a-z-]+", parser.format_usage())}
    assert [word for word in (*commands, *flags) if word not in (ROOT / "docs/command-line.md").read_text()] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
