"""The scan keeps the promises that the server's own scans make to the plan above them."""

import re

import pytest

from tests.postgres.index_support import NODE, agrees, plan, rows, scanned

BARS = """
CREATE TABLE bars (symbol int, ts timestamp, high float8, low float8, PRIMARY KEY (symbol, ts));
INSERT INTO bars SELECT s, timestamp '2026-01-01' + n * interval '1 h', 110 + n % 7, 90 - n % 5
FROM generate_series(1, 50000) n, generate_series(1, 4) s;
UPDATE bars SET high = 9999, low = 0 WHERE symbol = 1 AND ts = '2026-03-02 12:00';
CREATE TABLE flags AS
SELECT symbol, ts, high = 9999 AS is_bad FROM bars WHERE high = 9999 OR extract(hour FROM ts) < 3;
CREATE INDEX ON bars USING simenc (symbol, ts, high);
CREATE INDEX ON bars USING simenc (symbol, ts, low);
ANALYZE bars, flags; SET jit = off"""
UNFLAGGED = "FROM bars b LEFT JOIN flags f USING (symbol, ts) WHERE f.is_bad IS NOT TRUE"

METRICS = """
CREATE TABLE t AS
SELECT n % 8 AS host, n AS ts, (n % 8 * 1000 + n * 7919 % 997)::float8 AS v
FROM generate_series(1, 200000) n;
CREATE TABLE teams AS SELECT generate_series(1, 3) AS team;
CREATE TABLE muted AS SELECT team, 8 - team AS host FROM teams;
CREATE INDEX ON t USING simenc (host, ts, v);
CREATE SEQUENCE s;
ANALYZE t, teams, muted; SET jit = off"""
MUTED = "(SELECT host FROM muted WHERE team = x.team)"


def test_a_unique_join_gets_each_row_once(db):
    db.execute(BARS)
    both = f"SELECT max(high), min(low) {UNFLAGGED} AND b.ts::date = '2026-03-02'"
    assert agrees(db, both) == [(116, 86)]
    assert agrees(
        db,
        """SELECT max(high), min(low) FROM bars b WHERE b.ts::date = '2026-03-02'
           AND NOT EXISTS (SELECT FROM flags f WHERE (f.symbol, f.ts) = (b.symbol, b.ts))""",
    ) == [(116, 86)]
    one = f"SELECT max(high) {UNFLAGGED} AND b.ts::date BETWEEN '2026-01-01' AND '2040-01-01'"
    assert agrees(db, one) == [(116,)]
    assert "Plain Reads: 1" in plan(db, one, "ANALYZE")


def test_the_rows_of_several_indexes_are_gathered_within_work_mem(db):
    db.execute(f"{BARS}; SET work_mem = 64; SET enable_seqscan = off")
    db.execute("ALTER TABLE bars DROP CONSTRAINT bars_pkey")
    db.execute("UPDATE bars SET high = 200, low = 1 WHERE extract(hour FROM ts) = 5; ANALYZE bars")
    query = "SELECT symbol, ts::date, max(high), min(low) FROM bars GROUP BY 1, 2 ORDER BY 1, 2"
    days = len(agrees(db, query))
    # One row wins both. Only the short day at each end may give more.
    [given] = re.findall(r"simenc.* rows=(\d+)[.0]* loops", plan(db, query, "ANALYZE, COSTS OFF"))
    assert days <= int(given) < 1.05 * days


@pytest.mark.parametrize(
    "query",
    [
        f"""SELECT team, array_agg(host ORDER BY host) FROM teams x, LATERAL (
            SELECT host, max(v) FROM t WHERE host NOT IN {MUTED} AND v::int % 1000 < 5 GROUP BY host
            ) z WHERE max IS NOT NULL GROUP BY 1 ORDER BY 1""",
        f"""SELECT team, (SELECT v FROM t WHERE host = 0
            AND v < CASE WHEN 7 IN {MUTED} THEN 500 ELSE 100 END ORDER BY v DESC LIMIT 1)
            FROM teams x""",
    ],
)
def test_a_hashed_subquery_is_fresh_in_a_fallback(db, query):
    db.execute(METRICS)
    found = agrees(db, query)
    assert found[0][1] != found[1][1]
    shown = plan(db, query, "ANALYZE")
    assert "hashed SubPlan" in shown
    assert "Plain Reads" in shown


