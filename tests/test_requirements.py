"""pip, conda and the manual state the same lower bounds."""

import re
import tomllib

from tests.support import ROOT

BOUND = r"([\w-]+?)(?:-base)?>=([\d.]+)"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
BOUNDS = dict(re.findall(BOUND, " ".join(PROJECT["dependencies"])))


def test_the_conda_environment_has_every_dependency_but_nutpie():
    conda = dict(re.findall(BOUND, (ROOT / "environment.yml").read_text()))
    assert f">={conda.pop('python')}" == PROJECT["requires-python"]
    assert conda | {"nutpie": BOUNDS["nutpie"]} == BOUNDS


def test_the_manual_gives_the_true_bounds():
    lines = (ROOT / "docs" / "index.md").read_text().partition("## Versions")[2].splitlines()
    names, _, versions = (line.lower().strip("| ").split(" | ") for line in lines if "|" in line)
    assert versions == [BOUNDS[name] for name in names]
