"""Crossings of a level, as expressions and on an encoding, against a loop."""

import itertools
import math
import random
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
import simenc

NAN, INF = float("nan"), float("inf")


def found(name, *arguments, **options):
    return pl.select(getattr(simenc, name)(*arguments, **options)).to_series().to_list()


def check(values, levels, plain_values=None, plain_levels=None):
    """Each level on all rows, and each from both ends of an encoding."""
    plain = oracle.without_nan(plain_values or values.to_list())
    plain_levels = oracle.without_nan(plain_levels or levels.to_list())
    enc, rows = simenc.Encoding(values), range(len(values))
    by_row = [row % len(levels) for row in rows]
    for name, or_equal in itertools.product(oracle.CROSSINGS, (False, True)):
        assert found(name, values, levels[by_row], or_equal=or_equal) == [
            oracle.crossing(plain, row, plain_levels[by_row[row]], name, or_equal) for row in rows
        ]
        i = -1 if name.startswith("next") else len(values)
        assert getattr(enc, name)(values, i, levels, or_equal).to_list() == [
            oracle.crossing(plain, i, level, name, or_equal) for level in plain_levels
        ]
        for index, level in enumerate(plain_levels):
            assert found(name, values, levels[index : index + 1], or_equal=or_equal) == [
                oracle.crossing(plain, row, level, name, or_equal) for row in rows
            ]


def test_known_answers():
    assert found("next_above", [1, 2, 3], 2.5) == [2, 2, None]
    assert found("next_above", [2**53, 2**53 + 1], 2.0**53) == [1, None]
    assert found("next_above", [None, 1, 5], 2, distance=True) == [2, 1, None]
    assert found("next_above", [1, 2], None) == found("next_above", [1, 2], NAN) == [None, None]


@pytest.mark.parametrize("name", oracle.CROSSINGS)
@pytest.mark.parametrize("odd", [0.0, NAN, None])
def test_long_stretches_of_adjacent_crossings(name, odd):
    prices = [1.0 if name.endswith("above") else -1.0] * 3000
    levels = [-0.0] * 3000
    prices[1100] = levels[2100] = odd
    column = pl.concat([pl.Series(prices[:700]), pl.Series(prices[700:])], rechunk=False)
    prices, plain = oracle.without_nan(prices), oracle.without_nan(levels)
    for or_equal in (False, True):
        assert found(name, column, pl.Series(levels), or_equal=or_equal) == [
            oracle.crossing(prices, row, plain[row], name, or_equal) for row in range(3000)
        ]


@given(
    st.integers(0, 2**32),
    st.sampled_from([0, 1, 33, 700, 2500]),
    st.sampled_from(oracle.CROSSINGS),
    st.booleans(),
)
def test_walks(seed, count, name, or_equal):
    rng = random.Random(seed)
    prices = oracle.awkward_prices(rng, count)[:count]
    levels = [price and price + rng.choice([-90, -2, 0, 0.5, 3, 60]) for price in prices]
    within = [rng.choice([-1, 0, 1, 40, 10**12]) for _ in prices]
    frame = pl.DataFrame(
        {"x": prices, "l": levels, "w": within}, {"x": float, "l": float, "w": int}
    )
    answers = frame.select(getattr(simenc, name)("x", "l", or_equal=or_equal, within="w"))["x"]
    prices, levels = oracle.without_nan(prices), oracle.without_nan(levels)
    for row in rng.sample(range(count), min(count, 60)):
        assert answers[row] == oracle.crossing(
            prices, row, levels[row], name, or_equal, within[row]
        )


def test_threads_agree_with_the_encoding():
    walk = np.random.default_rng(1).normal(size=200_000).cumsum()
    for name, step in zip(oracle.CROSSINGS, (30, -30, 30, -30), strict=True):
        on_encoding = getattr(simenc.Encoding(walk), name)(walk, np.arange(len(walk)), walk + step)
        assert found(name, walk, walk + step) == on_encoding.to_list()


NUMBERS = [
    pl.Series([2, -128, None, 127, 0, 3], dtype=pl.Int8),
    pl.Series([2**53, -(2**63), 2**53 + 1, 2**63 - 1, 0, -(2**63)]),
    pl.Series([2**63 - 1, None, -(2**63), 2, 2**63 - 1]),
    pl.Series([2**63, 0, 2**64 - 1, 3, 0], dtype=pl.UInt64),
    pl.Series([2**64, -(2**127), None, 2**127 - 1, 2, 2**53 + 1], dtype=pl.Int128),
    pl.Series([2**128 - 1, 0, 2**127], dtype=pl.UInt128),
    pl.Series([0.1, 2.5, NAN, -0.0, 2.0**53, 2.0**63, -INF, 5e-324, 2.0**127, INF, -2.5, -1e300]),
    pl.Series([0.1, 2.5, None, -INF], dtype=pl.Float32),
    pl.Series(map(Decimal, ["0.10", "2.50", "-2.50", "3", "-0.01"]), dtype=pl.Decimal(9, 2)),
    pl.Series(
        map(Decimal, ["0.1", "2.500000000000000000000000000001", "0"]), dtype=pl.Decimal(38, 30)
    ),
]


@pytest.mark.parametrize("levels", NUMBERS, ids=lambda series: str(series.dtype))
@pytest.mark.parametrize("values", NUMBERS, ids=lambda series: str(series.dtype))
def test_numbers_compare_exactly(values, levels):
    check(values, levels)