def test_a_hashed_subquery_is_fresh_in_a_recheck(db):
    db.execute(f"""{METRICS}; ALTER TABLE t ALTER ts TYPE timestamp USING to_timestamp(ts);
                   ANALYZE t; SET enable_seqscan = off""")
    since = f"to_timestamp(CASE WHEN 7 IN {MUTED} THEN 9000 ELSE 90 END)"
    first = f"SELECT ts FROM t WHERE host = 1 AND ts > {since} ORDER BY ts LIMIT 1"
    assert len({ts for _, ts in agrees(db, f"SELECT team, ({first}) FROM teams x")}) == 2


@pytest.mark.parametrize("columns", ["(host, ts, v)", "(host, ts) INCLUDE (v)"])
@pytest.mark.parametrize(
    "high",
    [
        "SELECT max(v) FROM t WHERE host = h AND v NOT IN {muted}",
        "SELECT v FROM t WHERE host = h AND v NOT IN {muted} ORDER BY v DESC LIMIT 1",
    ],
)
def test_a_hashed_subquery_is_fresh_in_each_partition(db, columns, high):
    """The early partition has no row of the first host. A btree gets this wrong."""
    db.execute(f"""
        CREATE TABLE t (host int, ts int, v int) PARTITION BY RANGE (ts);
        CREATE TABLE early PARTITION OF t FOR VALUES FROM (0) TO (1000);
        CREATE TABLE late PARTITION OF t DEFAULT;
        INSERT INTO t SELECT 1, n, n FROM generate_series(1, 100) n;
        INSERT INTO t SELECT 0, 1000 + n, n FROM generate_series(1, 100) n;
        CREATE TABLE muted AS SELECT team, 101 - n AS v
        FROM generate_series(1, 3) team, generate_series(1, team) n;
        CREATE INDEX ON t USING simenc {columns};
        ANALYZE t, muted; SET simenc.force = on""")
    high = high.format(muted="(SELECT v FROM muted WHERE team = x)")
    query = f"""SELECT ARRAY(SELECT ({high}) FROM generate_series(0, 1) h)
                FROM generate_series(1, 3) x"""
    shown = plan(db, query)
    assert shown.count(NODE) == 2
    assert "hashed SubPlan" in shown
    for verify in ("on", "off"):
        db.execute(f"SET simenc.verify = {verify}")
        assert rows(db, query) == [([99, 99],), ([98, 98],), ([97, 97],)]


