"""Counts, sums and averages from the index are those of the table."""

import math
import re
from fractions import Fraction

import psycopg
import pytest

from tests.postgres.index_support import plan, rows, scanned

METRICS = """
SELECT setseed(0.25);
CREATE TABLE m (host text, ts timestamptz, cpu float8, load real, tiny smallint, mem int,
                sent bigint, cost numeric, up bool, note text)
    WITH (autovacuum_enabled = off, fillfactor = 90);
CREATE VIEW source AS
SELECT 'h' || i % 5 AS host, timestamptz '2026-01-01' + (i + random()) * interval '1 s' AS ts,
       CASE WHEN i % 50 > 3 THEN floor(random() * 800) / 8 END AS cpu, (i % 64 / 4.0)::real AS load,
       (i % 30000)::smallint AS tiny, i * 7919 % 100003 AS mem, i * 150000000000000 AS sent,
       round(random()::numeric * 1000 - 300, 2 + i / 20000) AS cost, i % 77 > 0 AS up,
       'n' || i AS note
FROM generate_series(1, 60000) i;
INSERT INTO m TABLE source;
CREATE INDEX i ON m USING simenc (host, ts) INCLUDE (cpu, load, tiny, mem, sent, cost, up);
CREATE TABLE hosts AS SELECT 'h' || n AS name, n % 2 AS rack FROM generate_series(0, 6) n;
ANALYZE hosts"""
HOUR = "floor(extract(epoch FROM ts) / 3600) * 3600"
# The floats are eighths, so that any order gives the same sum.
AGGREGATES = [
    "count(*), count(cpu), count(ts)",
    *(f"sum({v}), avg({v})" for v in ("cpu", "tiny", "mem", "sent", "cost")),
    "avg(load), sum(load) FILTER (WHERE load < 1)",
    "avg(cpu), min(cpu), max(cost), min(load), max(ts), bool_and(up)",
    "count(*) FILTER (WHERE cpu > 90 OR cost <= -1.5), avg(mem) FILTER (WHERE host = 'h1')",
    "max(cpu) FILTER (WHERE NOT up), min(cost) FILTER (WHERE tiny NOT IN (1, 2) AND cpu <> 5)",
    "sum(CASE WHEN cpu IS NULL THEN 1 ELSE 0 END), max(CASE host WHEN 'h2' THEN mem END)",
    "avg(coalesce(cpu, 0)), sum(CASE WHEN up THEN cost WHEN mem > 9000 THEN 0.5 END)",
]
COMPUTED = ["sum(cost * mem), avg(cpu::numeric), avg(cpu + load), max(mem - tiny), sum(cost / 7)"]
CANDLE = """(array_agg(cpu ORDER BY ts))[1], max(cpu), min(cpu),
            (array_agg(note ORDER BY ts DESC))[1], sum(mem), count(DISTINCT host)"""


@pytest.fixture
def metrics(db):
    db.execute(METRICS)
    db.execute("VACUUM ANALYZE m")
    return db


def totalled(db, query):
    """Asserts that the plan has totals, and that a scan prints the same rows. Gives them."""
    assert "Totals:" in plan(db, query), plan(db, query)
    found = rows(db, query)
    assert sorted(map(repr, found)) == sorted(map(repr, scanned(db, query))), query
    return found


def untotalled(db, query, reason):
    notices = []
    db.add_notice_handler(lambda notice: notices.append(notice.message_primary))
    db.execute("SET simenc.explain = on")
    assert "Totals:" not in plan(db, query)
    db.execute("RESET simenc.explain")
    assert reason in str(notices), (query, notices)


def doubted(db, query):
    return sum(map(int, re.findall(r"Heap Fetches: (\d+)", plan(db, query, "ANALYZE"))))


def churn(db, table="m"):
    db.execute(f"""
        DELETE FROM {table} WHERE mem % 997 = 0;
        UPDATE {table} SET note = 'hot' WHERE mem % 991 = 0;
        UPDATE {table} SET cpu = cpu + 1 WHERE mem % 983 = 0;
        INSERT INTO {table} SELECT * FROM source WHERE mem % 401 = 0;
        INSERT INTO {table} (host, ts, cpu)
        VALUES (NULL, '2026-01-01 03:00', 1), ('h1', NULL, 2)""")
    with db.transaction(force_rollback=True):
        db.execute(f"INSERT INTO {table} SELECT * FROM source WHERE mem % 97 = 0")


