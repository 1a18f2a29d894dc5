"""The faster ways that some inputs take give the answers of the general ones."""

import random
import signal
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

import oracle
import simenc
from simenc import Encoding


@pytest.mark.parametrize("queries", ["all", "basic", "max"])
def test_threads_build_the_same_bytes(queries):
    rng, count = np.random.default_rng(1), 700_001
    walk = rng.integers(-1, 2, count).cumsum().astype(float)
    gappy = np.where((rng.random(count) < 0.1) | (np.arange(count) // 90_000 == 2), np.nan, walk)
    for values in (walk, gappy, np.arange(count) % 100_000 * 1.0):
        # Of two lists, each is built on one thread.
        lists = pl.DataFrame({"x": np.stack([values, values])})
        expected = lists.select(simenc.build_enc("x", queries=queries))["x"][0]
        assert bytes(Encoding(values, queries=queries)) == expected
        assert pl.select(simenc.enc_agg(values, queries=queries)).item() == expected


@pytest.mark.parametrize("last", [2**62 - 1, 2**62, 2**63, -(2**62) - 1, 2**64 + 5, -(10**37)])
@pytest.mark.parametrize("dtype", [pl.Int128, pl.Decimal(38, 0)], ids=str)
def test_one_wide_value_among_narrow_ones(dtype, last):
    values = [3, None, -(2**62), 7, 3] * 300 + [last, 6]
    series = pl.Series([value if value is None else Decimal(value) for value in values]).cast(dtype)
    series = pl.concat([series[:700], series[700:]], rechunk=False)[1:]
    assert Encoding(series) == Encoding(values[1:])
    found = pl.select(simenc.rolling_argmax(series, 3, min_samples=2)).to_series().to_list()
    assert found == oracle.rolling(values[1:], 3, "max", 2, "last")


@pytest.mark.parametrize("dtype", ["f8", ">f8", "f4", "f2", "i8", ">i4", "i4", "u8", "?", "m8[s]"])
def test_short_arrays(dtype):
    values = np.array([3, 0, 256, 1, 1, 70, 2**15 - 1] * 2).astype(dtype)
    for array in (values, values[::-2], values[:0]):
        assert Encoding(array) == Encoding(pl.Series(array.astype(np.int64).tolist(), dtype=int))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_a_long_build():
    def stop(*_):
        assert len(Encoding(np.zeros(9000))) == 9000
        raise KeyboardInterrupt

    chunk = pl.Series(np.random.default_rng(1).random(10**6))
    long, built = pl.concat([chunk] * 1000, rechunk=False), []
    previous = signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    try:
        # No bytecode runs between the call and the append, so only the build itself can be stopped.
        with pytest.raises(KeyboardInterrupt):
            built.extend(map(simenc._native.RawEncoding, [long], ["all"], ["fast"], ["skip"]))
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert built == []
    assert len(Encoding(chunk)) == 10**6


def test_compact_literals_are_never_confused():
    frame, rng = pl.DataFrame({"g": [0, 0, 1, 1], "j": [9, 2000, 700, 1500]}), random.Random(1)
    series = [[rng.random() for _ in range(2000)] for _ in range(6)]
    for values in series * 2:
        stored = bytes(Encoding(values, layout="compact"))
        found = frame.select(simenc.rmaxq(stored, pl.col("g").min(), "j").over("g")).to_series()
        assert found.to_list() == [oracle.extremes(values, *row, "max")[-1] for row in frame.rows()]
    with pytest.raises(pl.exceptions.ComputeError, match="checksum"):
        frame.select(simenc.rmaxq(stored[:-1] + bytes([stored[-1] ^ 1]), 0, "j"))


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_groups_in_one_call_behave_as_a_function_of_each(engine):
    rng = random.Random(2)
    rows = [(rng.randrange(300), t, rng.choice([None, *range(9)])) for t in range(3000)]
    frame = pl.DataFrame(rows, ["g", "t", "x"], orient="row")

    def plain(column):
        def answer(values):
            found = oracle.rolling(values.to_list(), 3, "max", 1, "last")
            return pl.Series(found, dtype=pl.get_index_type())

        return column.map_batches(answer, pl.get_index_type())

    x = pl.col("x")
    for query in [
        lambda f: frame.lazy().with_columns(f(x).over("g", order_by=-pl.col("t"))),
        lambda f: frame.lazy().select(a=f(x).over("g"), b=f(x).over(pl.col("t") % 2), c=f(f(x))),
        lambda f: frame.lazy().select(f(x).max().over("g"), sum=f(x).sum()),
        lambda f: frame.lazy().filter(f(x).over("g") % 2 == 0),
        lambda f: frame.lazy().select(pl.when(x > 3).then(x.gather(f(x))).otherwise(0).over("g")),
        lambda f: frame.lazy().group_by("g").agg(f(x.filter(x > 6)), n=f(x).last()).sort("g"),
        lambda f: frame.lazy().rolling("t", period="5i").agg(f(x)),
        lambda f: frame.lazy().group_by_dynamic("t", every="7i", period="9i").agg(f(x)),
        lambda f: frame.lazy().select(x.implode().list.eval(f(pl.element()))),
        lambda f: frame.lazy().sort(f(x), "t").head(9),
    ]:
        ours = query(lambda column: simenc.rolling_argmax(column, 3, min_samples=1))
        assert ours.collect(engine=engine).equals(query(plain).collect())


def test_a_single_value_stays_a_scalar():
    frame = pl.DataFrame({"g": [1, 1, 2], "x": [3, 1, 2]})
    high = simenc.rolling_argmax(pl.col("x").max(), 1)
    assert frame.with_columns(high.over("g"))["x"].to_list() == [0, 0, 0]
    assert frame.group_by("g").agg(high)["x"].to_list() == [0, 0]
    for one in (
        simenc.rolling_argmax(pl.lit(3), 1),
        simenc.rolling_argmax_by(pl.col("x").max(), pl.col("x").first(), "2i"),
        simenc.enc_length(simenc.enc_agg(pl.col("x").max())) - 1,
    ):
        assert frame.with_columns(found=one.over("g"))["found"].to_list() == [0, 0, 0]
