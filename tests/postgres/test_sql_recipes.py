"""The SQL recipes, on series with NULL, NaN and ties, against naive loops."""

import random
import re
from datetime import date, timedelta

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
    assert db.execute(recipe("The time of the high")).fetchall() == [
        ("ACME", DAYS[high], prices[high])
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


def test_windows(db, prices):
    highs = oracle.rolling(prices, 3, "max", 1, "last")
    higher = [oracle.neighbour(prices, row, "max", 1) for row in range(len(prices))]
    price_at, day_at = dict(enumerate(prices)).get, dict(enumerate(DAYS)).get
    assert [row[2:] for row in db.execute(recipe("The rolling high"))] == [
        (price_at(high), day_at(high), day_at(later))
        for high, later in zip(highs, higher, strict=True)
    ]


def test_a_join(db, prices):
    assert [row[3] for row in db.execute(recipe("Build once"))] == [
        oracle.extremes(prices, i - 1, j, "max")[-1] + 1 for i, j in [(1, 4), (3, 7)]
    ]
