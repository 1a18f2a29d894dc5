"""Runs tests/sql under pg_regress. Its output is left in target/regress."""

import subprocess
from pathlib import Path

import pytest

from harness.cluster import ROOT, pg_config


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "tests/sql").glob("*.sql")))
def test_regress(cluster, name):
    output = ROOT / "target/regress"
    output.mkdir(parents=True, exist_ok=True)
    program = Path(pg_config("--pgxs")).parent.parent / "test/regress/pg_regress"
    folders = [
        f"--bindir={pg_config('--bindir')}",
        f"--inputdir={ROOT / 'tests'}",
        f"--outputdir={output}",
    ]
    command = [program, *folders, "--load-extension=simenc", name]
    run = subprocess.run(command, env=cluster.environment(), capture_output=True, text=True)
    diffs = output / "regression.diffs"
    assert run.returncode == 0, (
        run.stdout + run.stderr + (diffs.read_text() if diffs.exists() else "")
    )