def test_each_aggregate_under_each_grouping(metrics):
    metrics.execute("SET simenc.force = on")
    for is_clean in (True, False):
        for shown in AGGREGATES + COMPUTED:
            for keys in ("host", f"host, {HOUR}", "date_trunc('minute', ts)"):
                totalled(metrics, f"SELECT {keys}, {shown} FROM m GROUP BY {keys}")
            query = f"SELECT {shown} FROM m WHERE host = 'h1' AND ts > '2026-01-01 01:00'"
            totalled(metrics, query)
            assert (doubted(metrics, query) == 0) == is_clean
            assert ("Row by Row" in plan(metrics, query)) == (shown in COMPUTED)
            totalled(metrics, f"SELECT {shown} FROM m WHERE host = 'none'")
        churn(metrics)


def test_the_planner_takes_them_for_ordinary_panels(metrics):
    for wanted in (
        "true",
        "host IN ('h1', 'h3') AND ts BETWEEN '2026-01-01 02:00' AND '2026-01-01 09:10'",
        "host LIKE '%2'",
        "cpu > 50 AND (mem < 900 OR cost IS NULL OR NOT up OR tiny IN (5, 6))",
        "host = ANY (ARRAY(SELECT name FROM hosts WHERE rack = 1))",
        "host IN (SELECT name FROM hosts WHERE rack = 1)",
    ):
        panel = f"SELECT {HOUR}, avg(cpu), max(mem), count(*) FROM m WHERE {wanted} GROUP BY 1"
        assert totalled(metrics, f"{panel} HAVING sum(mem) > 0 ORDER BY avg(cpu) DESC")


def test_first_and_last_alone_and_in_a_candle(metrics):
    metrics.execute("SET simenc.force = on")
    metrics.execute("INSERT INTO m (host, note) VALUES ('h1', 'no time')")
    assert totalled(metrics, f"SELECT host, {HOUR}, {CANDLE} FROM m GROUP BY 1, 2")
    ends = (
        "SELECT host, (array_agg(cpu ORDER BY ts))[1], (array_agg(note "
        "ORDER BY ts DESC))[1] FROM m GROUP BY 1 ORDER BY 1"
    )
    assert "Keeps: first ts, last ts" in plan(metrics, ends)
    assert rows(metrics, ends) == scanned(metrics, ends)
    for needs_more in ("(array_agg(cpu ORDER BY ts))[2]", "(array_agg(cpu ORDER BY ts))[1:1]"):
        untotalled(metrics, f"SELECT count(*), {needs_more} FROM m", "array_agg needs every row")


@pytest.mark.parametrize("columns", ["(host, ts, cpu)", "(host, ts) INCLUDE (mem, cpu)"])
def test_first_last_agg_passes_over_nulls(metrics, columns):
    if not rows(metrics, "SELECT FROM pg_available_extensions WHERE name = 'first_last_agg'"):
        pytest.skip("this server has no first_last_agg")
    metrics.execute(
        f"CREATE EXTENSION first_last_agg; DROP INDEX i; CREATE INDEX ON m USING simenc {columns}"
    )
    metrics.execute("SET simenc.force = on")
    ends = "first(cpu ORDER BY ts), last(cpu ORDER BY ts), count(*)"
    assert totalled(metrics, f"SELECT host, date_trunc('minute', ts), {ends} FROM m GROUP BY 1, 2")


def test_the_form_without_values_gives_counts(metrics):
    metrics.execute("DROP INDEX i; CREATE INDEX ON m USING simenc (host, ts, cpu)")
    counts = f"SELECT host, {HOUR}, count(*), count(cpu) FROM m GROUP BY 1, 2"
    totalled(metrics, counts)
    assert doubted(metrics, counts) == 0
    untotalled(metrics, "SELECT avg(cpu) FROM m", "cpu, whose values the index does not hold")
    churn(metrics)
    assert totalled(metrics, "SELECT host, count(*), max(cpu), min(ts) FROM m GROUP BY 1")


