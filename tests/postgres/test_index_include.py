"""An index with INCLUDE gives the table's values to the bit, and asks the table only in doubt."""

import re

import psycopg
import pytest

from harness.cluster import checked_cluster
from tests.postgres.index_support import (
    NODE,
    agrees,
    buffers,
    check,
    declare,
    info,
    plan,
    rows,
    scanned,
)

METRICS = """
SELECT setseed(0.25);
CREATE TABLE m (host text, ts timestamptz, cpu float8, mem int, cost numeric, up bool, note text)
    WITH (autovacuum_enabled = off, fillfactor = 90);
CREATE VIEW source AS
SELECT 'h' || i % 5 AS host, timestamptz '2026-01-01' + (i + random()) * interval '1 s' AS ts,
       CASE WHEN i % 50 > 3 THEN round(random() * 1e6) / 1e4 END AS cpu, i * 7919 % 100003 AS mem,
       round(random()::numeric * 1000, 2 + i % 3) AS cost, i % 777 > 0 AS up, 'n' || i AS note
FROM generate_series(1, 60000) i;
INSERT INTO m TABLE source;
CREATE INDEX i ON m USING simenc (host, ts) INCLUDE (cpu, mem, cost, up)"""
HOURS = "ts >= '2026-01-01 01:00' AND ts < '2026-01-01 09:00'"
RANGE = f"SELECT ts, cpu, mem, cost, up FROM m WHERE host = 'h1' AND {HOURS} ORDER BY ts"
SERVED = [
    RANGE,
    f"{RANGE} DESC",
    "SELECT host, ts, cpu, cost FROM m WHERE host = 'h2' ORDER BY ts DESC LIMIT 1",
    "SELECT DISTINCT ON (host) host, ts, mem FROM m ORDER BY host, ts DESC",
    *(
        f"SELECT min({v}), max({v}) FROM m WHERE host = 'h3' AND {HOURS}"
        for v in ("cpu", "mem", "cost")
    ),
    "SELECT host, bool_and(up) FROM m GROUP BY 1 ORDER BY 1",
    """SELECT host, date_trunc('hour', ts), max(cpu), min(mem), max(cost), min(cost), max(ts)
       FROM m GROUP BY 1, 2 ORDER BY 1, 2""",
    "SELECT max(cpu), max(mem), min(cost) FROM m",
    "SELECT ts, cpu FROM m WHERE host = 'h0' ORDER BY cpu DESC, ts LIMIT 1500",
    "SELECT ts, cost FROM m WHERE host = 'h4' ORDER BY cost, ts LIMIT 10",
    "SELECT ts, mem FROM m WHERE host = 'h4' AND cost > 999 AND mem > 9 ORDER BY ts LIMIT 3",
    "SELECT ts FROM m WHERE host = 'h1' AND cpu IS NULL ORDER BY ts DESC LIMIT 20",
    "SELECT host, ts FROM m WHERE mem BETWEEN 500 AND 510 ORDER BY ts",
    """SELECT h, last.* FROM unnest('{h1,h3,h9}'::text[]) h, LATERAL
       (SELECT ts, cpu FROM m WHERE host = h ORDER BY ts DESC LIMIT 2) last ORDER BY 1, 2""",
]


@pytest.fixture
def metrics(db):
    db.execute(METRICS)
    db.execute("VACUUM ANALYZE m")
    return db


def heap_fetches(db, query):
    counts = re.findall(r"Heap Fetches: (\d+)", plan(db, query, "ANALYZE"))
    assert counts, plan(db, query)
    return sum(map(int, counts))


def test_it_serves_each_column_without_the_table(metrics):
    assert info(metrics, "format") == 3
    for query in SERVED:
        agrees(metrics, query)
        assert heap_fetches(metrics, query) == 0, query
    metrics.execute("SET simenc.verify = off")
    assert buffers(metrics, RANGE, "m")[0][0] <= 1
    other = "SELECT note FROM m WHERE host = 'h2' ORDER BY cpu LIMIT 1"
    agrees(metrics, other)
    assert "Rows Fetched: 1\n" in plan(metrics, other, "ANALYZE")


