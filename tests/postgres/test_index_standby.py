"""A standby answers rightly while the primary frees pages and sweeps rows."""

import contextlib
import time

import psycopg
import pytest

from harness.cluster import checked_cluster
from tests.postgres.index_support import agrees, check, declare, fetched, info, rows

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
        holding = "SELECT FROM pg_stat_replication WHERE backend_xmin IS NOT NULL"
        while feedback == "on" and not rows(db, holding):
            time.sleep(0.1)
        db.execute("DELETE FROM t WHERE ts < 2000")
        fetched(db, LOW)
        catch_up()
        if feedback == "on":
            assert agrees(replica, LOW) == [(1,)]
        else:
            assert fetched(db, LOW) == 1
            with pytest.raises(psycopg.errors.SerializationFailure, match="row versions"):
                replica.execute(LOW)
