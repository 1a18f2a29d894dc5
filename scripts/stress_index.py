"""The index under eight writers, checked readers, vacuums, immediate stops and a streaming standby.

Fails on a wrong answer, a crashed backend, or an index that does not pass its check.
"""

import contextlib
import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg

from scripts.cluster import Cluster, throwaway_cluster

SECONDS = int(os.environ.get("STRESS_SECONDS", "60"))
ROUNDS = 4

SETUP = """
CREATE EXTENSION simenc;
CREATE SEQUENCE clock;
CREATE TABLE ticks (id bigserial PRIMARY KEY, symbol int, ts bigint, price float8, note int);
CREATE INDEX by_symbol ON ticks USING simenc (symbol, ts, price);
CREATE INDEX in_cents ON ticks USING simenc (ts, round(price::numeric, 2)) WHERE symbol < 3;

-- Every statement of a stable function has one snapshot. Adding 0 hides a column from the index.
CREATE FUNCTION check_answers() RETURNS void STABLE LANGUAGE plpgsql
SET enable_seqscan = off SET enable_sort = off AS $$
DECLARE
    s int := floor(random() ^ 3 * 20);
    a bigint := random() * (SELECT max(id) FROM ticks);
    b bigint := a + random() ^ 4 * 200000;
    level float8 := random() * 130;
    own record;
    scan record;
BEGIN
    SELECT min(price) AS low, max(price) AS high, min(ts) FILTER (WHERE price > level) AS first,
           count(*) FILTER (WHERE price > level) AS beyond,
           (array_agg(price ORDER BY price DESC))[1:10] AS top
    INTO scan FROM ticks WHERE symbol + 0 = s AND ts + 0 BETWEEN a AND b;
    WITH part AS NOT MATERIALIZED (SELECT * FROM ticks WHERE symbol = s AND ts BETWEEN a AND b)
    SELECT (SELECT min(price) FROM part), (SELECT max(price) FROM part),
           (SELECT ts FROM part WHERE price > level ORDER BY ts LIMIT 1),
           (SELECT count(*) FROM part WHERE price > level),
           nullif(ARRAY(SELECT price FROM part ORDER BY price DESC LIMIT 10), '{}') INTO own;
    ASSERT own::text = scan::text, format('the index gives %s, and a scan %s', own, scan);
END $$;
"""
# Each writer changes only its own rows, so that none waits for another.
WRITER = """\\set kind random(1, 100)
BEGIN;
INSERT INTO ticks (symbol, ts, price)
SELECT floor(random() ^ 3 * 20), CASE WHEN random() < 0.02 THEN random() * t ELSE t END,
       CASE WHEN random() < 0.99 THEN round(60 + 50 * sin(t / 5000.0) + 20 * random()) END
FROM (SELECT nextval('clock') t FROM generate_series(1, 8)) t;
SELECT lastval() AS last \\gset
\\set own random(0, :last / 8) * 8 + :client_id
\\if :kind <= 30
UPDATE ticks SET price = price + 9 WHERE id = :own;
\\elif :kind <= 50
UPDATE ticks SET note = 1 WHERE id = :own;
\\elif :kind <= 70
DELETE FROM ticks WHERE id IN (SELECT generate_series(:own, :own + 120, 8));
\\endif
\\if :kind > 90
ROLLBACK;
\\else
COMMIT;
\\endif
SELECT"""
CHECK = "SELECT simenc_index_check('by_symbol'), simenc_index_check('in_cents')"


def repeat(cluster: Cluster, statement: str, end: float) -> int:
    """Runs a statement until the time is up or the server is stopped. Gives the count."""
    count = 0
    with contextlib.suppress(psycopg.OperationalError), cluster.connect() as db:
        while time.monotonic() < end:
            db.execute(statement)
            count += 1
            time.sleep(0.3 if statement.startswith("VACUUM") or statement == CHECK else 0)
    return count


def write_until_stopped(primary: Cluster) -> None:
    try:
        primary.pgbench(WRITER, "-c", "8", "-T", str(10 * SECONDS))
    except RuntimeError as error:
        if re.search(r"ERROR|syntax", str(error)):
            raise


def run_round(primary: Cluster, standby: Cluster) -> list[int]:
    end = time.monotonic() + SECONDS / ROUNDS
    read = "SELECT check_answers()"
    jobs = [(primary, read), (standby, read), (primary, "VACUUM ticks"), (primary, CHECK)]
    with ThreadPoolExecutor(5) as pool:
        writing = pool.submit(write_until_stopped, primary)
        counts = [pool.submit(repeat, cluster, statement, end + 1) for cluster, statement in jobs]
        time.sleep(SECONDS / ROUNDS)
        primary.stop()
    writing.result()
    primary.start()
    return [count.result() for count in counts]


def stress(primary: Cluster, standby: Cluster) -> None:
    rounds = [run_round(primary, standby) for _ in range(ROUNDS)]
    reads, replica_reads, vacuums, checks = totals = list(map(sum, zip(*rounds, strict=True)))
    with primary.connect() as db, standby.connect() as replica:
        [(end, rows)] = db.execute("SELECT pg_current_wal_flush_lsn(), count(*) FROM ticks")
        behind = "SELECT FROM pg_last_wal_replay_lsn() done WHERE done < %s"
        while replica.execute(behind, [end]).fetchall():
            time.sleep(0.2)
        db.execute(CHECK)
        replica.execute(CHECK)
        [(scans,)] = replica.execute(
            "SELECT sum(idx_scan) FROM pg_stat_user_indexes WHERE indexrelname = 'by_symbol'"
        )
    print(
        f"{rows:,} rows after {ROUNDS} immediate stops; {reads} checked reads, "
        f"{replica_reads} on the standby, {vacuums} vacuums, {checks} checks beside the writers"
    )
    if 0 in (*totals, rows, scans):
        raise SystemExit("Some of the work was never done.")


if __name__ == "__main__":
    settings = {"jit": "off", "hot_standby_feedback": "on", "wal_keep_size": "4GB"}
    with throwaway_cluster(None, wal_retrieve_retry_interval="100ms", **settings) as first:
        with first.connect() as connection:
            connection.execute(SETUP)
        with throwaway_cluster(None, first) as second:
            stress(first, second)
            if first.crashes() + second.crashes():
                raise SystemExit("\n".join(first.crashes() + second.crashes()))
    print("No wrong answer or crash, and both indexes pass their check on both servers.")
