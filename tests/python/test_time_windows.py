"""Windows of time whose size does not suit the column's unit, or is misspelt."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import simenc

NANOS = {"ns": 1, "us": 10**3, "ms": 10**6, "day": 86_400 * 10**9}
TICKS = [-3, -2, -1, 0, 1, 3, 3, 4, 1000, 1001, 1002]


def earliest_rows(by, window, closed="right"):
    """The values rise, so a window's minimum is its first row."""
    found = simenc.rolling_argmin_by(pl.int_range(len(by)), by, window, closed=closed)
    return pl.select(found).to_series().to_list()


@pytest.mark.parametrize("closed", ["right", "left", "both", "none"])
@pytest.mark.parametrize("nanos", [1, 500, 1000, 1500, 500_000, 1_500_000, 10**14, 10**19, 10**40])
@pytest.mark.parametrize("unit", NANOS)
def test_a_window_is_exact_in_any_unit(unit, nanos, closed):
    by = pl.Series(TICKS).cast(pl.Date if unit == "day" else pl.Datetime(unit))

    def first(now):
        for row, tick in enumerate(TICKS):
            age = (now - tick) * NANOS[unit]
            if 0 < age < nanos or closed in {0: ("right", "both"), nanos: ("left", "both")}.get(
                age, ()
            ):
                return row
        return None

    assert earliest_rows(by, f"{nanos}ns", closed) == list(map(first, TICKS))


@pytest.mark.parametrize(
    "window", ["350y", "999999y", f"{10**30}mo", "130000d", "20000w", "9999999h", timedelta.max]
)
@pytest.mark.parametrize(
    "dtype", [pl.Date, pl.Datetime("ns"), pl.Datetime("ns", "Asia/Tokyo"), pl.Datetime("us")]
)
def test_a_long_window_has_every_earlier_row(dtype, window):
    by = pl.Series([date(1700, 1, 1), date(1900, 1, 1), date(2026, 1, 1)]).cast(dtype)
    assert earliest_rows(by, window) == [0, 0, 0]


def test_a_calendar_keeps_the_nanoseconds():
    start = pd.Timestamp(datetime(1969, 1, 31))
    by = pd.Series([start, start + pd.Timedelta(1), start + pd.DateOffset(years=1)])
    assert earliest_rows(by, "1y") == [0, 0, 1]
    assert earliest_rows(by, "1y1ns") == [0, 0, 0]


def test_sizes_of_other_libraries_and_of_integers():
    by = pl.Series([0, 400, 800]).cast(pl.Datetime("ns"))
    for window in (pd.Timedelta(500), np.timedelta64(500, "ns")):
        assert earliest_rows(by, window) == [0, 0, 1]
    assert earliest_rows(pl.Series([-(2**62), -5, 2**62 + 9]), f"{10**30}i") == [0, 0, 0]


@pytest.mark.parametrize(
    ("window", "error", "message"),
    [
        ("5min", ValueError, "unknown unit 'min'; write \"5m\""),
        ("30D", ValueError, "unknown unit 'D'; write \"30d\""),
        ("3M", ValueError, 'write "3mo"'),
        ("2 hours", ValueError, 'write "2h"'),
        ("3B", ValueError, "the units are ns, us"),
        ("1.5h", ValueError, "fraction"),
        ("30", ValueError, 'no unit; write "30i"'),
        (30, TypeError, '"5i" for a column of integers'),
        (pd.NaT, TypeError, "a string or a timedelta"),
        (pl.col("size"), TypeError, "not an expression"),
    ],
)
def test_a_message_names_the_cause(window, error, message):
    with pytest.raises(error, match=message):
        simenc.rolling_argmax_by("x", "t", window)


@pytest.mark.parametrize("size", [pl.col("size"), "5m", timedelta(1), 2.5])
def test_a_size_in_rows_is_an_integer(size):
    with pytest.raises(TypeError, match=r"window_size must be .* integer.*rolling_argmax_by"):
        simenc.rolling_argmax("x", size)
    with pytest.raises(TypeError, match=r"min_samples must be .* integer"):
        simenc.rolling_argmax("x", 5, min_samples=size)


def test_a_window_suits_its_column():
    with pytest.raises(pl.exceptions.ComputeError, match='"10i"'):
        earliest_rows(pl.Series([1, 2]), "1d")
    with pytest.raises(pl.exceptions.ComputeError, match='"10d"'):
        earliest_rows(pl.Series([date(2026, 1, 1)]), "1i")
