"""Shows the index on a dashboard, and an expression and an encoding on real series."""

import statistics
import time

import polars as pl

import simenc
from harness import dashboard
from harness.cluster import Connection, throwaway_cluster
from harness.real_series import real_series

ROWS = 5_000_000
ENCODED = """SELECT name, nsv(build_enc(prices), 10),
       rmaxq(build_enc(prices), 1, 5000), build_enc(prices)::bytea AS enc
FROM ticks ORDER BY name"""


def _panel(db: Connection) -> tuple[list[tuple[object, ...]], float]:
    """Its rows, and its median milliseconds."""
    seconds = []
    for _ in range(5):
        began = time.perf_counter()
        rows = db.execute(dashboard.PANEL.encode(), prepare=False).fetchall()
        seconds.append(time.perf_counter() - began)
    return rows, 1000 * statistics.median(seconds)


def index(db: Connection) -> None:
    """The README's query, before and after its index."""
    print(f"\n1. A dashboard's query, on {ROWS:,} generated readings of {dashboard.HOSTS} hosts:\n")
    print(f"{dashboard.PANEL};\n", flush=True)
    for statement in dashboard.table(ROWS):
        db.execute(statement.encode())
    expected, before = _panel(db)
    print(f"{before:7.1f} ms with a btree on (host, ts)", flush=True)
    db.execute(dashboard.INDEX)
    found, after = _panel(db)
    if not dashboard.are_alike(found, expected):
        raise SystemExit("The index changed the result.")
    print(f"{after:7.1f} ms for the same {len(found)} rows after {dashboard.INDEX};")
    [(ours, btree)] = db.execute("""
        SELECT pg_relation_size('metrics_host_ts_cpu_idx'), pg_relation_size('btree')""")
    print(f"\nThat index takes {ours / ROWS:.1f} bytes a row, and the btree {btree / ROWS:.1f}.")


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
    with throwaway_cluster(shared_buffers="512MB") as cluster, cluster.connect() as db:
        db.execute("CREATE EXTENSION simenc; CREATE TABLE ticks (name text, prices float8[])")
        for name, values in series.items():
            db.execute("INSERT INTO ticks VALUES (%s, %s)", [name, values.to_list()])
        index(db)
        expression(series)
        encodings(db, series)


if __name__ == "__main__":
    main()
