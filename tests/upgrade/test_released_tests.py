"""The tests of release 0.1.0, against today's package and extension."""

import re
import subprocess
import sys

import pytest

from scripts.cluster import ROOT, staged_extension

SOURCE = ROOT / "target/0.1.0/source"

# Each test that fails, and why that is right.
DIFFERENCES = {
    "python": {
        "test_docs.py::test_the_reference_names_every_function": "its page lacks the new functions",
        "test_encoding.py::test_bad_types[values8]": "a Polars frame of one column is taken now",
        "test_encoding.py::test_bad_types[values9]": "so is an Arrow table of one column",
    },
    "postgres": {
        "test_regress.py::test_regress[type]": "it counts the extension's functions",
        "test_type.py::test_the_install_script_matches_the_code": "it expects version 0.1.0",
    },
}


@pytest.mark.parametrize("suite", DIFFERENCES)
def test_only_known_differences(suite):
    subprocess.run([ROOT / "scripts/released.sh", "source"], check=True)
    link = SOURCE / "target" / staged_extension().name
    link.parent.mkdir(exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(staged_extension())
    command = [sys.executable, "-m", "pytest", "-q", "-rfE", "--tb=short", f"tests/{suite}"]
    try:
        report = subprocess.run(command, cwd=SOURCE, capture_output=True, text=True).stdout
    finally:
        link.unlink()
    (ROOT / f"target/0.1.0/{suite}.log").write_text(report)
    assert re.search(r"\d+ passed", report), report
    failed = re.findall(r"^(?:FAILED|ERROR) tests/\w+/(\S+)", report, re.MULTILINE)
    assert set(failed) == DIFFERENCES[suite].keys()
