"""The extension beside plain SQL, on a throwaway cluster."""

import re
import statistics
from collections.abc import Callable
from functools import partial

import polars as pl

import simenc
from bench.postgres.calls import SETTINGS, running
from bench.timing import heading, medians, row
from harness.cluster import Cluster, Connection, pg_config, throwaway_cluster

N = 10**6
SETUP = f"""
CREATE EXTENSION simenc;
SELECT setseed(0.5);
CREATE TABLE rows AS SELECT i, random() AS x FROM generate_series(1, {N}) i;
CREATE INDEX ON rows (i) INCLUDE (x);
CREATE TABLE ticks (prices float8[], counts int8[]);
INSERT INTO ticks SELECT array_agg(x ORDER BY i), array_agg(hashint8extended(i, 0)) FROM rows;
ALTER TABLE ticks ADD enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED;
"""


def many_queries(db: Connection) -> None:
    start, width = f"(1 + g * 7919::int8 % {N - N // 3})", N // 3

    def per_row(expression: str) -> Callable[[], object]:
        return running(db, f"SELECT sum({expression}) FROM ticks, generate_series(1, {N}) g")

    scan = f"(SELECT i FROM rows WHERE i BETWEEN {start} AND {start} + {width} ORDER BY x LIMIT 1)"
    few = f"FROM ticks, generate_series(1, {N}, {N // 10}) g"
    plain = running(db, f"SELECT {scan} {few}")
    assert plain() == running(db, f"SELECT rminq(enc, {start}, {start} + {width}) {few}")()
    seconds = medians(
        {
            "abs(g)": per_row("abs(g)"),
            "rminq, a third of the rows": per_row(f"rminq(enc, {start}, {start} + {width})"),
            "rminq, 64 rows": per_row(f"rminq(enc, {start}, {start} + 63)"),
            "nsv": per_row(f"nsv(enc, {start})"),
            "value_at": per_row(f"value_at(prices, {start})"),
            "plain": plain,
        }
    )
    scan_seconds = seconds.pop("plain") / 10
    heading(
        f"Many rows on one stored encoding of {N:,} values", "expression", "ns per row", "vs abs(g)"
    )
    for label, total in seconds.items():
        row(label, total * 1e9 / N, total / seconds["abs(g)"])
    ratio = scan_seconds * N / seconds["rminq, a third of the rows"]
    print(f"\nA covering btree takes {scan_seconds * 1e3:.1f} ms, {ratio:,.0f} times as long.")


def fresh_statements(cluster: Cluster, db: Connection) -> None:
    """Times whole statements from pgbench, whose own cost is far below a Python driver's."""
    lengths = [10**6, 10**7, 10**8]
    for n in lengths:
        db.execute(
            f"CREATE TABLE of_{n} AS SELECT enc_agg(random()) enc "
            f"FROM (SELECT generate_series(1, {n})) t"
        )
    db.execute("VACUUM ANALYZE")

    def micros(call: str, n: int) -> float:
        script = f"\\set i random(1, {n - n // 3})\nSELECT {call.format(third=n // 3)} FROM of_{n}"
        report = cluster.pgbench(script, "-t", "5000")
        return 1e6 / float(re.findall(r"tps = ([0-9.]+)", report)[0])

    columns = [*(f"n = {n:,}" for n in lengths), "growth"]
    heading("One query in a fresh statement, µs with the round trip", "query", *columns)
    calls = [
        "enc IS NULL",
        "rminq(enc, :i, :i + {third})",
        "rminq(enc, :i, :i + 4096)",
        "nsv(enc, :i)",
    ]
    passes = [{(call, n): micros(call, n) for call in calls for n in lengths} for _ in range(7)]
    for call in calls:
        figures = [statistics.median(times[call, n] for times in passes) for n in lengths]
        row(call.replace(":", "").format(third="n / 3"), *figures, max(figures[1:]) / figures[0])


