"""What must not grow: a build's memory with the series, and planning faster than an expression.

python -m bench.index_limits [PART...]
"""

import sys
import time
from functools import partial

from bench.timing import heading, medians, row
from scripts.cluster import Cluster, peak_kb, throwaway_cluster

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


PARTS = {part.__name__: part for part in (builds, planning)}

if __name__ == "__main__":
    with throwaway_cluster(
        autovacuum="off", jit="off", max_parallel_maintenance_workers="0"
    ) as server:
        with server.connect() as first:
            first.execute("CREATE EXTENSION simenc")
        for chosen in sys.argv[1:] or PARTS:
            PARTS[chosen](server)
