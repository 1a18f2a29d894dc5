"""The index beside a covering btree and btree_gist, on a throwaway cluster.

A query is timed as a statement of a PL/pgSQL loop, so with its start and without a round trip.
INDEX_ROWS sets another size, and arguments choose among the parts peers, upkeep and sizes.
"""

import itertools
import os
import statistics
import sys
from collections.abc import Callable
from functools import partial

from bench.postgres.calls import one, timed
from bench.timing import heading, medians, row
from harness.cluster import Connection, pg_config, throwaway_cluster

N = int(float(os.environ.get("INDEX_ROWS", "1e6")))
PROBES = 2000
SHAPES = {
    "walk": "sum(random() - 0.5) OVER (ROWS UNBOUNDED PRECEDING)",
    "ticks": "sum(trunc(random() * 3.33 - 1.665)) OVER (ROWS UNBOUNDED PRECEDING)",
    "uniform": "random()",
    "sorted": "i::float8",
}
INDEXES = {
    "simenc": "USING simenc (ts, price)",
    "btree": "(ts) INCLUDE (price)",
    "gist": "USING gist (ts, price)",
}
SECONDS = "timestamptz '2024-01-01' + ({}) * interval '1 s'"
Figures = dict[str, dict[str, float]]


def generated(shape: str, start: int, end: int) -> str:
    return f"""SELECT {SECONDS.format("i")} AS ts, {SHAPES[shape]} AS price
               FROM (SELECT generate_series({start}, {end}) i) t"""


def fill(db: Connection, table: str, shape: str, n: int) -> None:
    db.execute(f"SELECT setseed(0.5); CREATE TABLE {table} AS {generated(shape, 1, n)}")
    db.execute(f"VACUUM (FREEZE, ANALYZE) {table}")


def use_only(db: Connection, name: str) -> None:
    """Hides the other indexes of table t from the planner and from inserts."""
    db.execute(f"""UPDATE pg_index SET indisvalid = indexrelid = '{name}'::regclass,
                       indisready = indexrelid = '{name}'::regclass WHERE indrelid = 't'::regclass;
                   ALTER TABLE t SET (fillfactor = 100)""")