def test_only_the_pages_that_have_changed_are_in_doubt(metrics):
    metrics.execute("SET simenc.force = on")
    metrics.execute("UPDATE m SET note = 'hot' WHERE mem % 1000 = 1")
    metrics.execute("UPDATE m SET cpu = 1000 + mem WHERE mem % 1000 = 2")
    metrics.execute("DELETE FROM m WHERE mem % 1000 = 3 OR mem > 99990")
    with metrics.transaction(force_rollback=True):
        metrics.execute("INSERT INTO m SELECT host, ts, 1e9, -1, -1 FROM source LIMIT 20000")
    for query in SERVED:
        agrees(metrics, query)
    assert 100 < heap_fetches(metrics, RANGE) < len(rows(metrics, RANGE))
    metrics.execute("VACUUM (INDEX_CLEANUP on) m")
    for query in SERVED:
        agrees(metrics, query)
    assert heap_fetches(metrics, RANGE) == 0
    check(metrics, "i")


EDGES = {
    "smallint": "-32768, 32767, 0, -1",
    "integer": "-2147483648, 2147483647, 0, -1",
    "bigint": "-9223372036854775808, 9223372036854775807, 9223372036854775000, 0, -1",
    "real": "-0, 0, NaN, -NaN, Infinity, -Infinity, 1e-45, 3.4028235e38, 0.1, -7.25, 16777217",
    "float8": "-0, 0, NaN, -NaN, Infinity, -Infinity, 5e-324, 1.7976931348623157e308, 0.1, -7.25",
    "numeric": "0, 0.00, 1.0, 1.00, -1.50, NaN, Infinity, -Infinity, 1e-70, -9e300, 1e18, "
    "9223372036854775807, -9223372036854775808, 0.333333333333333333333, 9999999999999999999999.5",
    "boolean": "t, f",
    "date": "-infinity, infinity, 4713-01-01 BC, 2026-01-01",
    "timestamp": "-infinity, infinity, 294276-12-31 23:59:59.999999, 2026-01-01",
    "timestamptz": "-infinity, infinity, 2026-01-01 00:00:00.000001",
    "celsius": "-273.1, 20.5, 20",
}


@pytest.mark.parametrize("name", EDGES)
def test_values_come_back_to_the_bit(db, name):
    send = {"float8": "float8", "real": "float4"}.get(name)
    shown = f"{send}send(v), {send}send(w)" if send else "v::text, w::text"
    source = f"""SELECT i, edge[1 + i * i / 7 % (cardinality(edge) + 1)],
                        edge[CASE WHEN i % 97 = 0 THEN i / 97 % 16 ELSE cardinality(edge) END]
                 FROM CAST('{{{EDGES[name]}}}' AS {name}[]) edge, generate_series"""
    db.execute(f"""
        CREATE DOMAIN celsius AS numeric(4, 1) CHECK (VALUE > -274);
        CREATE TABLE t (n int, v {name}, w {name});
        INSERT INTO t {source}(1, 2000) i;
        CREATE INDEX i ON t USING simenc (n) INCLUDE (v, w);
        INSERT INTO t {source}(2001, 3500) i;
        SET simenc.force = on""")
    for options in ("INDEX_CLEANUP off", "ANALYZE"):
        db.execute(f"VACUUM ({options}) t")
        check(db, "i")
        for order in ("n", "v, n", "w DESC, n DESC", "v DESC NULLS LAST, n"):
            query = f"SELECT n, {shown} FROM t WHERE n > 0 ORDER BY {order} LIMIT 9999"
            assert len(agrees(db, query)) == 3500
        assert heap_fetches(db, f"SELECT {shown} FROM t WHERE n > 0 ORDER BY n") == 0


@pytest.mark.parametrize(
    ("series", "twins"),
    [
        ("numeric", "1.0, 1.00"),
        ("float8", "0, -0"),
        ("bpchar", '"a", "a  "'),
        ("interval", "1 day, 24:00"),
    ],
)
def test_equal_keys_keep_their_own_looks(db, series, twins):
    db.execute(f"""
        CREATE TABLE t AS SELECT ('{{{twins}}}'::{series}[])[1 + i % 2] AS s,
            CASE i % 500 WHEN 0 THEN '-0' WHEN 1 THEN 'NaN' WHEN 2 THEN NULL
                ELSE i::float8 END AS x,
            i AS v FROM generate_series(1, 3000) i;
        CREATE INDEX i ON t USING simenc (s, x) INCLUDE (v);
        SET simenc.force = on""")
    db.execute("VACUUM ANALYZE t")
    query = f"""SELECT concat(s, '|'), x::text, v FROM t WHERE s = ('{{{twins}}}'::{series}[])[1]
                ORDER BY v LIMIT 5000"""
    assert len({look for look, _, _ in agrees(db, query)}) == 2
    assert heap_fetches(db, query) == 0
    check(db, "i")


