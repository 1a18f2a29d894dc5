"""Runs a query with the index and without it."""

import re
from pathlib import Path

import psycopg
import pytest

from harness.cluster import pg_config

HAS_TIMESCALE = (Path(pg_config("--sharedir")) / "extension/timescaledb.control").exists()
# A build without telemetry takes that setting for a placeholder.
TIMESCALE = {
    "shared_preload_libraries": "timescaledb",
    "timescaledb.max_background_workers": "0",
    "timescaledb.telemetry_level": "off",
}

TICKS = """
SELECT setseed(0.5);
CREATE TABLE ticks AS
SELECT i AS id, 'S' || i % 4 AS symbol, timestamptz '2024-01-01' + i * interval '1 s' AS ts,
       sum(random() - 0.5) OVER (PARTITION BY i % 4 ORDER BY i) AS price
FROM generate_series(1, 100000) i;
CREATE INDEX ticks_simenc ON ticks USING simenc (symbol, ts, price);
ANALYZE ticks;
"""
RANGE = "symbol = 'S1' AND ts BETWEEN '2024-01-01 03:00' AND '2024-01-01 20:00'"
HIGH = f"SELECT max(price) FROM ticks WHERE {RANGE}"
CROSSING = (
    "SELECT ts FROM ticks WHERE symbol = 'S1' AND ts > '2024-01-01 03:00' AND price >= 9 "
    "ORDER BY ts LIMIT 1"
)
NODE = "Custom Scan (simenc)"


def rows(db, query):
    # A prepared plan would outlast a change of the settings.
    return db.execute(query, prepare=False).fetchall()


def plan(db, query, options="COSTS OFF"):
    return "\n".join(line for (line,) in rows(db, f"EXPLAIN ({options}) {query}"))


def scanned(db, query):
    with db.transaction(force_rollback=True):
        db.execute("SET LOCAL enable_indexscan = off; RESET enable_seqscan; RESET enable_sort")
        assert NODE not in plan(db, query)
        return rows(db, query)


def agrees(db, query):
    """Asserts that the planner takes the index and that a scan has the same rows. Gives them."""
    assert NODE in plan(db, query), plan(db, query)
    found = rows(db, query)
    assert repr(found) == repr(scanned(db, query)), query
    return found


def prefer_index(db):
    db.execute("SET enable_seqscan = off; SET enable_sort = off; SET jit = off")


def check(db, index="ticks_simenc"):
    db.execute(f"SELECT simenc_index_check('{index}')")


def fetched(db, query):
    """The rows that the query's scans of the index read from the table."""
    counts = re.findall(r"(?:Rows Fetched|Heap Fetches): (\d+)", plan(db, query, "ANALYZE"))
    assert counts, query
    return sum(map(int, counts))


def info(db, field, index="i"):
    return rows(db, f"SELECT {field} FROM simenc_index_info('{index}')")[0][0]


def buffers(db, statement, *relations):
    """For each relation, how many pages a statement asks for, and how many of those are read."""

    def counts():
        db.execute("SELECT pg_stat_force_next_flush()")
        query = """SELECT asked, asked - pg_stat_get_blocks_hit(r)
                   FROM unnest(%s::regclass[]) r, pg_stat_get_blocks_fetched(r) asked"""
        return db.execute(query, [list(relations)]).fetchall()

    before = counts()
    db.execute(statement)
    return [(a[0] - b[0], a[1] - b[1]) for a, b in zip(counts(), before, strict=True)]


ORDERED_PAIRS = """
CREATE TYPE pair AS (a int, b int);
CREATE FUNCTION compare(x pair, y pair) RETURNS int IMMUTABLE RETURN btint4cmp(x.b, y.b);
CREATE OPERATOR CLASS pair_ops DEFAULT FOR TYPE pair USING btree AS FUNCTION 1 compare(pair, pair);
CREATE TABLE pairs (ts int, v pair);
CREATE INDEX of_pairs ON pairs USING simenc (ts, v)"""


def needs_cascade(db):
    with pytest.raises(psycopg.errors.DependentObjectsStillExist, match="index of_pairs depends"):
        db.execute("DROP OPERATOR FAMILY pair_ops USING btree")
    db.execute("DROP OPERATOR FAMILY pair_ops USING btree CASCADE")
    assert rows(db, "SELECT to_regclass('of_pairs')") == [(None,)]


def declare(db, name, query):
    """Opens a cursor on the index, and gives the rows that it should have."""
    statement = f"DECLARE {name} NO SCROLL CURSOR FOR {query}"
    assert NODE in plan(db, statement)
    db.execute(statement)
    return scanned(db, query)


def link_to_itself(cluster, db):
    """Makes the database its own foreign server, called `shard`."""
    if not rows(db, "SELECT FROM pg_available_extensions WHERE name = 'postgres_fdw'"):
        pytest.skip("this server has no postgres_fdw")
    db.execute(f"""
        CREATE EXTENSION postgres_fdw;
        CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{cluster.folder}', dbname '{db.info.dbname}', use_remote_estimate 'on');
        CREATE USER MAPPING FOR postgres SERVER shard OPTIONS (user 'postgres')""")
