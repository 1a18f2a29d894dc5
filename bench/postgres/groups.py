"""Queries with groups: a panel, the best of each series, and those that can gain nothing.

python -m bench.postgres.groups [PART...]
"""

import io
import sys
from collections.abc import Callable

import duckdb
import polars as pl

from bench.postgres.twins import measure
from bench.timing import heading, medians, row
from harness.cluster import Cluster, Connection, peak_kb, throwaway_cluster
from harness.workload.queries import Query
from harness.workload.twins import twins

START = "timestamptz '2024-01-01 00:00+00'"
ROWS = 10**7
# Waves under noise, which a table can be filled with in one pass.
VALUE = "500 + 300 * sin(n / 70000.0::float8 + s) + 100 * sin(n / 900.0::float8) + 50 * random()"


def table(rows: int, series: int) -> list[str]:
    """`t (s, ts, v)`, in which each series has a row a second."""
    return [
        "SELECT setseed(0.5)",
        f"""CREATE UNLOGGED TABLE t AS SELECT s, {START} + n * interval '1 s' AS ts, {VALUE} AS v
            FROM (SELECT i % {series} AS s, i / {series} AS n
                  FROM (SELECT generate_series(0, {rows - 1}) AS i) numbers) steps""",
        f"CREATE INDEX ON t USING simenc ({'s, ' * (series > 1)}ts, v)",
    ]


def panel(rows: int, buckets: int = 1000) -> str:
    """As Grafana's `$__timeGroupAlias` and `$__timeFilter` write it."""
    seconds = rows // buckets
    return f"""SELECT floor(extract(epoch FROM ts) / {seconds}) * {seconds} AS "time",
                      min(v), max(v)
               FROM t WHERE ts BETWEEN '2024-01-01T00:00:00Z' AND '2030-01-01T00:00:00Z'
               GROUP BY 1 ORDER BY 1"""


def _in_turns(runs: int, *calls: Callable[[], object]) -> list[float]:
    """The median milliseconds of each."""
    contenders = {str(number): call for number, call in enumerate(calls)}
    return [1000 * seconds for seconds in medians(contenders, runs).values()]


def _running(db: Connection, text: str) -> Callable[[], object]:
    return lambda: db.execute(text.encode(), prepare=False)


def _duckdb(db: Connection) -> duckdb.DuckDBPyConnection:
    """With a copy of `t` in its own storage, in memory."""
    with db.cursor().copy("COPY (SELECT ts::timestamp, v FROM t) TO STDOUT (FORMAT csv)") as copy:
        text = io.BytesIO(b"".join(copy))
    frame = pl.read_csv(text, has_header=False, schema={"ts": pl.Datetime, "v": pl.Float64})
    duck = duckdb.connect()
    duck.register("frame", frame.to_arrow())
    duck.execute("CREATE TABLE t AS FROM frame")
    return duck


def panels(cluster: Cluster) -> None:
    """The lows and highs of 1,000 buckets."""
    sessions = {rows: cluster.connect(cluster.new_database()) for rows in (10**6, ROWS, 10**8)}
    for rows, db in sessions.items():
        for statement in ["CREATE EXTENSION simenc", *table(rows, 1), "VACUUM ANALYZE"]:
            db.execute(statement.encode())
    db, text = sessions[ROWS], panel(ROWS)
    duck, binned = (
        _duckdb(db),
        f"time_bucket(INTERVAL {ROWS // 1000} SECOND, ts, make_timestamp(0))",
    )
    forms = [text, f"SELECT {binned}, min(v), max(v) FROM t GROUP BY 1 ORDER BY 1"]
    found = db.execute(text.encode()).fetchall()
    if any([r[1:] for r in duck.execute(f).fetchall()] != [r[1:] for r in found] for f in forms):
        raise RuntimeError("DuckDB has another result")

    def of_duckdb(form: str) -> Callable[[], object]:
        return lambda: duck.execute(form).fetchnumpy()

    calls = [_running(session, panel(rows)) for rows, session in sessions.items()]
    small, indexed, large, *ducks = _in_turns(31, *calls, *map(of_duckdb, forms))
    db.execute("SET enable_indexscan = off")
    [plain] = _in_turns(3, _running(db, text))
    heading("A panel of 1,000 lows and highs", "how", "ms", "times simenc's at 10^7 rows")
    for name, milliseconds in {
        "simenc, 10^6 rows": small,
        "simenc, 10^7 rows": indexed,
        "simenc, 10^8 rows": large,
        "Postgres without the index, 10^7 rows": plain,
        "DuckDB, the same SQL": ducks[0],
        "DuckDB, with `time_bucket`": ducks[1],
    }.items():
        row(name, milliseconds, milliseconds / indexed)
    with cluster.connect() as admin:
        for session in sessions.values():
            name = session.info.dbname
            session.close()
            admin.execute(f"DROP DATABASE {name}".encode())


