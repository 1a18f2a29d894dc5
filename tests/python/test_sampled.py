"""Containers of which an `Encoding` reads a few rows where they lie, beside a plain Series."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from simenc import Encoding
from simenc._inputs import sampled

RNG = np.random.default_rng(1)
COUNT = 200_000
VALUES, TICKS = RNG.normal(size=COUNT).cumsum(), RNG.integers(1, 9, COUNT).cumsum()
ENCODING = Encoding(VALUES)


def in_a_table(array):
    return np.stack([array[::-1], array, array[::-1]], axis=1)[:, 1]


def in_records(array):
    return np.rec.fromarrays([np.zeros(len(array), "i1"), array]).f1


WRAPPERS = {
    "an array": np.asarray,
    "a column of a table": in_a_table,
    "backward": lambda array: array[::-1].copy()[::-1],
    "pandas": lambda array: pd.Series(in_a_table(array), copy=False),
    "an index": pd.Index,
    "xarray": xr.DataArray,
}
COPIED = {
    "records": in_records,
    "swapped": lambda array: array.astype(array.dtype.newbyteorder()),
    "chunks": lambda array: pl.concat(
        pl.Series(array).to_frame().iter_slices(999), rechunk=False
    ).to_series(),
    "chunks of Arrow": lambda array: pa.chunked_array(np.array_split(array, 200)),
}


def without_a_copy(work):
    tracemalloc.start()
    found = work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < COUNT // 2
    return found


@pytest.mark.parametrize("name", WRAPPERS | COPIED)
def test_numbers(name):
    values, x = map((WRAPPERS | COPIED)[name], (VALUES, TICKS))
    starts, levels = pl.Series([-1, 5000, 150_000]), pl.Series([30.0, -9.5, 1e9])

    def answers(values, x):
        zoom = ENCODING.downsample(7, None, 50, method="minmaxlttb", x=x, values=values)
        return zoom.to_list(), ENCODING.next_above(values, starts, levels).to_list()

    wanted = answers(pl.Series(VALUES), pl.Series(TICKS))
    assert answers(values, x) == wanted
    assert name in COPIED or without_a_copy(lambda: answers(values, x)) == wanted


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
@pytest.mark.parametrize("dtype", ["M8[ns]", "M8[s]", "m8[us]", "m8[s]"])
def test_times(wrap, dtype):
    times = TICKS.astype(dtype)
    plain, given = pl.Series(times.astype(dtype.replace("[s]", "[ms]"))), wrap(times)
    found = without_a_copy(lambda: ENCODING.downsample(0, None, 50, x=given))
    assert found.equals(ENCODING.downsample(0, None, 50, x=plain))
    assert Encoding(times).next_above(given, 0, times[777]) == 778


@pytest.mark.parametrize("unit", ["D", "h", "15m", "M"])
def test_other_units(unit):
    times = np.arange(900).astype(f"M8[{unit}]")
    assert Encoding(times).prev_below(times, 899, times[77].astype("M8[s]")) == 76


def test_a_zone_and_a_missing_time():
    times = pd.date_range("2026-01-01", periods=9, freq="h", tz="Asia/Tokyo")
    assert Encoding(times).next_above(times, 0, pd.Timestamp("2025-12-31 18:30Z")) == 4
    with pytest.raises(TypeError, match="does not compare"):
        Encoding(times).next_above(times, 0, pd.Timestamp("2026-01-01"))
    with pytest.raises(ValueError, match="x must"):
        Encoding(range(4)).downsample(0, 4, 2, x=np.array(["NaT", 1, 2, 3], "M8[s]"))


def test_joined_chunks_go_with_their_array():
    chunks = pa.chunked_array(np.array_split(TICKS, 200))
    ENCODING.downsample(0, None, 50, x=chunks)
    key = id(chunks)
    assert key in sampled._JOINED
    del chunks
    gc.collect()
    assert key not in sampled._JOINED
