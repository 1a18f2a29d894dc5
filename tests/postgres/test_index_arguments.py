"""The scan computes no argument of a bucket that the query would not compute."""

import pytest

from tests.postgres.index_support import agrees, fetched, plan, rows, scanned

TIMES = """
CREATE TABLE t AS
SELECT n % 4 AS host, timestamp '2026-01-01' + n * interval '1 s' AS ts, n * 7919 % 997 AS v
FROM generate_series(1, 100000) n;
CREATE TABLE hosts AS SELECT 9 AS id;
CREATE INDEX ON t USING simenc (host, ts, v);
CREATE SEQUENCE s;
ANALYZE t, hosts; SET jit = off; SET plan_cache_mode = force_generic_plan"""
# Each gives the text of a unit or of an interval.
STEPS = ["$1", "current_setting('app.step')", "(SELECT $1)"]


def bin_of(step):
    return f"date_bin({step}::interval, ts, '2000-01-01')"


def prepared(db, query, step):
    db.execute(f"DEALLOCATE ALL; SET app.step = '{step}'; PREPARE q (text) AS {query}")
    return f"EXECUTE q ('{step}')"


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(
    "query",
    [
        """SELECT CASE WHEN {step} = 'month' THEN date_trunc({step}, ts) ELSE {bin} END, max(v)
           FROM t GROUP BY 1""",
        "SELECT coalesce(date_trunc({step}, ts), {bin}), max(v) FROM t GROUP BY 1",
        "SELECT host < 9 OR {bin} > '2026-01-02', max(v) FROM t GROUP BY 1",
        "SELECT count(DISTINCT {bin}) FILTER (WHERE host > 9), max(v) FROM t",
        "SELECT count(DISTINCT {bin}), max(v) FROM t JOIN hosts ON id = host",
        "SELECT {bin}, max(v) FROM t WHERE v::text = 'none' GROUP BY 1",
        """SELECT {bin}, max(v) FROM t
           WHERE NOT EXISTS (SELECT FROM generate_series(0, 3) n WHERE n = host) GROUP BY 1""",
        """SELECT DISTINCT ON (1) {bin}, v FROM t
           JOIN generate_series(7, 9) n ON n = host % 4 ORDER BY 1, v""",
        "SELECT {bin}, max(v) FROM t WHERE v::text = 'none' GROUP BY 1 ORDER BY 1 DESC LIMIT 1",
        """SELECT max(v) FROM t
           WHERE (host > 9 AND {bin} = '2026-01-01') OR ts < '2026-01-01 00:01'""",
    ],
)
def test_an_argument_that_the_query_does_not_compute(db, query, step):
    db.execute(TIMES)
    query = query.format(step=step, bin=bin_of(step))
    found = rows(db, prepared(db, query, "month"))
    db.execute("DROP INDEX t_host_ts_v_idx")
    assert found == rows(db, prepared(db, query, "month"))


@pytest.mark.parametrize("step", STEPS)
def test_an_argument_that_it_does_compute_is_served(db, step):
    db.execute(TIMES)
    query = f"SELECT {bin_of(step)}, max(v) FROM t GROUP BY 1 ORDER BY 1"
    assert fetched(db, prepared(db, query, "1 h")) < 300
    assert rows(db, prepared(db, query, "1 h")) == scanned(db, query.replace(step, "'1 h'"))


@pytest.mark.parametrize("unit", ["month", "5 min", "mm", "doy", "epoch"])
def test_a_unit_in_a_branch_that_is_not_taken(db, unit):
    db.execute(TIMES)
    key = "CASE WHEN $1 = 'month' THEN date_trunc($1, ts) ELSE date_trunc('day', ts) END"
    query = f"SELECT {key}, max(v) FROM t GROUP BY 1 ORDER BY 1"
    assert "Keeps" in plan(db, prepared(db, query, unit))
    assert len(rows(db, prepared(db, query, unit))) == (1 if unit == "month" else 2)


def test_a_subquery_in_a_branch_that_is_not_taken_does_not_run(db):
    db.execute(TIMES)
    counted = bin_of("(SELECT nextval('s') || ' h')")
    rows(db, f"SELECT CASE WHEN host > 9 THEN {counted} END, max(v) FROM t GROUP BY 1")
    assert rows(db, "SELECT is_called FROM s") == [(False,)]


@pytest.mark.parametrize(
    "bucket",
    [
        "date_trunc('hour', ts::timestamptz, current_setting('timezone'))",
        "date_trunc(current_setting('app.unit'), ts)",
        "date_bin('1 h', ts::timestamptz, timestamp '2020-01-01')",
        "date_bin('1 h', ts::timestamptz, date '2020-01-01')",
        "date_bin('1 h', ts, localtimestamp)",
    ],
)
def test_an_argument_that_cannot_fail_is_served_anywhere(db, bucket):
    db.execute(f"{TIMES}; UPDATE hosts SET id = 1; SET app.unit = 'hour'")
    query = f"""SELECT CASE WHEN id > 0 THEN {bucket} END, max(v) FROM t JOIN hosts ON id = host
                GROUP BY 1 ORDER BY 1"""
    with db.transaction():
        agrees(db, query)
        assert fetched(db, query) < 200


@pytest.mark.parametrize(
    "query",
    [
        """SELECT ts::date, max(v) FROM t GROUP BY ts::date, current_date
           ORDER BY ts::date + grouping(current_date) LIMIT 2""",
        """SELECT date_trunc(unnest('{day, hour}'::text[]), ts), max(v) FROM t
           GROUP BY 1 ORDER BY 1, 2""",
        """SELECT date_trunc(current_setting('app.missing'), ts), max(v) FROM t
           JOIN hosts ON id = host % 4 GROUP BY 1""",
        # The planner sees a placeholder, and the executor a constant that makes no bucket.
        """SELECT host, max(v) FROM generate_series(0, 3) id
           LEFT JOIN (SELECT *, interval '1 month' AS term FROM t) s ON host = id
           WHERE ts + term BETWEEN '2026-02-01' AND '2026-02-01 01:00' GROUP BY 1 ORDER BY 1""",
    ],
)
def test_an_argument_that_a_scan_cannot_compute(db, query):
    db.execute(f"{TIMES}; SET enable_seqscan = off")
    assert rows(db, query) == scanned(db, query)


def test_a_guarded_level_of_one_of_two_indexes(db):
    db.execute(f"""{TIMES}; ALTER TABLE t ADD w int; UPDATE t SET w = hashint4(v) % 1000;
                   CREATE INDEX ON t USING simenc (host, ts, w); ANALYZE t;
                   SET enable_seqscan = off; SET max_parallel_workers_per_gather = 0""")
    agrees(
        db,
        """SELECT host, max(v), max(w) FROM t
           WHERE (host > 9 AND v > (SELECT 1 / (id - 9) FROM hosts) AND w > 900)
              OR (v > 10 AND w > 10) GROUP BY 1 ORDER BY 1""",
    )