BESTS = {
    "the high": "SELECT s, max(v) FROM t GROUP BY s",
    "the best row": "SELECT DISTINCT ON (s) * FROM t ORDER BY s, v DESC",
    "the latest row": "SELECT DISTINCT ON (s) * FROM t ORDER BY s, ts DESC",
    "the best 3": """SELECT * FROM (SELECT *, row_number() OVER (PARTITION BY s ORDER BY v DESC) n
                     FROM t) numbered WHERE n <= 3""",
    "the best 10 of all": "SELECT * FROM t ORDER BY v DESC LIMIT 10",
}


def _compare(cluster: Cluster, title: str, statements: list[str], queries: dict[str, str]) -> None:
    heading(title, "query", "without, ms", "with, ms", "times as fast")
    with twins(cluster, [*statements, "VACUUM ANALYZE"]) as both:
        for name, text in queries.items():
            timing = measure(both, name, Query(text))
            plain, indexed = _in_turns(3, _running(both.plain, text), _running(both.indexed, text))
            # A few quick runs would all feel the plain query's workers exiting.
            indexed = _in_turns(501, _running(both.indexed, text))[0] if indexed < 20 else indexed
            row(
                name + ("" if timing.uses_index else " (not used)"), plain, indexed, plain / indexed
            )


def bests(cluster: Cluster) -> None:
    """Of each of 100 series."""
    statements = [*table(ROWS, 100), "CREATE INDEX ON t (s, ts)"]
    _compare(cluster, "100 series in 10^7 rows, beside a btree on (s, ts)", statements, BESTS)


def small_groups(cluster: Cluster) -> None:
    """Where little or nothing can be left out."""
    binned = "SELECT date_bin('{} s', ts, '2024-01-01'), min(v), max(v) FROM t GROUP BY 1"
    queries = {f"{rows} in a bucket": binned.format(rows) for rows in (1, 2, 5, 20, 100)}
    _compare(cluster, "Small buckets of 10^6 rows", table(10**6, 1), queries)
    for rows in (2, 10, 100):
        _compare(cluster, f"100,000 series of {rows} rows", table(rows * 10**5, 10**5), BESTS)


def memory(cluster: Cluster) -> None:
    """Of the scan, under a server that has as little memory as it can for its own groups."""
    heading("A backend's growth, with `work_mem` at 64 kB", "groups", "kB")
    text = "SELECT count(*) FROM (SELECT DISTINCT ON ({0}) v FROM t ORDER BY {0}, v) best"
    for groups in (10**3, 10**4, 10**5):
        for name, series, key in [
            ("buckets", 1, "date_trunc('minute', ts)"),
            ("series", groups, "s"),
        ]:
            with twins(cluster, [*table(60 * groups, series), "VACUUM ANALYZE"]) as both:
                db = both.indexed
                db.execute("SET work_mem = 64; SET jit = off")
                if "Keeps" not in str(
                    db.execute(f"EXPLAIN {text.format(key)}".encode()).fetchall()
                ):
                    raise RuntimeError(f"the index is not used for {groups} {name}")
                row(
                    f"{groups:,} {name}",
                    peak_kb(db.info.backend_pid, _running(db, text.format(key))),
                )


PARTS = {part.__name__: part for part in (panels, bests, small_groups, memory)}


def main(names: list[str]) -> None:
    """Prints the named parts, or all."""
    settings = {"shared_buffers": "8GB", "maintenance_work_mem": "2GB", "max_wal_size": "20GB"}
    with throwaway_cluster(autovacuum="off", timezone="UTC", **settings) as cluster:
        for name in names or PARTS:
            PARTS[name](cluster)


if __name__ == "__main__":
    main(sys.argv[1:])
