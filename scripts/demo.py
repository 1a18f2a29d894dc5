"""Runs the main job in SQL and in Polars, on a throwaway cluster."""

import polars as pl

import simenc
from scripts.cluster import throwaway_cluster
from scripts.real_series import real_series

SETUP = "CREATE EXTENSION simenc; CREATE TABLE ticks (name text, prices float8[])"
QUERY = """SELECT name, nsv(build_enc(prices), 10),
       rmaxq(build_enc(prices), 1, 5000), build_enc(prices)::bytea AS enc
FROM ticks ORDER BY name"""


def main() -> None:
    series = dict(sorted(real_series().items()))
    with throwaway_cluster() as cluster, cluster.connect() as connection:
        connection.execute(SETUP)
        for name, values in series.items():
            connection.execute("INSERT INTO ticks VALUES (%s, %s)", [name, values.to_list()])
        rows = connection.execute(QUERY).fetchall()
    sql = pl.DataFrame(rows, schema=["name", "nsv", "rmaxq", "enc"], orient="row")

    ticks = pl.DataFrame({"name": list(series), "prices": list(series.values())})
    enc = simenc.build_enc("prices")
    polars = ticks.select("name", nsv=simenc.nsv(enc, 9), rmaxq=simenc.rmaxq(enc, 0, 5000), enc=enc)
    sizes = polars.select("name", simenc.enc_info("enc")).unnest("enc")

    print(f"\nIn SQL, where positions count from 1:\n\n{QUERY}\n", sql.drop("enc"), sep="\n")
    print('\nIn Polars, where they count from 0:\n\nsimenc.nsv(simenc.build_enc("prices"), 9)\n')
    print(polars.drop("enc"))
    if not sql["enc"].equals(polars["enc"]):
        raise SystemExit("The two hosts made different bytes.")
    print(
        "\nBoth made the same bytes:\n",
        sizes.select("name", "length", "bytes", "bits_per_value"),
        sep="\n",
    )


if __name__ == "__main__":
    main()
