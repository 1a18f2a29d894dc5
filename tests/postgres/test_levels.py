"""Crossings of a level and searches of a sorted array, against loops and plain SQL."""

import bisect
import itertools
import random
from decimal import Decimal

import psycopg
import pytest

import oracle

NAN, INF = float("nan"), float("inf")


def one(db, query, *parameters):
    return db.execute(query, parameters or None).fetchone()[0]


def subscript(position):
    return None if position is None else position + 1


def check(db, kind, values, level_kind, levels):
    """Every form, on each level. NaN must be the oracle's None, or left out."""
    db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (a {kind}[], levels {level_kind}[])")
    texts = [[None if item is None else str(item) for item in items] for items in (values, levels)]
    db.execute(f"INSERT INTO t VALUES (%s::text[]::{kind}[], %s::text[]::{level_kind}[])", texts)
    for name, or_equal in itertools.product(oracle.CROSSINGS, (False, True)):
        expected = [
            (subscript(oracle.crossing(values, i, level, name, or_equal)),) * 2
            for level in levels
            for i in range(len(values))
        ]
        assert (
            expected
            == db.execute(f"""
            SELECT {name}(x, level, {or_equal}) OVER (PARTITION BY n ORDER BY i),
                   {name}(build_enc(a, 'basic'), a, i, level, or_equal => {or_equal})
            FROM t, unnest(a) WITH ORDINALITY v (x, i), unnest(levels) WITH ORDINALITY l (level, n)
            ORDER BY n, i""").fetchall()
        )
    present = sorted(value for value in values if value is not None)
    for side in ("left", "right"):
        search = getattr(bisect, f"bisect_{side}")
        assert [None if at is None else search(present, at) + 1 for at in levels] == one(
            db,
            f"""SELECT array_agg(search_sorted(ARRAY(SELECT unnest(a) ORDER BY 1), level, '{side}'))
                FROM t, unnest(levels) level""",
        )


NUMBERS = {
    "int2": [2, -32768, None, 32767, 0, 3],
    "int8": [2**53, -(2**63), 2**53 + 1, None, 2**63 - 1, 0, -3],
    "float4": [2.5, None, -INF, 3.0],
    "float8": [2.5, -0.0, 2.0**53, INF, -2.5, None, -INF],
    "numeric": [*map(Decimal, ["2.50", "-2.5", "3.0", "-0.5", "1e400", "-1e400", "inf"]), None],
}


@pytest.mark.parametrize(("kind", "level_kind"), list(itertools.product(NUMBERS, NUMBERS)))
def test_numbers_of_any_two_types(db, kind, level_kind):
    check(db, kind, NUMBERS[kind], level_kind, NUMBERS[level_kind])


@pytest.mark.parametrize("kind", ["float8", "numeric"])
def test_a_walk(db, kind):
    prices = oracle.without_nan(oracle.awkward_prices(random.Random(1), 400))
    check(db, kind, prices, "int", [0, 510, 560, 10_000])


@pytest.mark.parametrize(
    ("kind", "values", "level"),
    [
        ("float8", "{0.1, NaN, 0.2}", "0.1"),
        ("numeric", "{0.1, NaN, 0.2}", "0.1::float8"),
        ("int", "{1, 2, 3}", "'NaN'::numeric"),
        ("int", "{1, 2, 3}", "'2'"),
        ("date", "{2026-01-02, infinity, 2026-01-01}", "timestamp '2026-01-01 12:00'"),
        ("date", "{2026-01-02, infinity, 2026-01-01}", "timestamptz '2026-01-01 15:00+00'"),
        ("date", "{2026-01-02, infinity, 2026-01-01}", "timestamp 'infinity'"),
        ("timestamp", "{2026-01-02, -infinity, 2026-01-01}", "timestamptz '2026-01-01 15:00+00'"),
        ("timestamptz", "{2026-01-02, infinity, NULL, 2026-01-01}", "date '2026-01-02'"),
        ("timestamptz", "{2026-01-02, -infinity, 2026-01-01}", "'2026-01-01 09:00'"),
        ("varchar(3)", "{b, a, cd}", "'b longer'"),
        ("text", "{b, a, cd}", "'b  '::char(3)"),
        ("interval", "{1 day, 23 hours, 25 hours}", "'24:00'::time"),
        ("mood", "{sad, glad, fine}", "'fine'"),
        ("cents", "{5, 9, 1}", "4.5"),
        ("pair", '{"(1,b)", "(0,z)", "(1,a)"}', "(1, 'a'::text)"),
    ],
)
def test_levels_compare_as_in_sql(db, kind, values, level):
    db.execute(f"""
        SET timezone = 'Asia/Tokyo';
        CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
        CREATE TYPE pair AS (a int, b text);
        CREATE DOMAIN cents AS int CHECK (VALUE > 0);
        CREATE TABLE t AS SELECT a, a[i] AS x, i
        FROM CAST('{values}' AS {kind}[]) a, generate_subscripts(a, 1) i""")
    for side, test in (("above", ">"), ("above", ">="), ("below", "<"), ("below", "<=")):
        rows = db.execute(f"""
            SELECT (SELECT min(i) FROM t u WHERE u.i > t.i AND x {test} {level}),
                   next_{side}(x, {level}, {"=" in test}) OVER (ORDER BY i),
                   next_{side}(build_enc(a), a, i, {level}, {"=" in test}) FROM t""")
        assert all(len(set(row)) == 1 for row in rows)