def test_joins(metrics):
    metrics.execute("SET simenc.force = on")
    churn(metrics)
    for method in ("nestloop", "hashjoin", "mergejoin"):
        metrics.execute(
            "SET enable_nestloop = off; SET enable_hashjoin = off; SET enable_mergejoin = off"
        )
        metrics.execute(f"SET enable_{method} = on")
        for query in (
            (
                "SELECT rack, avg(cpu), count(*), max(name) FROM "
                "m JOIN hosts ON name = host GROUP BY 1"
            ),
            (
                f"SELECT {HOUR}, sum(mem) FILTER (WHERE rack = 1) FROM "
                "m LEFT JOIN hosts ON name = host GROUP BY 1"
            ),
            (
                "SELECT b.name, sum(cost) FROM m, hosts a, hosts b WHERE "
                "a.name = host AND a.rack = b.rack GROUP BY 1"
            ),
            (
                "SELECT count(*) FROM m WHERE NOT EXISTS (SELECT FROM "
                "hosts WHERE name = host AND rack = 0)"
            ),
            (
                f"SELECT rack, {HOUR}, {CANDLE} FROM m JOIN hosts ON "
                "name = host AND name = 'h1' GROUP BY 1, 2"
            ),
        ):
            totalled(metrics, query.replace("ORDER BY ts", "ORDER BY ts, note, cpu"))
    untotalled(metrics, "SELECT count(*) FROM hosts LEFT JOIN m ON name = host", "outer join")
    untotalled(metrics, "SELECT sum(rack) FROM hosts JOIN m ON name = host", "another relation")


def test_nothing_is_computed_for_rows_that_a_join_or_a_filter_drops(metrics):
    metrics.execute("SET simenc.force = on")
    failing = "sum(100 / (ascii(substr(host, 2)) % 2))"
    totalled(metrics, f"SELECT {failing} FROM m JOIN hosts ON name = host WHERE rack = 1")
    totalled(metrics, f"SELECT {failing} FILTER (WHERE host IN ('h1', 'h3')) FROM m")
    query = f"SELECT {failing} FILTER (WHERE rack = 1) FROM m JOIN hosts ON name = host"
    assert rows(metrics, query) == scanned(metrics, query)


def test_views_unions_subqueries_and_prepared_statements(metrics):
    metrics.execute("""
        SET simenc.force = on; SET plan_cache_mode = force_generic_plan;
        CREATE TABLE old AS TABLE source LIMIT 500;
        CREATE VIEW both_whole AS TABLE m UNION ALL TABLE old;
        CREATE VIEW both_cut AS
        SELECT host, ts, cpu * 2 AS v, 'new' AS age FROM m WHERE host <> 'h0'
            UNION ALL SELECT host, ts, cpu, 'old' FROM old WHERE up;
        PREPARE panel (text, float8) AS
        SELECT avg(cpu), count(*) FROM m WHERE host = $1 AND cpu <> $2""")
    totalled(metrics, f"SELECT host, {HOUR}, avg(cost), count(cpu) FROM both_whole GROUP BY 1, 2")
    totalled(metrics, f"SELECT age, {HOUR}, avg(v), count(*) FROM both_cut GROUP BY 1, 2")
    totalled(
        metrics, "SELECT name, (SELECT avg(cpu) FROM m WHERE host = name AND mem > rack) FROM hosts"
    )
    totalled(
        metrics,
        "SELECT host, rank() OVER (ORDER BY sum(mem)), (SELECT count(cpu) + 1) FROM m GROUP BY 1",
    )
    branch = "SELECT * FROM m WHERE host = 'h1'"
    totalled(metrics, f"SELECT sum(mem) FROM ({branch} UNION ALL {branch} AND up) u GROUP BY host")
    assert "Totals:" in plan(metrics, "EXECUTE panel ('h1', 5)")
    for host, level in (("h1", 5), ("h2", "NULL"), ("h9", 0)):
        literal = f"SELECT avg(cpu), count(*) FROM m WHERE host = '{host}' AND cpu <> {level}"
        assert rows(metrics, f"EXECUTE panel ('{host}', {level})") == scanned(metrics, literal)


@pytest.mark.parametrize("rows_of", ["m", "(TABLE m UNION ALL SELECT * FROM m WHERE mem < {0}) m"])
@pytest.mark.parametrize("key", ["", "GROUP BY host"])
def test_a_nested_subquery_follows_its_outer_row(metrics, rows_of, key):
    metrics.execute("SET simenc.force = on")
    outer = "(SELECT o.n)"
    totals = f"SELECT sum(mem) FROM {rows_of.format(outer)} WHERE mem < {outer} {key}"
    arrays = f"ARRAY(SELECT g::text FROM ({totals}) g ORDER BY 1)"
    found = totalled(metrics, f"SELECT {arrays} FROM (VALUES (99), (999), (9999)) o (n)")
    assert len(set(map(repr, found))) == 3