def test_events_without_a_value_store_their_times_once(db):
    db.execute("""
        CREATE TABLE e AS SELECT timestamptz '2026-01-01' + (i + random()) * interval '1 s' AS ts
        FROM generate_series(1, 100000) i;
        CREATE INDEX i ON e USING simenc (ts) INCLUDE (ts)""")
    db.execute("VACUUM ANALYZE e")
    assert info(db, "bytes_per_row") < 4
    assert heap_fetches(db, "SELECT date_trunc('hour', ts), min(ts) FROM e GROUP BY 1") == 0
    agrees(db, "SELECT ts FROM e WHERE ts < '2026-01-01 07:00' ORDER BY ts DESC LIMIT 2")


def test_it_takes_as_many_columns_as_the_server(db):
    names = [f"v{number}" for number in range(31)]
    values = ", ".join(f"random()::numeric / 3 AS {name}" for name in names)
    db.execute(f"""
        CREATE TABLE t AS SELECT n, {values} FROM generate_series(1, 1500) n;
        CREATE INDEX i ON t USING simenc (n) INCLUDE ({", ".join(names)});
        INSERT INTO t SELECT n / 2, {values} FROM generate_series(1, 4000) n;
        SET simenc.force = on""")
    db.execute("VACUUM ANALYZE t")
    check(db, "i")
    agrees(db, f"SELECT {', '.join(f'max({name})' for name in names)} FROM t")


def test_a_partial_index_needs_no_column_of_its_predicate(metrics):
    metrics.execute("""
        DROP INDEX i;
        CREATE INDEX i ON m USING simenc (host, ts) INCLUDE (cpu) WHERE note > 'n3'""")
    query = "SELECT host, max(cpu) FROM m WHERE note > 'n3' GROUP BY 1 ORDER BY 1"
    agrees(metrics, query)
    assert heap_fetches(metrics, query) == 0
    agrees(metrics, "SELECT ts FROM m WHERE host = 'h1' AND note > 'n5' ORDER BY ts LIMIT 3")


def test_a_scan_that_gives_up_stays_off_the_table(metrics):
    metrics.execute("SET simenc.force = on")
    for query in (
        "SELECT host, max(cpu) FROM m WHERE mem % 9000 = 1 GROUP BY 1 ORDER BY 1",
        "SELECT ts, cpu FROM m WHERE host = 'h1' AND mem % 2 = 1 ORDER BY cpu, ts",
    ):
        agrees(metrics, query)
        assert heap_fetches(metrics, query) == 0


def test_cursors_scroll_and_outlast_a_vacuum(cluster, metrics):
    wanted, distinct = scanned(metrics, RANGE), RANGE.replace("SELECT", "SELECT DISTINCT ON (ts)")
    with metrics.transaction():
        metrics.execute(f"DECLARE back SCROLL CURSOR FOR {RANGE}")
        assert rows(metrics, "FETCH 600 FROM back") == wanted[:600]
        assert rows(metrics, "FETCH BACKWARD 599 FROM back") == wanted[598::-1]
    with metrics.transaction(force_rollback=True):
        metrics.execute("INSERT INTO m SELECT host, ts, -1, -1 FROM source")
    metrics.execute("SET simenc.force = on")
    with metrics.transaction(), cluster.connect(metrics.info.dbname) as other:
        assert declare(metrics, "c", distinct) == wanted
        found = rows(metrics, "FETCH 1 FROM c")
        # The cursor has a copy of a leaf whose dead rows now leave all-visible pages.
        other.execute("VACUUM (TRUNCATE off) m")
        assert found + rows(metrics, "FETCH ALL FROM c") == wanted


def test_a_cursor_updates_its_current_row_after_a_hot_update(metrics):
    query = "SELECT ts, mem FROM m WHERE host = 'h1' AND ts >= '2026-01-01 01:00' ORDER BY ts"
    metrics.execute("UPDATE m SET note = 'hot' WHERE note = 'n3601'")
    metrics.execute("VACUUM m")
    with metrics.transaction():
        declare(metrics, "c", query)
        metrics.execute("FETCH c")
        assert rows(metrics, "DELETE FROM m WHERE CURRENT OF c RETURNING note") == [("hot",)]


