"""A standby answers rightly while the primary frees pages and sweeps rows."""

import contextlib
import time

import psycopg
import pytest

from harness.cluster import checked_cluster
from tests.postgres.index_support import NODE, agrees, check, declare, fetched, info, plan, rows

TABLE = """
CREATE EXTENSION simenc;
CREATE TABLE t WITH (fillfactor = 70) AS
SELECT n AS ts, n::float8 AS v FROM generate_series(1, 30000) n;
CREATE INDEX i ON t USING simenc (ts, v);
CREATE UNLOGGED TABLE lost (LIKE t INCLUDING INDEXES);
ANALYZE t"""
LOW = "SELECT min(v) FROM t"


@contextlib.contextmanager
def servers(feedback):
    settings = {
        "autovacuum": "off",
        "wal_consistency_checking": "generic",
        "hot_standby_feedback": feedback,
        "wal_receiver_status_interval": "1",
        "max_standby_streaming_delay": "0",
    }
    with checked_cluster(**settings) as primary, primary.connect() as db:
        db.execute(TABLE)
        with checked_cluster(primary) as standby, standby.connect() as replica:
            yield db, replica, lambda: standby.catch_up(primary)
            assert primary.crashes() + standby.crashes() == []


def wait_for_feedback(db):
    while not rows(db, "SELECT FROM pg_stat_replication WHERE backend_xmin IS NOT NULL"):
        time.sleep(0.1)


@pytest.mark.parametrize("feedback", ["on", "off"])
def test_a_cursor_outlasts_the_reuse_of_its_pages(feedback):
    junk = "INSERT INTO t SELECT abs(hashint4(n)) % 30000, n FROM generate_series(1, 40000) n"
    query, found = "SELECT ts FROM t WHERE v > 9 ORDER BY ts", []
    with servers(feedback) as (db, replica, catch_up):
        # Otherwise a vacuum would meet the standby's snapshot, its lock or its pin in the table.
        db.execute("VACUUM t")
        db.execute("ALTER TABLE t SET (vacuum_truncate = off, fillfactor = 10)")
        # Beside this btree, the search does not turn into a plain read.
        db.execute("CREATE INDEX ON t (ts)")
        catch_up()
        replica.execute("SET simenc.force = on")
        for turn in range(4):
            with db.transaction(force_rollback=True):
                db.execute(junk)
            catch_up()
            if turn == 0:
                replica.execute("BEGIN")
                wanted = declare(replica, "c", query)
            found += rows(replica, f"FETCH {3000 if turn < 3 else 'ALL'} FROM c")
            db.execute("VACUUM t")
        assert found == wanted
        replica.execute("COMMIT")
        catch_up()
        assert info(replica, "rows") == 30000
        check(replica, "i")
        check(replica, "lost_ts_v_idx")


@pytest.mark.parametrize("feedback", ["on", "off"])
def test_a_sweep_takes_no_row_from_a_standbys_snapshot(feedback):
    with servers(feedback) as (db, replica, catch_up):
        # With so much room in its pages no query prunes them, which would raise a conflict too.
        db.execute("DELETE FROM t WHERE ts % 2 = 0")
        db.execute("VACUUM t")
        catch_up()
        replica.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        assert agrees(replica, LOW) == [(1,)]
        if feedback == "on":
            wait_for_feedback(db)
        db.execute("DELETE FROM t WHERE ts < 2000")
        fetched(db, LOW)
        catch_up()
        if feedback == "on":
            assert agrees(replica, LOW) == [(1,)]
        else:
            assert fetched(db, LOW) == 1
            with pytest.raises(psycopg.errors.SerializationFailure, match="row versions"):
                replica.execute(LOW)


@pytest.mark.parametrize(
    "build",
    [
        ["REINDEX INDEX CONCURRENTLY i"],
        ["REINDEX INDEX i"],
        ["DROP INDEX i", "CREATE INDEX CONCURRENTLY i ON t USING simenc (ts) INCLUDE (v)"],
        ["DROP INDEX i", "CREATE INDEX i ON t USING simenc (ts, v)"],
    ],
    ids=lambda build: build[-1],
)
def test_a_snapshot_uses_no_index_that_was_built_after_it(build):
    with servers("on") as (db, replica, catch_up):
        catch_up()
        replica.execute("SET simenc.force = on; SET plan_cache_mode = force_generic_plan")
        # It takes no lock on the table, which the build's would meet.
        replica.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        wait_for_feedback(db)
        for statement in ("DELETE FROM t WHERE ts < 10", *build):
            db.execute(statement)
        catch_up()
        replica.execute(f"PREPARE low AS {LOW}")
        assert rows(replica, "EXECUTE low") == [(1,)]
        assert NODE not in plan(replica, "EXECUTE low")
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState):
            check(replica, "i")
        replica.execute("ROLLBACK")
        assert NODE in plan(replica, "EXECUTE low")
        assert rows(replica, "EXECUTE low") == [(10,)]
        check(replica, "i")
