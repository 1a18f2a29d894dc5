"""The index serves the extreme of a function of the value only if that keeps the order."""

import pytest

from harness.cluster import server_major
from tests.postgres.index_support import agrees, fetched, rows, scanned

HIGH = "SELECT max({}) FROM t"


def fill(db, kind, usual, lower, higher, indexed="v"):
    db.execute(f"""
        CREATE TABLE t (ts int, v {kind});
        INSERT INTO t SELECT n, '{usual}' FROM generate_series(1, 20000) n;
        INSERT INTO t VALUES (5, '{lower}'), (6, '{higher}');
        CREATE INDEX ON t USING simenc (ts, ({indexed}));
        ANALYZE t""")


@pytest.mark.parametrize(
    ("kind", "usual", "lower", "higher", "function"),
    [
        ("interval", "1 day", "1 year", "362 days", "extract(epoch FROM v)"),
        ("interval", "1 day", "1 year", "362 days", "date_part('epoch', v) / 86400"),
        ("numeric", 1, 2, "2.000000000000000000000001", "v / 3"),
        ("bigint", 1, 901 * 10**16 - 1, 901 * 10**16, "v / 900::numeric"),
        ("numeric(19)", 1, 901 * 10**16 - 1, 901 * 10**16, "v / 900"),
        (
            "timestamp",
            "2000-01-01",
            "294247-01-10 04:00:54.775806",
            "294247-01-10 04:00:54.775807",
            "extract(epoch FROM v)",
        ),
    ],
)
def test_a_lower_value_may_have_the_higher_result(db, kind, usual, lower, higher, function):
    fill(db, kind, usual, lower, higher)
    wanted = rows(db, f"SELECT {function} FROM t WHERE v = '{lower}'")
    assert wanted > rows(db, f"SELECT {function} FROM t WHERE v = '{higher}'")
    assert rows(db, HIGH.format(function)) == scanned(db, HIGH.format(function)) == wanted


@pytest.mark.parametrize(
    ("kind", "function"),
    [
        ("int", "v / 1024.0"),
        ("bigint", "v / 1024.0"),
        ("numeric(30, 10)", "v / 3"),
        ("numeric(15, 2)", "v / 3"),
        ("float8", "v::numeric / 3"),
        ("bigint", "v::float8 / 1024"),
        ("numeric", "round(v * 100)"),
    ],
)
def test_arithmetic_that_keeps_the_order(db, kind, function):
    fill(db, kind, 1, 2, 3)
    agrees(db, HIGH.format(function))
    assert fetched(db, HIGH.format(function)) < 10


@pytest.mark.parametrize("indexed", ["v", "v - timestamp '2020-01-01'"])
def test_the_seconds_between_two_times(db, indexed):
    fill(db, "timestamp", "2020-01-02", "2020-12-27", "2021-01-01", indexed)
    query = HIGH.format("extract(epoch FROM v - timestamp '2020-01-01')")
    assert agrees(db, query) == [(366 * 86400,)]
    assert fetched(db, query) < 10


@pytest.mark.skipif(server_major() > 15, reason="this server raises an error")
def test_a_difference_of_times_that_overflows(db):
    fill(db, "timestamp", "1970-01-02", "1970-01-03", "294276-01-01")
    query = HIGH.format("extract(epoch FROM v - timestamp '1970-01-01')")
    assert rows(db, query) == [(2 * 86400,)]


@pytest.mark.parametrize("way", ["", "DESC"])
def test_an_order_decides_between_equal_extremes(db, way):
    fill(db, "numeric", 1, "2.0", "2.00")
    db.execute("UPDATE t SET v = -ts WHERE v = 1; ANALYZE t")
    agrees(db, f"SELECT max(v ORDER BY ts {way}) FROM t")