@pytest.mark.parametrize(
    "call",
    [
        "(SELECT nextval('s') + 0 * host)",
        "(SELECT (SELECT nextval('s') + 0 * host))",
        "(SELECT (SELECT (SELECT nextval('s') + 0 * host) + 0 * host))",
        "(SELECT max(n) FROM (SELECT (SELECT nextval('s') + 0 * host) AS n OFFSET 0) inner_rows)",
        "(WITH one AS MATERIALIZED (SELECT (SELECT nextval('s') + 0 * host) AS n) TABLE one)",
    ],
)
def test_a_volatile_subquery_runs_for_each_row(db, call):
    db.execute(METRICS)
    [(passing,)] = rows(db, "SELECT count(*) FROM t WHERE v > 7990")
    query = f"SELECT count(*) FROM t WHERE v > 7990 AND {call} % 2 = 0"
    assert NODE in plan(db, query)
    assert rows(db, query) == [(passing // 2,)]
    assert rows(db, "SELECT currval('s')") == [(passing,)]
    assert "Keeps" not in plan(db, f"SELECT host, max(v) FROM t WHERE {call} > 0 GROUP BY 1")


def test_a_volatile_subquery_is_no_bound(db):
    db.execute(f"{METRICS}; SET enable_seqscan = off; SET enable_material = off")
    query = """SELECT count(*) FROM teams JOIN t
               ON host = team AND ts < 800 AND v > (SELECT (SELECT nextval('s') * 0 + team))"""
    assert rows(db, query) == [(300,)]
    assert rows(db, "SELECT currval('s')") == [(300,)]


def test_a_fallback_computes_no_expression_of_rows_that_the_index_lacks(db):
    db.execute("""
        CREATE TABLE t WITH (autovacuum_enabled = off) AS
        SELECT n % 4 AS host, n % 1000 AS d, hashint4(n) AS v FROM generate_series(1, 100000) n;
        CREATE INDEX ON t USING simenc (host, (100000 / d), v) WHERE d <> 0;
        ANALYZE t;
        UPDATE t SET host = v""")
    query = "SELECT host, max(v) FROM t WHERE d <> 0 AND 100000 / d > 1 GROUP BY 1 ORDER BY 1"
    agrees(db, query)
    assert "Plain Reads: 1" in plan(db, query, "ANALYZE")


@pytest.mark.parametrize("source", ["t", "t JOIN teams ON team = host"])
def test_the_limit_of_a_window_waits_for_a_row(db, source):
    db.execute(f"{METRICS}; SET enable_seqscan = off")
    query = f"""SELECT v FROM (SELECT v, rank() OVER (PARTITION BY host ORDER BY v) FROM {source}
                WHERE ts % 2 = {{}}) r
                WHERE rank <= (SELECT 1 / count(*) FROM teams WHERE team > {{}}) ORDER BY v"""
    assert rows(db, query.format(5, 9)) == scanned(db, query.format(5, 9)) == []
    assert rows(db, query.format(1, 2)) == scanned(db, query.format(1, 2)) != []


@pytest.mark.parametrize(
    "query",
    [
        "SELECT count(*) FROM t WHERE host * 2{sum} > 5",
        "SELECT max(v{sum}) FROM t",
        "SELECT (ts{sum}) / 100000, max(v) FROM t GROUP BY 1 ORDER BY 1",
        "SELECT ts / (SELECT 1000){sum}, max(v) FROM t GROUP BY 1 ORDER BY 1",
        "SELECT max(v) FROM t WHERE host = 1 AND ts > (SELECT 1){sum}",
        "SELECT max(v) FROM t WHERE {nested}",
    ],
)
def test_an_expression_as_deep_as_the_server_takes(db, query):
    db.execute(METRICS.replace("200000", "2000"))
    nested = (
        "".join(f"(ts > {n} {('AND', 'OR')[n % 2]} " for n in range(1500)) + "ts < 9" + ")" * 1500
    )
    query = query.format(sum=" + 1" * 2000, nested=nested)
    assert rows(db, query) == scanned(db, query)


@pytest.mark.parametrize("definition", ["(host, ts, v)", "(host, ts) INCLUDE (v)"])
@pytest.mark.parametrize("order", ["v DESC", "ts"])
@pytest.mark.parametrize("rows_of", ["p", "(TABLE p1 UNION ALL SELECT * FROM p2 WHERE false) p"])
def test_a_nested_subquery_follows_its_outer_row_where_a_sort_is_spared(
    db, definition, order, rows_of
):
    db.execute(f"""
        CREATE TABLE p (host int, ts int, v int) PARTITION BY RANGE (ts);
        CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (1000000);
        CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (1000000) TO (2000000);
        INSERT INTO p SELECT n % 4, n, n * 37 % 100000 FROM generate_series(1, 100000) n;
        CREATE INDEX ON p USING simenc {definition}; ANALYZE p; SET simenc.force = on""")
    wanted = "host = 1 AND ts < 500000 AND v > 99900 AND v > (SELECT o.n)"
    inner = f"SELECT v FROM {rows_of} WHERE {wanted} ORDER BY {order}"
    outer = "(VALUES (99995), (99990), (99980)) o (n)"
    found = agrees(db, f"SELECT (SELECT array_agg(v) FROM ({inner}) g) FROM {outer}")
    assert [len(values) for (values,) in found] == [1, 2, 5]