def test_partitions_of_which_one_lacks_the_index(metrics):
    metrics.execute("""
        CREATE TABLE p (LIKE m) PARTITION BY RANGE (ts);
        CREATE TABLE p0 (gone int, LIKE m); ALTER TABLE p0 DROP gone;
        ALTER TABLE p ATTACH PARTITION p0 FOR VALUES FROM (MINVALUE) TO ('2026-01-01 08:20');
        CREATE TABLE p1 PARTITION OF p FOR VALUES FROM ('2026-01-01 08:20') TO ('2026-01-01 15:30');
        CREATE TABLE p2 PARTITION OF p DEFAULT; INSERT INTO p TABLE m;
        CREATE INDEX ON p0 USING simenc (host, ts) INCLUDE (cpu, load, tiny, mem, sent, cost, up);
        CREATE INDEX ON p1 USING simenc (host, ts)
        INCLUDE (up, cost, sent, mem, tiny, load, cpu)""")
    metrics.execute("VACUUM ANALYZE p")
    totalled(metrics, f"SELECT {HOUR}, avg(cpu) FROM p GROUP BY 1")
    untotalled(metrics, "SELECT avg(cpu) FROM p WHERE ts > '2026-01-01 15:10'", "lack the index")
    metrics.execute("SET simenc.force = on")
    assert totalled(metrics, f"SELECT host, {HOUR}, {CANDLE} FROM p GROUP BY 1, 2")
    churn(metrics, "p")
    for shown in AGGREGATES + COMPUTED:
        totalled(
            metrics, f"SELECT rack, {HOUR}, {shown} FROM p JOIN hosts ON name = host GROUP BY 1, 2"
        )
    pruned = "SELECT host FROM p WHERE ts >= timestamp '2026-01-01 09:00'"
    totalled(metrics, f"SELECT count(*) FROM ({pruned} UNION ALL SELECT host FROM m) s")
    late = "SELECT count(*) FROM p WHERE ts > (SELECT timestamptz '2026-01-01 09:00')"
    totalled(metrics, late)
    assert "never executed" in plan(metrics, late, "ANALYZE")


def test_policies_and_privileges(metrics):
    role = f"reader_{metrics.info.dbname}"
    metrics.execute(f"""
        CREATE ROLE {role}; GRANT SELECT (host, ts, cpu) ON m TO {role};
        ALTER TABLE m ENABLE ROW LEVEL SECURITY; SET simenc.force = on;
        CREATE POLICY own ON m USING (host <> 'h1' AND mem > 5000); SET ROLE {role}""")
    query = "SELECT host, count(*), avg(cpu) FROM m GROUP BY 1 ORDER BY 1"
    assert len(totalled(metrics, query)) == 4
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        rows(metrics, "SELECT sum(mem) FROM m")
    metrics.execute(f"RESET ROLE; ALTER POLICY own ON m USING (note < 'n3'); SET ROLE {role}")
    assert "Totals:" not in plan(metrics, query)


def series_of(db, kind, groups):
    """A table with a series for each list of values. Each comes 40 times, to be in a run."""
    db.execute(f"CREATE TABLE t (s int, n int, v {kind}); SET simenc.force = on")
    for s, values in enumerate(groups):
        db.execute(
            f"INSERT INTO t SELECT %s, n, v FROM unnest(%s::{kind}[]) WITH ORDINALITY u (v, n)",
            [s, [str(value) for value in values] * 40],
        )
    db.execute("CREATE INDEX ON t USING simenc (s, n) INCLUDE (v)")
    db.execute("VACUUM ANALYZE t")


@pytest.mark.parametrize("kind", ["float8", "real", "numeric"])
def test_zeros_nans_and_infinities(db, kind):
    odd = [
        ["-0"],
        ["-0", 0],
        ["NaN", 1],
        ["inf", 1],
        ["inf", "-inf"],
        ["-inf", 2],
        ["1.50", "-1.5"],
    ]
    long = [["1e-40", "1e60", "-3.25"], ["0.000", 0], ["-0.0001", "9999.9999"]] * (
        kind == "numeric"
    )
    series_of(db, kind, odd + long + [["5e-324", 0, 0]] * (kind == "float8"))
    totalled(db, "SELECT s, sum(v)::text, avg(v)::text, pg_typeof(sum(v)) FROM t GROUP BY 1")


