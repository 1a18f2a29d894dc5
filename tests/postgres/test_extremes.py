"""`moving_max`, `arg_max` and their twins, against the server's own aggregates."""

import psycopg
import pytest

TABLE = """
CREATE TABLE t AS
SELECT i, i % 3 AS g, i / 4 AS time, nullif(repeat('r', i % 5) || i % 11, '0') AS label, {} AS x
FROM generate_series(1, {}) i, LATERAL (SELECT nullif(abs(hashint4(i)) % 23, 7) AS n) s"""

VALUES = [
    "n",
    "CASE n WHEN 3 THEN 'NaN' ELSE n::float8 END",
    "round(n, i % 3)",
    "n || 'x'",
    "ARRAY[n]",
]
FRAMES = [
    "ORDER BY i",
    "ORDER BY i ROWS 9 PRECEDING",
    "ORDER BY i ROWS BETWEEN 2 FOLLOWING AND 7 FOLLOWING",
    "ORDER BY i ROWS BETWEEN CURRENT ROW AND CURRENT ROW",
    "ORDER BY i ROWS BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING",
    "ORDER BY i ROWS BETWEEN 3 PRECEDING AND 3 FOLLOWING EXCLUDE CURRENT ROW",
    "ORDER BY time RANGE BETWEEN 5 PRECEDING AND 1 PRECEDING",
    "ORDER BY time DESC RANGE BETWEEN 2 PRECEDING AND 2 FOLLOWING EXCLUDE TIES",
    "ORDER BY time GROUPS BETWEEN 2 PRECEDING AND 1 FOLLOWING",
    "ORDER BY time GROUPS 3 PRECEDING EXCLUDE GROUP",
]


@pytest.mark.parametrize("value", VALUES)
@pytest.mark.parametrize("side", ["min", "max"])
def test_frames(db, value, side):
    db.execute(TABLE.format(value, 400))
    labels = dict(db.execute("SELECT i, label FROM t"))
    texts = dict(db.execute("SELECT i, x::text FROM t"))
    ranks = dict(db.execute("SELECT i, rank() OVER (ORDER BY x) FROM t WHERE x IS NOT NULL"))
    for frame in FRAMES:
        for over in ("OVER w", "FILTER (WHERE i % 7 > 2) OVER w"):
            for rows, label, *found in db.execute(f"""
                SELECT array_agg(i) {over}, ({side}(x) {over})::text,
                       (moving_{side}(x) {over})::text,
                       arg_{side}(label, x) {over}, arg_{side}(i, x, 'first') {over}
                FROM t WINDOW w AS (PARTITION BY g {frame})"""):
                rows = [row for row in rows or [] if row in ranks]
                best = {"min": min, "max": max}[side](map(ranks.get, rows), default=None)
                ties = [row for row in rows if ranks[row] == best] or [None]
                assert found == [label, labels.get(ties[-1]), ties[0]]
                assert label == texts.get(ties[-1])


@pytest.mark.parametrize("value", VALUES[:4])
@pytest.mark.parametrize("plan", ["Sort", "HashAggregate", "Partial"])
def test_groups(db, value, plan):
    db.execute(TABLE.format(value, 30_000) + "; ANALYZE t; SET work_mem = '64kB'")
    db.execute(
        {
            "Sort": "SET enable_hashagg = off",
            "HashAggregate": "SET enable_sort = off",
            "Partial": """SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0;
                      SET parallel_tuple_cost = 0; RESET work_mem""",
        }[plan]
    )
    query = f"""
        SELECT moving_max(x) IS NOT DISTINCT FROM max(x), moving_min(x) IS NOT DISTINCT FROM min(x),
               arg_max(x, x) IS NOT DISTINCT FROM max(x),
               arg_min(ROW(i, 'a'::text), i, 'first') = (min(i), 'a'::text),
               arg_max(NULL::text, x) IS NULL, moving_max(x) FILTER (WHERE i < 0) IS NULL
        FROM t GROUP BY {"g" if plan == "Partial" else "time"}"""
    assert plan in str(db.execute(f"EXPLAIN {query}").fetchall())
    assert set(db.execute(query)) == {(True,) * 6}


def test_ties_follow_the_order_of_the_rows(db):
    assert db.execute("""
        SELECT arg_max(i, i / 3 ORDER BY i), arg_max(i, i / 3, 'first' ORDER BY i),
               arg_max(i, i / 3 ORDER BY i DESC), arg_min(i, NULL::int)
        FROM generate_series(1, 8) i""").fetchone() == (8, 6, 6, None)
    assert db.execute("SELECT arg_max(1, 1), moving_min(1) WHERE false").fetchone() == (None, None)


def test_toasted_values_and_results(db):
    db.execute(
        "CREATE TABLE t AS SELECT i, repeat(md5(i::text), 9000) AS x FROM generate_series(1, 30) i"
    )
    assert set(
        db.execute("""
        SELECT moving_max(x) OVER w = max(x) OVER w, arg_max(x, i) OVER w = x
        FROM t WINDOW w AS (ORDER BY i ROWS 4 PRECEDING)""")
    ) == {(True, True)}


def test_the_collation_is_that_of_the_value(db, icu):
    db.execute("""CREATE TABLE t (label text COLLATE "C", x text COLLATE "en-x-icu");
                  INSERT INTO t VALUES ('upper', 'B'), ('lower', 'a')""")
    for over in ("", "OVER (ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING)"):
        assert set(db.execute(f"SELECT arg_max(label, x) {over} FROM t")) == {("upper",)}


@pytest.mark.parametrize(
    ("call", "state"),
    [
        ("arg_max(i, i, 'middle')", "22023"),
        ("arg_max(i, i, NULL)", "22004"),
        ("arg_max(i, i, CASE i WHEN 1 THEN 'first' ELSE 'last' END)", "22023"),
        ("moving_max(point(i, i))", "42883"),
    ],
)
def test_bad_input(db, call, state):
    with pytest.raises(psycopg.Error, match="HINT") as error:
        db.execute(f"SELECT {call} FROM generate_series(1, 2) i")
    assert error.value.sqlstate == state
