"""What a vacuum costs, and that the index recovers from deletes by itself."""

import threading
import time

import psycopg
import pytest

from harness.cluster import checked_cluster, resident_kb
from tests.postgres.index_support import (
    ORDERED_PAIRS,
    agrees,
    buffers,
    check,
    declare,
    fetched,
    info,
    needs_cascade,
    prefer_index,
    rows,
)

TABLE = """
CREATE TABLE t WITH (autovacuum_enabled = off) AS
SELECT n % {series} AS s, n AS ts, hashint4(n)::float8 AS v FROM generate_series(1, {rows}) n;
CREATE INDEX i ON t USING simenc (s, ts, v)"""
HIGH = "SELECT max(v) FROM t WHERE s = 0 AND ts > 5"


@pytest.fixture(scope="module")
def small():
    """A server whose buffers hold a tenth of the table."""
    settings = {"shared_buffers": "3MB", "autovacuum": "off", "autovacuum_freeze_max_age": "100000"}
    with checked_cluster(**settings) as running:
        with running.connect() as db:
            db.execute("CREATE EXTENSION simenc")
        yield running


@pytest.fixture
def tight(small):
    with small.connect() as db:
        yield db
        db.execute("RESET ALL; DROP TABLE t")


@pytest.mark.parametrize("series", [1, 100, 10000])
@pytest.mark.parametrize("deleted", ["ts < 40000", "hashint4(-ts) % 3 = 0"])
def test_a_vacuum_reads_the_table_a_few_times(tight, series, deleted):
    tight.execute(TABLE.format(series=series, rows=400_000))
    tight.execute("CREATE TABLE twin AS TABLE t; CREATE INDEX ON twin USING brin (ts)")
    tight.execute(f"DELETE FROM t WHERE {deleted}; DELETE FROM twin WHERE {deleted}")
    tight.execute("SET maintenance_work_mem = '2MB'")
    [(pages,)] = rows(tight, "SELECT pg_relation_size('t') / 8192")
    [(by_server, _)] = buffers(tight, "VACUUM twin", "twin")
    (of_table, _), (_, of_index) = buffers(tight, "VACUUM t", "t", "i")
    assert of_table - by_server + of_index <= 3 * pages
    tight.execute("DROP TABLE twin")
    check(tight, "i")
    prefer_index(tight)
    agrees(tight, HIGH)


def test_a_vacuum_keeps_to_its_ring_and_its_memory(small, tight):
    tight.execute(TABLE.format(series=100, rows=1_000_000))
    tight.execute("DELETE FROM t WHERE hashint4(-ts) % 4 = 0")
    with small.connect() as db:
        db.execute("CREATE TABLE cached AS SELECT generate_series(1, 5000)")
        db.execute("SET maintenance_work_mem = '8MB'; SELECT simenc_index_info('i'); TABLE cached")
        pid = db.info.backend_pid
        before = peak = resident_kb(pid)
        vacuuming = threading.Thread(target=db.execute, args=["VACUUM t"])
        vacuuming.start()
        while vacuuming.is_alive():
            peak = max(peak, resident_kb(pid))
        assert peak - before < 8192
        assert buffers(db, "TABLE cached", "cached")[0][1] == 0
        assert info(db, "dead_rows") < 2500


def test_vacuums_with_little_memory_keep_up_with_updates(db):
    db.execute(TABLE.format(series=100, rows=200_000) + "; SET maintenance_work_mem = '1MB'")
    for turn in range(8):
        db.execute(
            f"UPDATE t SET v = hashint4(ts + {turn}) WHERE hashint4(-ts * 9 - {turn}) % 5 = 0"
        )
        db.execute("VACUUM t")
    check(db, "i")
    size, runs = info(db, "bytes"), info(db, "runs")
    db.execute("REINDEX INDEX i")
    assert size <= 3 * info(db, "bytes")
    assert runs <= 2 * info(db, "runs")


def is_cleaning(cluster):
    with cluster.connect() as db:
        return ("cleaning up indexes",) in rows(db, "SELECT phase FROM pg_stat_progress_vacuum")


@pytest.mark.parametrize("stopped_by", ["cancel", "failsafe"])
def test_a_throttled_vacuum_stops(small, tight, stopped_by):
    tight.execute(TABLE.format(series=100, rows=200_000))
    tight.execute("DELETE FROM t WHERE hashint4(-ts) % 3 = 0")
    # Too little room to mend much, so that the next vacuum has only that to do.
    tight.execute("SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0")
    tight.execute("VACUUM t")
    dead, outcome = info(tight, "dead_rows"), []
    tight.execute("SET vacuum_cost_delay = 50; SET vacuum_cost_limit = 4")

    tight.execute("SET vacuum_failsafe_age = 0")

    def vacuum():
        try:
            outcome.append(tight.execute("VACUUM t").statusmessage)
        except psycopg.errors.QueryCanceled:
            outcome.append("cancelled")

    vacuuming = threading.Thread(target=vacuum)
    vacuuming.start()
    while not is_cleaning(small):
        time.sleep(0.05)
    if stopped_by == "cancel":
        tight.cancel()
    else:
        with small.connect() as other:
            other.execute("""DO $$ BEGIN FOR n IN 1 .. 110000 LOOP
                             PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$""")
    vacuuming.join()
    assert outcome == ["cancelled" if stopped_by == "cancel" else "VACUUM"]
    assert info(tight, "dead_rows") > dead * 0.9 > 10_000
    check(tight, "i")


