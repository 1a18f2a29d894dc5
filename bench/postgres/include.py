"""An index with INCLUDE beside the covering btree, and beside the form without.

python -m bench.postgres.include [sizes] [writes] [reads] [vacuum]

INDEX_ROWS sets another size. A query is timed as a statement of a PL/pgSQL loop.
"""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench.timing import heading, medians, row
from harness.cluster import Cluster, Connection, throwaway_cluster
from harness.real_series import from_folder

N = int(float(os.environ.get("INDEX_ROWS", "2e6")))
HOSTS = 100
# Of the row's number `i`, and the column's `k`.
VALUES = {
    "readings": "round((50 + 30 * sin(i / 3e5 + {k}) + 10 * random())::numeric, 1)::float8",
    "noise": "random()",
    "counters": "i * 10::bigint + (random() * 900)::bigint",
}
# The hosts take random turns at irregular microseconds, or all report every 26 seconds.
TIMES = {
    "irregular": ("(random() * 100 - 0.5)::int", "(i + random()) * interval '259.2 ms'"),
    "regular": (f"i % {HOSTS}", f"i / {HOSTS} * interval '26 s'"),
}
METHODS = ("btree", "simenc")


def names(columns: int) -> str:
    return ", ".join(f"v{k}" for k in range(columns))


def index(method: str, table: str, columns: int) -> str:
    """It is called after the table and the method."""
    return f"""CREATE INDEX {table}_{method} ON {table} USING {method} (host, ts)
               INCLUDE ({names(columns)})"""


def fill(db: Connection, value: str, columns: int, times: str = "irregular", rows: int = N) -> None:
    """Makes the table `source`, in the order of time."""
    host, since = TIMES[times]
    values = ", ".join(f"{value.format(k=k)} AS v{k}" for k in range(columns))
    db.execute(
        f"""SELECT setseed(0.5); DROP TABLE IF EXISTS source;
            CREATE TABLE source AS SELECT {host} AS host, timestamptz '2026-01-01' + {since} AS ts,
                {values} FROM generate_series(0, {rows - 1}) i""".encode()
    )
    db.execute("VACUUM (FREEZE, ANALYZE) source")


def one(db: Connection, query: str) -> float:
    [(value,)] = db.execute(query.encode(), prepare=False).fetchall()
    return float(value)


def empty(db: Connection, method: str, columns: int) -> None:
    statement = "DROP TABLE IF EXISTS t; CREATE TABLE t (LIKE source)"
    db.execute(f"{statement}; {index(method, 't', columns)}".encode())


def _size_row(db: Connection, name: str, columns: int) -> None:
    sizes = []
    for method in METHODS:
        db.execute(index(method, "source", columns).encode())
        sizes.append(one(db, f"SELECT pg_relation_size('source_{method}')"))
    empty(db, "simenc", columns)
    db.execute("INSERT INTO t TABLE source")
    sizes.append(one(db, "SELECT pg_relation_size('t_simenc')"))
    rows = one(db, "SELECT count(*) FROM source")
    row(name, *(size / rows for size in sizes), sizes[2] / sizes[1])


def sizes(_: Cluster, db: Connection) -> None:
    heading("Bytes a row", "values", "btree", "built", "filled by inserts", "ratio")
    cases = [(name, columns, "irregular") for name in VALUES for columns in (1, 10)]
    for name, columns, times in [("readings", 1, "regular"), *cases]:
        fill(db, VALUES[name], columns, times)
        _size_row(db, f"{columns} of {name}, {times}", columns)
    for name, series in from_folder().items():
        # Each host goes through the series from a start of its own.
        db.execute("DROP TABLE IF EXISTS real; CREATE TABLE real (n serial PRIMARY KEY, v float8)")
        db.execute("INSERT INTO real (v) SELECT unnest(%s::float8[])", [series.to_list()])
        fill(db, "0", 1)
        place = (
            f"1 + (host * 9973 + row_number() OVER (PARTITION BY host ORDER BY ts)) % {len(series)}"
        )
        db.execute(
            f"""CREATE TABLE joined AS SELECT host, ts, v AS v0
                FROM (SELECT host, ts, {place} AS n FROM source) s JOIN real USING (n) ORDER BY ts;
                DROP TABLE source; ALTER TABLE joined RENAME TO source""".encode()
        )
        _size_row(db, name, 1)


def writes(cluster: Cluster, db: Connection) -> None:
    rows, data = N // 2, cluster.data / "rows.bin"

    def eight_writers() -> None:
        """Each has some of the hosts, and commits a hundred pages' worth of time at once."""

        def write(writer: int) -> None:
            with cluster.connect() as session:
                for page in range(0, int(pages), 100):
                    span = f"ctid >= '({page},0)' AND ctid < '({page + 100},0)'"
                    wanted = f"SELECT * FROM source WHERE {span} AND host % 8 = {writer}"
                    session.execute(f"INSERT INTO t {wanted}".encode())

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(write, range(8)))

    ways: dict[str, Callable[[], object]] = {
        "INSERT": lambda: db.execute("INSERT INTO t TABLE source"),
        "COPY": lambda: db.execute(f"COPY t FROM '{data}' (FORMAT binary)".encode()),
        "eight writers": eight_writers,
    }
    columns = ("btree, µs", "simenc, µs", "ratio", "btree, WAL", "simenc, WAL", "ratio")
    heading("Writing a row of ten columns", "values", *columns)
    for name, value in VALUES.items():
        fill(db, value, 10, rows=rows)
        db.execute(f"COPY source TO '{data}' (FORMAT binary)".encode())
        pages = one(db, "SELECT pg_relation_size('source') / 8192")
        for way in [*ways, "build"]:
            best = dict.fromkeys(METHODS, (float("inf"), 0.0))
            for method in METHODS * 3:
                empty(db, method, 10)
                db.execute(f"DROP INDEX IF EXISTS source_{method}; CHECKPOINT".encode())
                build = partial(db.execute, index(method, "source", 10).encode())
                logged = "SELECT pg_current_wal_insert_lsn() - '0/0'"
                before, start = one(db, logged), time.perf_counter()
                ways.get(way, build)()
                taken = (
                    (time.perf_counter() - start) * 1e6 / rows,
                    (one(db, logged) - before) / rows,
                )
                best[method] = min(best[method], taken)
            (plain, plain_log), (ours, our_log) = best.values()
            row(
                f"{name}, {way}", plain, ours, ours / plain, plain_log, our_log, our_log / plain_log
            )


