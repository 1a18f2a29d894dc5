"""Panels with counts and averages, beside a btree, DuckDB and TimescaleDB's columnstore.

python -m bench.postgres.totals [panels] [fresh] [memory]

INDEX_ROWS sets another size. The columnstore needs a server with TimescaleDB.
"""

import io
import math
import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import polars as pl

from bench.timing import heading, medians, row
from harness.cluster import Cluster, Connection, peak_kb, pg_config, throwaway_cluster

N = int(float(os.environ.get("INDEX_ROWS", "1e7")))
READINGS = f"""SELECT setseed(0.5); CREATE TABLE m AS
SELECT floor(random() * 100)::int AS host,
       timestamptz '2026-01-01' + (i + random()) * {30 * 86400 / N} * interval '1 s' AS ts,
       round((50 + 30 * sin(i / 3e5) + 10 * random())::numeric, 1)::float8 AS v
FROM (SELECT generate_series(0, {N - 1}) AS i) numbers;
CREATE INDEX ON m (host, ts);
CREATE INDEX ON m USING simenc (host, ts) INCLUDE (v)"""
COLUMNSTORE = """CREATE EXTENSION timescaledb; CREATE TABLE c (LIKE m);
SELECT create_hypertable('c', 'ts', create_default_indexes => false); INSERT INTO c TABLE m;
ALTER TABLE c SET (timescaledb.compress, timescaledb.compress_segmentby = 'host',
                   timescaledb.compress_orderby = 'ts');
SELECT compress_chunk(chunk) FROM show_chunks('c') chunk; ANALYZE c"""
# Each has the seconds of its buckets, any further key, its aggregates and its hosts.
PANELS = {
    "A. 5 hosts by 6 hours": (21600, ", host", "min(v), avg(v), max(v), count(*)", "host < 5"),
    "B. one host by 30 minutes": (1800, "", "avg(v)", "host = 7"),
    "C. all hosts together by the hour": (3600, "", "avg(v)", "true"),
    "D. each host by the day": (86400, ", host", "avg(v), count(*)", "true"),
    "one host, 6 rows a bucket": (round(6 * 100 * 30 * 86400 / N), "", "avg(v)", "host = 7"),
    "D with a FILTER": (86400, ", host", "count(*) FILTER (WHERE v > 80), avg(v)", "true"),
    "D with arithmetic": (86400, ", host", "avg(v * 1.8 + 32)", "true"),
}
A = next(iter(PANELS))


def panel(name: str, table: str = "m", binned: bool = False) -> str:
    """With Grafana's bucket, or else `time_bucket`."""
    seconds, key, aggregates, hosts = PANELS[name]
    bucket = f"floor(extract(epoch FROM ts) / {seconds}) * {seconds}"
    if binned:
        bucket = f"time_bucket(interval '{seconds} seconds', ts)"
    month = "ts BETWEEN '2026-01-01 00:00:00' AND '2026-01-31 00:00:00'"
    return f"""SELECT {bucket} AS t{key}, {aggregates} FROM {table} WHERE {month} AND {hosts}
               GROUP BY t{key} ORDER BY t{key}"""


def _run(db: Connection, text: str) -> Callable[[], object]:
    return partial(db.execute, text.encode(), prepare=False)


def _beside_the_btree(plain: Connection, indexed: Connection, name: str) -> list[float]:
    """The milliseconds of both, whose results have to agree."""
    text = panel(name)
    if "Totals" not in str(indexed.execute(f"EXPLAIN {text}".encode()).fetchall()):
        raise RuntimeError(f"the index does not serve {name}")
    for a, b in zip(
        *(db.execute(text.encode()).fetchall() for db in (plain, indexed)), strict=True
    ):
        if not all(map(math.isclose, a, b)):
            raise RuntimeError(f"the index changes the result of {name}")
    turns = {plain: 1 if PANELS[name][3] == "true" else 3, indexed: 9}
    return [1e3 * medians({"": _run(db, text)}, count)[""] for db, count in turns.items()]


