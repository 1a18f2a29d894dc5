"""Building, refusing, rewriting and recovering the index."""

import threading

import psycopg
import pytest

from harness.cluster import checked_cluster, resident_kb
from tests.postgres.index_support import HIGH, TICKS, agrees, check, rows

MORE = "INSERT INTO ticks SELECT id, symbol, ts + '1.5 s', price + 1 FROM ticks WHERE id % 5 = 0"


@pytest.mark.parametrize("partitioned", ["", "PARTITION BY HASH (i)"])
@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("INDEX ON t USING simenc (v)", "needs a position and a value"),
        ("INDEX ON t USING simenc ((v::numeric), i)", "cannot have type numeric"),
        ("INDEX ON t USING simenc (i, (i::text), v)", "cannot have type text"),
        ("INDEX ON t USING simenc (i, j)", "ordering operator for type json"),
        ("INDEX ON t USING simenc (i, v) INCLUDE (j)", "cannot include a column of type json"),
        ("INDEX ON t USING simenc (i, v) WITH (fillfactor = 50)", "no storage parameters"),
    ],
)
def test_refusals_have_hints(db, partitioned, definition, message):
    db.execute(f"CREATE TABLE t (i int, v float8, j json) {partitioned}")
    with pytest.raises(psycopg.Error, match=message) as raised:
        db.execute(f"CREATE {definition}")
    assert raised.value.diag.message_hint


def test_a_refused_concurrent_index_leaves_nothing(db):
    db.execute("CREATE TABLE t (i int, v float8)")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match=r"(?s)cannot be unique.*HINT"):
        db.execute("CREATE UNIQUE INDEX CONCURRENTLY ON t USING simenc (i, v)")
    assert rows(db, "SELECT FROM pg_indexes WHERE tablename = 't'") == []


@pytest.mark.parametrize("row", ["'a', 1, repeat('x', 601)", "repeat('x', 70000), 1, 'a'"])
def test_an_oversized_row_is_refused(db, row):
    db.execute("CREATE TABLE t (s text, i int, v text); CREATE INDEX i ON t USING simenc (s, i, v)")
    db.execute("""INSERT INTO t SELECT repeat(i % 9 || '', 598), i,
        repeat(md5(i::text), 18) || repeat('x', 24)
                  FROM generate_series(1, 2000) i""")
    for statement in ("", "DROP INDEX i; ; CREATE INDEX ON t USING simenc (s, i, v)"):
        before, _, after = statement.partition("; ;")
        with pytest.raises(psycopg.errors.ProgramLimitExceeded, match=r"(?s)the most is 600.*HINT"):
            db.execute(f"{before}; INSERT INTO t VALUES ({row}); {after}")
    check(db, "i")


def test_the_functions_take_only_simenc_indexes(db):
    for name in ("'pg_class'", "'pg_class_oid_index'", "0", "4000000000::oid"):
        with pytest.raises(psycopg.errors.WrongObjectType):
            db.execute(f"SELECT simenc_index_info({name})")


def test_info(db):
    db.execute(TICKS)
    info = "SELECT format, rows, bytes = pg_relation_size('ticks_simenc'), bytes_per_row < 1.5"
    assert rows(db, f"{info} FROM simenc_index_info('ticks_simenc')") == [(2, 100000, True, True)]
    db.execute("TRUNCATE ticks")
    assert rows(db, f"{info} FROM simenc_index_info('ticks_simenc')") == [(2, 0, True, None)]


