"""The moving aggregates beside `sum()`, and searches by time and level beside those by position."""

import re
import statistics

from bench.postgres.calls import SETTINGS, running
from bench.timing import heading, medians, row
from harness.cluster import Cluster, Connection, pg_config, throwaway_cluster

ROWS, N = 10**6, 10**7


def frames(db: Connection) -> None:
    db.execute(f"""
        CREATE TABLE rows AS SELECT i, hashint4(i) AS n, -i AS falling,
            sum(random() - 0.5) OVER (ORDER BY i) AS x FROM generate_series(1, {ROWS}) i""")
    db.execute("VACUUM ANALYZE rows")
    calls = ["sum(n)", "moving_max(n)", "moving_max(x)", "moving_max(falling)", "arg_max(i, x)"]
    heading(
        f"Frames over {ROWS:,} rows: ns per row, and times sum(n)", "frame", calls[0], *calls[1:]
    )
    for size in (10, 1000, 100_000):
        # Without ORDER BY, so that no sort hides the aggregates' own cost.
        query = f"SELECT count(w) FROM (SELECT {{}} OVER (ROWS {size - 1} PRECEDING) w FROM rows) t"
        base, *others = medians({call: running(db, query.format(call)) for call in calls}).values()
        row(f"{size:,} rows", base * 1e9 / ROWS, *(seconds / base for seconds in others))


def stored_arrays(cluster: Cluster, db: Connection) -> None:
    db.execute(f"""
        CREATE TABLE series (times timestamptz[], prices float8[], enc simenc);
        ALTER TABLE series ALTER times SET STORAGE external, ALTER prices SET STORAGE external;
        INSERT INTO series SELECT array_agg(to_timestamp(time)), array_agg(price), enc_agg(price)
        FROM (SELECT sum(-ln(1 - random())) OVER w AS time, sum(random() - 0.5) OVER w AS price
              FROM (SELECT generate_series(1, {N})) t WINDOW w AS (ROWS UNBOUNDED PRECEDING)) t""")
    db.execute("VACUUM ANALYZE series")
    by_time = "search_sorted(times, to_timestamp(:i)), "
    by_time += "search_sorted(times, to_timestamp(:j), 'right') - 1"
    calls = {
        "rmaxq by position": "rmaxq(enc, :i, :j)",
        "rmaxq between two times": f"rmaxq(enc, {by_time})",
        "next_above, 1 above": "next_above(enc, prices, :i, value_at(prices, :i) + 1)",
        "next_above, 100 above": "next_above(enc, prices, :i, value_at(prices, :i) + 100)",
    }

    def micros(call: str) -> float:
        bounds = f"\\set i random(1, {N - N // 3})\n\\set j :i + random(1, {N // 3})\n"
        report = cluster.pgbench(f"{bounds}SELECT {call} FROM series", "-t", "3000")
        return 1e6 / float(re.findall(r"tps = ([0-9.]+)", report)[0])

    title = f"A fresh statement on stored arrays of {N:,}, at irregular times, with the round trip"
    heading(title, "query", "µs", "vs by position")
    passes = [[micros(call) for call in calls.values()] for _ in range(7)]
    figures = [statistics.median(column) for column in zip(*passes, strict=True)]
    for label, figure in zip(calls, figures, strict=True):
        row(label, figure, figure / figures[0])


if __name__ == "__main__":
    with throwaway_cluster(None, **SETTINGS) as cluster, cluster.connect() as connection:
        print(f"\n{pg_config('--version')}, {SETTINGS}")
        connection.execute("CREATE EXTENSION simenc; SELECT setseed(0.5)")
        frames(connection)
        stored_arrays(cluster, connection)