def test_serializable_sees_the_delete_of_a_row_that_it_has_not_fetched(cluster, metrics):
    metrics.execute("SET simenc.verify = off; CREATE TABLE log (n int)")
    with cluster.connect(metrics.info.dbname) as other:
        for db in (metrics, other):
            db.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
        assert heap_fetches(metrics, RANGE) == 0
        other.execute("TABLE log; DELETE FROM m WHERE note = 'n10001'")
        metrics.execute("INSERT INTO log VALUES (1); COMMIT")
        with pytest.raises(psycopg.errors.SerializationFailure):
            other.execute("COMMIT")


def test_upkeep_on_partitions_with_late_rows_and_months_of_deletes(metrics):
    metrics.execute("""
        CREATE TABLE p (LIKE m) PARTITION BY LIST (host);
        CREATE TABLE p1 (gone int, note text, up bool, cost numeric, mem int, cpu float8,
                         ts timestamptz, host text);
        ALTER TABLE p1 DROP gone;
        ALTER TABLE p ATTACH PARTITION p1 FOR VALUES IN ('h1');
        CREATE TABLE p2 PARTITION OF p DEFAULT;
        CREATE INDEX j ON p USING simenc (host, ts) INCLUDE (cpu, mem, cost, up);
        INSERT INTO p SELECT * FROM m ORDER BY random()""")
    sizes = []
    for day in range(1, 7):
        metrics.execute(f"""
            INSERT INTO p SELECT host, ts + interval '{day} days', cpu, mem, cost, up FROM m;
            DELETE FROM p WHERE ts < timestamptz '2026-01-01' + interval '{day - 1} days'
                             OR mem % 100 = {day}""")
        metrics.execute("VACUUM ANALYZE p")
        sizes.append(info(metrics, "bytes", "j"))
    assert sizes[-1] <= 1.15 * sizes[2], sizes
    metrics.execute("REINDEX INDEX CONCURRENTLY p1_host_ts_cpu_mem_cost_up_idx")
    check(metrics, "j")
    assert info(metrics, "rows", "j") == rows(metrics, "SELECT count(*) FROM p")[0][0]
    query = "SELECT host, max(cpu), min(cost), max(ts) FROM p GROUP BY 1 ORDER BY 1"
    agrees(metrics, query)
    assert heap_fetches(metrics, query) == 0


def test_a_vacuum_after_appends_reads_only_their_pages(metrics):
    metrics.execute("INSERT INTO m SELECT host, ts + '1 day', cpu, mem FROM m WHERE mem < 500")
    loose = info(metrics, "loose_rows")
    [(asked, _)] = buffers(metrics, "VACUUM m", "i")
    assert asked < info(metrics, "bytes") / 8192 / 2
    assert info(metrics, "loose_rows") < loose
    assert buffers(metrics, "VACUUM m", "i")[0][0] <= 3
    check(metrics, "i")


def test_the_check_and_verification_find_a_value_that_differs(metrics):
    # A vacuum must not take the table for one without any index.
    metrics.execute("""
        CREATE INDEX ON m (up) WHERE NOT up;
        UPDATE pg_index SET indisready = false, indislive = false WHERE indexrelid = 'i'::regclass;
        ALTER TABLE m SET (fillfactor = 90)""")
    metrics.execute("UPDATE m SET cost = cost * 1.0 WHERE note = 'n10001'")
    metrics.execute("VACUUM m")
    metrics.execute("""
        UPDATE pg_index SET indisready = true, indislive = true WHERE indexrelid = 'i'::regclass;
        ALTER TABLE m SET (fillfactor = 90)""")
    with pytest.raises(psycopg.errors.IndexCorrupted, match="it has another value"):
        check(metrics, "i")
    with pytest.raises(psycopg.errors.InternalError_, match="with another value"):
        rows(metrics, RANGE)


def test_a_standby_and_a_crash_keep_the_values():
    with checked_cluster(autovacuum="off") as primary, checked_cluster(primary) as standby:
        with primary.connect() as db:
            db.execute(f"CREATE EXTENSION simenc; {METRICS}; INSERT INTO m TABLE source")
            db.execute("DELETE FROM m WHERE mem % 7 = 0")
            db.execute("VACUUM ANALYZE m")
            db.execute("INSERT INTO m SELECT host, ts + '1 day', cpu FROM source LIMIT 3000")
        standby.catch_up(primary)
        primary.stop()
        primary.start()
        for server in (primary, standby):
            with server.connect() as db:
                check(db, "i")
                assert 0 < heap_fetches(db, RANGE) < len(agrees(db, RANGE)) / 2


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("(host, ts) INCLUDE (cpu, note)", "cannot include a column of type text"),
        ("(host, ts) INCLUDE (doc)", "cannot include a column of type json"),
        ("(ts, host) INCLUDE (cpu)", "position of a simenc index cannot have type text"),
    ],
)
def test_other_types_are_refused_with_a_hint(db, definition, message):
    db.execute("CREATE TABLE m (host text, ts date, cpu real, note text, doc json)")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=message) as refusal:
        db.execute(f"CREATE INDEX CONCURRENTLY i ON m USING simenc {definition}")
    assert refusal.value.diag.message_hint
    assert rows(db, "SELECT to_regclass('i')") == [(None,)]


