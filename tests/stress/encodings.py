"""Readers beside writers, cancelled builds, a crash with recovery, and the largest dump.

Fails on a wrong answer, a crashed backend, or a backend whose memory keeps growing.
"""

import contextlib
import hashlib
import os
import re
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import psycopg

import simenc
from harness.cluster import Cluster, resident_kb, throwaway_cluster

SECONDS = int(os.environ.get("STRESS_SECONDS", "60"))
ALLOWED_GROWTH_KB = 4096

# Series of 50 to 102,400 values, so that both inline and external encodings are updated.
SETUP = """
CREATE EXTENSION simenc;
CREATE TABLE ticks (
    id int PRIMARY KEY,
    prices float8[],
    enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED,
    packed simenc GENERATED ALWAYS AS (build_enc(prices, 'max', 'compact')) STORED
);
ALTER TABLE ticks ALTER prices SET STORAGE external;
INSERT INTO ticks SELECT id, ARRAY(SELECT floor(random() * 999) FROM generate_series(1, 50 << id))
FROM generate_series(0, 11) id;
CREATE TABLE huge AS SELECT array_fill(1::int2, '{30000000}') AS series;

CREATE FUNCTION check_row(wanted int) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    i int := 1 + floor(random() * (50 << wanted));
    j int := i + floor(random() * 20000);
BEGIN
    ASSERT (
        SELECT (rlminq(enc, i, j), value_at(prices, rmaxq(packed, i, j)), nlv(enc, i))
               IS NOT DISTINCT FROM (i - 1 + array_position(part, low), high, larger)
        FROM ticks,
             LATERAL (SELECT prices[i:j] AS part, prices[i] AS own OFFSET 0) slice,
             LATERAL (SELECT min(x) AS low, max(x) AS high FROM unnest(part) x) extremes,
             LATERAL (SELECT min(i - 1 + n)::int AS larger
                      FROM unnest(prices[i:]) WITH ORDINALITY t (x, n) WHERE x > own) later
        WHERE id = wanted
    ), 'wrong answer';
END $$;
"""
LOADED = "SELECT pid FROM pg_stat_activity WHERE application_name = 'pgbench'"
READER = "\\set id random(0, 11)\nSELECT check_row(:id)"
# Each update plants a new extreme, so that a stale answer is a wrong one.
WRITER = """\\set id random(0, 11)
\\set at random(1, 50 << :id)
\\set price random(-1000000, 1000000)
UPDATE ticks SET prices[:at] = :price WHERE id = :id"""


def load(cluster: Cluster, script: str, seconds: int) -> int:
    """The number of transactions. pgbench fails if any of them does."""
    report = cluster.pgbench(script, "-c", "2", "-T", str(seconds))
    return int(re.findall(r"actually processed: (\d+)", report)[0])


def cancel_builds(cluster: Cluster, seconds: int) -> int:
    cancelled, end = 0, time.monotonic() + seconds
    with cluster.connect() as db:
        db.execute("SET application_name = 'pgbench'")
        while time.monotonic() < end:
            timer = threading.Timer(0.15, db.cancel)
            timer.start()
            try:
                db.execute("SELECT enc_length(build_enc(series, layout => 'compact')) FROM huge")
            except psycopg.errors.QueryCanceled:
                cancelled += 1
            timer.join()
            time.sleep(0.5)
    return cancelled


def memory_floors(cluster: Cluster, seconds: float) -> dict[int, int]:
    """The least memory that each loaded backend has during the next seconds."""
    with cluster.connect() as db:
        pids = [pid for (pid,) in db.execute(LOADED)]
    samples = []
    for _ in range(200):
        samples.append([resident_kb(pid) for pid in pids])
        time.sleep(seconds / 200)
    return dict(zip(pids, map(min, zip(*samples, strict=True)), strict=True))


def steady_load(cluster: Cluster) -> None:
    with ThreadPoolExecutor(3) as pool:
        reads, writes = (pool.submit(load, cluster, script, SECONDS) for script in (READER, WRITER))
        cancels = pool.submit(cancel_builds, cluster, SECONDS)
        time.sleep(SECONDS * 0.2)
        early = memory_floors(cluster, SECONDS * 0.15)
        time.sleep(SECONDS * 0.35)
        late = memory_floors(cluster, SECONDS * 0.15)
    growth = max(late[pid] - early[pid] for pid in early)
    print(
        f"{reads.result()} checked reads, {writes.result()} updates, "
        f"{cancels.result()} cancelled builds"
    )
    print(f"the most that any of {len(early)} backends grew: {growth} kB")
    if growth > ALLOWED_GROWTH_KB or cancels.result() == 0:
        raise SystemExit("A backend grew, or no build was cancelled.")


def crash_and_recover(cluster: Cluster) -> None:
    with ThreadPoolExecutor(1) as pool, contextlib.suppress(RuntimeError):
        writes = pool.submit(load, cluster, WRITER, SECONDS)
        time.sleep(3)
        cluster.stop()
        writes.result()
    cluster.start()
    with cluster.connect() as db:
        intact = "enc = build_enc(prices) AND packed = enc_convert(enc, 'max', 'compact')"
        if db.execute(f"SELECT count(*) FROM ticks WHERE {intact}").fetchone() != (12,):
            raise SystemExit("An encoding does not match its array after recovery.")
    if "automatic recovery in progress" not in cluster.log.read_text():
        raise SystemExit("The server did not go through recovery.")
    print(f"after an immediate stop and recovery: {load(cluster, READER, 3)} checked reads")


def dump_the_largest(cluster: Cluster) -> None:
    """Its hexadecimal form would pass the server's limit for a text."""
    # Ties take a bit for each value, and so do a few nulls.
    piece = pl.select(
        pl.when(pl.int_range(2**20) % 4000 > 0).then(pl.int_range(2**20).hash(1) % 50)
    ).to_series()
    data = bytes(simenc.Encoding(pl.concat([piece] * 2**10, rechunk=False)))
    with cluster.connect() as db, tempfile.NamedTemporaryFile() as dump:
        db.execute("CREATE TABLE largest AS SELECT %b::simenc AS enc", [data])
        cluster.client("pg_dump", "-t", "largest", "-f", dump.name)
        db.execute("DROP TABLE largest")
        cluster.client("psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", dump.name)
        restored = db.execute("SELECT md5(enc::bytea) FROM largest").fetchall()
    if len(data) <= 2**29 or restored != [(hashlib.md5(data).hexdigest(),)]:
        raise SystemExit(f"An encoding of {len(data):,} bytes is too small, or was not restored.")
    print(f"an encoding of {len(data):,} bytes was dumped and restored")


if __name__ == "__main__":
    with throwaway_cluster(None, jit="off", autovacuum_naptime="2s") as running:
        with running.connect() as connection:
            connection.execute(SETUP)
        steady_load(running)
        crash_and_recover(running)
        dump_the_largest(running)
        if running.crashes():
            raise SystemExit("\n".join(running.crashes()))
    print("No wrong answer, crash or growing backend.")
