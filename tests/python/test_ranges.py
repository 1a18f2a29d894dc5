"""The extremes of ranges of rows and of time, and of centred windows, against a loop."""

import itertools
import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
import simenc

SIDES, TIES = st.sampled_from(["min", "max"]), st.sampled_from(["first", "last"])
CLOSED = st.sampled_from(["both", "left", "right", "none"])

# Each is read in a way of its own.
KINDS = [
    lambda n: float("nan") if n == 3 else float(n),
    lambda n: {0: -(2**63), 9: 2**63 - 1}.get(n, n),
    lambda n: Decimal(n) / 4,
    lambda n: Decimal(n) * 10**30,
    str,
]
NUMBERS = st.lists(st.none() | st.integers(0, 9), max_size=90) | st.lists(st.integers(0, 9))


def found(expression):
    return pl.select(expression).to_series().to_list()


def of_kind(kind, numbers):
    return pl.Series([kind(1), *(None if n is None else kind(n) for n in numbers)])[1:]


@given(NUMBERS, st.sampled_from(KINDS), SIDES, TIES, st.data())
def test_ranges_of_rows(numbers, kind, side, ties, data):
    values, end = of_kind(kind, numbers), st.none() | st.integers(-3, len(numbers) + 3)
    ranges = data.draw(st.lists(st.tuples(end, end), max_size=20))
    starts, stops = (pl.Series([pair[n] for pair in ranges], dtype=pl.Int16) for n in (0, 1))
    plain, rows = oracle.without_nan(values), range(len(values))
    assert found(getattr(simenc, f"range_arg{side}")(values, starts, stops, ties=ties)) == [
        oracle.extreme_between(plain, rows, *pair, side, "left", ties) for pair in ranges
    ]


@given(
    NUMBERS,
    st.lists(st.sampled_from(KINDS[:4]), min_size=3, max_size=3),
    SIDES,
    TIES,
    CLOSED,
    st.randoms(),
)
def test_ranges_of_time(numbers, kinds, side, ties, closed, rng):
    times = [rng.randrange(10) for _ in numbers]
    times = rng.choice([times, sorted(times), [time or None for time in times]])
    values, by = of_kind(kinds[0], numbers), of_kind(kinds[1], times)
    ends = [of_kind(kinds[2], [rng.choice([None, *range(10)]) for _ in range(12)]) for _ in "ab"]
    search = getattr(simenc, f"range_arg{side}_by")
    plain = [oracle.without_nan(series) for series in (values, by, *ends)]
    assert found(search(values, by, *ends, closed=closed, ties=ties)) == [
        oracle.extreme_between(*plain[:2], *pair, side, closed, ties)
        for pair in zip(*plain[2:], strict=True)
    ]


@pytest.mark.parametrize("is_sorted", [True, False])
def test_many_ranges_in_chunks(is_sorted):
    rng = np.random.default_rng(1)
    prices, times = rng.integers(-3, 4, 100_000).cumsum(), rng.integers(0, 9, 100_000).cumsum()
    starts = rng.integers(0, times[-1], 20_000)
    ends = starts + (rng.integers(0, times[-1], 20_000) >> rng.integers(0, 18, 20_000))
    ticks = pl.DataFrame({"t": times, "price": prices}).sample(
        fraction=1, shuffle=not is_sorted, seed=1
    )
    ticks = pl.concat(ticks.iter_slices(7000), rechunk=False)
    highs = ticks.select(pl.col("price").gather(simenc.range_argmax_by("price", "t", starts, ends)))
    spans = zip(times.searchsorted(starts), times.searchsorted(ends, "right"), strict=True)
    assert highs["price"].to_list() == [prices[i:j].max() if i < j else None for i, j in spans]


def test_bounds_of_another_unit_or_zone():
    days = pl.Series([date(2026, 1, day) for day in (1, 2, 3)])
    noon = datetime(2026, 1, 1, 12)
    assert found(simenc.range_argmax_by([9, 5, 1], days, noon, date(2026, 1, 9))) == [1]
    zoned = days.cast(pl.Datetime("ns")).dt.replace_time_zone("Asia/Tokyo")
    start = datetime(2026, 1, 1, 15, tzinfo=timezone.utc)
    for closed, answer in (("both", 1), ("right", 2)):
        end = start + timedelta(days=900_000)
        assert found(simenc.range_argmax_by([9, 5, 1], zoned, start, end, closed=closed)) == [
            answer
        ]
    with pytest.raises(pl.exceptions.ComputeError, match="does not compare"):
        found(simenc.range_argmax_by([9, 5, 1], zoned, noon, noon))


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_one_range_is_an_aggregate_and_more_are_a_list(engine):
    frame = pl.LazyFrame({"g": [*"aaabb"], "t": [1, 2, 3, 1, 2], "x": [5, 9, 2, 7, 1]})
    one = simenc.range_argmax_by("x", "t", pl.col("t").min() + 1, 9)
    more = simenc.range_argmax("x", pl.Series([0, 1, 2]), pl.len())
    groups = frame.group_by("g").agg(one=one, more=more).sort("g")
    assert groups.collect(engine=engine).rows() == [("a", 1, [1, 1, 2]), ("b", 1, [0, 1, None])]
    rows = frame.with_columns(low=simenc.range_argmin("x", 0, pl.len()).over("g"), one=one)
    assert rows.collect(engine=engine).select("low", "one").rows() == [(2, 1)] * 3 + [(1, 1)] * 2
    assert frame.select(more).collect(engine=engine)["x"].to_list() == [1, 1, 3]


def test_bad_input():
    with pytest.raises(ValueError, match="unknown closed"):
        simenc.range_argmax_by("x", "t", 0, 1, closed="open")
    for expression, message in [
        (simenc.range_argmax([1], pl.Series([0, 0]), pl.Series([1, 1, 1])), "2 and 3 rows"),
        (simenc.range_argmax([1], pl.lit(0.5), 1), "expected integers"),
        (simenc.range_argmax_by([1, 2], [1], 0, 1), "as many rows"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            found(expression)


@given(
    NUMBERS,
    st.sampled_from(KINDS),
    SIDES,
    TIES,
    st.integers(1, 12) | st.integers(1, 300),
    st.data(),
)
def test_centred_windows(numbers, kind, side, ties, window, data):
    values, samples = of_kind(kind, numbers), data.draw(st.integers(0, window))
    search = getattr(simenc, f"rolling_arg{side}")
    assert found(search(values, window, min_samples=samples, center=True, ties=ties)) == (
        oracle.rolling(oracle.without_nan(values), window, side, samples, ties, (window - 1) // 2)
    )


def test_centred_windows_are_those_of_polars():
    rng = random.Random(1)
    frame = pl.DataFrame({"x": [rng.random() for _ in range(70_000)]})
    for window, samples in itertools.product([2, 5, 3000], [1, None]):
        options = {"min_samples": samples, "center": True}
        highs = pl.col("x").gather(simenc.rolling_argmax("x", window, **options))
        assert frame.select(highs).equals(frame.select(pl.col("x").rolling_max(window, **options)))
