"""What must stay small: a build's memory, and the planning of long expressions and many partitions.

python -m bench.postgres.limits [PART...]
"""

import statistics
import sys
import time
from functools import partial

from bench.timing import heading, medians, row
from harness.cluster import Cluster, peak_kb, throwaway_cluster

ROWS = 10**7
# The series and the position of row `n`.
ORDERS = {
    "10⁷ series of one row": ("n", "1"),
    "the same, shuffled": ("hashint8(n)", "1"),
    "10⁶ series in turn": ("n % 1000000", "n"),
    "one series, backward": ("1", "-n"),
}
# Each is given a text to repeat, and what comes before and after that.
EXPRESSIONS = {
    "a sum in `WHERE`": ("SELECT count(*) FROM t WHERE id", " + 1", " > 5"),
    "a sum in `max`": ("SELECT max(v", " + 1", ") FROM t"),
    "a sum in a bucket": ("SELECT (ts", " + 1", ") / 1000, max(v) FROM t GROUP BY 1"),
    "quotients in a bucket": ("SELECT ts", " / 2", ", max(v) FROM t GROUP BY 1"),
    "ranges in an `OR`": ("SELECT max(v) FROM t WHERE ts < 0", " OR ts BETWEEN {0} AND {0}", ""),
    "bounds in an `AND`": ("SELECT max(v) FROM t WHERE s = 1", " AND ts > {0}", ""),
}
ON_PARTITIONS = {
    "a crossing": "SELECT ts FROM {} WHERE s = 1 AND ts > 5 AND v > 0.999 ORDER BY ts LIMIT 1",
    "the latest row": "SELECT * FROM {} WHERE s = 1 ORDER BY ts DESC LIMIT 1",
    "a high": "SELECT max(v) FROM {} WHERE s = 1",
    "a panel": "SELECT s, ts / 500, min(v), max(v) FROM {} WHERE ts > 5 GROUP BY 1, 2",
    "an average": "SELECT avg(v) FROM {} WHERE s = 1",
}


def builds(cluster: Cluster) -> None:
    """Each in a new backend, whose allocator has kept nothing from the last."""
    budgets = ["1MB", "64MB"]
    columns = [f"{budget}: {unit}" for budget in budgets for unit in ("kB", "s", "btree's s")]
    heading("A build of 10⁷ rows, by `maintenance_work_mem`", "rows", *columns)
    for name, (series, position) in ORDERS.items():
        with cluster.connect() as db:
            db.execute(f"""
                DROP TABLE IF EXISTS t;
                CREATE UNLOGGED TABLE t AS SELECT {series} AS s, {position} AS ts, random() AS v
                FROM generate_series(1::bigint, {ROWS}) n""")
        figures = []
        for budget in budgets:
            for method in ("simenc", "btree"):
                with cluster.connect() as db, db.transaction(force_rollback=True):
                    db.execute(f"LOAD 'simenc'; SET maintenance_work_mem = '{budget}'")
                    start, create = (
                        time.perf_counter(),
                        f"CREATE INDEX ON t USING {method} (s, ts, v)",
                    )
                    peak = peak_kb(db.info.backend_pid, partial(db.execute, create))
                    figures += [peak] * (method == "simenc") + [time.perf_counter() - start]
        row(name, *figures)


def planning(cluster: Cluster) -> None:
    sizes = [250, 500, 1000, 2000]
    columns = (f"{size}: {setting}" for size in sizes for setting in ("on", "off"))
    heading("Planning, ms, by `simenc.enable`", "terms", *columns)
    with cluster.connect() as db:
        db.execute("""
            DROP TABLE IF EXISTS t;
            CREATE TABLE t AS SELECT n AS id, n % 10 AS s, n AS ts, random() AS v
            FROM generate_series(1, 100000) n;
            CREATE INDEX ON t USING simenc (s, ts, v);
            ANALYZE t""")

        def plan(query: str, setting: str) -> None:
            # Unlike EXPLAIN, this does not print the expression.
            db.execute(f"SET simenc.enable = {setting}; BEGIN; DECLARE c CURSOR FOR {query}; END")

        for name, (before, term, after) in EXPRESSIONS.items():
            figures = []
            for size in sizes:
                query = before + "".join(term.format(2 * n) for n in range(size)) + after
                times = medians({it: partial(plan, query, it) for it in ("on", "off")})
                figures += [1000 * seconds for seconds in times.values()]
            row(name, *figures)


def partitions(cluster: Cluster) -> None:
    """Two tables of 1,000 partitions with a btree, of which one has a second and one the index."""
    heading("Planning on 1,000 partitions, ms", "query", "simenc", "one more btree", "ratio")
    with cluster.connect() as db:
        db.prepare_threshold = None
        for method in ("simenc", "btree"):
            name = f"with_{method}"
            db.execute(f"CREATE TABLE {name} (s int, ts int, v float8) PARTITION BY RANGE (ts)")
            for n in range(1000):
                bounds = f"FROM ({n * 1000}) TO ({n * 1000 + 1000})"
                db.execute(f"CREATE TABLE {name}_{n} PARTITION OF {name} FOR VALUES {bounds}")
            db.execute(f"""
                INSERT INTO {name} SELECT n % 4, n / 4, random() FROM generate_series(0, 3999999) n;
                CREATE INDEX ON {name} (s, ts);
                CREATE INDEX ON {name} USING {method} (s, ts, v)""")
        db.execute("VACUUM ANALYZE")

        def planning_ms(query: str) -> float:
            [([whole],)] = db.execute(f"EXPLAIN (SUMMARY, FORMAT JSON) {query}")
            return float(whole["Planning Time"])

        for name, query in ON_PARTITIONS.items():
            pair = [query.format(f"with_{method}") for method in ("simenc", "btree")]
            turns = [[planning_ms(text) for text in pair] for _ in range(15)]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            row(name, ours, theirs, ours / theirs)


PARTS = {part.__name__: part for part in (builds, planning, partitions)}

if __name__ == "__main__":
    with throwaway_cluster(
        autovacuum="off",
        jit="off",
        max_parallel_maintenance_workers="0",
        max_locks_per_transaction="256",
    ) as server:
        with server.connect() as first:
            first.execute("CREATE EXTENSION simenc")
        for chosen in sys.argv[1:] or PARTS:
            PARTS[chosen](server)
