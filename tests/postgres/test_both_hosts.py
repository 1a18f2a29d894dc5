"""Postgres and Polars together, on real series. DATA=folder adds more of them."""

import random

import polars as pl
import pytest

import oracle
import simenc
from harness.real_series import real_series

SERIES = real_series()
EACH = pytest.mark.parametrize("series", SERIES.values(), ids=SERIES)


def one(db, query, *parameters):
    return db.execute(query, parameters).fetchone()[0]


@EACH
def test_the_main_job_agrees_with_the_oracle(db, series):
    values, rng = series.to_list(), random.Random(1)
    db.execute("CREATE TABLE ticks AS SELECT %s::float8[] AS prices", [values])
    ticks = pl.DataFrame({"prices": [series]})
    expected = oracle.neighbour(values, 9, "min", 1)
    assert one(db, "SELECT nsv(build_enc(prices), 10) - 1 FROM ticks") == expected
    assert ticks.select(simenc.nsv(simenc.build_enc("prices"), 9)).item() == expected

    db.execute("ALTER TABLE ticks ADD enc simenc GENERATED ALWAYS AS (build_enc(prices)) STORED")
    ticks = ticks.select(enc=simenc.build_enc("prices"))
    for _ in range(30):
        i = rng.randrange(len(values))
        j = i + rng.randrange(2 ** rng.randrange(16))
        for name, arguments, options, answer in oracle.answers(values, i, j, rng.randint(1, 3)):
            assert (
                ticks.select(getattr(simenc, name)("enc", *arguments, **options)).item() == answer
            )
            sql = ", ".join(map(str, [i + 1, *arguments[1:], *options.values()]))
            assert (
                one(db, f"SELECT {name}(enc, {sql}) - {int('count' not in name)} FROM ticks")
                == answer
            )


@EACH
def test_compact_is_near_the_entropy_of_the_steps(series):
    bits = simenc.Encoding(series, layout="compact").info()["bits_per_value"]
    assert bits <= oracle.step_entropy(series.to_list()) + 0.05


@EACH
@pytest.mark.parametrize("layout", ["fast", "compact"])
def test_both_hosts_make_the_same_bytes(db, series, layout):
    values = series.clone().scatter([3, 5000], None).scatter([7], float("nan"))
    for queries, nan in [
        ("all", "skip"),
        ("basic", "largest"),
        ("min", "largest"),
        ("max", "skip"),
    ]:
        ours = bytes(simenc.Encoding(values, queries=queries, layout=layout, nan=nan))
        for kind in ("float8[]", "text[]::numeric[]"):
            query = f"SELECT build_enc(%s::float8[]::{kind}, %s, %s, %s)::bytea"
            assert one(db, query, values.to_list(), queries, layout, nan) == ours


def test_encodings_move_to_polars_and_back(db):
    db.execute("CREATE TABLE stored AS SELECT build_enc('[5:8]={3,9,1,4}'::int[]) AS enc")
    frame = pl.read_database("SELECT enc::bytea FROM stored", db)
    assert frame.select(simenc.rmaxq("enc", 0, 4)).item() == 1
    converted = frame.select(simenc.enc_convert("enc", "max", "compact")).item()
    db.execute("INSERT INTO stored VALUES (%s)", [converted])
    assert db.execute("SELECT rmaxq(enc, 5, 8) FROM stored").fetchall() == [(6,), (6,)]
