"""The Python examples of the docs, and the docs' links."""

import re
import subprocess
import sys

import pytest

import simenc
from doc_examples import PAGES, ROOT, examples, lines, pages_with


@pytest.mark.parametrize("page", pages_with("python").values(), ids=pages_with("python"))
def test_examples(page, capsys):
    variables = {}
    for code, expected in examples(page, "python"):
        exec(code, variables)
        assert lines(capsys.readouterr().out) == lines(expected)


def test_the_picture_is_drawn(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples/picture.py", tmp_path / "a.png"], check=True)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_reference_names_every_function():
    reference = (ROOT / "docs/python.md").read_text()
    names = [name for name in simenc.__all__ if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
