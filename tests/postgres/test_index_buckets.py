"""Which expressions the index takes for buckets, and that looking for their borders is harmless."""

import re

import psycopg
import pytest

from harness.workload.readings import CHANGES
from tests.postgres.index_support import agrees, fetched, plan, rows, scanned

# Each type has positions on both sides of 0, or of the epochs of Unix and of Postgres.
POSITIONS = {
    "int": "n * 10",
    "bigint": "n * 10000",
    "real": "n / 3.0",
    "float8": "n * 9.7",
    "date": "date '2000-01-01' + n / 10",
    "timestamp": "timestamp '2000-01-01' + n * interval '1 min'",
    "timestamptz": "timestamptz '1970-01-01' + n * interval '1 min'",
}
BUCKETS = {
    "int": [
        "ts / 3600",
        "ts - ts % 3600",
        "ts - mod(ts, 3600)",
        "ts::bigint - mod(ts::bigint, 3600)",
        "round(1000 * (ts + 17)::numeric / 9000000)",
        "ts / 3600 % 24",
        "-(ts / 3600)",
        "to_timestamp(ts)::date",
    ],
    "bigint": ["(ts + 1800) / 3600000 * 5", "date_trunc('hour', to_timestamp(ts / 1000.0))"],
    "real": ["floor(ts / 100)", "(ts / 100)::int"],
    "float8": ["floor(ts / 3600) * 3600", "trunc(ts * 0.0002)", "to_timestamp(ts)::date"],
    "date": ["date_trunc('month', ts)", "extract(year FROM ts)", "(ts - date '2000-01-01') / 70"],
    "timestamp": [
        "ts::date",
        "date_trunc('week', ts + interval '1 day')",
        "date_trunc('day', ts AT TIME ZONE 'UTC' AT TIME ZONE 'Asia/Tokyo')",
        "to_char(ts, 'YYYY-MM-DD')",
        "floor(extract(epoch FROM ts - timestamp '1970-01-01') / 86400)",
    ],
    "timestamptz": [
        "date_bin('7 h', ts, '2020-01-01')",
        "date_trunc('day', ts AT TIME ZONE interval '05:30')",
        "floor(date_part('epoch', ts) / 30000)",
        "extract(dow FROM ts)",
    ],
}
# These fall somewhere, or hang on more than the position.
NO_BUCKETS = {
    "int": [
        "ts % 3600",
        "ts / -3600",
        "(5 - ts) / 3600",
        "abs(ts) / 3600",
        "ts * -1 / 3600",
        "ts + ts % 3600",
        "ts - (ts + 1) % 3600 * 2",
        "ts::bigint * ts / 100000000",
        "ts / (3600 + id % 2)",
        "(ts # 5000) / 3600",
        "left(ts::text, 1)",
        "hourly(ts)",
    ],
    "float8": [
        "floor(sin(ts / 9000))",
        "floor(1e6 / (ts + 0.5))",
        "floor(ts * 'NaN')",
        "(ts::numeric - ts::numeric % 5000)::text",
    ],
    "timestamp": [
        "date_trunc('hour', ts + interval '1 month')",
        "date_trunc('hour', ts::time)",
        "to_char(ts, 'HH24 MS')",
        "to_char(ts, 'FMFMIW')",
        "floor(extract(epoch FROM timestamp '2000-01-01' - ts) / 3600)",
    ],
    "timestamptz": ["date_trunc('hour', ts + interval '1 day')"],
}
HIGHS = "SELECT {}, min(v), max(v) FROM {} GROUP BY 1 ORDER BY 1"


def table(name, position, value):
    return f"""
        CREATE TABLE {name} (id int, ts {position}, v float8);
        INSERT INTO {name} SELECT n, {value}, hashint4(n) FROM generate_series(-15000, 15000) n;
        CREATE INDEX ON {name} USING simenc (ts, v);
        ANALYZE {name};"""


@pytest.fixture(scope="module")
def reading(cluster):
    with cluster.connect(cluster.new_database()) as db:
        db.execute("CREATE EXTENSION simenc; SET jit = off; SET enable_seqscan = off")
        db.execute("""CREATE FUNCTION hourly(int) RETURNS int IMMUTABLE LANGUAGE plpgsql
                      AS 'BEGIN RETURN $1 % 3600; END'""")
        for position, value in POSITIONS.items():
            db.execute(table(f"of_{position}", position, value))
        yield db


def each(expressions):
    return [
        (position, expression)
        for position, of_type in expressions.items()
        for expression in of_type
    ]


@pytest.mark.parametrize(("position", "bucket"), each(BUCKETS))
def test_buckets(reading, position, bucket):
    query = HIGHS.format(bucket, f"of_{position}")
    agrees(reading, query)
    assert fetched(reading, query) < 1000


