"""`simenc.enable`, and that `simenc.verify` catches a scan that is wrong."""

import psycopg
import pytest

from tests.postgres.index_support import HIGH, NODE, TICKS, agrees, fetched, plan, rows

# The index is on a function, which can then be made to lie.
TABLE = """
CREATE FUNCTION same(x int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN x; END';
CREATE TABLE t AS
SELECT n % 4 AS s, n AS ts, n * 7919 % 40009 AS v FROM generate_series(1, 40000) n;
CREATE INDEX i ON t USING simenc (s, ts, same(v));
CREATE INDEX j ON t USING simenc (s, same(ts), v);
ANALYZE t; SET enable_seqscan = off; SET jit = off"""
UNINDEXED = """
UPDATE pg_index SET indisready = false WHERE indrelid = 't'::regclass;
INSERT INTO t VALUES {};
UPDATE pg_index SET indisready = true WHERE indrelid = 't'::regclass"""


def test_the_defaults(db):
    db.execute("LOAD 'simenc'")
    settings = (
        "SELECT name, boot_val, context FROM pg_settings WHERE name ~ 'simenc.(enable|verify)'"
    )
    assert rows(db, settings) == [("simenc.enable", "on", "user"), ("simenc.verify", "off", "user")]


def test_off_leaves_other_indexes_and_the_upkeep(cluster, db):
    db.execute(f"{TICKS}; CREATE INDEX by_time ON ticks (symbol, ts)")
    with cluster.connect(db.info.dbname) as new:
        # Before the library is loaded.
        new.execute("SET simenc.enable = off; SET enable_seqscan = off")
        assert "by_time" in plan(new, HIGH)
        assert NODE not in plan(new, "SELECT symbol, max(price) FROM ticks GROUP BY 1")
        new.execute("INSERT INTO ticks VALUES (0, 'S1', '2024-01-01 10:00', 1e6)")
    assert agrees(db, HIGH) == [(1e6,)]


def test_a_prepared_statement_follows_it(db):
    db.execute(f"{TICKS}; PREPARE high AS {HIGH}")
    for setting in ("on", "off", "on"):
        db.execute(f"SET simenc.enable = {setting}")
        assert (NODE in plan(db, "EXECUTE high")) == (setting == "on")


@pytest.mark.parametrize(
    ("missing", "query", "message"),
    [
        ("(1, 77, 99999)", "SELECT max(same(v)) FROM t WHERE s = 1", "which comes next"),
        (
            "(1, 77, 99999)",
            "SELECT ts FROM t WHERE s = 1 AND same(v) > 39990",
            "rows that are not the",
        ),
        ("(1, 77, 99999)", "SELECT s, max(same(v)) FROM t GROUP BY s", "wins its group"),
        ("(7, 77, 5)", "SELECT DISTINCT s FROM t", "wins its group"),
        ("(1, NULL, 5)", "SELECT ts / 999, min(same(v)) FROM t GROUP BY 1", "wins its group"),
        (
            "(1, 50000, 5)",
            "SELECT ts / 999, min(same(v)) FROM t GROUP BY 1 ORDER BY 1 DESC LIMIT 1",
            "wins its group",
        ),
        (
            "(1, 77, (SELECT min(v) FROM t WHERE s = 1))",
            """SELECT * FROM (SELECT rank() OVER (PARTITION BY s ORDER BY same(v)) FROM t) r
               WHERE rank = 1""",
            "a tie",
        ),
        # The result happens to be right, since the join drops that series.
        (
            "(1, 77, 99999)",
            "SELECT max(same(v)) FROM t JOIN (VALUES (2), (3)) l ON s * 1 = column1",
            "wins",
        ),
    ],
)
def test_a_row_that_the_index_lacks(db, missing, query, message):
    db.execute(TABLE)
    assert NODE in plan(db, query)
    rows(db, query)
    db.execute(UNINDEXED.format(missing))
    with pytest.raises(psycopg.errors.InternalError_, match=f"verification failed.*{message}"):
        rows(db, query)
    db.execute("SET simenc.verify = off")
    assert rows(db, query)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT ts FROM t WHERE s = 1 AND same(ts) < 99", "fails its clauses"),
        ("SELECT ts FROM t WHERE s = 1 ORDER BY same(ts) LIMIT 3", "which comes next"),
        ("SELECT same(ts) / 1000, max(v) FROM t GROUP BY 1", "wins its group"),
    ],
)
def test_a_position_that_is_stale(db, query, message):
    db.execute(TABLE)
    db.execute("""CREATE OR REPLACE FUNCTION same(x int) RETURNS int IMMUTABLE LANGUAGE plpgsql
                  AS 'BEGIN RETURN x + x % 7 * 100; END'""")
    with pytest.raises(psycopg.errors.InternalError_, match=message):
        rows(db, query)


def test_the_scan_runs_as_it_would_without(db):
    db.execute(TABLE)
    for query in (
        "SELECT s, ts / 1000, max(same(v)) FROM t WHERE ts % 3 = 0 GROUP BY 1, 2",
        "SELECT ts FROM t WHERE s = 1 AND ts % 3 = 0 ORDER BY same(v) LIMIT 9",
    ):
        with db.transaction(force_rollback=True):
            db.execute("SET LOCAL simenc.verify = off")
            unverified = fetched(db, query), rows(db, query)
        assert (fetched(db, query), rows(db, query)) == unverified


def test_more_groups_than_its_memory_holds(db):
    db.execute(f"{TABLE}; SET work_mem = 64")
    query = "SELECT s, ts / 40, max(same(v)) FROM t GROUP BY 1, 2"
    assert len(rows(db, query)) == 4001
    db.execute(UNINDEXED.format("(3, 39001, 99999)"))
    with pytest.raises(psycopg.errors.InternalError_, match="wins its group"):
        rows(db, query)


@pytest.mark.parametrize("series", ["s = 1", "true"])
def test_a_bound_that_moves_on_while_a_cursor_is_open(db, series):
    db.execute(f"{TABLE}; SET app.until = 20000")
    query = f"""SELECT ts FROM t
                WHERE {series} AND same(v) > 39900 AND ts < current_setting('app.until')::int"""
    wanted = agrees(db, f"SELECT * FROM ({query} OFFSET 0) found ORDER BY 1")
    with db.transaction():
        db.execute(f"DECLARE c NO SCROLL CURSOR FOR {query}")
        first = rows(db, "FETCH 1 c")
        db.execute("SET app.until = 30000")
        assert sorted(first + rows(db, "FETCH ALL c")) == wanted


def test_rescans_take_no_more_memory(db):
    db.execute(TABLE.replace("40000", "400"))
    held = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE z.high > n * 0"
    query = f"""SELECT CASE WHEN n IN (10, 1000) THEN ({held}) END FROM generate_series(1, 1000) n,
                LATERAL (SELECT max(same(v)) AS high FROM t WHERE ts > n % 2 GROUP BY ts / 999) z"""
    db.execute("SET enable_memoize = off")
    assert "Keeps" in plan(db, query)
    early, late = (bytes_held for (bytes_held,) in rows(db, query) if bytes_held)
    assert late - early < 200_000
