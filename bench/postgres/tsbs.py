"""The devops workload of the Time Series Benchmark Suite, with one index on all ten columns.

python -m bench.postgres.tsbs [HOSTS [DAYS]]
"""

import random
import statistics
import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

from bench.postgres.twins import measure
from bench.timing import heading, row
from harness.cluster import Cluster, Connection, pg_config, throwaway_cluster
from harness.workload.queries import Query
from harness.workload.twins import twins

START = datetime(2016, 1, 1)
QUERIES = 21
METRICS = ["usage_user", *(f"usage_{number}" for number in range(1, 10))]
BTREES = ["(tags_id, time DESC)", "(time DESC)"]
SIMENC = f"USING simenc (tags_id, time) INCLUDE ({', '.join(METRICS)})"


def readings(hosts: int, steps: range) -> str:
    """Every host reports every 10 s. Its usage walks between 0 and 100, and is stored rounded."""
    # Folding a free walk at both ends keeps it in the range, as clamping its steps would.
    walk = "sum((random() + random() + random() - 1.5) * 2) OVER (PARTITION BY host ORDER BY step)"
    others = ", ".join("round(random() * 100)" for _ in METRICS[1:])
    return f"""SELECT timestamptz '{START}+00' + step * interval '10 s', host,
                      round(abs(mod(abs(host * 37 + walk)::numeric, 200) - 100)), {others}
               FROM (SELECT step, host, {walk} AS walk FROM generate_series(1, {hosts}) host,
                     generate_series({steps.start}, {steps.stop - 1}) step) walks
               ORDER BY step, host"""


def empty_table(name: str, is_hypertable: bool) -> list[str]:
    """With the suite's own btrees."""
    columns = ", ".join(f"{metric} float8" for metric in METRICS)
    chunks = "chunk_time_interval => interval '12 h', create_default_indexes => false"
    return [
        f"CREATE TABLE {name} (time timestamptz NOT NULL, tags_id int, {columns})",
        *([f"SELECT create_hypertable('{name}', 'time', {chunks})"] * is_hypertable),
        *(f"CREATE INDEX ON {name} {columns}" for columns in BTREES),
    ]


def statements(hosts: int, days: int, is_hypertable: bool) -> list[str]:
    """They fill `tags` and `cpu`."""
    return [
        *(["CREATE EXTENSION timescaledb"] * is_hypertable),
        "SELECT setseed(0.5)",
        "CREATE TABLE tags (id int PRIMARY KEY, hostname text UNIQUE)",
        f"INSERT INTO tags SELECT id, 'host_' || id FROM generate_series(1, {hosts}) id",
        *empty_table("cpu", is_hypertable),
        f"INSERT INTO cpu {readings(hosts, range(days * 8640))}",
        f"CREATE INDEX cpu_simenc ON cpu {SIMENC}",
        "VACUUM ANALYZE",
    ]


def kinds(hosts: int, days: int, is_hypertable: bool) -> dict[str, Callable[[], str]]:
    """Each type of query, with the rows of a series in a bucket."""
    chance = random.Random(1)

    def bucket(seconds: int) -> str:
        plain = f"to_timestamp(extract(epoch FROM time)::int / {seconds} * {seconds})"
        return f"time_bucket('{seconds} seconds', time)" if is_hypertable else plain

    def moment(hours_left: int) -> datetime:
        return START + timedelta(seconds=chance.randrange((days * 24 - hours_left) * 3600 + 1))

    def during(hours: int) -> str:
        start = moment(hours)
        return f"time >= '{start}+00' AND time < '{start + timedelta(hours=hours)}+00'"

    def of(count: int) -> str:
        names = ", ".join(f"'host_{host}'" for host in chance.sample(range(1, hosts + 1), count))
        return f"tags_id IN (SELECT id FROM tags WHERE hostname IN ({names}))"

    def highs(count: int, hours: int, seconds: int, metrics: int = 1) -> Callable[[], str]:
        shown = ", ".join(f"max({metric})" for metric in METRICS[:metrics])
        return lambda: (
            f"""SELECT {bucket(seconds)} AS t, {shown} FROM cpu
            WHERE {of(count)} AND {during(hours)} GROUP BY t ORDER BY t"""
        )

    def means(metrics: int) -> Callable[[], str]:
        """In single precision, since the last digits depend on the order of the rows."""
        shown = ", ".join(f"avg({metric})::real AS {metric}" for metric in METRICS[:metrics])
        return lambda: (
            f"""WITH means AS (SELECT {bucket(3600)} AS t, tags_id, {shown}
            FROM cpu WHERE {during(12)} GROUP BY 1, 2)
            SELECT t, hostname, {", ".join(METRICS[:metrics])} FROM means JOIN tags ON tags_id = id
            ORDER BY t, hostname"""
        )

    return {
        "single-groupby-1-1-1, 6": highs(1, 1, 60),
        "single-groupby-1-1-12, 6": highs(1, 12, 60),
        "single-groupby-1-8-1, 6": highs(8, 1, 60),
        "cpu-max-all-1, 360": highs(1, 8, 3600, 10),
        "cpu-max-all-8, 360": highs(8, 8, 3600, 10),
        **{f"double-groupby-{metrics}, 360": means(metrics) for metrics in (1, 5, 10)},
        "high-cpu-all": lambda: f"SELECT * FROM cpu WHERE usage_user > 90.0 AND {during(12)}",
        "high-cpu-1": lambda: (
            f"SELECT * FROM cpu WHERE usage_user > 90.0 AND {during(12)} AND {of(1)}"
        ),
        "lastpoint, by LATERAL": lambda: (
            """SELECT DISTINCT ON (hostname) * FROM tags, LATERAL (SELECT * FROM cpu
            WHERE tags_id = tags.id ORDER BY time DESC LIMIT 1) b ORDER BY hostname, time DESC"""
        ),
        "lastpoint, by DISTINCT ON": lambda: (
            "SELECT DISTINCT ON (tags_id) * FROM cpu ORDER BY tags_id, time DESC"
        ),
        "groupby-orderby-limit, 6": lambda: (
            f"""SELECT {bucket(60)} AS t, max(usage_user) FROM cpu
            WHERE time < '{moment(1) + timedelta(hours=1)}+00' GROUP BY t ORDER BY t DESC LIMIT 5"""
        ),
    }