@pytest.mark.parametrize(("position", "key"), each(NO_BUCKETS))
def test_other_keys_get_every_row(reading, position, key):
    query = HIGHS.format(key, f"of_{position}")
    # Only rows at one position are sure to have the same key.
    assert re.findall("For Each: (.*)", plan(reading, query)) in ([], ["ts"])
    assert repr(rows(reading, query)) == repr(scanned(reading, query))


@pytest.mark.parametrize("position", BUCKETS)
def test_a_domain(db, position):
    db.execute(f"CREATE DOMAIN own AS {position} CHECK (VALUE IS NOT NULL); SET jit = off")
    db.execute(table("t", "own", POSITIONS[position]) + "SET enable_seqscan = off")
    for bucket in BUCKETS[position]:
        [(first, *_), *_] = agrees(db, HIGHS.format(bucket, "t"))
        assert fetched(db, HIGHS.format(bucket, "t")) < 1000
        agrees(db, f"SELECT max(v) FROM t WHERE {bucket} = '{first}'")


def test_a_parameter_that_reverses_the_order(reading):
    with reading.transaction(force_rollback=True):
        reading.execute("SET LOCAL plan_cache_mode = force_generic_plan")
        query = HIGHS.format("ts / {0}", "of_int WHERE ts / {0} < 5")
        reading.execute(f"PREPARE highs (int) AS {query.format('$1')}")
        assert "Keeps" in plan(reading, "EXECUTE highs (3600)")
        for width in (3600, -3600, 1, "NULL"):
            assert rows(reading, f"EXECUTE highs ({width})") == scanned(
                reading, query.format(width)
            )
        with pytest.raises(psycopg.errors.DivisionByZero):
            reading.execute("EXECUTE highs (0)")


@pytest.mark.parametrize("zone", [zone for zone in CHANGES if "/" in zone])
def test_clock_changes(db, zone):
    middles = [f"timestamptz '{at}+00'" for at in CHANGES[zone]]
    value = f"(ARRAY[{', '.join(middles)}])[abs(n) % 2 + 1] + n * interval '7 s'"
    db.execute(f"SET timezone = '{zone}'; SET jit = off; {table('t', 'timestamptz', value)}")
    db.execute("SET enable_seqscan = off")
    for bucket in (
        "ts::date",
        "date_trunc('hour', ts)",
        "date_trunc('day', ts)",
        "date_bin('20 min', ts::timestamp, '2000-01-01')",
        "extract(hour FROM ts)",
    ):
        query = HIGHS.format(bucket, "t")
        agrees(db, query)
        assert fetched(db, query) < 3000
        for middle in middles:
            at = f"(SELECT {bucket} FROM (SELECT {middle} - interval '1 s') one (ts))"
            agrees(db, f"SELECT min(ts), max(ts), max(v) FROM t WHERE {bucket} = {at}")


@pytest.mark.parametrize(
    ("position", "bucket", "bad"),
    [
        ("int", "ts * 1000 / 3600000", "2000000000"),
        ("bigint", "ts::int / 3600000", "-9000000000000000000"),
        ("float8", "(ts / 3600)::int", "'NaN'"),
        ("float8", "floor(ts * 1e-300 * 1e296)", "1e-100"),
        ("float8", "to_timestamp(ts)::date", "1e300"),
        ("timestamptz", "extract(epoch FROM ts)::int / 36000", "'infinity'"),
        ("timestamptz", "extract(epoch FROM ts)::int / 36000", "'2039-01-01'"),
        ("timestamp", "date_trunc('day', ts + interval '9 days')", "'294276-12-30'"),
    ],
)
def test_a_position_that_the_query_does_not_see_raises_nothing(db, position, bucket, bad):
    db.execute(f"SET jit = off; {table('t', position, POSITIONS[position])}")
    db.execute(f"INSERT INTO t VALUES (NULL, {bad}, 1e99); SET enable_seqscan = off")
    with pytest.raises((psycopg.DataError, psycopg.NotSupportedError)):
        db.execute(HIGHS.format(bucket, "t"))
    agrees(db, HIGHS.format(bucket, "t WHERE id IS NOT NULL"))
    db.execute("DELETE FROM t WHERE id IS NULL")
    [(middle, *_), *_] = agrees(db, HIGHS.format(bucket, "t WHERE id >= 0"))
    agrees(db, f"SELECT max(v) FROM t WHERE {bucket} >= '{middle}'")


