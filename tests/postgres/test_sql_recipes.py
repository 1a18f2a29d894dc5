"""The SQL recipes, on series with NULL, NaN and ties, against naive loops."""

import random
import re
from datetime import date, time, timedelta

import pytest

import oracle
from doc_examples import ROOT

PAGE = (ROOT / "docs/sql-recipes.md").read_text()
DAYS = [date(2026, 3, 2) + timedelta(days=n) for n in range(99)]
SERIES = [[10, 12, None, 11, 13], [9, 5, 7, 3, 10]]
SERIES += [oracle.awkward_prices(random.Random(seed), 99)[seed:] for seed in range(4)]


def recipe(title):
    return re.search(rf"# {title}.*?```sql\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(params=SERIES, ids=range(len(SERIES)))
def prices(request, db):
    """The page's tables, with ACME alone and these prices."""
    literal = ", ".join(map(str, request.param)).replace("None", "NULL")
    setup = recipe("SQL recipes").replace("CREATE EXTENSION simenc;", "")
    db.execute(re.sub(r"\(VALUES .*", f"(VALUES ('ACME', '{{{literal}}}'::numeric[]))", setup))
    return oracle.without_nan(request.param)


def test_the_high_in_a_range(db, prices):
    high = oracle.extremes(prices, 1, 5, "max")[0]
    passed = oracle.neighbour(prices, high, "max", 1)
    assert db.execute(recipe("The high between")).fetchall() == [
        ("ACME", DAYS[high], prices[high], passed and DAYS[passed])
    ]


def test_days_since_a_higher_price(db, prices):
    higher = [oracle.neighbour(prices, row, "max", -1) for row in range(len(prices))]
    assert [row[2] for row in db.execute(recipe("Days since"))] == [
        None if found is None else row - found for row, found in enumerate(higher)
    ][3:]


def test_drawdowns(db, prices):
    assert [row[1:4] for row in db.execute(recipe("Drawdown"))] == [
        tuple(None if row is None else row + 1 for row in rows) for rows in oracle.drawdowns(prices)
    ]


def test_the_52_week_high(db, prices):
    db.execute("UPDATE bars SET day = day + 90 * (day - '2026-03-02')")
    days = [DAYS[0] + timedelta(weeks=13 * row) for row in range(len(prices))]
    assert [row[2:] for row in db.execute(recipe("The 52-week high"))] == [
        (None, None) if high is None else (prices[high], days[high])
        for high in oracle.rolling(prices, 5, "max", 1, "last")
    ]


def test_daily_highs(db, prices):
    days = (oracle.extremes(prices, row, row + 4, "max") for row in range(0, len(prices), 4))
    assert [row[1:] for row in db.execute(recipe("Daily highs"))] == [
        (DAYS[highs[0] // 4], prices[highs[0]], time(highs[0] % 4 * 6)) for highs in days if highs
    ]


def test_barriers(db, prices):
    found = db.execute(recipe("Take-profit")).fetchall()
    for row, (day, label, closed_on) in enumerate(found):
        ends = (n for n in range(1, 4) if oracle.barrier_label(prices, row, n))
        end = row + next(ends, 3)
        assert (day, label) == (DAYS[row], oracle.barrier_label(prices, row))
        assert closed_on == (DAYS[end] if end < len(prices) else None)
    assert len(found) == len(prices)


def test_a_panel(db, prices):
    from_arrays, from_table = recipe("A dashboard"), recipe("A dashboard panel.*?From a table")
    count = min(len(prices), 8)
    middle, present = (count - 1) // 2 + 1, [row for row in range(count) if prices[row] is not None]
    bins = [(i, j, side) for i, j in ((0, middle), (middle, count)) for side in ("min", "max")]
    rows = sorted({row for args in bins for row in oracle.extremes(prices, *args)[-1:]})
    assert db.execute(from_arrays).fetchall() == [
        (DAYS[row], prices[row]) for row in (rows if len(present) > 4 else present)
    ]

    index, query = from_table.split(";", 1)
    db.execute(
        "INSERT INTO bars SELECT 'ACME', date '2026-01-01', n FROM generate_series(1, 9000) n"
    )
    db.execute(f"{index}; ANALYZE bars")
    assert "bars_symbol_day_price_idx" in str(db.execute(f"EXPLAIN {query}").fetchall())
    found = [pair for row in db.execute(query) for pair in (row[1::-1], row[:1:-1])]
    assert all(prices[DAYS.index(day)] == price for day, price in found)
    assert {(DAYS.index(day) // 4, price) for day, price in found} == {
        (i // 4, prices[row])
        for i in (0, 4)
        for side in ("min", "max")
        for row in oracle.extremes(prices, i, i + 4, side)
    }


def test_a_join(db, prices):
    assert [row[3] for row in db.execute(recipe("Build once"))] == [
        oracle.extremes(prices, i - 1, j, "max")[-1] + 1 for i, j in [(1, 4), (3, 7)]
    ]