def _costs(db: Connection, hosts: int, is_hypertable: bool) -> None:
    """Fills two new tables in turns, a minute of readings at a time, for two hours."""
    seconds = {"btrees_alone": 0.0, "with_simenc": 0.0}
    for name in seconds:
        for statement in empty_table(name, is_hypertable):
            db.execute(statement.encode())
    db.execute(f"CREATE INDEX grown ON with_simenc {SIMENC}".encode())
    db.execute(f"CREATE TABLE new AS TABLE cpu LIMIT {720 * hosts}".encode())
    db.execute("CREATE INDEX ON new (time)")
    for minute in range(120):
        start = f"timestamptz '{START + timedelta(minutes=minute)}+00'"
        for name in seconds:
            began = time.perf_counter()
            rows = f"SELECT * FROM new WHERE time >= {start} AND time < {start} + '1 min'"
            db.execute(f"INSERT INTO {name} {rows}".encode())
            seconds[name] += time.perf_counter() - began
    size = "hypertable_index_size" if is_hypertable else "pg_relation_size"
    sizes = f"""SELECT {size}(name)::float8 / (SELECT count(*) FROM cpu)
                FROM unnest('{{cpu_tags_id_time_idx, cpu_time_idx, cpu_simenc}}'::regclass[])
                AS name"""
    heading("What the indexes cost", "figure", "value")
    for name, (per_row,) in zip([*BTREES, "simenc"], db.execute(sizes.encode()), strict=True):
        row(f"bytes a row, {name}", per_row)
    [(grown,)] = db.execute("SELECT bytes_per_row FROM simenc_index_info('grown')")
    row("bytes a row, simenc filled by inserts", grown)
    for name, total in seconds.items():
        row(f"µs to insert a row, {name.replace('_', ' ')}", total * 1e6 / (720 * hosts))


def report(cluster: Cluster, hosts: int, days: int, is_hypertable: bool) -> None:
    """Prints the medians of each type, and the indexes' costs."""
    title = f"{hosts} hosts for {days} days, on a {'hyper' if is_hypertable else ''}table"
    with twins(cluster, statements(hosts, days, is_hypertable)) as both:
        heading(
            title,
            "type, rows in a bucket",
            "btrees, ms",
            "and simenc, ms",
            "times",
            "% that use it",
        )
        for name, text in kinds(hosts, days, is_hypertable).items():
            timings = [measure(both, name, Query(text()))]
            count = QUERIES if timings[0].plain < 100 else 3
            timings += [measure(both, name, Query(text())) for _ in range(count - 1)]
            plain = statistics.median(timing.plain for timing in timings)
            indexed = statistics.median(timing.indexed for timing in timings)
            used = sum(timing.uses_index for timing in timings)
            row(name, plain, indexed, plain / indexed, 100 * used / count)
        _costs(both.indexed, hosts, is_hypertable)


def main(hosts: int = 400, days: int = 1) -> None:
    """On a plain table, and on a hypertable if the server has TimescaleDB."""
    settings = {"shared_buffers": "4GB", "autovacuum": "off", "timezone": "UTC"}
    settings["max_wal_size"] = "20GB"
    with throwaway_cluster(**settings) as cluster:
        report(cluster, hosts, days, False)
    if (Path(pg_config("--sharedir")) / "extension/timescaledb.control").exists():
        settings["shared_preload_libraries"] = "timescaledb"
        settings["timescaledb.max_background_workers"] = "0"
        settings["timescaledb.telemetry_level"] = "off"
        with throwaway_cluster(**settings) as cluster:
            report(cluster, hosts, days, True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