def test_floats_are_added_as_if_exactly(db):
    groups = [[0.1, 0.2, -0.3], [1e16, 1.0, -1e16], [1e300, 3.0, -1e300], [1 / 3, 1e-9, 7e8]]
    series_of(db, "float8", [*groups, [1e308], [1e200, -1e200]])
    query = "SELECT sum(v) FROM t WHERE s < 4 GROUP BY s ORDER BY s"
    assert "Totals:" in plan(db, query)
    for (found,), values in zip(rows(db, query), groups, strict=True):
        assert math.isclose(found, 40 * sum(map(Fraction, values)), rel_tol=1e-12)
    assert rows(db, "SELECT avg(v) FROM t WHERE s = 5") == [(0,)]
    with pytest.raises(psycopg.errors.NumericValueOutOfRange):
        rows(db, "SELECT sum(v) FROM t WHERE s = 4")
    totalled(db, "SELECT sum(v) > 0 FROM t JOIN (VALUES (3), (9)) k (s) USING (s)")


def test_a_sum_of_decimals_overflows_only_if_its_rows_are_kept(db):
    series_of(db, "numeric", [["9e131071"], [1]])
    assert totalled(db, "SELECT sum(v) FROM t JOIN (VALUES (1), (9)) k (n) ON k.n = s + 0") == [
        (40,)
    ]
    with pytest.raises(psycopg.errors.NumericValueOutOfRange):
        rows(db, "SELECT sum(v) FROM t")


def test_more_groups_than_the_memory_holds(metrics):
    metrics.execute("SET simenc.force = on; SET work_mem = '64kB'")
    metrics.execute("UPDATE m SET note = '' WHERE mem % 20 = 0")
    for keys in ("host, date_bin('40 s', ts, '2026-01-01')", "date_trunc('second', ts)", "ts"):
        totalled(metrics, f"SELECT {keys}, sum(cost), count(*) FROM m GROUP BY {keys}")


@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_they_are_those_of_the_snapshot(cluster, metrics, level):
    query = "SELECT host, count(*), sum(cost) FROM m GROUP BY 1 ORDER BY 1"
    with cluster.connect(metrics.info.dbname) as other:
        metrics.execute(f"BEGIN ISOLATION LEVEL {level}")
        before = totalled(metrics, query)
        churn(other)
        other.execute("VACUUM m")
        assert totalled(metrics, query) == before != rows(other, query)
        metrics.execute("COMMIT")


def test_two_serializable_transactions_cannot_both_trust_a_count(cluster, metrics):
    with cluster.connect(metrics.info.dbname) as other:
        for db in (metrics, other):
            db.execute("SET simenc.verify = off; BEGIN ISOLATION LEVEL SERIALIZABLE")
            assert "Totals:" in plan(db, "SELECT count(*) FROM m", "ANALYZE")
        metrics.execute("DELETE FROM m WHERE ctid = '(0,1)'")
        other.execute("DELETE FROM m WHERE ctid = '(90,1)'")
        metrics.execute("COMMIT")
        with pytest.raises(psycopg.errors.SerializationFailure):
            other.execute("COMMIT")


def test_verification_notices_a_total_that_is_off_by_one_row(metrics):
    metrics.execute("""
        UPDATE pg_index SET indisready = false WHERE indexrelid = 'i'::regclass;
        INSERT INTO m SELECT * FROM source LIMIT 1;
        UPDATE pg_index SET indisready = true WHERE indexrelid = 'i'::regclass""")
    for total in ("count(*)", "sum(load)", "sum(cost)"):
        with pytest.raises(psycopg.Error, match="total 1 is not that of their rows"):
            rows(metrics, f"SELECT {total} FROM m GROUP BY host, {HOUR}")


def test_a_shard_behind_postgres_fdw_serves_them(cluster, metrics):
    info = metrics.info
    metrics.execute("CREATE VIEW scans AS SELECT pg_stat_get_xact_numscans('i'::regclass) AS n")
    metrics.execute(f"""
        CREATE EXTENSION postgres_fdw; CREATE SCHEMA far;
        CREATE SERVER shard FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{info.host}', port '{info.port}', dbname '{info.dbname}');
        CREATE USER MAPPING FOR PUBLIC SERVER shard OPTIONS (user '{info.user}');
        IMPORT FOREIGN SCHEMA public LIMIT TO (m, scans) FROM SERVER shard INTO far""")
    query = (
        "SELECT host, date_bin('1 h', ts, '2026-01-01'), "
        "avg(cpu) FROM {} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    with metrics.transaction():
        assert rows(metrics, query.format("far.m")) == scanned(metrics, query.format("m"))
        assert rows(metrics, "TABLE far.scans") == [(1,)]
