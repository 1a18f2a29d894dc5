"""The Python recipes, on series with nulls, NaN and ties, against naive loops."""

import contextlib
import io
import os
import random
import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal
from types import SimpleNamespace

import polars as pl
import pytest
from scipy.signal import find_peaks

import oracle
import simenc
from doc_examples import ROOT, examples

CODE = "\n".join(code for code, _ in examples(ROOT / "docs/python-recipes.md", "python"))
SERIES = {"holiday": [10, 12, None, 11, 13]} | {
    str(seed): oracle.awkward_prices(random.Random(seed), 120) for seed in range(4)
}
DAYS = [date(2020, 1, 1) + timedelta(days=20 * n) for n in range(120)]
BARS = pl.DataFrame(
    [(name, day, price) for name in SERIES for day, price in zip(DAYS, SERIES[name], strict=False)],
    schema={"symbol": str, "day": pl.Date, "price": float},
    orient="row",
).sort("day", "symbol")


@pytest.fixture(scope="module")
def recipes():
    variables = {}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(CODE, variables)
    return SimpleNamespace(**variables)


@pytest.fixture(params=["eager", "in-memory", "streaming"])
def run(request):
    if request.param == "eager":
        return lambda step: step(BARS)
    return lambda step: step(BARS.lazy()).collect(engine=request.param)


def check(run, expression, naive):
    """`naive` is given a symbol's prices and a row."""
    found = run(lambda bars: bars.select("symbol", found=expression.over("symbol")))
    for name, prices in SERIES.items():
        prices = oracle.without_nan(prices)
        answers = oracle.without_nan(found.filter(symbol=name)["found"].to_list())
        assert answers == [naive(prices, row) for row in range(len(prices))]


def since(prices, row, window, side):
    found = oracle.extremes(prices, row + 1 - window, row + 1, side)
    return row - found[-1] if found else None


def test_bars_since_the_high(recipes, run):
    check(run, recipes.since, lambda prices, row: since(prices, row, 4, "max"))


@pytest.mark.parametrize(("name", "side"), [("up", "max"), ("down", "min")])
def test_aroon(recipes, run, name, side):
    def aroon(prices, row):
        bars = since(prices, row, 5, side)
        return None if row < 4 or bars is None else 100 * (4 - bars) / 4

    check(run, getattr(recipes, name), aroon)


def test_the_52_week_high(recipes, run):
    def high_on(prices, row):
        start = sum(day <= DAYS[row] - timedelta(weeks=52) for day in DAYS)
        found = oracle.extremes(prices, start, row + 1, "max")
        return DAYS[found[-1]] if found else None

    check(run, recipes.high_on, high_on)


def test_forward_and_centred_windows(recipes, run):
    def high(prices, start, stop):
        return max((p for p in prices[max(start, 0) : stop] if p is not None), default=None)

    check(run, recipes.ahead, lambda prices, row: high(prices, row + 1, row + 4))
    check(run, recipes.around, lambda prices, row: high(prices, row - 1, row + 2))


def test_barriers(recipes, run):
    check(run, recipes.label, oracle.barrier_label)


def test_barriers_of_one_day(recipes, run):
    # A day has four further bars, and the last is on its very end.
    label = recipes.by_day.over("symbol")
    time = pl.datetime(2025, 1, 1) + pl.duration(hours=6 * recipes.row.over("symbol"))
    found = run(lambda bars: bars.with_columns(time=time).select("symbol", label=label))
    for name, prices in SERIES.items():
        prices = oracle.without_nan(prices)
        wanted = [oracle.barrier_label(prices, row, 4) for row in range(len(prices))]
        assert found.filter(symbol=name)["label"].to_list() == wanted