@pytest.mark.parametrize("position", ["real", "float8"])
def test_float_positions(db, position):
    db.execute(table("t", position, "n / 3.0"))
    odd = "'{NaN, Infinity, -Infinity, -0, 0, 1e-40, NULL}'::float8[]"
    db.execute(f"INSERT INTO t SELECT 0, ts, n FROM unnest({odd}) WITH ORDINALITY odd (ts, n)")
    db.execute(
        "SET enable_seqscan = off; SET enable_sort = off; SELECT simenc_index_check('t_ts_v_idx')"
    )
    for bound in (
        "0.1::float8",
        "0.1::real",
        "'-0'",
        "'NaN'",
        "'-Infinity'",
        "1e300::float8",
        "1 / 3.0",
    ):
        for test in ("<", "<=", "=", ">=", ">"):
            agrees(db, f"SELECT min(v), max(v) FROM t WHERE ts {test} {bound}")
    agrees(db, "SELECT ts FROM t WHERE v BETWEEN 1 AND 3 ORDER BY ts DESC")


def test_the_direction_of_a_column_changes_nothing(db):
    db.execute(table("t", "int", "nullif(n, 7)") + "DROP INDEX t_ts_v_idx")
    db.execute("CREATE INDEX ON t USING simenc ((id % 3) DESC, ts DESC NULLS LAST, v NULLS FIRST)")
    db.execute("ANALYZE t; SET enable_seqscan = off")
    agrees(db, "SELECT id % 3, ts / 1000, max(v) FROM t GROUP BY 1, 2 ORDER BY 1, 2")
    for order in ("ts", "ts DESC", "ts DESC NULLS LAST", "v", "v DESC"):
        agrees(db, f"SELECT id FROM t WHERE id % 3 = 1 ORDER BY {order} LIMIT 3")


def test_a_search_for_a_border_does_not_cross_zero(db):
    db.execute("""
        CREATE TABLE t AS
        SELECT CASE WHEN n < 20000 THEN -50000 - n ELSE n END::float8 AS ts, n % 997 AS v
        FROM generate_series(1, 40000) n;
        CREATE INDEX ON t USING simenc (ts, v);
        ANALYZE t""")
    # Dividing a float close to 0 is an error.
    query = "SELECT round(ts / 86400), max(v) FROM t GROUP BY 1 ORDER BY 1"
    agrees(db, query)
    assert fetched(db, query) < 100


def test_a_first_key_that_merges_the_buckets_of_the_second(reading):
    keys = "(ts / 3600 + 100000000)::real, ts / 3600"
    agrees(reading, f"SELECT {keys}, max(v) FROM of_int GROUP BY 1, 2 ORDER BY 1, 2 LIMIT 12")


@pytest.mark.parametrize(
    "query",
    [
        HIGHS.format("{}", "t"),
        HIGHS.format("{}", "t") + " DESC LIMIT 2",
        "SELECT count(*), max(v) FROM t WHERE {} = 10769230769230769",
        "SELECT count(*), max(v) FROM t WHERE {} > 10769230769230769",
        "SELECT max({}) FROM t WHERE ts <= 140000000000000001",
    ],
)
def test_a_quotient_whose_scale_changes(db, query):
    db.execute(table("t", "bigint", "140000000000000000 + n % 15") + "SET enable_seqscan = off")
    agrees(db, query.format("ceil(ts / 13::numeric)"))


def test_nanoseconds_divided_by_a_numeric(db):
    db.execute(table("t", "bigint", "1700000000000000000 + n * 100000000::bigint"))
    for bucket in ("floor(ts / 60e9)", "floor(ts / 1e9 / 60)"):
        agrees(db, HIGHS.format(bucket, "t"))
        assert fetched(db, HIGHS.format(bucket, "t")) < 250


def test_the_hour_of_a_zone_that_skips_a_day(db):
    db.execute(table("t", "timestamptz", "timestamptz '2021-03-15 00:00+00' + n * interval '20 s'"))
    db.execute("SET timezone = 'AAA+10BBB-14,M3.2.0,M11.1.0'")
    for bucket in ("extract(day FROM ts)", "to_char(ts, 'DD')", "date_trunc('day', ts)"):
        agrees(db, HIGHS.format(bucket, "t"))


@pytest.mark.parametrize(
    ("bucket", "is_served"),
    [("ts::bigint - ts % 3600", False), ("ts::bigint - ts::bigint % 3600", True)],
)
def test_a_position_that_is_a_cast(db, bucket, is_served):
    db.execute(table("t", "int", "n").replace("simenc (ts", "simenc ((ts::bigint)"))
    db.execute("SET enable_seqscan = off")
    query = HIGHS.format(bucket, "t")
    assert ("Keeps" in plan(db, query)) == is_served
    assert rows(db, query) == scanned(db, query)
