"""Shows the index, a Polars expression and an encoding on real series, with a throwaway cluster."""

import statistics
import time

import polars as pl

import simenc
from scripts.cluster import Connection, throwaway_cluster
from scripts.real_series import real_series

INDEXES = {"simenc": "USING simenc (name, n, value)", "btree": "(name, n) INCLUDE (value)"}
HIGH = "SELECT max(value) FROM readings WHERE name = %s AND n BETWEEN %s AND %s"
ENCODED = """SELECT name, nsv(build_enc(prices), 10),
       rmaxq(build_enc(prices), 1, 5000), build_enc(prices)::bytea AS enc
FROM ticks ORDER BY name"""


def index(db: Connection, series: dict[str, pl.Series]) -> None:
    """Each index in turn is the only one of the table."""
    db.execute("""
        CREATE TABLE readings AS
        SELECT name, n, value FROM ticks, unnest(prices) WITH ORDINALITY AS p (value, n)""")
    name = max(series, key=lambda name: len(series[name]))
    start, end = len(series[name]) // 4, len(series[name]) * 3 // 4
    rows = []
    for kind, definition in INDEXES.items():
        db.execute(f"DROP INDEX IF EXISTS one; CREATE INDEX one ON readings {definition}")
        db.execute("VACUUM ANALYZE readings")
        [(size,)] = db.execute("SELECT pg_relation_size('one')")
        seconds = []
        for shift in range(300):
            began = time.perf_counter()
            [(high,)] = db.execute(HIGH, [name, start + shift, end + shift])
            seconds.append(time.perf_counter() - began)
            if high != series[name][start + shift - 1 : end + shift].max():
                raise SystemExit(f"The {kind} index gave another high than Polars.")
        rows.append((kind, size, high, round(statistics.median(seconds) * 1e6)))
    print(f"\n1. An index on an ordinary table of {sum(map(len, series.values())):,} rows:\n")
    print(f"CREATE INDEX ON readings {INDEXES['simenc']};\n{HIGH};\n")
    print(pl.DataFrame(rows, ["index", "bytes", "high", "µs, with the round trip"], orient="row"))


def expression(series: dict[str, pl.Series]) -> None:
    frame = pl.DataFrame({"name": list(series), "value": list(series.values())}).explode("value")
    value = pl.col("value")
    rows = simenc.next_above("value", value + value.std(), distance=True)
    print("\n2. In Polars, how many rows until a value is a standard deviation higher:\n")
    print('simenc.next_above("value", value + value.std(), distance=True)\n')
    print(frame.group_by("name", maintain_order=True).agg(median=rows.median(), most=rows.max()))


def encodings(db: Connection, series: dict[str, pl.Series]) -> None:
    sql = pl.DataFrame(
        db.execute(ENCODED).fetchall(), ["name", "nsv", "rmaxq", "enc"], orient="row"
    )
    print(f"\n3. The encoding of an array, where SQL counts from 1:\n\n{ENCODED};\n")
    print(sql.drop("enc"))
    if sql["enc"].to_list() != [bytes(simenc.Encoding(values)) for values in series.values()]:
        raise SystemExit("The two hosts made different bytes.")
    sizes = sql.select("name", simenc.enc_info("enc")).unnest("enc")
    print("\nPython makes the same bytes:\n")
    print(sizes.select("name", "length", "bytes", "bits_per_value"))


def main() -> None:
    series = {name: values.fill_nan(None) for name, values in sorted(real_series().items())}
    with throwaway_cluster() as cluster, cluster.connect() as db:
        db.execute("CREATE EXTENSION simenc; CREATE TABLE ticks (name text, prices float8[])")
        for name, values in series.items():
            db.execute("INSERT INTO ticks VALUES (%s, %s)", [name, values.to_list()])
        index(db, series)
        expression(series)
        encodings(db, series)


if __name__ == "__main__":
    main()