def test_a_trailing_stop(recipes, run):
    check(run, recipes.closed_at, lambda prices, row: oracle.trailing_stop(prices, row, 3, False))

    def stopped_at(prices, row):
        last = prices[max(row - 2, 0) : row + 1]
        if len(last) < 3 or None in last:
            return None
        move = (abs(last[2] - last[1]) + abs(last[1] - last[0])) / 2
        highs, lows = ([price and price + side for price in prices] for side in (1, -1))
        return oracle.trailing_stop(highs, row, move, False, lows, prices)

    check(run, recipes.stopped_at, stopped_at)


def test_the_worst_fall_of_the_last_year(recipes, run):
    def worst(prices, row):
        start = pl.Series([DAYS[row]]).dt.offset_by("-1y")[0]
        fall = oracle.deepest_fall(prices, [at for at in range(row + 1) if DAYS[at] > start], 1)
        peak, _, depth = fall or [None] * 3
        return {"since": None if peak is None else DAYS[peak], "depth": depth}

    check(run, recipes.worst, worst)


def test_swings_without_looking_ahead(recipes, run):
    def last_high(prices, row):
        pivots = oracle.zigzag(*[prices[: row + 1]] * 2, 0.2)
        return [None, *(prices[at] for at, is_high, known in pivots if is_high and known)][-1]

    def swinging(step):
        return run(lambda bars: step(bars.with_columns(pl.col("price") % 9 + 9)))

    check(
        swinging,
        recipes.last_high,
        lambda prices, row: last_high([p and p % 9 + 9 for p in prices], row),
    )


def test_alarms(recipes, run):
    found = run(lambda bars: recipes.alarms(bars, pl.col("price") % 9, 6, 2))
    assert len(found) > 20
    for name, prices in SERIES.items():
        wanted = []
        for row, value in enumerate(price and price % 9 for price in oracle.without_nan(prices)):
            if value is not None and wanted and wanted[-1][1] is None:
                wanted[-1] = wanted[-1][0], row if value < 2 else None, max(wanted[-1][2], value)
            elif value is not None and value > 6:
                wanted.append((row, None, value))
        assert found.filter(symbol=name).drop("symbol").rows() == wanted


def beside(bars, rows, schema):
    """A second frame, which is lazy if the bars are."""
    frame = pl.DataFrame(rows, schema, orient="row")
    return frame.lazy() if isinstance(bars, pl.LazyFrame) else frame


def test_the_extremes_of_trades(recipes, run):
    spans = [(0, 119), (7, 7), (50, 40), *((n, n + 9) for n in range(0, 100, 3))]
    spans = [(name, i, j) for i, j in spans for name in [*SERIES, "unknown"]]
    trades = [(name, DAYS[i], DAYS[j]) for name, i, j in spans]
    found = run(
        lambda bars: recipes.with_extremes(beside(bars, trades, ["symbol", "entry", "exit"]), bars)
    )
    held = [
        set(oracle.without_nan(SERIES.get(name, [])[i : j + 1])) - {None} for name, i, j in spans
    ]
    assert found.rows() == [
        (*trade, max(values, default=None), min(values, default=None))
        for trade, values in zip(trades, held, strict=True)
    ]


