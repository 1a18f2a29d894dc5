"""Pivots, against a loop."""

import math
import random
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest

import oracle
import simenc
from numeric import DTYPES, each_group, exact, small_groups, typed, walk


def pivots(*arguments, **options):
    return pl.select(p=simenc.zigzag(*arguments, **options)).unnest("p").rows()


def test_known_answers():
    prices = [100, 104, 112, 106, 99, 103, 98, 110, 115]
    assert pivots(prices, 0.1) == [(0, False, 2), (2, True, 4), (6, False, 7), (8, True, None)]
    assert pivots([100, 110], 0.1) == [(0, False, 1), (1, True, None)]
    assert pivots([5, 5, -1, -1, 0], 6, relative=False) == [(0, True, 2), (2, False, None)]
    for few in ([], [None], [7], [100, 109, 101]):
        assert pivots(pl.Series(few, dtype=pl.Int64), 0.1) == []
    # The second bar is a new high, so its low confirms nothing.
    assert pivots([10, 20, 19], 0.4, low=[9, 9, 9]) == [
        (0, False, 1),
        (1, True, 2),
        (2, False, None),
    ]


@pytest.mark.parametrize("seed", range(24))
def test_walks(seed):
    rng, is_relative = random.Random(seed), seed % 2 == 0
    highs = oracle.awkward_prices(rng, 1300)
    if seed % 3:
        highs = [500.0]
        while len(highs) < 1300:
            highs.append(highs[-1] + rng.randint(-2, 2))
    lows = [high and high - rng.choice([0, 1, 6, math.nan][: 3 + seed % 5 // 4]) for high in highs]
    change = rng.choice([1, 3, 20, 45]) / (500 if is_relative else 1)
    chunked = pl.concat([pl.Series(highs[:700]), pl.Series(highs[700:])], rechunk=False)
    for low in (None, lows):
        wanted = oracle.zigzag(*map(oracle.without_nan, (highs, low or highs)), change, is_relative)
        assert pivots(chunked, change, low=low, relative=is_relative) == wanted


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_every_dtype_in_small_groups(dtype):
    frame = small_groups(random.Random(1), dtype)
    frame = frame.with_columns(
        low=(pl.col("x").cast(pl.Int64) - pl.col("t") % 3).cast(pl.Decimal(9, 1))
    )
    for change, low, is_relative in [(0.125, None, True), (7.5, None, False), (0.25, "low", True)]:
        asked = simenc.zigzag("x", change, low=low, relative=is_relative)
        for group, found in each_group(frame, asked):
            wanted = oracle.zigzag(
                exact(group["x"]), exact(group[low or "x"]), Fraction(change), is_relative
            )
            assert [tuple(pivot.values()) for pivot in found] == wanted


@pytest.mark.parametrize(
    ("dtype", "top"), [(pl.Int64, 2**63), (pl.UInt64, 2**64), (pl.Int128, 2**127)]
)
def test_integers_are_exact(dtype, top):
    rng = random.Random(2)
    values = [top - 1 - rng.choice([0, 1, 2, 3, 4, top // 10, top - 2]) for _ in range(200)]
    for change, is_relative in [
        (3, False),
        (Fraction(3, top), True),
        (Decimal("0.1"), True),
        (top, False),
    ]:
        wanted = oracle.zigzag(values, values, Fraction(change), is_relative)
        assert pivots(pl.Series(values, dtype=dtype), change, relative=is_relative) == wanted
    assert pivots(typed([0, 9, 0], dtype), 9, relative=False) == oracle.zigzag(
        *[[0, 9, 0]] * 2, 9, False
    )


def test_a_known_change_for_each_row():
    found = pivots([10, 14, 12, 15, 11], [3, 3, 2, 3, 9], relative=False)
    assert found == [(0, False, 1), (1, True, 2), (2, False, 3), (3, True, None)]
    # The low lies before the row that confirms the high.
    found = pivots([10, 14, 9, 12], [3, 3, None, 2], relative=False)
    assert found == [(0, False, 1), (1, True, 3), (2, False, None)]


@pytest.mark.parametrize("seed", range(16))
def test_a_change_for_each_row(seed):
    rng, is_relative = random.Random(seed), seed % 2 == 0
    highs = walk(rng, 400, 1, 0.1)
    lows = [high and rng.choice([high, high - 1, high - 3, None]) for high in highs]
    sizes = [None, 0, -1, 1, 2, 4, *[9, 30] * (seed % 4 * 5)]
    changes = [size and size / (512 if is_relative else 1) for size in rng.choices(sizes, k=400)]
    column = pl.Series(highs).cast([pl.Float64, pl.Int32][seed // 8])
    for low in (None, lows):
        wanted = oracle.zigzag(highs, low or highs, changes, is_relative)
        assert pivots(column, changes, low=low, relative=is_relative) == wanted


def test_infinities_and_nan():
    values = [1.0, math.inf, math.inf, 1.0, math.nan, math.nan, 1.0]
    assert [pivot[0] for pivot in pivots(values, 0.5)] == [0, 1, 3]
    assert [pivot[0] for pivot in pivots(values, 0.5, nan="largest")] == [0, 1, 3, 4, 6]
    assert pivots([1e20] * 3, 1, relative=False) == []


def test_bad_input():
    for change in (0, -1, math.inf, math.nan, "5%", None):
        with pytest.raises(ValueError, match=r"^change must"):
            simenc.zigzag("x", change)
    for arguments, options, message in [
        ([1, 0, 2], {}, "positive values"),
        ([*[1.0] * 999, -0.5], {}, "relative=False"),
        ([2, 3], {"low": [1, 0]}, "positive values"),
        ([2, 3], {"low": [1, 1, 1]}, "as many rows"),
        (pl.Series(["a"]), {}, "expected numbers"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            pivots(arguments, 0.1, **options)