def test_the_collation_is_that_of_the_values(db, icu):
    db.execute(
        """CREATE TABLE t AS SELECT '{a, B, c}'::text[] COLLATE "en-x-icu" AS a,
        'b'::text COLLATE "C" AS l"""
    )
    assert one(db, "SELECT next_above(build_enc(a), a, 0, l) FROM t") == 2
    assert one(db, "SELECT search_sorted(a, l) FROM t") == 2


@pytest.mark.parametrize("storage", ["external", "extended"])
@pytest.mark.parametrize("kind", ["int8", "numeric"])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_stored_arrays(db, storage, kind, gaps):
    rng = random.Random(2)
    walk = itertools.accumulate(rng.randint(-3, 3) for _ in range(30_000))
    values = [None if rng.random() < gaps else value for value in walk]
    db.execute(
        f"CREATE TABLE t (a {kind}[], enc simenc); ALTER TABLE t ALTER a SET STORAGE {storage}"
    )
    db.execute("INSERT INTO t VALUES (%s)", [values])
    db.execute("""
        UPDATE t SET enc = build_enc(a);
        CREATE FUNCTION expanded(i int, level int) RETURNS int LANGUAGE plpgsql AS $$
        DECLARE held numeric[] := (SELECT a FROM t);
        BEGIN held[1] := held[1]; RETURN next_above((SELECT enc FROM t), held, i, level); END $$""")
    for i, level in ((rng.randint(-9, 30_009), rng.randint(-300, 300)) for _ in range(15)):
        calls = [f"{name}(enc, a, {i}, {level})" for name in oracle.CROSSINGS]
        *found, held, at = db.execute(
            f"SELECT {', '.join(calls)}, expanded({i}, {level}), value_at(a, {i}) FROM t"
        ).fetchone()
        assert found == [
            subscript(oracle.crossing(values, i - 1, level, name)) for name in oracle.CROSSINGS
        ]
        assert (held, at) == (found[0], dict(enumerate(values, 1)).get(i))


def test_only_slices_are_read(db):
    db.execute("""
        CREATE TABLE t (times int8[], prices float8[], enc simenc);
        ALTER TABLE t ALTER times SET STORAGE external, ALTER prices SET STORAGE external;
        INSERT INTO t SELECT array_agg(i * 10 + i % 7), array_agg(sin(i / 1e5)),
                             enc_agg(sin(i / 1e5))
        FROM generate_series(1, 1000000) i""")
    for call in ("search_sorted(times, 7654321)", "next_below(enc, prices, 5, -0.5)"):
        plan = one(db, f"EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) SELECT {call} FROM t")[0]["Plan"]
        assert plan["Shared Hit Blocks"] + plan["Shared Read Blocks"] < 300  # An array has 1,000.


def test_subscripts(db):
    a = "'[-2:1]={1, 3, 3, 8}'::int[]"
    assert db.execute(f"""
        SELECT next_above(enc, a, -9223372036854775807, 1),
               prev_below(enc, a, 9223372036854775807, 8),
               search_sorted(a, 3), search_sorted(a, 3, side => 'RIGHT'), search_sorted(a, 9),
               search_sorted('{{}}'::int[], 1), next_above(build_enc(a[9:9]), a[9:9], 0, 1)
        FROM CAST({a} AS int[]) a, build_enc(a) enc""").fetchone() == (-1, 0, -1, 1, 2, 1, None)


@pytest.mark.parametrize(
    ("call", "state", "message"),
    [
        ("next_above(build_enc(a), a[:2], 1, 1)", "22023", "3 positions, but there are 2"),
        ("next_above(build_enc(a), '[0:2]={1,2,3}'::int[], 1, 1)", "22023", "start at 1"),
        ("next_above(build_enc(a), '{1,2,NULL}'::int[], 1, 1)", "22023", "not built from"),
        ("next_above(build_enc(a, 'min'), a, 1, 1)", "22023", "a search by level needs"),
        ("next_above(build_enc(a), a, 1, now())", "42804", "integer with type timestamp"),
        ("next_above(1, true) OVER ()", "42804", "integer with type boolean"),
        ("next_above(point(1, 1), point(1, 1)) OVER ()", "42883", "ordering operator"),
        ("search_sorted(ARRAY[a, a], 1)", "2202E", "one dimension"),
        ("search_sorted(a, 1, 'middle')", "22023", "'left', 'right'"),
    ],
)
def test_bad_input(db, call, state, message):
    with pytest.raises(psycopg.Error, match=f"(?s){message}.*HINT") as error:
        db.execute(f"SELECT {call} FROM CAST('{{1, 2, 3}}' AS int[]) a")
    assert error.value.sqlstate == state
