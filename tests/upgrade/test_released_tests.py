"""The tests of each earlier release, against today's package and extension."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from harness.cluster import ROOT, staged_extension

# The differences that 0.2.0 and 0.3.0 share.
WINDOW_AS_A_NUMBER = {
    'test_time_windows.py::test_a_message_names_the_cause[30-TypeError-"5i" for a column of '
    "integers]": "a window may be a number now",
}
INCLUDE_AND_BTREES = {
    **{
        "test_index_upkeep.py::test_refusals_have_hints[INDEX ON t USING simenc (i, v) INCLUDE (j)-"
        f"included columns-{table}]": "INCLUDE is taken now, so the error is about the type json"
        for table in ("", "PARTITION BY HASH (i)")
    },
    **{
        f"test_index_planner.py::test_it_answers_its_questions[{btree}]": (
            "a btree gets the crossing of a level that most rows are beyond"
        )
        for btree in ("(symbol, ts)", "(symbol, ts) INCLUDE (price)")
    },
}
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
        **WINDOW_AS_A_NUMBER,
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
        **INCLUDE_AND_BTREES,
    },
    ("0.3.0", "python"): {
        "test_docs.py::test_the_reference_names_every_function": "its page lacks the drawdowns",
        "test_released.py::test_pgxn_has_the_present_version": "it expects version 0.3.0",
        "test_time_limits.py::test_bad_input": "`within` may be a number now, with `by`",
        "test_zigzag.py::test_bad_input": "`change` may be a column now",
        **WINDOW_AS_A_NUMBER,
    },
    ("0.3.0", "postgres"): {
        **{
            f"test_index_groups.py::test_look_alikes_get_every_row[SELECT host, {rest}]": (
                "the index counts rows now"
            )
            for rest in (
                "max(v), count(*) FROM metrics GROUP BY 1 ORDER BY 1",
                "max(v) FROM metrics GROUP BY 1 HAVING count(*) > 100 ORDER BY 1",
            )
        },
        **{
            f"test_index_planner.py::test_a_predicate_on_the_value_counts_once[{predicate}]": (
                "the index counts rows now"
            )
            for predicate in ("v > 90", "v < 10", "(v < 5 OR v > 95)", "v BETWEEN 40 AND 50")
        },
        "test_index_groups.py::test_a_filter_over_a_hidden_range_leaves_a_join_its_lookup": (
            "the join looks its series up in the simenc index, in place of the btree"
        ),
        "test_index_planner.py::test_many_extremes_of_small_partitions_are_planned_once": (
            "one scan serves several extremes now, on large partitions too"
        ),
        "test_index_fallback.py::test_a_band_in_noise_has_few_rows_to_sort": (
            "the planner chooses the plain read that the search used to turn into"
        ),
        **{
            f"test_index_{file}.py::test_a_cursor_outlasts_the_reuse_of_its_pages{case}": (
                "a btree gets a cursor on nearly all rows; today's test sets simenc.force"
            )
            for file, case in [("vacuum", ""), ("standby", "[on]"), ("standby", "[off]")]
        },
        "test_type.py::test_the_install_script_matches_the_code": "it expects version 0.3.0",
        **INCLUDE_AND_BTREES,
    },
}
# A bad option is refused when its expression is made now. These cases make theirs on import, which
# would keep the other tests of their file from running.
BAD_OPTIONS = re.compile(
    r'^ +\(simenc\..*, "(window_size must|min_samples must|valid values).*"\),\n', re.MULTILINE
)


@pytest.mark.parametrize(("release", "suite"), DIFFERENCES)
def test_only_known_differences(release, suite):
    unpack = [ROOT / "scripts/released.sh", "source"]
    subprocess.run(unpack, check=True, env=os.environ | {"RELEASE": release})
    source = ROOT / "target" / release / "source"
    faults = source / "tests/python/test_faults.py"
    faults.write_text(BAD_OPTIONS.sub("", faults.read_text()))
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
