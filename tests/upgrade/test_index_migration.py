"""Indexes of release 0.2.0 go on under today's library, and come to reuse their pages."""

import contextlib
import threading
import time

import psycopg

from harness.cluster import released_extension, staged_extension, throwaway_cluster
from tests.postgres.index_support import ORDERED_PAIRS, agrees, check, info, needs_cascade, rows

TABLE = """
CREATE EXTENSION simenc;
CREATE FUNCTION own(v float8) RETURNS float8 IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN -v; END';
CREATE TABLE t (s int, ts int, v float8);
CREATE INDEX i ON t USING simenc (s, ts, v);
CREATE INDEX cents ON t USING simenc (ts, round(v::numeric, 2));
CREATE INDEX opaque ON t USING simenc (s, ts, own(v))"""
INDEXES = ["i", "cents", "opaque"]
QUESTIONS = [
    "SELECT min(v), max(v) FROM t WHERE s = 3",
    "SELECT ts FROM t WHERE s = 7 AND v > 990 ORDER BY ts LIMIT 5",
    "SELECT max(round(v::numeric, 2)) FROM t",
    "SELECT max(own(v)) FROM t WHERE s = 5",
]


def slide(db, turns):
    """Moves a window of 60,000 rows on."""
    for _ in range(turns):
        [(last,)] = rows(db, "SELECT coalesce(max(ts), 0) FROM t")
        db.execute(f"""INSERT INTO t
                       SELECT abs(hashint4(n)) % 8, n, abs(hashint4(-n)) % 100000 / 100.0
                       FROM generate_series({last + 1}, {last + 20000}) n""")
        db.execute(f"DELETE FROM t WHERE ts <= {last - 40000}")
        db.execute("VACUUM ANALYZE t")


def formats(primary, standby):
    """Asserts that both servers answer, and gives the formats of the indexes."""
    standby.catch_up(primary)
    found = set()
    for server in (primary, standby):
        with server.connect() as db:
            for question in QUESTIONS:
                agrees(db, question)
            for index in INDEXES:
                check(db, index)
                found.add(info(db, "format", index))
    return found


def crash_among_the_merges(primary):
    def vacuum():
        with contextlib.suppress(psycopg.OperationalError), primary.connect() as db:
            db.execute("SET vacuum_cost_delay = 5; SET vacuum_cost_limit = 10")
            db.execute("VACUUM t")

    with primary.connect() as db:
        [(path,)] = rows(db, "SELECT pg_relation_filepath('i')")
        vacuuming = threading.Thread(target=vacuum)
        vacuuming.start()
        # The root's stamp is odd from a vacuum's first merge to its last.
        while (primary.data / path).read_bytes()[8192 + 20] % 2 == 0:
            assert vacuuming.is_alive()
            db.execute("CHECKPOINT")
        time.sleep(0.1)
        db.execute("SELECT pg_logical_emit_message(true, 'simenc', '')")
    primary.stop()
    vacuuming.join()
    assert (primary.data / path).read_bytes()[8192 + 20] % 2 == 1
    primary.start()


def test_migration():
    old = released_extension("0.2.0")
    settings = {
        "autovacuum": "off",
        "wal_consistency_checking": "generic",
        "wal_keep_size": "4GB",
        "wal_retrieve_retry_interval": "100ms",
    }
    with throwaway_cluster(old, **settings) as primary:
        with primary.connect() as db:
            db.execute(f"{TABLE}; {ORDERED_PAIRS}")
            slide(db, 12)
        with throwaway_cluster(old, primary) as standby:
            assert formats(primary, standby) == {1}

            # The standby still has the old library.
            primary.install(staged_extension())
            with primary.connect() as db:
                slide(db, 2)
                db.execute("REINDEX INDEX cents")
            assert formats(primary, standby) == {1}

            standby.install(staged_extension())
            with primary.connect() as db:
                db.execute("ALTER EXTENSION simenc UPDATE")
                needs_cascade(db)
            crash_among_the_merges(primary)
            assert formats(primary, standby) == {1, 2}

            with primary.connect() as db:
                slide(db, 1)
                size = info(db, "bytes")
                slide(db, 12)
                assert info(db, "bytes") == size
            assert formats(primary, standby) == {2}
            assert primary.crashes() + standby.crashes() == []


def test_the_last_release_reads_what_this_one_has_written_without_include():
    with throwaway_cluster(autovacuum="off") as cluster:
        with cluster.connect() as db:
            db.execute(TABLE.replace("EXTENSION simenc", "EXTENSION simenc VERSION '0.3.0'"))
            slide(db, 5)
            # A counter leaves slack in the bounds.
            db.execute("INSERT INTO t SELECT n % 8, n, n FROM generate_series(200000, 209000) n")
        cluster.install(released_extension("0.3.0"))
        with cluster.connect() as db:
            for turns in (0, 1):
                slide(db, turns)
                for index in INDEXES:
                    check(db, index)
                    assert info(db, "format", index) == 2
                for question in (QUESTIONS[0], *QUESTIONS[2:]):
                    agrees(db, question)
        assert cluster.crashes() == []
