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
        (0, ValueError, "must be positive"),
        (True, TypeError, "a string or a timedelta"),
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
    for by, size, message in [
        (pl.Series(["2026-01-01"]), "2h", "by: expected dates or times.*str.to_datetime.*String"),
        (pl.Series(["2026-01-01"]), "2d", "by: expected dates or times.*String"),
        (pl.Series([date(2026, 1, 1)]), 30, "by: .* not a number"),
        (pl.Series([0.5]), "1i", "by: .*floats and decimals take a number"),
        (pl.Series([timedelta(1)]), "1mo", "by: .*months"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            earliest_rows(by, size)


@pytest.mark.parametrize("closed", ["right", "left", "both", "none"])
@pytest.mark.parametrize(
    ("dtype", "tick", "size"),
    [
        (pl.Duration("ms"), 1, "3ms"),
        (pl.Duration("us"), 8 * 3600 * 10**6, "1d"),
        (pl.Time, 1000, timedelta(microseconds=3)),
        (pl.Float64, 0.25, 0.75),
        (pl.Float32, 0.5, np.float32(1.5)),
        (pl.Decimal(9, 1), 0.1, 0.3),
        (pl.UInt16, 1, 3),
    ],
    ids=str,
)
def test_each_type_of_by(dtype, tick, size, closed):
    ticks = [1003, None, *(tick + 3 for tick in TICKS)]
    by = pl.Series([None if n is None else n * tick for n in ticks]).cast(dtype)
    assert earliest_rows(by, size, closed) == earliest_rows(pl.Series(ticks), "3i", closed)
    values, rows = [0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 1], slice(1, None)
    for crossing in (simenc.next_above, simenc.prev_above):
        asked = (
            crossing(values, 0, within=a, by=b) for a, b in [(size, by[rows]), ("3i", ticks[rows])]
        )
        found, wanted = (pl.select(expression).to_series().to_list() for expression in asked)
        assert found == wanted


def test_known_windows():
    durations = pl.Series([0, 4, 9, 30]).cast(pl.Duration("ms"))
    high = simenc.rolling_argmax_by([5, 9, 2, 1], durations, "10ms")
    assert pl.select(high).to_series().to_list() == [0, 1, 1, 3]
    assert earliest_rows(pl.Series([1e30, float("nan"), 2e30]), 1) == [0, None, 2]


def test_a_window_of_a_month_does_not_depend_on_other_rows():
    times = [datetime(2024, 2, 29, 12), datetime(2024, 3, 30, 23), datetime(2024, 3, 31, 6)]
    high = simenc.rolling_argmax_by([9, 1, 2], times, "1mo")
    assert pl.select(high).to_series().to_list() == [0, 1, 0]