def _loop(db: Connection, query: str, times: int) -> Callable[[], object]:
    """Runs a query for many `h` and `since`."""
    statement = f"""DO $$ DECLARE h int; since timestamptz; result record; BEGIN
        FOR n IN 1..{times} LOOP
            h := n * 37 % {HOSTS};
            since := timestamptz '2026-01-01' + (n::bigint * 7919 % {N // 2}) * interval '259.2 ms';
            SELECT * INTO result FROM ({query}) q;
        END LOOP; END $$"""
    return lambda: db.execute(statement.encode())


def reads(_: Cluster, db: Connection) -> None:
    def ordered(shown: str, span: str, way: str = "") -> str:
        wanted = f"host = h AND ts >= since AND ts < since + '{span}'"
        return f"SELECT ts, {shown} FROM {{t}} WHERE {wanted} ORDER BY ts {way} OFFSET 1e9"

    def highs(keys: str, wanted: str = "true") -> str:
        return (
            f"SELECT {keys}, min(v0), max(v0) FROM {{t}} WHERE {wanted} GROUP BY {keys} OFFSET 1e9"
        )

    day = "host = h AND ts >= since AND ts < since + '2 days'"
    for columns in (1, 10):
        fill(db, VALUES["readings"], columns)
        for method in (*METHODS, "narrow"):
            table, narrow = (
                f"by_{method}",
                "CREATE INDEX ON by_narrow USING simenc (host, ts, v0)",
            )
            db.execute(
                f"DROP TABLE IF EXISTS {table}; CREATE TABLE {table} AS TABLE source".encode()
            )
            db.execute((index(method, table, columns) if method in METHODS else narrow).encode())
            db.execute(f"VACUUM (FREEZE, ANALYZE) {table}".encode())
        shown = names(columns)
        questions = {
            "the latest row": (
                "btree",
                5000,
                f"SELECT ts, {shown} FROM {{t}} WHERE host = h ORDER BY ts DESC LIMIT 1",
            ),
            "an hour in order": ("btree", 2000, ordered(shown, "1 hour")),
            "two days in order": ("btree", 100, ordered(shown, "2 days")),
            "two days backward": ("btree", 100, ordered(shown, "2 days", "DESC")),
            "the high of two days": ("narrow", 2000, f"SELECT max(v0) FROM {{t}} WHERE {day}"),
            "their top ten": (
                "narrow",
                1000,
                f"SELECT v0 FROM {{t}} WHERE {day} ORDER BY v0 DESC LIMIT 10 OFFSET 9",
            ),
            "their first crossing": (
                "narrow",
                2000,
                f"SELECT ts FROM {{t}} WHERE {day} AND v0 > 89.5 ORDER BY ts LIMIT 1",
            ),
            "one host by 30 minutes": (
                "narrow",
                50,
                highs("date_bin('30 min', ts, '2026-01-01')", "host = h"),
            ),
            "each host by 6 hours": (
                "narrow",
                5,
                highs("host, date_bin('6 h', ts, '2026-01-01')"),
            ),
        }
        heading(f"Reading {columns} of the readings", "query", "peer, µs", "simenc, µs", "ratio")
        for name, (peer, times, query) in questions.items():
            loops = {
                method: _loop(db, query.format(t=f"by_{method}"), times)
                for method in (peer, "simenc")
            }
            theirs, ours = (seconds * 1e6 / times for seconds in medians(loops).values())
            row(f"{name}, beside {peer}", theirs, ours, ours / theirs)


def vacuum(_: Cluster, db: Connection) -> None:
    heading("VACUUM after 10,000 appended rows", "rows before", "btree, ms", "simenc, ms")
    for rows in (N // 10, N, 3 * N):
        fill(db, VALUES["noise"], 10, rows=rows)
        db.execute("DROP TABLE IF EXISTS new; CREATE TABLE new AS TABLE source LIMIT 10000")
        figures = []
        for method in METHODS:
            db.execute(index(method, "source", 10).encode())
            seconds = []
            for _turn in range(5):
                db.execute("UPDATE new SET ts = ts + '1 year'; INSERT INTO source TABLE new")
                seconds.append(medians({"": lambda: db.execute("VACUUM source")}, 1)[""])
            figures.append(1e3 * sorted(seconds)[2])
            db.execute(f"DROP INDEX source_{method}".encode())
        row(f"{rows:,}", *figures)


def main(parts: list[str]) -> None:
    settings = {"shared_buffers": "4GB", "autovacuum": "off", "max_wal_size": "20GB", "jit": "off"}
    with throwaway_cluster(**settings) as cluster, cluster.connect() as db:
        db.execute("CREATE EXTENSION simenc")
        for part in (sizes, writes, reads, vacuum):
            if part.__name__ in parts or not parts:
                part(cluster, db)


if __name__ == "__main__":
    main(sys.argv[1:])