@pytest.mark.parametrize("by", ["age", "series"])
def test_a_steady_window_levels_off(db, by):
    db.execute(TABLE.format(series=1, rows=0))
    sizes = []
    for turn in range(60):
        first, series = turn * 15000, "0" if by == "age" else f"{turn * 20}"
        db.execute(f"""INSERT INTO t SELECT {series} + abs(hashint4(n)) % 20, n, hashint4(-n)
                       FROM generate_series({first}, {first + 14999}) n""")
        old = f"ts < {first - 45000}" if by == "age" else f"s < {(turn - 3) * 20}"
        db.execute(f"DELETE FROM t WHERE {old}")
        db.execute("VACUUM t")
        sizes.append(info(db, "bytes"))
    check(db, "i")
    db.execute("REINDEX INDEX i")
    assert sizes[-1] <= min(sizes[20] * 1.2, 3 * info(db, "bytes")), sizes


def test_a_cursor_outlasts_the_reuse_of_its_pages(cluster, db):
    # Beside this btree, a search by position does not turn into a plain read.
    db.execute(TABLE.format(series=1, rows=20000) + "; CREATE INDEX ON t (s, ts); ANALYZE t")
    junk = "INSERT INTO t SELECT 0, abs(hashint4(n)) % 20000, n FROM generate_series(1, 30000) n"
    questions = [
        "SELECT ts FROM t WHERE s = 0 AND v > 0 ORDER BY ts",
        "SELECT v FROM t WHERE s = 0 ORDER BY v DESC",
    ]
    db.execute("SET simenc.force = on")
    wanted, found = [], [[], []]
    with cluster.connect(db.info.dbname) as other, db.transaction():
        for turn in range(4):
            with other.transaction(force_rollback=True):
                other.execute(junk)
            for number, query in enumerate(questions):
                if turn == 0:
                    wanted.append(declare(db, f"c{number}", query))
                found[number] += rows(db, f"FETCH {30 if turn < 3 else 'ALL'} FROM c{number}")
            size = info(other, "bytes")
            other.execute("VACUUM t")
            other.execute("VACUUM t")
        assert found == wanted
        with other.transaction(force_rollback=True):
            other.execute(junk)
        assert info(other, "bytes") < size * 1.2
    check(db, "i")


RISING = """
CREATE TABLE t WITH (autovacuum_enabled = off, fillfactor = 70) AS
SELECT n AS ts, n::float8 AS v FROM generate_series(1, 500000) n;
CREATE INDEX i ON t USING simenc (ts, v)"""


def test_a_vacuum_that_bypasses_the_indexes(db):
    db.execute(RISING)
    db.execute("VACUUM ANALYZE t")
    db.execute("DELETE FROM t WHERE ts <= 8000")
    told = []
    db.add_notice_handler(lambda notice: told.append(notice.message_primary))
    db.execute("VACUUM VERBOSE t")
    assert "index scan bypassed" in "".join(told)
    assert fetched(db, "SELECT min(v) FROM t") <= 2


@pytest.mark.parametrize(
    ("change", "query"),
    [
        ("DELETE FROM t WHERE ts <= 35000", "SELECT min(v) FROM t"),
        ("DELETE FROM t WHERE ts <= 35000", "SELECT ts FROM t WHERE v > 0 ORDER BY ts LIMIT 1"),
        ("UPDATE t SET v = 0 WHERE ts > 480000", "SELECT max(v) FROM t"),
        (
            "BEGIN; INSERT INTO t SELECT ts, v + 1e6 FROM t WHERE ts % 50 = 0; ABORT",
            "SELECT max(v) FROM t",
        ),
    ],
)
def test_a_query_pays_once_for_dead_rows(db, change, query):
    db.execute(f"{RISING}; ANALYZE t")
    db.execute(change)
    assert fetched(db, query) >= 10000
    assert fetched(db, query) <= 8
    agrees(db, query)
    check(db, "i")


def test_rows_that_somebody_sees_stay(cluster, db):
    db.execute(f"{RISING}; ANALYZE t")
    low = "SELECT min(v) FROM t"
    with cluster.connect(db.info.dbname) as old:
        old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
        db.execute("DELETE FROM t WHERE ts <= 3000")
        assert agrees(db, low) == agrees(db, low) == [(3001,)]
        assert agrees(old, low) == [(1,)]


def test_an_index_depends_on_the_order_of_its_columns(db):
    db.execute(ORDERED_PAIRS)
    db.execute("REINDEX INDEX CONCURRENTLY of_pairs")
    needs_cascade(db)


def test_a_vacuum_of_long_values_keeps_to_the_limit_of_temporary_files(db):
    db.execute("""
        CREATE TABLE t WITH (autovacuum_enabled = off) AS
        SELECT n AS ts, repeat(md5(n::text), 8) AS v FROM generate_series(1, 100000) n;
        CREATE INDEX i ON t USING simenc (ts, v);
        DELETE FROM t WHERE ts % 5 = 0;
        SET maintenance_work_mem = '1MB'; SET temp_file_limit = '10MB'""")
    for _ in range(2):
        db.execute("VACUUM t")
    assert info(db, "dead_rows") < 200
    check(db, "i")
