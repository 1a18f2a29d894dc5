"""What a release had in Python and in the Makefile is all still there."""

import inspect
import json
import re

import pytest

import simenc
from doc_examples import ROOT
from interface import python_interface

RELEASES = pytest.mark.parametrize(
    "release", sorted((ROOT / "tests/released").iterdir()), ids=lambda p: p.name
)


@RELEASES
def test_python(release):
    current = python_interface()
    for name, released in json.loads((release / "python.json").read_text()).items():
        positional = [parameter for parameter in released if parameter[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert [parameter for parameter in released if parameter not in current[name]] == [], name
        added = [parameter for parameter in current[name] if parameter not in released]
        assert repr(inspect.Parameter.empty) not in [default for _, _, default in added], name


@RELEASES
def test_make_targets(release):
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set((release / "make-targets.txt").read_text().split()) <= set(targets)


def test_pgxn_has_the_present_version():
    meta = json.loads((ROOT / "META.json").read_text())
    provided = meta["provides"]["simenc"]
    assert meta["version"] == provided["version"] == simenc.__version__
    assert provided["file"] == f"sql/simenc--{simenc.__version__}.sql"
