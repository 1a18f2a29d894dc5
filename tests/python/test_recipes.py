"""The Python recipes, on series with nulls, NaN and ties, against naive loops."""

import contextlib
import io
import random
import subprocess
import sys
from datetime import date, timedelta
from types import SimpleNamespace

import polars as pl
import pytest
from scipy.signal import find_peaks

import oracle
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


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_the_highs_of_trades(recipes, engine):
    spans = [(0, 119), (7, 7), (50, 40), *((n, n + 9) for n in range(0, 100, 3))]
    trades = pl.LazyFrame([(DAYS[i], DAYS[j]) for i, j in spans], ["entry", "exit"], orient="row")
    for name, prices in SERIES.items():
        found = recipes.with_highs(trades, BARS.filter(symbol=name)).collect(engine=engine)
        present = [set(oracle.without_nan(prices[i : j + 1])) - {None} for i, j in spans]
        assert found["high"].to_list() == [max(held, default=None) for held in present]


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


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_no_recipe_copies_an_encoding_for_each_row(engine):
    # Copies would take 1.2 GB.
    program = f"""{CODE}
many = pl.select(symbol=pl.int_range(70_000) % 2, day=pl.int_range(70_000).cast(pl.Date))
many = many.with_columns(price=row.hash(1) % 999).lazy()
for expression in (since, up, high_on, label, is_swing):
    step = many.with_columns(found=expression.over("symbol")).sort("price")
    step.with_columns(pl.col("found").last().over("day")).collect(engine={engine!r})
drawdowns(many).sort("loss").collect(engine={engine!r})
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    peak_kb = subprocess.check_output([sys.executable, "-c", program]).split()[-1]
    assert int(peak_kb) < 400_000