def questions(table: str, n: int, index: str) -> dict[str, str]:
    """Each gives one number from `since` and `level`. GiST needs them written as distances."""
    by_price, by_time = (
        ("price <-> 2e7", "ts <-> since") if index == "gist" else ("price DESC", "ts")
    )

    def top(width: int, k: int) -> str:
        source = f"FROM {table} WHERE ts BETWEEN since AND since + interval '{width} s'"
        if k == 1 and index != "gist":
            return f"SELECT max(price) {source}"
        return f"SELECT price {source} ORDER BY {by_price} LIMIT 1 OFFSET {k - 1}"

    return {
        "max of 100": top(100, 1),
        "max of 10,000": top(10_000, 1),
        "max of a third": top(n // 3, 1),
        "top 10 of a third": top(n // 3, 10),
        "next crossing": f"""SELECT date_part('epoch', ts) FROM {table}
                             WHERE ts > since AND price >= level ORDER BY {by_time} LIMIT 1""",
    }


def draw_probes(db: Connection, table: str, n: int) -> None:
    """A level is the high of the next thirtieth of the rows."""
    db.execute(f"""
        DROP TABLE IF EXISTS {table}_probes;
        CREATE TABLE {table}_probes AS SELECT since, (
            SELECT max(price) FROM {table} WHERE ts > since AND ts < since + interval '{n // 30} s'
        ) AS level FROM (
            SELECT {SECONDS.format(f"floor(random() * {n - n // 3})")} AS since
            FROM generate_series(1, {PROBES})) t""")


def ask(db: Connection, table: str, query: str, count: int) -> float:
    """The sum of the answers for the first probes."""
    db.execute(f"""
        CREATE OR REPLACE FUNCTION ask() RETURNS float8 STABLE LANGUAGE plpgsql AS $$
        DECLARE since timestamptz; level float8; answer float8; total float8 := 0;
        BEGIN
            FOR since, level IN SELECT * FROM {table}_probes LIMIT {count} LOOP
                {query} INTO answer;
                total := total + coalesce(answer, 0);
            END LOOP;
            RETURN total;
        END $$""")
    return one(db, "SELECT ask()")


def micros(db: Connection, table: str, query: str) -> float:
    """The time of one query. A slow one is asked less often."""
    count = 2
    while True:
        ask(db, table, query, count)
        if count == PROBES or timed(db, "SELECT ask()") > 0.1:
            return medians({"": partial(one, db, "SELECT ask()")}, 5)[""] * 1e6 / count
        count *= 10


def own_micros(db: Connection, table: str, n: int) -> dict[str, float]:
    return {name: micros(db, table, query) for name, query in questions(table, n, "simenc").items()}


def beside_peers(db: Connection, shape: str) -> None:
    figures: Figures = {}
    for name, definition in INDEXES.items():
        seconds = timed(db, f"CREATE INDEX {name} ON t {definition}")
        size = one(db, f"SELECT pg_relation_size('{name}')")
        figures[name] = {"bytes per row": size / N, "build, ns per row": seconds * 1e9 / N}
    use_only(db, "simenc")
    draw_probes(db, "t", N)
    answers = []
    for name in INDEXES:
        use_only(db, name)
        asked = questions("t", N, name)
        answers.append([round(ask(db, "t", query, 2), 6) for query in asked.values()])
        figures[name] |= {f"{label}, µs": micros(db, "t", query) for label, query in asked.items()}
    assert answers[0] == answers[1] == answers[2], answers
    more = N // 50
    db.execute(f"CREATE TABLE more AS {generated(shape, N + 1, N + more)}")
    for name in reversed(INDEXES):
        use_only(db, name)
        db.execute("CHECKPOINT")
        with db.transaction(force_rollback=True):
            figures[name]["insert, ns per row"] = timed(db, "INSERT INTO t TABLE more") * 1e9 / more
    db.execute("DROP TABLE more")
    heading(f"{shape}, {N:,} rows", "", *INDEXES)
    for label in figures["simenc"]:
        row(label, *(figures[name][label] for name in INDEXES))


def builds(db: Connection, shape: str) -> None:
    def build(name: str) -> None:
        with db.transaction(force_rollback=True):
            db.execute(f"CREATE INDEX {name} ON t {INDEXES[name]}")

    ours, btree = medians({name: partial(build, name) for name in ("simenc", "btree")}, 3).values()
    print(
        f"\n{shape}: a build takes {ours * 1e9 / N:.0f} ns a row, "
        f"and a btree's {btree * 1e9 / N:.0f}."
    )


def ratios(
    first: Callable[[], dict[str, float]], second: Callable[[], dict[str, float]]
) -> list[float]:
    """How many times as long the second's queries take. The two take turns."""
    rounds = [
        [b / a for a, b in zip(first().values(), second().values(), strict=True)] for _ in range(5)
    ]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def growth_and_wear(db: Connection, shape: str) -> None:
    def on(table: str, n: int) -> dict[str, float]:
        draw_probes(db, table, n)
        return own_micros(db, table, n)

    def through(index: str) -> dict[str, float]:
        use_only(db, index)
        return own_micros(db, "t", N)

    fill(db, "small", shape, N // 10)
    db.execute(
        f"CREATE INDEX ON small {INDEXES['simenc']}; CREATE INDEX worn ON t {INDEXES['simenc']}"
    )
    heading(f"{shape}: ratios of query times", "", *questions("t", N, "simenc"))
    row("to ten times the rows", *ratios(partial(on, "small", N // 10), partial(on, "t", N)))
    high = (
        "(SELECT percentile_disc(0.9) WITHIN GROUP (ORDER BY price) FROM t TABLESAMPLE SYSTEM (5))"
    )
    for label, change in {
        "a tenth updated": "UPDATE t SET price = price + 0.5 WHERE random() < 0.1",
        "the highest tenth deleted": f"DELETE FROM t WHERE price > {high}",
    }.items():
        db.execute(change)
        db.execute("VACUUM ANALYZE t")
        draw_probes(db, "t", N)
        db.execute(f"CREATE INDEX fresh ON t {INDEXES['simenc']}")
        row(
            f"{label}, vs a fresh index",
            *ratios(partial(through, "fresh"), partial(through, "worn")),
        )
        use_only(db, "fresh")
        db.execute("DROP INDEX worn; ALTER INDEX fresh RENAME TO worn")
    db.execute("DROP TABLE small")


def sizes(db: Connection) -> None:
    heading(
        f"Bytes per row of {N:,} rows", "table", "built", "filled row by row", "ratio", "insert, ns"
    )
    irregular = "sum(-ln(1 - random()) / 1000) OVER (ROWS UNBOUNDED PRECEDING)"
    for label, series, seconds in (
        ("one series, regular times", 1, "i"),
        ("100 series, microsecond times", 100, irregular),
        ("10,000 series, microsecond times", 10_000, irregular),
    ):
        db.execute(f"""
            CREATE UNLOGGED TABLE source AS SELECT 'S' || floor(random() * {series}) AS symbol,
                {SECONDS.format(seconds)} AS ts, {SHAPES["walk"]} AS price
            FROM (SELECT generate_series(1, {N}) i) t;
            CREATE TABLE t (LIKE source);
            CREATE INDEX simenc ON t USING simenc (symbol, ts, price)""")
        insert = timed(db, "INSERT INTO t TABLE source")
        filled = one(db, "SELECT bytes_per_row FROM simenc_index_info('simenc')")
        db.execute("REINDEX TABLE t")
        built = one(db, "SELECT bytes_per_row FROM simenc_index_info('simenc')")
        row(label, built, filled, filled / built, insert * 1e9 / N)
        db.execute("DROP TABLE t, source")


if __name__ == "__main__":
    settings = {"shared_buffers": "4GB", "max_wal_size": "8GB", "jit": "off", "autovacuum": "off"}
    with throwaway_cluster(None, **settings) as cluster, cluster.connect() as connection:
        print(f"\n{pg_config('--version')}, {settings}")
        connection.execute("CREATE EXTENSION simenc; CREATE EXTENSION btree_gist")
        parts = sys.argv[1:] or ["peers", "upkeep", "sizes"]
        for part, shape in itertools.product(sorted({*parts} - {"sizes"}), SHAPES):
            fill(connection, "t", shape, N)
            for measure in {"peers": [beside_peers], "upkeep": [builds, growth_and_wear]}[part]:
                measure(connection, shape)
            connection.execute("DROP TABLE t")
        if "sizes" in parts:
            sizes(connection)
