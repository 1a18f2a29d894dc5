"""Trailing stops, against a loop."""

import math
import random
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest

import oracle
import simenc
from numeric import DTYPES, each_group, exact, small_groups, walk

SIDES = pytest.mark.parametrize(
    ("function", "other", "sign"),
    [(simenc.next_drawdown, "low", 1), (simenc.next_runup, "high", -1)],
    ids=["long", "short"],
)


def found(expression):
    return pl.select(expression).to_series().to_list()


def looped(values, changes, *arguments, **options):
    changes = changes if isinstance(changes, list) else [changes] * len(values)
    return [
        oracle.trailing_stop(values, row, change, *arguments, **options)
        for row, change in enumerate(changes)
    ]


def test_known_answers():
    stops = simenc.next_drawdown([10, 12, 10, 13, 8], [4, 1, 1, 1, 1], relative=False)
    assert found(stops) == [4, 2, 4, 4, None]
    bars = {"low": [9, 10, 8], "start": [10, 11, 9], "relative": False}
    assert found(simenc.next_drawdown([15, 11, 12], 3, **bars)) == [2, 2, None]
    assert found(simenc.next_drawdown([15, 11, 12], 3, distance=True, **bars)) == [2, 1, None]
    assert found(simenc.next_drawdown([9, 8, 5], 3, start=8, relative=False)) == [2, 2, None]
    changes = [0.0, -1.0, None, math.nan, math.inf, 1.0, 1.0]
    stops = simenc.next_drawdown([9, 9, 9, 9, 9, 9, 1], changes, relative=False)
    assert found(stops) == [None] * 5 + [6, None]


@SIDES
@pytest.mark.parametrize("seed", range(12))
def test_walks_with_a_distance_for_each_entry(function, other, sign, seed):
    """In steps of a tenth, rounding decides many of the stops."""
    rng, relative = random.Random(seed), seed % 2 == 0
    values = walk(rng, 900, 0.1, 0.15 * (seed % 3 == 0))
    tested = [value and value - sign * rng.choice([0, 0.1, 0.3]) for value in values]
    start = [rng.choice([None, *[value] * 20]) for value in tested]
    sizes = [0.1, 0.3, 0.7, 1.2, 2.1, 3.3, 9.0]
    changes = [rng.choice(sizes) / (rng.choice(values) or 50 if relative else 1) for _ in values]
    chunked = pl.concat([pl.Series(values[:333]), pl.Series(values[333:])], rechunk=False)
    for bars in ({}, {"tested": tested}, {"tested": tested, "start": start}):
        named = {other: bars.get("tested"), "start": bars.get("start")}
        asked = function(chunked, changes, relative=relative, **named)
        assert found(asked) == looped(values, changes, relative, sign=sign, **bars)


@SIDES
@pytest.mark.parametrize("relative", [True, False])
@pytest.mark.parametrize("scale", [1e-310, 1.0, 1e300])
def test_a_far_fall_that_only_rounding_makes(function, other, sign, relative, scale):
    """Every fall is a tenth as written. Each is from a new high, for the tree to find."""
    rng, highs = random.Random(5), [1 + n / 7 for n in range(150)][::sign]
    values = []
    for high in highs:
        low = high * (1 - sign * 0.1) if relative else high - sign * 0.1
        low = math.nextafter(low, high) if rng.random() < 0.9 else low
        values += [high * scale, low * scale] * 3
    change = 0.1 if relative else 0.1 * scale
    wanted = looped(values, change, relative, sign=sign)
    assert max(stop - row for row, stop in enumerate(wanted) if stop) > 64 or scale != 1
    assert found(function(values, change, relative=relative)) == wanted


@SIDES
@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_every_dtype_in_small_groups(function, other, sign, dtype):
    frame = small_groups(random.Random(1), dtype).with_columns(
        tested=(pl.col("x").cast(pl.Int64) - sign * (pl.col("t") % 3)).cast(pl.Decimal(9, 1)),
        share=(pl.col("t") % 5) / 8,
        step=(pl.col("t") % 30).cast(pl.Decimal(9, 1)),
    )
    for change, relative in [("share", True), ("step", False)]:
        asked = function("x", change, relative=relative, **{other: "tested"})
        for group, stops in each_group(frame, asked):
            values, changes, tested = (exact(group[name]) for name in ("x", change, "tested"))
            assert stops == looped(values, changes, relative, tested, sign=sign)


@SIDES
@pytest.mark.parametrize(
    ("dtype", "unit"),
    [
        (pl.Int32, 1),
        (pl.Int64, 10**15),
        (pl.Decimal(9, 2), Decimal("0.01")),
        (pl.Decimal(38, 18), 1),
    ],
    ids=str,
)
def test_integers_and_decimals_are_exact(function, other, sign, dtype, unit):
    rng = random.Random(7)
    series = pl.Series([None if n is None else int(n) * unit for n in walk(rng, 700, 1, 0.05, 100)])
    series = series.cast(dtype)
    for relative, sizes in [(True, [0.1, 0.2, 0.25, 1 / 3]), (False, [3 * unit, 19 * unit])]:
        floats = [float(rng.choice(sizes)) for _ in series]
        for change in (floats, *sizes):
            printed = (
                [Fraction(str(size)) for size in floats]
                if change is floats
                else Fraction(str(change))
            )
            wanted = looped(exact(series), printed, relative, sign=sign)
            assert found(function(series, change, relative=relative)) == wanted


def test_infinities_and_nan():
    values = [1.0, *[math.inf] * 99, 1.0, *[math.nan] * 99, math.inf, 1.0]
    assert found(simenc.next_drawdown(values, 0.5))[::100] == [100, 201, 201]
    assert found(simenc.next_drawdown(values, 0.5, nan="largest"))[::100] == [100, 200, 201]
    assert found(simenc.next_runup(values, 0.5, nan="largest"))[:2] == [1, 101]
    assert found(simenc.next_drawdown([1e20] * 99, 1, relative=False)) == [None] * 99


def test_limits():
    values, days = [9, 8, 2, 9, 9, 1], [date(2026, 1, 1) + timedelta(n) for n in (0, 1, 3, 4, 5, 9)]

    def stops(**limit):
        return found(simenc.next_drawdown(values, 0.5, **limit))

    assert stops(within=1) == [None, 2, None, None, 5, None]
    assert stops(within="3d", by=days) == [2, 2, None, None, None, None]
    assert stops(until=days[4], by=days) == [2, 2, None, None, None, None]
    # A row without a time neither hits a stop nor moves one.
    assert stops(within="99i", by=[0, 1, None, 3, 4, 5]) == [5, 5, None, 5, 5, None]
    assert found(simenc.next_drawdown([4, 9, 4], 0.5, within="9i", by=[0, None, 2])) == [None] * 3


def test_bad_input():
    for change in (0, -1, math.inf, math.nan, "5%", None):
        with pytest.raises(ValueError, match=r"^change must"):
            simenc.next_drawdown("x", change)
    for values, change, options, message in [
        ([1, 0, 2], 0.1, {}, "positive values, unlike row 1"),
        ([2, 3], 0.1, {"start": [1, -1]}, "positive values"),
        ([2, 3], 0.1, {"low": [1, 1, 1]}, "as many rows"),
        ([2, 3], [0.1] * 3, {}, "2 and 3 rows"),
        ([2, 3], pl.Series(["a", "b"]), {}, "change: expected numbers"),
        (pl.Series(["a"]), 0.1, {}, "expected numbers"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            found(simenc.next_drawdown(values, change, **options))
