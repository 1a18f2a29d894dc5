"""`downsample`, against the Python package and wherever a set may be asked for."""

import random

import psycopg
import pytest

import oracle
import simenc


@pytest.mark.parametrize("layout", ["fast", "compact"])
def test_the_same_as_in_python(db, layout):
    prices = oracle.awkward_prices(random.Random(1), 40_000)
    db.execute(
        "CREATE TABLE t AS SELECT build_enc(%s::float8[], 'basic', %s, 'skip') enc",
        [prices, layout],
    )
    for i, j, n_out, method in [
        (0, 40_000, 400, "minmax"),
        (-9, 999, 40, "m4"),
        (7, 12, 8, "m4"),
        (9, 3, 2, "minmax"),
    ]:
        expected = [
            (row + 1,) for row in simenc.Encoding(prices).downsample(i, j, n_out, method=method)
        ]
        call = f"downsample(enc, {i + 1}, {j}, {n_out}, method => '{method}')"
        assert db.execute(f"SELECT {call} FROM t").fetchall() == expected
        assert db.execute(f"SELECT d FROM t, {call} d").fetchall() == expected


def test_the_last_value_is_in_a_bin(db):
    lost = """SELECT n, n_out FROM generate_series(5, 200) n, generate_series(4, 60, 4) n_out,
                   unnest('{minmax, m4}'::text[]) method,
                   LATERAL (SELECT enc_agg(i) AS enc FROM generate_series(1, n) i) rising
              WHERE (SELECT ARRAY[min(d), max(d)] FROM downsample(enc, 1, n, n_out, method) d)
                    <> ARRAY[1, n]"""
    assert db.execute(lost).fetchall() == []


def test_subscripts_rescans_and_cursors(db):
    enc = "build_enc('[-1:9]={3, 1, 4, 9, 5, 2, 6, 8, 7, 0, 5.5}'::numeric[])"
    per_row = f"""SELECT array_agg(d)
        FROM unnest('{{4, 2, NULL}}'::int[]) n, downsample({enc}, -9, 99, n) d"""
    assert db.execute(per_row).fetchone() == ([0, 2, 6, 8, 2, 8],)
    db.execute("SET work_mem = '64kB'")
    db.execute("CREATE TABLE t AS SELECT enc_agg(i) enc FROM generate_series(1, 50000) i")
    with db.transaction():
        db.execute(
            "DECLARE c SCROLL CURSOR FOR SELECT * FROM downsample((TABLE t), 1, 50000, 50000)"
        )
        assert db.execute("FETCH LAST FROM c").fetchone() == (50_000,)
        assert db.execute("FETCH PRIOR FROM c").fetchone() == (49_999,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("'all'), 1, 3, 3", "multiple of 2"),
        ("'all'), 1, 3, 4, 'x'", "'m4'"),
        ("'min'), 1, 3, 2", "'basic'"),
    ],
)
def test_bad_input(db, arguments, message):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=f"(?s){message}.*HINT"):
        db.execute(f"SELECT downsample(build_enc(ARRAY[1, 2, 3], {arguments})")
