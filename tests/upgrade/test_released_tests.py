"""The tests of each earlier release, against today's package and extension."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from harness.cluster import ROOT, staged_extension

# Each test that fails, and why that is right.
DIFFERENCES = {
    ("0.1.0", "python"): {
        "test_docs.py::test_the_reference_names_every_function": "its page lacks the new functions",
        "test_encoding.py::test_bad_types[values8]": "a Polars frame of one column is taken now",
        "test_encoding.py::test_bad_types[values9]": "so is an Arrow table of one column",
    },
    ("0.1.0", "postgres"): {
        "test_regress.py::test_regress[type]": "it counts the extension's functions",
        "test_type.py::test_the_install_script_matches_the_code": "it expects version 0.1.0",
    },
    ("0.2.0", "python"): {
        "test_docs.py::test_the_reference_names_every_function": "its page lacks zigzag",
        "test_downsample.py::test_the_same_points_as_tsdownsample": (
            "the last bin takes the last rows now, which tsdownsample can drop"
        ),
        "test_downsample.py::test_known_answers": "None is that end of the series, not no range",
        "test_peaks.py::test_bad_bounds[height-bad4]": "an expression is a bound now",
        "test_peaks.py::test_bad_bounds[prominence-bad8]": "so is an array",
    },
    ("0.2.0", "postgres"): {
        "test_index_golden.py::test_the_current_format_has_a_sample": "it has none of format 2",
        "test_index_upkeep.py::test_info": "it expects a new index to have format 1",
        "test_index_planner.py::test_a_btree_or_a_scan_wins_where_it_is_faster": (
            "the index serves a max over all series now"
        ),
        **{
            "test_index_upkeep.py::test_refusals_have_hints[INDEX ON t USING simenc (v, i)-"
            f"cannot have type double precision-{table}]": "a position may be a float now"
            for table in ("", "PARTITION BY HASH (i)")
        },
        "test_type.py::test_the_install_script_matches_the_code": "its code lacks a new function",
    },
    ("0.3.0", "python"): {},
    ("0.3.0", "postgres"): {},
}


@pytest.mark.parametrize(("release", "suite"), DIFFERENCES)
def test_only_known_differences(release, suite):
    unpack = [ROOT / "scripts/released.sh", "source"]
    subprocess.run(unpack, check=True, env=os.environ | {"RELEASE": release})
    source = ROOT / "target" / release / "source"
    link = source / "target" / staged_extension().name
    link.parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(staged_extension())
    command = [sys.executable, "-m", "pytest", "-q", "-rfE", "--tb=short", f"tests/{suite}"]
    command += ["--numprocesses=2", "--dist=loadfile", "--continue-on-collection-errors"]
    samples = set((source / "tests/golden").glob("index-*"))
    try:
        report = subprocess.run(command, cwd=source, capture_output=True, text=True).stdout
    finally:
        link.unlink()
        # The test that finds no sample writes one, and would pass the next time.
        for written in set((source / "tests/golden").glob("index-*")) - samples:
            shutil.rmtree(written)
    (ROOT / f"target/{release}/{suite}.log").write_text(report)
    assert re.search(r"\d+ passed", report), report
    failed = re.findall(r"^(?:FAILED|ERROR) tests/\w+/(.+?)(?: - .*)?$", report, re.MULTILINE)
    assert set(failed) == DIFFERENCES[release, suite].keys()