def _duckdb(db: Connection) -> duckdb.DuckDBPyConnection:
    """With a copy of `m` in its own storage, in memory."""
    with db.cursor().copy(
        "COPY (SELECT host, ts::timestamp, v FROM m) TO STDOUT (FORMAT csv)"
    ) as copy:
        text = io.BytesIO(b"".join(copy))
    schema = {"host": pl.Int32, "ts": pl.Datetime, "v": pl.Float64}
    duck = duckdb.connect(config={"threads": 2})
    duck.register("frame", pl.read_csv(text, has_header=False, schema=schema).to_arrow())
    duck.execute("CREATE TABLE m AS FROM frame")
    return duck


def fresh(_: Cluster, plain: Connection, indexed: Connection) -> None:
    heading("Panel A with rows in doubt", "table", "btree, ms", "simenc, ms", "times")
    for name, statements in {
        "never vacuumed": ["ANALYZE m"],
        "one row in 10,000 updated": ["VACUUM m", "UPDATE m SET v = v + 1 WHERE random() < 1e-4"],
    }.items():
        for statement in statements:
            indexed.execute(statement.encode())
        theirs, ours = _beside_the_btree(plain, indexed, A)
        row(name, theirs, ours, theirs / ours)


def panels(_: Cluster, plain: Connection, indexed: Connection) -> None:
    indexed.execute("VACUUM (ANALYZE, INDEX_CLEANUP on) m")
    duck = _duckdb(indexed)
    heading(
        "After a VACUUM, in ms",
        "panel",
        "btree",
        "DuckDB",
        "simenc",
        "times the btree",
        "times DuckDB",
    )
    for name in PANELS:
        theirs, ours = _beside_the_btree(plain, indexed, name)
        [ducks] = medians({"": lambda: duck.execute(panel(name)).fetchnumpy()}, 5).values()  # noqa: B023
        row(name, theirs, 1e3 * ducks, ours, theirs / ours, 1e3 * ducks / ours)
    if "timescaledb" in str(indexed.execute("SHOW shared_preload_libraries").fetchall()):
        indexed.execute(COLUMNSTORE)
        heading("In ms", "panel", "columnstore", "simenc", "with `time_bucket`", "simenc")
        for name in list(PANELS)[:4]:
            texts = [panel(name, table, binned) for binned in (False, True) for table in "cm"]
            row(
                name,
                *(1e3 * it for it in medians({it: _run(indexed, it) for it in texts}, 3).values()),
            )


def memory(cluster: Cluster, *_: Connection) -> None:
    """The peak of a backend's own memory, by samples, while it counts groups of 10 rows."""
    heading("With work_mem at 1 MB", "groups", "MB that the backend gains")
    for hosts in (1, 10, 100):
        with cluster.connect() as db:
            db.execute("SET work_mem = '1MB'; SET hash_mem_multiplier = 1; SET simenc.force = on")
            bucket = f"date_bin('{1000 * 30 * 86400 // N} s', ts, '2026-01-01')"
            text = (
                f"SELECT avg(v), count(*) FROM m WHERE host < {{}} "
                f"GROUP BY host, {bucket} OFFSET 1e9"
            )
            db.execute(text.format(0).encode())
            gained = peak_kb(db.info.backend_pid, _run(db, text.format(hosts)))
            row(f"{hosts * N // 1000:,}", gained / 1024)


def main(parts: list[str]) -> None:
    settings = {
        "shared_buffers": "2GB",
        "autovacuum": "off",
        "max_wal_size": "20GB",
        "timezone": "UTC",
    }
    if (Path(pg_config("--sharedir")) / "extension/timescaledb.control").exists():
        settings |= {
            "shared_preload_libraries": "timescaledb",
            "timescaledb.telemetry_level": "off",
        }
        settings["timescaledb.max_background_workers"] = "0"
    with (
        throwaway_cluster(**settings) as cluster,
        cluster.connect() as plain,
        cluster.connect() as indexed,
    ):
        indexed.execute(f"CREATE EXTENSION simenc; {READINGS}".encode())
        plain.execute("SET simenc.enable = off")
        for part in (fresh, panels, memory):
            if part.__name__ in parts or not parts:
                part(cluster, plain, indexed)


if __name__ == "__main__":
    main(sys.argv[1:])
