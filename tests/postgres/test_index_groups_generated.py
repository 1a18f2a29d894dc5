"""On generated tables, a query with groups gives what it gives without the index.

SEEDS=100-200 runs others.
"""

import os
import re
from collections import Counter

import psycopg
import pytest

from scripts.workload.groups import grouped
from scripts.workload.readings import readings
from tests.postgres.index_support import plan, rows

FIRST, LAST = map(int, os.environ.get("SEEDS", "0-9").split("-"))
SOME = "SELECT ts::text FROM t WHERE ts::text ~ '[1-9]' AND id % 37 = 0 ORDER BY id"
PLANNERS = [
    "SET enable_seqscan = off",
    "SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off",
    "SET work_mem = 64",
]


def result(db, asked, settings):
    """The rows and the plan, or the error and no plan."""
    db.execute(f"DEALLOCATE ALL; RESET ALL; {settings}")
    try:
        for statement in asked.setup:
            db.execute(statement)
        raw = db.execute(asked.text, prepare=False).pgresult
    except (psycopg.DataError, psycopg.NotSupportedError) as error:
        return error.sqlstate, None
    cells = [[raw.get_value(r, c) for c in range(raw.nfields)] for r in range(raw.ntuples)]
    return Counter(tuple(map(plainest, row)) for row in cells), plan(db, asked.text)


def sorts_before_joining(db, asked):
    """Such a plan may compute the bucket of an infinite time that the join would drop."""
    return re.search(r"(?s)(Join|Nested Loop).*Sort Key", plan(db, asked.text))


def plainest(text):
    """Of 1.0 and 1, or of -0 and 0, a group may show either."""
    return text and (text.rstrip(b"0").rstrip(b".") if b"." in text else text).replace(b"-0", b"0")


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_same_rows(db, seed):
    made, kept = readings(seed), 0
    zone = "Europe/Moscow" if made.zone == "MSK" else made.zone
    for statement in made.statements():
        db.execute(statement)
    positions = [text for (text,) in rows(db, SOME)]
    for number in range(150):
        asked, common = grouped(made, positions, number), f"SET timezone = '{zone}'; SET jit = off"
        wanted, ran = result(db, asked, f"{common}; SET enable_indexscan = off")
        found, shown = result(db, asked, f"{common}; {PLANNERS[number % 3]}")
        # A row that is left out cannot raise its error.
        if ran and not (found == "22008" and sorts_before_joining(db, asked)):
            assert shown, f"{found} for {made}, {number}: {asked}"
            differences = [*(found - wanted)][:3], [*(wanted - found)][:3]
            assert differences == ([], []), f"{made}, {number}: {asked}\n{shown}"
            kept += "Keeps" in shown
    assert kept > 20
