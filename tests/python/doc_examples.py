"""Finds the examples in the docs. A text block right after one is what it must print."""

import re

from harness.cluster import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?"
    return re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    return {page.name: page for page in PAGES if examples(page, language)}


def lines(text):
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def check_sql(cluster, database, blocks, *options):
    """Runs each block in psql, and compares its output."""
    for code, expected in blocks:
        flags = ["-Xq", "-v", "ON_ERROR_STOP=1", "-P", "footer=off", *options]
        printed = cluster.client("psql", *flags, database=database, stdin=code)
        assert lines(printed) == lines(expected), printed
