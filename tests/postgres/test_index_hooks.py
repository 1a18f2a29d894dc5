"""Another extension's hooks meet the scan where they would meet a built-in one."""

import subprocess
import sys
from pathlib import Path

import pytest

from harness.cluster import ROOT
from tests.postgres.index_support import HIGH, NODE, TICKS, plan, rows

COMPILE = """
eval "$(scripts/setup.sh headers "$PG_CONFIG")"
eval cc -shared -fPIC -Wall -Werror "$("$PG_CONFIG" --cppflags)" "$BINDGEN_EXTRA_CLANG_ARGS" \
    -isystem '"${PGRX_INCLUDEDIR_SERVER:-$("$PG_CONFIG" --includedir-server)}"' '"$@"'
"""


@pytest.fixture(scope="module")
def hooks(cluster):
    library, source = cluster.folder / "hooks.so", Path(__file__).with_name("earlier_hooks.c")
    linking = ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else []
    command = ["bash", "-ec", COMPILE, "cc", source, "-o", library, *linking]
    subprocess.run(command, cwd=ROOT, check=True)
    return library


@pytest.mark.parametrize("simenc_first", [False, True])
def test_a_hook_sees_the_paths(cluster, db, hooks, simenc_first):
    db.execute(TICKS)
    with cluster.connect(db.info.dbname) as new:
        notices = []
        new.add_notice_handler(lambda notice: notices.append(notice.message_primary))
        new.execute("LOAD 'simenc';" * simenc_first + f"LOAD '{hooks}'")
        assert NODE in plan(new, HIGH)
        assert "saw simenc" in notices


def test_a_replaced_snapshot_is_used(cluster, db, hooks):
    db.execute(TICKS)
    with cluster.connect(db.info.dbname) as new:
        new.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        before = rows(new, HIGH)
        db.execute("INSERT INTO ticks VALUES (0, 'S1', '2024-01-01 10:00', 1e6)")
        assert rows(new, HIGH) == before
        new.execute(f"LOAD '{hooks}'")
        assert NODE in plan(new, HIGH)
        assert rows(new, HIGH) == [(1e6,)]
