"""The README's table: its queries with and without the index, their picture, and what writes cost.

python -m bench.postgres.dashboard [FOLDER]
"""

import sys
import time
from pathlib import Path
from statistics import median

from matplotlib.figure import Figure

from bench.postgres.calls import running
from bench.timing import heading, medians, row
from harness.cluster import Connection, throwaway_cluster
from harness.dashboard import BTREE, INDEX, MONTH, PANEL, are_alike, readings, table
from harness.workload.twins import Twins, twins

ROWS, INSERTED = 10**7, 300_000
WITHOUT_VALUES = "CREATE INDEX narrow ON metrics USING simenc (host, ts, cpu)"
QUERIES = {
    "the panel: 5 hosts by 6 hours": PANEL,
    "the daily average of every host": f"""SELECT date_trunc('day', ts), host, avg(cpu) FROM metrics
                                           WHERE {MONTH} GROUP BY 1, 2 ORDER BY 1, 2""",
    "the daily high of every host": f"""SELECT date_trunc('day', ts), host, max(cpu) FROM metrics
                                        WHERE {MONTH} GROUP BY 1, 2 ORDER BY 1, 2""",
    "the latest row of every host": """SELECT DISTINCT ON (host) * FROM metrics
                                       ORDER BY host, ts DESC""",
    "the 10 highest readings": "SELECT * FROM metrics ORDER BY cpu DESC, ts LIMIT 10",
    "when a host next passed 92": """SELECT ts FROM metrics WHERE host = 7 AND ts > '2026-03-10'
                                     AND cpu > 92 ORDER BY ts LIMIT 1""",
}


def queries(both: Twins) -> dict[str, list[float]]:
    """The milliseconds of each without the index and with it."""
    heading("Beside a btree on (host, ts)", "query", "without, ms", "with, ms", "times as fast")
    found, sessions = {}, {"without": both.plain, "with": both.indexed}
    for name, text in QUERIES.items():
        runs = {kind: running(db, text) for kind, db in sessions.items()}
        if not are_alike(*(db.execute(text.encode()).fetchall() for db in sessions.values())):
            raise RuntimeError(f"the index changes the result of {name}")
        plain, indexed = found[name] = [1000 * seconds for seconds in medians(runs, 3).values()]
        row(name, plain, indexed, plain / indexed)
    return found


def picture(times: dict[str, list[float]], path: Path) -> None:
    """A pair of bars for each query."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    kinds = {"a btree on (host, ts)": "#94a3b8", "and a simenc index": "#c2410c"}
    for kind, (label, colour) in enumerate(kinds.items()):
        places = [number + 0.4 * kind - 0.2 for number in range(len(times))]
        spent = [pair[kind] for pair in times.values()]
        bars = axes.barh(places, spent, 0.38, color=colour, label=label)
        texts = [f"{ms:,.0f} ms" if ms >= 10 else f"{ms:.1f} ms" for ms in spent]
        axes.bar_label(bars, texts, padding=3, fontsize=9)
    axes.set_yticks(range(len(times)), list(times))
    axes.set(xscale="log", xlim=(0.1, 5e4), xlabel="milliseconds, on a logarithmic scale")
    figure.suptitle("10 million readings of 100 hosts", x=0.01, ha="left", fontsize=11)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(frameon=False, loc="outside upper right", ncols=2)
    figure.savefig(path, dpi=110)


def _cost(db: Connection, statement: str, rows: int) -> list[float]:
    """The microseconds and the bytes of WAL for each row, from a checkpoint on."""
    db.execute("CHECKPOINT")
    [(before,)] = db.execute("SELECT pg_current_wal_insert_lsn()")
    start = time.perf_counter()
    db.execute(statement.encode())
    seconds = time.perf_counter() - start
    [(wal,)] = db.execute("SELECT pg_current_wal_insert_lsn() - %s::pg_lsn", [before])
    return [seconds * 1e6 / rows, float(wal) / rows]


def writes(db: Connection) -> None:
    """Each index in turn is the only one of the table."""
    names = ("build, µs", "its WAL", "size", "insert, µs", "its WAL", "the inserted rows' size")
    heading("For each row; sizes in bytes", "index", *names)
    size = "SELECT pg_indexes_size('metrics')"
    db.execute("DROP INDEX btree")
    indexes = {"none": "", "btree": BTREE, "without INCLUDE": WITHOUT_VALUES, "with INCLUDE": INDEX}
    for turn, (name, create) in enumerate(indexes.items()):
        rows, inserts = ROWS + 3 * turn * INSERTED, []
        build = _cost(db, create, rows) if create else [0, 0]
        [(built,)] = db.execute(size)
        for first in range(rows, rows + 3 * INSERTED, INSERTED):
            db.execute(f"CREATE TEMP TABLE more AS {readings(ROWS, first, first + INSERTED)}")
            inserts.append(_cost(db, "INSERT INTO metrics TABLE more", INSERTED))
            db.execute("DROP TABLE more")
        [(grown,)] = db.execute(size)
        insert = map(median, zip(*inserts, strict=True))
        row(name, *build, built / rows, *insert, (grown - built) / (3 * INSERTED))
        db.execute("DROP INDEX IF EXISTS btree, narrow")


def main(folder: str = "target/bench") -> None:
    """Prints both tables, and writes dashboard.png to the folder."""
    settings = {"shared_buffers": "4GB", "max_wal_size": "20GB", "autovacuum": "off"}
    with (
        throwaway_cluster(timezone="UTC", **settings) as cluster,
        twins(cluster, [*table(ROWS), INDEX]) as both,
    ):
        picture(queries(both), Path(folder) / "dashboard.png")
        both.plain.execute("CREATE EXTENSION simenc")
        writes(both.plain)


if __name__ == "__main__":
    main(*sys.argv[1:])