def building(db: Connection) -> None:
    heading(
        f"build_enc on a stored array of {N:,}, ms",
        "type",
        "build_enc",
        "core",
        "detoasting",
        "ratio",
    )
    for kind, column in (("float8[]", "prices"), ("int8[]", "counts")):
        [(values,)] = db.execute(f"SELECT {column} FROM ticks").fetchall()
        contenders: dict[str, Callable[[], object]] = {
            "build": running(db, f"SELECT enc_length(build_enc({column})) FROM ticks"),
            "core": partial(simenc.Encoding, pl.Series(values)),
            "detoast": running(db, f"SELECT cardinality({column}) FROM ticks"),
        }
        build, core, detoast = (seconds * 1e3 for seconds in medians(contenders, 21).values())
        row(kind, build, core, detoast, build / (core + detoast))


def indirect_calls(db: Connection) -> None:
    db.execute("""
        CREATE TABLE packed AS SELECT 1 AS id, enc_convert(enc, layout => 'compact') enc FROM ticks;
        CREATE TABLE ranges AS SELECT 1 AS id, n % 9 + 1 AS i FROM generate_series(1, 5000) n;
        CREATE FUNCTION in_sql(i int) RETURNS int LANGUAGE sql
            AS 'SELECT rmaxq(enc, i, i + 999) FROM packed';
        CREATE FUNCTION in_plpgsql(i int) RETURNS int LANGUAGE plpgsql
            AS 'BEGIN RETURN (SELECT rmaxq(enc, i, i + 999) FROM packed); END';
        ANALYZE packed, ranges""")
    many = "SELECT rmaxq(enc, i, i + 999) FROM packed, generate_series(1, 30000) i"
    join = "SELECT count(*) FROM ranges, ticks, generate_series(1, rmax_count(enc, i, i + 999))"

    def fetch_all() -> None:
        with db.transaction(), db.cursor("rows") as cursor:
            cursor.execute(many)
            while cursor.fetchmany(100):
                pass

    hundred = "SELECT {} FROM packed, generate_series(1, 100) i"
    heading(f"Other ways to a stored encoding of {N:,}", "work", "ms")
    contenders = {
        "compact, 100 calls": running(db, hundred.format("rmaxq(enc, i, i + 999)")),
        "through an SQL function": running(db, hundred.format("in_sql(i)")),
        "through a PL/pgSQL function": running(db, hundred.format("in_plpgsql(i)")),
        "compact, 30,000 rows": running(db, many),
        "from a cursor, 100 at a time": fetch_all,
        "fast, a lateral join of 5,000 ranges": running(db, join),
    }
    for label, seconds in medians(contenders, 5).items():
        row(label, seconds * 1e3)


def windows(db: Connection) -> None:
    rows = 50_000
    db.execute(f"CREATE TABLE few AS SELECT * FROM rows WHERE i <= {rows}")
    high, ours = (
        "max(x) OVER (ORDER BY i ROWS 999 PRECEDING)",
        "rolling_argmax(x, 1000) OVER (ORDER BY i)",
    )
    both = f"SELECT {high} AS high, {ours} AS place FROM few"
    assert running(db, f"SELECT bool_and(x = high) FROM ({both}) t JOIN few ON i = place")() == [
        (True,)
    ]
    calls = [high, ours, "next_smaller(x) OVER (ORDER BY i)", "row_number() OVER (ORDER BY i)"]
    seconds = medians(
        {call: running(db, f"SELECT sum(w) FROM (SELECT {call} w FROM few) t") for call in calls}, 3
    )
    heading(
        f"Window functions over {rows:,} rows, the sort included", "call", "ns per row", "vs max()"
    )
    for call, total in seconds.items():
        row(call, total * 1e9 / rows, seconds[high] / total)


if __name__ == "__main__":
    with throwaway_cluster(None, **SETTINGS) as cluster, cluster.connect() as connection:
        print(f"\n{pg_config('--version')}, {SETTINGS}")
        connection.execute(SETUP)
        connection.execute("VACUUM ANALYZE")
        many_queries(connection)
        building(connection)
        indirect_calls(connection)
        windows(connection)
        fresh_statements(cluster, connection)