def test_a_row_that_is_too_large_is_refused(metrics):
    for digits in (5000, 131072):
        with pytest.raises(psycopg.errors.ProgramLimitExceeded, match="cannot hold a row of"):
            metrics.execute(f"INSERT INTO m (cost) VALUES (repeat('7', {digits})::numeric)")
    metrics.execute("""INSERT INTO m SELECT host, ts, 0, 0, (repeat('7', 3900) || mem)::numeric
                       FROM m WHERE mem < 300""")
    check(metrics, "i")
    agrees(metrics, "SELECT max(cost) FROM m WHERE host = 'h1'")


def test_it_waits_for_the_extension_to_be_updated(db):
    db.execute("DROP EXTENSION simenc; CREATE EXTENSION simenc VERSION '0.3.0'")
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="ALTER EXTENSION"):
        db.execute(METRICS)
    db.execute(f"ALTER EXTENSION simenc UPDATE; {METRICS}; ANALYZE m")
    assert NODE in plan(db, SERVED[2])


@pytest.mark.parametrize(
    ("definition", "spelling"),
    [
        ("(host, ts, high, low)", "(host, ts) INCLUDE (high, low)"),
        ("(ts, host, high)", "(host, ts, high)"),
        ("(host, ts, high) INCLUDE (low)", "(host, ts) INCLUDE (high, low)"),
        ("(host, n, high, low)", "(host, n) INCLUDE (high, low)"),
        ("(host, ts, high, (n::text))", "(host, (n::text), ts) INCLUDE (high)"),
        ("(host, ts)", "(host, ts) INCLUDE (ts)"),
        ("(n, ts, high)", "such as an id"),
        ("(host, ts, high)", None),
        ("(host, n) INCLUDE (high, ts)", None),
        ("((ts::date), ts, high)", None),
    ],
)
@pytest.mark.parametrize("is_partitioned", [False, True])
def test_a_likely_mistake_gets_one_warning(db, definition, spelling, is_partitioned):
    parts = """PARTITION BY HASH (n);
        CREATE TABLE b0 PARTITION OF b FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE b1 PARTITION OF b FOR VALUES WITH (MODULUS 2, REMAINDER 1)"""
    db.execute(f"""
        CREATE TABLE b (host int, n int, ts timestamp, high real, low real)
            {parts * is_partitioned};
        INSERT INTO b SELECT n % 9, n, timestamp '2026-01-01' + n * interval '1 min', n, n
        FROM generate_series(1, 4000) n""")
    hints = []
    db.add_notice_handler(lambda notice: hints.append((notice.severity, notice.message_hint)))
    db.execute(f"CREATE INDEX ON b USING simenc {definition}")
    # A partition by time may have only one row of each series so far.
    is_warned = spelling and not (is_partitioned and "id" in spelling)
    assert [(level, spelling in hint) for level, hint in hints] == [("WARNING", True)] * bool(
        is_warned
    )


@pytest.mark.parametrize("definition", ["(s, n, v)", "(s, n) INCLUDE (v)"])
@pytest.mark.parametrize("kind", ["bigint", "float8", "numeric"])
def test_a_counter_writes_no_more_log_than_noise(db, definition, kind):
    written = []
    for value in ("n * 7", "n * 7919 % 100003"):
        db.execute(f"""
            DROP TABLE IF EXISTS t;
            CREATE TABLE t AS SELECT n % 10 AS s, n, ({value})::{kind} AS v
            FROM generate_series(1, 200000) n;
            CREATE INDEX i ON t USING simenc {definition}""")
        insert = f"INSERT INTO t SELECT n % 10, n, {value} FROM generate_series(200001, 220000) n"
        written.append(int(re.findall(r"bytes=(\d+)", plan(db, insert, "ANALYZE, WAL"))[0]))
        check(db, "i")
    assert written[0] < 1.15 * written[1], written
