"""What deletes cost the index beside a btree: in vacuums, in queries and in size.

Arguments choose among the parts vacuum, window and dead.
"""

import sys
from functools import partial

from bench.postgres.calls import one, timed
from bench.timing import heading, medians, row
from harness.cluster import Connection, throwaway_cluster

# The table has ten times these buffers.
ROWS, BUFFERS = 3_300_000, "16MB"
INDEXES = {"simenc": "USING simenc (s, ts, v)", "btree": "(s, ts)"}
DELETES = {
    "oldest tenth": f"ts <= {ROWS // 10}",
    "random tenth": "hashint8(ts) % 10 = 0",
    "random third": "hashint8(ts) % 3 = 0",
}
RANGE = f"FROM t WHERE s = series AND ts BETWEEN since AND since + {ROWS // 3}"
QUESTIONS = {
    "max": f"SELECT max(v) {RANGE}",
    "top 10": f"SELECT v {RANGE} ORDER BY v DESC OFFSET 9 LIMIT 1",
    "crossing": f"SELECT ts {RANGE} AND v >= level ORDER BY ts LIMIT 1",
}


def generated(series: str, first: int, last: int) -> str:
    return f"""SELECT ({series})::int AS s, ts, sum(random() - 0.5) OVER (ORDER BY ts) AS v
               FROM generate_series({first}::bigint, {last}) ts"""


def pages_read(db: Connection) -> float:
    """Of the table and of its index."""
    db.execute("SELECT pg_stat_force_next_flush()")
    counts = "SELECT heap_blks_read + idx_blks_read FROM pg_statio_user_tables"
    return one(db, f"{counts} WHERE relname = 't'")


def vacuum(db: Connection, index: str, deleted: str) -> tuple[float, float]:
    """Its milliseconds, and the pages that it reads as a multiple of the table's."""
    db.execute(
        f"DROP TABLE IF EXISTS t; CREATE TABLE t AS TABLE source; CREATE INDEX i ON t {index}"
    )
    db.execute("VACUUM (FREEZE, ANALYZE) t")
    db.execute(f"DELETE FROM t WHERE {deleted}")
    db.execute("CHECKPOINT")
    before, seconds = pages_read(db), timed(db, "VACUUM t")
    return 1000 * seconds, (pages_read(db) - before) / one(
        db, "SELECT pg_relation_size('t') / 8192"
    )


def against_fresh(db: Connection, series: int) -> list[float]:
    """How many times as long each question takes as on a new index."""
    db.execute(f"""
        DROP TABLE IF EXISTS probes;
        CREATE TABLE probes AS SELECT *, (SELECT max(v) {RANGE}) AS level FROM (
            SELECT floor(random() * {series})::int AS series,
                   (random() * {ROWS * 2 // 3})::int since
            FROM generate_series(1, 100)) drawn;
        CREATE INDEX fresh ON t {INDEXES["simenc"]}""")
    for name in ("i", "fresh"):
        db.execute(f"UPDATE pg_index SET indisvalid = false WHERE indexrelid = '{name}'::regclass")

    def ask(index: str, query: str) -> None:
        with db.transaction(force_rollback=True):
            db.execute(f"""
                UPDATE pg_index SET indisvalid = true WHERE indexrelid = '{index}'::regclass;
                ALTER TABLE t SET (fillfactor = 100);
                DO $$ DECLARE series int; since int; level float8; answer float8; BEGIN
                    FOR series, since, level IN
                        SELECT p.* FROM generate_series(1, 20), probes p
                    LOOP
                        {query} INTO answer;
                    END LOOP;
                END $$""")

    contenders = (
        {name: partial(ask, name, q) for name in ("i", "fresh")} for q in QUESTIONS.values()
    )
    return [times["i"] / times["fresh"] for times in (medians(both, 5) for both in contenders)]


def vacuums(db: Connection) -> None:
    heading(
        f"VACUUM of {ROWS:,} rows with {BUFFERS} of buffers",
        *("series, deleted", "simenc, ms", "btree, ms", "ratio"),
        *("tables read, simenc", "tables read, btree"),
        *(f"{name} vs fresh" for name in QUESTIONS),
    )
    for series in (1, 100, 10_000):
        rows = generated(f"floor(random() * {series})", 1, ROWS)
        db.execute(f"SELECT setseed(0.5); CREATE UNLOGGED TABLE source AS {rows}")
        for label, deleted in DELETES.items():
            btree, ours = (vacuum(db, INDEXES[name], deleted) for name in ("btree", "simenc"))
            figures = [ours[0], btree[0], ours[0] / btree[0], ours[1], btree[1]]
            row(f"{series:,}, {label}", *figures, *against_fresh(db, series))
        db.execute("DROP TABLE source, t")


def windows(db: Connection) -> None:
    """Each round inserts 10,000 rows, deletes the oldest or their series, and vacuums."""
    rounds = (50, 100, 300)
    heading(
        "A steady window of 100,000 rows: kB after so many rounds",
        *("deleted by, index", *map(str, rounds), "fresh", "ratio"),
    )
    for by in ("age", "series"):
        db.execute("CREATE TABLE t (s int, ts bigint, v float8)")
        db.execute(";".join(f"CREATE INDEX {name} ON t {how}" for name, how in INDEXES.items()))
        sizes: dict[str, list[float]] = {name: [] for name in INDEXES}
        for turn in range(1, rounds[-1] + 1):
            series = (
                "floor(random() * 100)" if by == "age" else f"{turn * 10} + floor(random() * 10)"
            )
            db.execute(f"INSERT INTO t {generated(series, turn * 10_000, turn * 10_000 + 9999)}")
            old = f"ts < {(turn - 9) * 10_000}" if by == "age" else f"s < {(turn - 9) * 10}"
            db.execute(f"DELETE FROM t WHERE {old}")
            db.execute("VACUUM t")
            for name in INDEXES if turn in rounds else ():
                sizes[name].append(one(db, f"SELECT pg_relation_size('{name}') / 1024"))
        db.execute("REINDEX TABLE t")
        for name, grown in sizes.items():
            fresh = one(db, f"SELECT pg_relation_size('{name}') / 1024")
            row(f"{by}, {name}", *grown, fresh, grown[-1] / fresh)
        db.execute("DROP TABLE t")


def dead_rows(db: Connection) -> None:
    heading("min(v) of 10⁶ rising rows, 100,000 just deleted", "index", "first, ms", "later, ms")
    for name, index in {
        "simenc": "USING simenc (ts, v)",
        "btree on v": "(v)",
        "none": "(ts)",
    }.items():
        db.execute("CREATE TABLE t AS SELECT ts, ts::float8 v FROM generate_series(1, 1000000) ts")
        db.execute(f"CREATE INDEX ON t {index}")
        db.execute("VACUUM ANALYZE t")
        db.execute("DELETE FROM t WHERE ts <= 100000")
        low = "SELECT min(v) FROM t"
        first, later = timed(db, low), medians({"": partial(one, db, low)})[""]
        row(name, 1000 * first, 1000 * later)
        db.execute("DROP TABLE t")


if __name__ == "__main__":
    settings = {"max_wal_size": "8GB", "jit": "off", "autovacuum": "off"}
    for part in sys.argv[1:] or ["vacuum", "window", "dead"]:
        settings["shared_buffers"] = BUFFERS if part == "vacuum" else "1GB"
        with throwaway_cluster(None, **settings) as cluster, cluster.connect() as connection:
            connection.execute("CREATE EXTENSION simenc")
            {"vacuum": vacuums, "window": windows, "dead": dead_rows}[part](connection)
