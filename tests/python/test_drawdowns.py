"""Rolling drawdowns, against all pairs of rows."""

import math
import random
from datetime import datetime, timedelta

import polars as pl
import pytest

import oracle
import simenc
from numeric import DTYPES, each_group, small_groups, walk


def as_tuples(structs):
    return [fall and tuple(fall.values()) for fall in structs]


def falls(expression):
    return as_tuples(pl.select(expression).to_series())


def looped(values, window, min_samples, relative):
    windows = (range(max(row + 1 - window, 0), row + 1) for row in range(len(values)))
    return [oracle.deepest_fall(values, rows, min_samples, relative) for rows in windows]


def test_known_answers():
    asked = simenc.rolling_drawdown([8, 10, 5, 6, 9], 3)
    assert falls(asked) == [None, None, (1, 2, 0.5), (1, 2, 0.5), (None, None, 0)]
    assert pl.select(asked.struct["depth"]).to_series().null_count() == 2
    assert falls(simenc.rolling_drawdown([4, 4, 2, 2, 4, 4, 2, 2], 8))[-1] == (5, 7, 0.5)
    assert falls(simenc.rolling_drawdown([2**62 + 1, 2**62], 2))[1] == (0, 1, 2**-62)


@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize("window", [1, 2, 7, 30, 10**30])
def test_walks(window, relative):
    rng = random.Random(window)
    values = walk(rng, 90, 0.5, 0.2, 12)
    given = pl.Series([rng.choice([None, math.nan]) if it is None else it for it in values])
    for least in (None, 0, min(window, 3)):
        asked = simenc.rolling_drawdown(given, window, min_samples=least, relative=relative)
        assert falls(asked) == looped(values, window, window if least is None else least, relative)


def test_on_threads():
    values = walk(random.Random(1), 20_000, 0.25, 0.01)
    assert falls(simenc.rolling_drawdown(values, 6, min_samples=5)) == looped(values, 6, 5, True)


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_every_dtype_in_small_groups(dtype):
    asked = simenc.rolling_drawdown("x", 5, min_samples=2, relative=False)
    for group, found in each_group(small_groups(random.Random(1), dtype), asked):
        wanted = looped(group["x"].cast(pl.Int64).to_list(), 5, 2, False)
        assert as_tuples(found) == [
            fall and (*fall[:2], pytest.approx(fall[2], rel=1e-15)) for fall in wanted
        ]


@pytest.mark.parametrize("closed", ["right", "left", "both", "none"])
@pytest.mark.parametrize("size", ["30h", "1mo"])
def test_windows_of_time(size, closed):
    """They are shuffled, and a month before the last days of March goes back and forth."""
    rng = random.Random(2)
    days = [datetime(2024, 2, 27) + timedelta(days) for days in (0, 1, 2, 31, 32, 33)]
    times = [rng.choice(days) + timedelta(hours=rng.randrange(0, 24, 3)) for _ in range(40)]
    times, values = [None, *times], walk(rng, 41, 1, 0.1)
    starts = pl.Series(times).dt.offset_by(f"-{size}")
    timed = sorted(range(1, len(times)), key=times.__getitem__)
    ends = {"left": closed in ("left", "both"), "right": closed in ("right", "both")}

    def wanted(start, end):
        rows = [
            row
            for row in timed
            if start < times[row] < end
            or (ends["left"] and times[row] == start)
            or (ends["right"] and times[row] == end)
        ]
        return oracle.deepest_fall(values, rows, 2)

    asked = simenc.rolling_drawdown_by(values, times, size, min_samples=2, closed=closed)
    assert falls(asked) == [
        time and wanted(start, time) for start, time in zip(starts, times, strict=True)
    ]


def test_a_fall_is_whole_where_rounding_hides_its_parts():
    for window in range(4, 9):
        values = [0.0] * 9 + [1e30, 1.0, 2.0, 3.0]
        assert falls(simenc.rolling_drawdown(values, window, relative=False))[-1] == (9, 10, 1e30)
        values = [0.0] * 9 + [3.0, 2.0, 1.0, -1e30]
        assert falls(simenc.rolling_drawdown(values, window, relative=False))[-1] == (9, 12, 1e30)


def test_nan_as_the_largest():
    asked = simenc.rolling_drawdown([1.0, math.nan, 2.0], 3, nan="largest", relative=False)
    assert falls(asked)[-1] == (1, 2, math.inf)


def test_bad_input():
    for window, least, message in [(0, None, "at least 1"), (2, 3, "at most"), (2, -1, "negative")]:
        with pytest.raises(ValueError, match=message):
            simenc.rolling_drawdown("x", window, min_samples=least)
    with pytest.raises(TypeError, match="rolling_drawdown_by"):
        simenc.rolling_drawdown("x", "1d")
    with pytest.raises(pl.exceptions.ComputeError, match="positive values, unlike row 1"):
        falls(simenc.rolling_drawdown([1, 0], 2))
