"""On generated tables and queries, the index changes no result and adds little to what is read.

SEEDS=100-200 runs others.
"""

import os
from collections import Counter

import pytest

from harness.cluster import checked_cluster
from harness.workload.queries import query
from harness.workload.tables import table
from harness.workload.twins import twins

FIRST, LAST = map(int, os.environ.get("SEEDS", "0-15").split("-"))


@pytest.fixture(scope="module")
def server():
    settings = {"autovacuum": "off", "jit": "off", "max_parallel_workers_per_gather": "0"}
    with checked_cluster(**settings) as running:
        yield running


def nodes(node):
    yield node
    for child in node.get("Plans", []):
        yield from nodes(child)


def reading(db, text):
    """Whether it uses the index, and its buffers. Handling five rows takes as long as one does."""
    [([whole],)] = db.execute(f"EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {text}")
    top, counts = whole["Plan"], ("Actual Rows", "Rows Removed by Filter")
    rows = sum(node.get(count, 0) * node["Actual Loops"] for node in nodes(top) for count in counts)
    buffers = top["Shared Hit Blocks"] + top["Shared Read Blocks"]
    return "simenc" in str(top), buffers + rows / 5


@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_rows_and_buffers(server, seed):
    made, served = table(seed, 40_000), 0
    with twins(server, made.statements()) as both:
        for number in range(80):
            asked = query(made, number)
            both.prepare(asked)
            found, wanted = (Counter(db.execute(asked.text)) for db in (both.indexed, both.plain))
            assert found == wanted, (made, str(asked))
            both.indexed.execute("SET simenc.verify = off")
            (uses_index, indexed), (_, plain) = (
                reading(db, asked.text) for db in (both.indexed, both.plain)
            )
            # 0.2 ms are about 400 buffers.
            assert indexed <= 2 * plain + 400, (made, str(asked))
            served += uses_index
    assert served > 0 or "(s, ts, v)" in made.others