@given(st.integers(-(10**38) + 1, 10**38 - 1), st.integers(0, 38), st.integers(0, 37))
def test_a_decimal_between_neighbouring_floats(digits, scale, dropped):
    number = Decimal(f"{int(Fraction(digits, 10**dropped))}e-{scale}")
    near = float(number)
    floats = pl.Series([math.nextafter(near, -INF), near, math.nextafter(near, INF)])
    decimals = pl.Series(pa.array([number] * 2, pa.decimal128(38, scale)))
    check(floats, decimals[:1])
    check(decimals, floats)


def test_times_of_any_unit():
    day = 86_400 * 10**9
    nanos = [day, -1, 3 * day + 1, 0, day - 10**6, -day]
    series = [(pl.Series(nanos).cast(pl.Datetime("ns")), nanos)]
    for dtype, unit in ((pl.Datetime("ms"), 10**6), (pl.Date, day)):
        counts = [at // unit for at in nanos] + [2_000_000]
        series.append((pl.Series(counts).cast(dtype), [count * unit for count in counts]))
    for (values, plain), (levels, plain_levels) in itertools.product(series, series):
        check(values, levels, plain, plain_levels)


@pytest.mark.parametrize(
    "values",
    [
        ["b", "", None, "a long string, not inlined", "é"],
        [b"\x80", b"", b"a"],
        [True, None, False, True],
        [time(1), time(0), time(23)],
        [timedelta(1), timedelta(-1), timedelta(microseconds=1)],
        [datetime(2026, 1, day, tzinfo=timezone(timedelta(hours=day))) for day in (9, 2, 5)],
    ],
    ids=lambda values: type(values[0]).__name__,
)
def test_other_dtypes(values):
    check(pl.Series(values), pl.Series(values[::-1]))
    assert simenc.Encoding(values).prev_above(values, 99, values[0], True) == oracle.crossing(
        values, 99, values[0], "prev_above", True
    )


def test_categories():
    sizes = ["small", "medium", "large", "huge"]
    values = ["large", "small", None, "huge", "small"]
    ranks = [size and sizes.index(size) for size in values]
    for levels in (pl.Series(sizes), pl.Series(sizes, dtype=pl.Enum(sizes[::-1]))):
        check(pl.Series(values, dtype=pl.Enum(sizes)), levels, ranks, [0, 1, 2, 3])
        check(pl.Series(values, dtype=pl.Categorical), levels)
    ordered = pd.Categorical(values, sizes, ordered=True)
    for container in (ordered, pa.array(ordered)):
        assert found("next_above", container, pl.lit("medium")) == [3, 3, 3, None, None]
        assert simenc.Encoding(container).next_above(container, -1, "medium") == 0
    with pytest.raises(pl.exceptions.ComputeError, match="not one of the categories"):
        found("next_above", ordered, pl.lit("tiny"))


def test_nan_as_the_largest():
    assert found("next_above", [1.0, NAN, INF], INF, nan="largest") == [1, None, None]
    assert found("next_below", [1, 2, 3], NAN, nan="largest") == [1, 2, None]
    for nan, answer in (("largest", 1), ("skip", 2)):
        assert simenc.Encoding([1.0, NAN, 9.0], nan=nan).next_above([1.0, NAN, 9.0], 0, 5) == answer


@pytest.mark.parametrize(
    "level",
    [2.5, np.float32(2.5), Decimal("2.5"), Fraction(5, 2), np.uint8(2), pa.scalar(2), 2],
    ids=repr,
)
@pytest.mark.parametrize(
    "container",
    [list, np.array, pd.Series, pa.array, lambda values: np.ma.array(values, mask=[0, 1, 0, 0])],
)
def test_containers(container, level):
    values = container([1, 2, 3, 0])
    assert found("next_above", values, level) == [2, 2, None, None]
    assert simenc.Encoding(values, layout="compact").next_above(values, -5, level) == 2


def test_python_objects_keep_their_exact_value():
    mixed = [2**60 + 1, Decimal("0.5"), 2.0**60, None]
    assert simenc.Encoding(mixed).next_above(mixed, -1, 2**60) == 0
    stamps = pd.to_datetime([0, 1, 2], unit="ns", utc=True)
    assert found("next_above", stamps, stamps[1].tz_convert("Asia/Tokyo")) == [2, 2, None]
    days = np.array(["2026-01-01", "NaT", "2026-01-03"], "datetime64[s]")
    assert simenc.Encoding(days).next_above(days, -1, date(2026, 1, 2)) == 2
    for level in (Fraction(1, 3), 10**40 + 1, Decimal("1e-60")):
        with pytest.raises(TypeError, match="no dtype holds"):
            simenc.next_above("x", level)


def test_bad_input():
    enc = simenc.Encoding([1, 2, 3], queries="max")
    with pytest.raises(ValueError, match="3 positions, but there are 2 values"):
        enc.next_above([1, 2], 0, 1)
    with pytest.raises(ValueError, match="not built from these values"):
        enc.next_above([1, 2, None], 0, 1)
    with pytest.raises(ValueError, match="'all', 'basic' or 'min'"):
        enc.next_below([1, 2, 3], 0, 1)
    with pytest.raises(TypeError, match="Int64 does not compare with dtype String"):
        enc.next_above([1, 2, 3], 0, "1")
    assert enc.next_above([1, 2, 3], None, 1) is enc.next_above([1, 2, 3], 0, None) is None
    with pytest.raises(ValueError, match="within must not be negative"):
        simenc.next_above("x", 1, within=-1)
    with pytest.raises(TypeError, match="within must be an integer"):
        simenc.next_above("x", 1, within=timedelta(1))
    for values, level, message in [
        ([1], [1, 2], "1 and 2 rows"),
        ([datetime(2026, 1, 1)], datetime.now(timezone.utc), "does not compare"),
        (pl.Series([[1]]), 1, "values with an order"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            found("next_above", values, level)