def test_the_fills_of_orders(recipes, run):
    placed = [
        (name, row, 497 + row // 9) for row in range(100, -1, -4) for name in [*SERIES, "unknown"]
    ]
    orders = [(name, DAYS[row], limit) for name, row, limit in placed]
    found = run(
        lambda bars: recipes.with_fills(beside(bars, orders, ["symbol", "day", "limit"]), bars)
    )
    fills = [
        oracle.crossing(oracle.without_nan(SERIES.get(name, [])), row, limit, "next_below", True)
        for name, row, limit in placed
    ]
    assert any(fills)
    assert found.rows() == [
        (*order, row and DAYS[row]) for order, row in zip(orders, fills, strict=True)
    ]


def test_a_zigzag(recipes, run):
    found = run(lambda bars: bars.group_by("symbol").agg(turns=recipes.turns))
    for name, turns in found.rows():
        pivots = oracle.zigzag(*[oracle.without_nan(SERIES[name])] * 2, 0.2)
        assert turns == [{"day": DAYS[at], "up": not is_high} for at, is_high, _ in pivots]


def test_a_zoom_of_each_series(recipes, run):
    found = run(lambda bars: recipes.zoomed(bars, 8))
    for name, prices in SERIES.items():
        held, points = set(oracle.without_nan(prices)) - {None}, found.filter(symbol=name)
        assert [prices[DAYS.index(day)] for day in points["day"]] == points["price"].to_list()
        assert (points["price"].min(), points["price"].max(), len(points) <= 8) == (
            min(held),
            max(held),
            True,
        )


def test_drawdowns(recipes, run):
    found = run(recipes.drawdowns)
    assert found.filter(symbol="holiday").rows() == [("holiday", 1, 3, 4, 1)]
    for name, prices in SERIES.items():
        expected = oracle.drawdowns(oracle.without_nan(prices))
        assert found.filter(symbol=name).drop("symbol").rows() == [
            (*rows, prices[rows[0]] - prices[rows[1]]) for rows in expected
        ]


def test_swing_highs(recipes, run):
    def is_swing(prices, row):
        rows = [at for at, price in enumerate(prices) if price is not None]
        return row in [rows[at] for at in find_peaks([prices[at] for at in rows], prominence=3)[0]]

    check(run, recipes.is_swing, is_swing)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such cap")
@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
@pytest.mark.parametrize("symbols", [3, 1000])
def test_every_recipe_and_piece_of_advice_under_a_cap_on_memory(engine, symbols):
    # A copy of an encoding, the peaks or the bars for each row or symbol would not fit.
    program = f"""{CODE}
import resource
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
many = pl.select(symbol=pl.int_range(700_000) % {symbols}, day=pl.int_range(700_000).cast(pl.Date))
many = many.with_columns(price=1 + (row.hash(1) % 999).cast(int))
many = many.with_columns(time=pl.col("day").cast(pl.Datetime)).lazy()
asked = simenc.rmaxq(simenc.enc_agg("price"), row, row + 9)
columns = (since, up, high_on, ahead, around, label, by_day, closed_at, is_swing, asked)
columns += (stopped_at, worst, last_high)
steps = [many.with_columns(found=expression.over("symbol")).sort("price") for expression in columns]
steps = [step.select(pl.col("found").last().over(pl.col("price"))) for step in steps]
steps += [many.group_by("symbol").agg(expression) for expression in (swings, shapes, turns)]
steps += [
    drawdowns(many).sort("loss"),
    alarms(many, price, 900, 100),
    with_extremes(many.select("symbol", entry="day", exit=pl.col("day").dt.offset_by("9y")), many),
    with_fills(many.select("symbol", "day", limit=price - 5), many),
    zoomed(many, 100),
]
print(all(len(step.collect(engine={engine!r})) for step in steps))
"""
    threads = os.environ | {"POLARS_MAX_THREADS": "2"}
    assert (
        subprocess.check_output([sys.executable, "-c", program], env=threads).split()[-1] == b"True"
    )


def test_the_ways_round_the_warnings():
    def found(expression):
        return pl.select(expression).to_series().to_list()

    values = pl.Series([5, 4, 9, 1])
    up, down = (
        function(values, distance=True).cast(pl.Int64)
        for function in (simenc.next_larger, simenc.next_smaller)
    )
    assert found(down - up)[0] == -1
    for column, level, typed in [
        (pl.Series([Decimal(0), Decimal("10.30")]), 10.3, Decimal("10.3")),
        (pl.Series([0, 0.7], dtype=pl.Float32), 0.7, pl.lit(0.7, pl.Float32)),
    ]:
        assert [
            found(simenc.next_above(column, given, or_equal=True))[0] for given in (level, typed)
        ] == [None, 1]