def test_commands_that_rewrite(cluster, db):
    db.execute(TICKS)
    for command in (
        "REINDEX TABLE ticks",
        "VACUUM FULL ticks",
        "ALTER TABLE ticks ALTER price TYPE numeric(12, 2), ALTER symbol TYPE varchar(9)",
        "ALTER TABLE ticks SET UNLOGGED",
        "ALTER TABLE ticks SET LOGGED",
        "BEGIN; TRUNCATE ticks; ROLLBACK",
        "CREATE TABLE kept AS TABLE ticks; TRUNCATE ticks; "
        "INSERT INTO ticks TABLE kept; ANALYZE ticks",
    ):
        db.execute(command)
        db.execute(MORE.replace("% 5", "% 50"))
        agrees(db, HIGH)
        check(db)
    name = db.info.dbname
    db.execute(f"CREATE DATABASE {name}_copy")
    dump = cluster.client("pg_dump", database=name)
    cluster.client("psql", "-Xq", "-v", "ON_ERROR_STOP=1", database=f"{name}_copy", stdin=dump)
    with cluster.connect(f"{name}_copy") as copy:
        copy.execute("ANALYZE")
        assert agrees(copy, HIGH) == rows(db, HIGH)


def test_temporary_tables_and_copy(db):
    db.execute("CREATE TEMP TABLE t (i int, v float8) ON COMMIT DELETE ROWS")
    db.execute("CREATE INDEX i ON t USING simenc (i, v)")
    for _ in range(2):
        with db.transaction():
            with db.cursor().copy("COPY t FROM STDIN") as copy:
                copy.write("".join(f"{i}\t{i * 7919 % 1000}\n" for i in range(20000)))
            assert agrees(db, "SELECT max(v) FROM t WHERE i > 5") == [(999,)]
            check(db, "i")


@pytest.mark.parametrize("series", [1000, 500_000, 1_500_000])
def test_a_build_keeps_to_its_memory_reports_progress_and_can_be_cancelled(cluster, db, series):
    db.execute(
        f"CREATE TABLE t AS SELECT i % {series} AS s, -i AS i, random() v "
        "FROM generate_series(1, 1500000) i"
    )
    db.execute("SET maintenance_work_mem = '4MB'")
    create, pid = "CREATE INDEX i ON t USING simenc (s, i, v)", db.info.backend_pid
    before, peak, phases = resident_kb(pid), 0, set()
    building = threading.Thread(target=db.execute, args=[create])
    with cluster.connect(db.info.dbname) as watcher:
        building.start()
        while building.is_alive():
            peak = max(peak, resident_kb(pid))
            phases |= set(rows(watcher, "SELECT phase FROM pg_stat_progress_create_index"))
    assert {
        ("building index: scanning table",),
        ("building index: loading tuples in tree",),
    } <= phases
    assert peak - before < 8000
    check(db, "i")
    db.execute("SET statement_timeout = 50")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute("REINDEX INDEX i")


def test_vacuum_removes_rows_and_tightens_bounds(db):
    db.execute(TICKS)
    db.execute("DELETE FROM ticks WHERE symbol = 'S1' AND id % 3 > 0")
    db.execute(
        "CREATE INDEX ON ticks (id); CREATE INDEX ON ticks (ts); "
        "SET min_parallel_index_scan_size = 0"
    )
    db.execute("VACUUM (PARALLEL 2) ticks")
    counts = "SELECT rows, dead_rows FROM simenc_index_info('ticks_simenc')"
    assert rows(db, counts) == [(*rows(db, "SELECT count(*) FROM ticks")[0], 0)]
    agrees(db, HIGH)


@pytest.mark.parametrize("wal_level", ["replica", "minimal"])
def test_recovery(wal_level):
    settings = {
        "wal_level": wal_level,
        "max_wal_senders": "0",
        "wal_consistency_checking": "generic",
    }
    with checked_cluster(**settings) as cluster:
        with cluster.connect() as db:
            db.execute("CREATE EXTENSION simenc;" + TICKS)
            db.execute(
                "CREATE UNLOGGED TABLE lost (LIKE ticks INCLUDING INDEXES); "
                "INSERT INTO lost TABLE ticks"
            )
            db.execute(MORE.replace("% 5", "% 25") + "; DELETE FROM ticks WHERE id % 7 = 0")
            db.execute("VACUUM ticks")
            db.execute(MORE.replace("% 5", "% 25"))
            high = agrees(db, HIGH)
        cluster.stop()
        cluster.start()
        with cluster.connect() as db:
            assert agrees(db, HIGH) == high
            check(db)
            db.execute("INSERT INTO lost TABLE ticks")
            check(db, "lost_symbol_ts_price_idx")
        assert cluster.crashes() == []


