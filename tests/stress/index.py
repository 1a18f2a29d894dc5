"""The index under eight writers, checked readers, vacuums, immediate stops and two standbys.

One standby sends feedback and the other does not. Whole series are deleted now and then, and large
inserts rolled back, so that pages are freed and reused under the readers.

Fails on a wrong answer, a crashed backend, or an index that does not pass its check.
"""

import os
import re
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg

from harness.cluster import Cluster, throwaway_cluster

SECONDS = int(os.environ.get("STRESS_SECONDS", "60"))
ROUNDS = 4

SETUP = """
CREATE EXTENSION simenc;
CREATE SEQUENCE clock;
CREATE TABLE ticks (id bigserial PRIMARY KEY, symbol int, ts bigint, price float8, note int);
CREATE INDEX by_symbol ON ticks USING simenc (symbol, ts, price);
CREATE INDEX in_cents ON ticks USING simenc (ts, round(price::numeric, 2)) WHERE symbol < 3;
CREATE INDEX with_values ON ticks USING simenc (symbol, ts) INCLUDE (price, id);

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

-- The prices are whole, so their sums are exact. The second query takes the partial index.
CREATE FUNCTION check_totals() RETURNS void STABLE LANGUAGE plpgsql AS $$
DECLARE
    query text;
    found text[];
    answer text;
    line text;
BEGIN
    PERFORM set_config('simenc.force', 'on', true);
    FOREACH query IN ARRAY ARRAY[
        'SELECT symbol, ts / 3000, count(*), sum(price), sum(id),
                max(price) FILTER (WHERE price < 90) FROM ticks GROUP BY 1, 2',
        'SELECT ts / 9000, count(round(price::numeric, 2)) FROM ticks WHERE symbol < 3 GROUP BY 1',
        'SELECT sum(price * id), count(*) FROM ticks WHERE symbol IN (0, 5) AND price > 40'
    ] LOOP
        found := '{}';
        FOREACH line IN ARRAY '{off,on}'::text[] LOOP
            PERFORM set_config('simenc.enable', line, true);
            EXECUTE format('SELECT array_agg(q ORDER BY q)::text FROM (%s) q', query) INTO answer;
            found := found || answer;
        END LOOP;
        ASSERT found[1] IS NOT DISTINCT FROM found[2], 'the index has other totals for ' || query;
    END LOOP;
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
# It passes over the rows that a writer has locked, so that the two cannot deadlock.
CHURN = """
BEGIN;
INSERT INTO ticks (id, symbol, ts, price)
SELECT -n, floor(random() * 4), random() * (SELECT max(id) FROM ticks), random() * 140
FROM generate_series(1, 10000) n;
ROLLBACK;
DELETE FROM ticks WHERE id IN (
    SELECT id FROM ticks WHERE symbol = (SELECT floor(random() * 20)::int)
    FOR UPDATE SKIP LOCKED)"""
CHECK = "SELECT simenc_index_check(i) FROM unnest('{by_symbol,in_cents}'::regclass[]) i"
# A build that a stop has cut short leaves an invalid index behind.
REBUILD = "REINDEX INDEX CONCURRENTLY with_values"


def repeat(cluster: Cluster, statement: str, end: float, pause: float = 0) -> int:
    """Runs a statement until the time is up or the server is stopped. Gives the count."""
    count, is_up = 0, True
    while is_up and time.monotonic() < end:
        try:
            with cluster.connect() as db:
                while time.monotonic() < end:
                    db.execute(statement)
                    count += 1
                    time.sleep(pause)
        except psycopg.OperationalError as error:
            is_up = "conflict with recovery" in str(error)
        except psycopg.InternalError as error:
            # The server's `get_relation_info` lists a table's indexes before it locks them. A
            # concurrent rebuild of any index waits only for the primary, and drops the old one.
            if not (cluster.is_standby and "could not open relation with OID" in str(error)):
                raise
    return count


def write_until_stopped(primary: Cluster) -> None:
    try:
        primary.pgbench(WRITER, "-c", "8", "-T", str(10 * SECONDS))
    except RuntimeError as error:
        if re.search(r"ERROR|syntax", str(error)):
            raise


def run_round(primary: Cluster, standbys: list[Cluster]) -> list[int]:
    end = time.monotonic() + SECONDS / ROUNDS + 1
    reads = ("SELECT check_answers()", "SELECT check_totals()")
    jobs = [(server, read, 0.0) for read in reads for server in (primary, *standbys)]
    jobs += [(primary, REBUILD, 3.0)]
    jobs += [(primary, statement, 0.3) for statement in ("VACUUM ticks", CHURN, CHECK)]
    with ThreadPoolExecutor(len(jobs) + 1) as pool:
        writing = pool.submit(write_until_stopped, primary)
        counts = [pool.submit(repeat, server, text, end, pause) for server, text, pause in jobs]
        time.sleep(SECONDS / ROUNDS)
        primary.stop()
    writing.result()
    primary.start()
    return [count.result() for count in counts]


def stress(primary: Cluster, standbys: list[Cluster]) -> None:
    rounds = [run_round(primary, standbys) for _ in range(ROUNDS)]
    *reads, builds, vacuums, _, checks = totals = list(map(sum, zip(*rounds, strict=True)))
    with primary.connect() as db:
        db.execute(f"{CHECK}; SELECT simenc_index_check('with_values'); CHECKPOINT")
        # As in `check_totals`.
        db.execute("SET simenc.force = on")
        [(plan,)] = db.execute(
            "EXPLAIN (FORMAT JSON) SELECT symbol, avg(price) FROM ticks GROUP BY 1"
        )
        totals.append(str(plan).count("Totals"))
        [(rows, path)] = db.execute("SELECT count(*), pg_relation_filepath('by_symbol') FROM ticks")
    # The root's stamp rises by two with each vacuum that frees pages.
    merging = int.from_bytes((primary.data / path).read_bytes()[8192 + 20 :][:4], "little") // 2
    for standby in standbys:
        standby.catch_up(primary)
        with standby.connect() as replica:
            replica.execute(f"{CHECK}; SELECT simenc_index_check('with_values')")
            [(scans,)] = replica.execute("SELECT pg_stat_get_numscans('by_symbol'::regclass)")
        totals.append(scans)
    print(
        f"{rows:,} rows after {ROUNDS} immediate stops; {reads} checked reads of extremes "
        f"and of totals on each server; {builds} concurrent builds; "
        f"{vacuums} whole vacuums, {merging} epochs of merges, {checks} checks beside the writers"
    )
    if 0 in (*totals, rows, merging):
        raise SystemExit("Some of the work was never done.")


if __name__ == "__main__":
    settings = {"jit": "off", "wal_keep_size": "4GB", "wal_retrieve_retry_interval": "100ms"}
    with throwaway_cluster(None, **settings) as first:
        with first.connect() as connection:
            connection.execute(SETUP)
        with (
            throwaway_cluster(None, first, hot_standby_feedback="on") as second,
            throwaway_cluster(None, first, max_standby_streaming_delay="200ms") as third,
        ):
            stress(first, [second, third])
            if crashes := first.crashes() + second.crashes() + third.crashes():
                raise SystemExit("\n".join(crashes))
    print("No wrong answer or crash, and the indexes pass their check on all three servers.")