DAMAGES = {
    "a flipped bit": lambda data: data[:8300] + bytes([data[8300] ^ 1]) + data[8301:],
    "a zeroed root": lambda data: data[:8192] + bytes(8192) + data[16384:],
    "garbage in the leaves": lambda data: data[:16384] + b"\xab" * (len(data) - 16384),
    "no metapage": lambda data: data[8192:],
    "swapped pages": lambda data: data[:16384] + data[24576:] + data[16384:24576],
    "cut short": lambda data: data[:16384],
    "empty": lambda data: b"",
}


def test_damage_says_reindex():
    with checked_cluster(autovacuum="off") as cluster:
        with cluster.connect() as db:
            db.execute("CREATE EXTENSION simenc;" + TICKS)
            high = agrees(db, HIGH)
        for damage in DAMAGES.values():
            with cluster.connect() as db:
                [(path,)] = rows(db, "SELECT pg_relation_filepath('ticks_simenc')")
            cluster.stop("fast")
            (cluster.data / path).write_bytes(damage((cluster.data / path).read_bytes()))
            cluster.start()
            with cluster.connect() as db:
                for statement in (
                    HIGH,
                    MORE,
                    "VACUUM ticks",
                    "SELECT simenc_index_check('ticks_simenc')",
                ):
                    with pytest.raises(psycopg.errors.InternalError, match="REINDEX"):
                        db.execute(statement)
                db.execute("REINDEX INDEX ticks_simenc")
                assert agrees(db, HIGH) == high
        assert cluster.crashes() == []


@pytest.mark.parametrize(
    ("lie", "message"),
    [
        (
            "CREATE OR REPLACE FUNCTION f(v int) RETURNS int IMMUTABLE LANGUAGE plpgsql "
            "AS 'BEGIN RETURN -v; END'",
            "outside the bounds",
        ),
        (
            "CREATE OR REPLACE FUNCTION f(v int) RETURNS int IMMUTABLE LANGUAGE plpgsql "
            "AS 'BEGIN RETURN 99 - v; END'",
            "another rank",
        ),
        (
            """UPDATE pg_index SET indisready = false WHERE indexrelid = 'i'::regclass; COMMIT;
               INSERT INTO t VALUES (1, 1);
               UPDATE pg_index SET indisready = true WHERE indexrelid = 'i'::regclass""",
            "500 visible rows in place of that one's 501",
        ),
    ],
    ids=["bounds", "ranks", "rows"],
)
def test_the_check_finds_a_table_that_differs(db, lie, message):
    db.execute("""
        CREATE FUNCTION f(v int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN v; END';
        CREATE TABLE t AS SELECT i, i * 37 % 100 AS v FROM generate_series(1, 500) i;
        CREATE INDEX i ON t USING simenc (i, f(v))""")
    check(db, "i")
    db.execute(lie)
    with pytest.raises(psycopg.errors.IndexCorrupted, match=message):
        check(db, "i")


@pytest.mark.parametrize("function", ["simenc_index_info", "simenc_index_check"])
def test_a_table_that_citus_has_distributed(db, function):
    db.execute("""
        CREATE TABLE t (ts int, v int); CREATE TABLE local (LIKE t);
        CREATE INDEX i ON t USING simenc (ts, v); CREATE INDEX j ON local USING simenc (ts, v);
        SET allow_system_table_mods = on;
        CREATE TABLE pg_catalog.pg_dist_partition AS SELECT 't'::regclass AS logicalrelid""")
    with pytest.raises(psycopg.errors.FeatureNotSupported, match="rows are in the shards"):
        db.execute(f"SELECT {function}('i')")
    assert len(rows(db, f"SELECT {function}('j')")) == 1
