"""`simenc.explain` says why a query goes without an index."""

import psycopg
import pytest

from tests.postgres.index_support import HIGH, NODE, TICKS, plan

BY_SYMBOL = "SELECT symbol, {} FROM ticks GROUP BY 1"


@pytest.fixture(scope="module")
def database(cluster):
    name = cluster.new_database()
    with cluster.connect(name) as db:
        db.execute(f"CREATE EXTENSION simenc; {TICKS}; CREATE INDEX ON ticks (id)")
    return name


@pytest.fixture
def db(cluster, database):
    """A new session, whose first query loads the library."""
    with cluster.connect(database) as db, db.transaction(force_rollback=True):
        db.execute("SET simenc.explain = on")
        yield db


def notices(db, query):
    heard = []

    def hear(notice):
        heard.append(f"{notice.message_primary} | {notice.message_hint}")

    db.add_notice_handler(hear)
    try:
        plan(db, query)
    finally:
        db.remove_notice_handler(hear)
    return heard


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (BY_SYMBOL.format("max(price), stddev(price)"), "the aggregate stddev needs every row"),
        (BY_SYMBOL.format("max(price), avg(price)"), "price, whose values the index does not"),
        (BY_SYMBOL.format("mode() WITHIN GROUP (ORDER BY price)"), "the aggregate mode needs"),
        (BY_SYMBOL.format("max(abs(price - id))"), "an aggregate reads id and price in a way"),
        (BY_SYMBOL.format("max(price * random())"), "volatile"),
        ("SELECT max(id), min(id) FROM ticks", "an aggregate reads id"),
        ("SELECT max(price) FROM ticks GROUP BY id % 9", "groups or sorts by id,"),
        ("SELECT max(price) FROM ticks GROUP BY symbol, ts", "reads ts other than through a"),
        ("SELECT max(price) FROM ticks GROUP BY date_trunc('second', ts)", "not be clearly"),
        (BY_SYMBOL.format("max(price) FILTER (WHERE id > 9)"), "FILTER reads id"),
        ("SELECT * FROM ticks WHERE price * 2 > 900", "the condition on price is not"),
        ("SELECT max(price) FROM (TABLE ticks OFFSET 0) t", "in a subquery"),
        ("WITH t AS MATERIALIZED (TABLE ticks) SELECT max(price) FROM t", "in a subquery"),
        ("SELECT id FROM ticks WHERE price > 0 ORDER BY id LIMIT 9", "the plan without it"),
        ("SELECT max(price) FROM ticks WHERE id > (SELECT max(id) FROM ticks)", "plan without it"),
        ("SELECT max(price) FROM ticks JOIN generate_series(1, 9) id USING (id)", "join reads id"),
        ("SELECT * FROM ticks ORDER BY price LIMIT 3 FOR UPDATE", "locks or changes"),
        ("SELECT * FROM ticks ORDER BY price", "takes every row"),
        ("SELECT lag(price) OVER (ORDER BY ts) FROM ticks", "a window function needs"),
        ("SELECT max(price) FROM ticks WHERE id < 3000", "it could take"),
        (f"SELECT (SELECT max(sum) FROM ({BY_SYMBOL.format('sum(id)')}) s)", "a total or its"),
    ],
)
def test_each_refusal_has_its_reason_and_a_hint(db, query, words):
    [notice] = notices(db, query)
    assert NODE not in plan(db, query)
    assert notice.startswith('index "ticks_simenc" is not used: ')
    assert words in notice
    assert notice.endswith(".")


@pytest.mark.parametrize(
    "query",
    [
        HIGH,
        BY_SYMBOL.format("max(price)"),
        f"SELECT ({HIGH}), stddev(id) FROM ticks",
        f"WITH high AS MATERIALIZED ({HIGH}) TABLE high",
        "SELECT * FROM ticks WHERE id = 5",
        "SELECT * FROM ticks WHERE id < 5 ORDER BY -id",
        "UPDATE ticks SET price = 0 WHERE id = 5",
    ],
)
def test_it_is_silent_where_the_index_is_used_or_beside_the_point(db, query):
    assert notices(db, query) == []


def test_a_role_that_may_not_read_the_table_is_told_nothing(db):
    heard = []
    db.add_notice_handler(heard.append)
    db.execute("CREATE ROLE stranger_to_ticks; SET ROLE stranger_to_ticks")
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        db.execute(BY_SYMBOL.format("avg(price)"))
    assert heard == []


def test_settings_and_predicates(db):
    db.execute("CREATE INDEX few ON ticks USING simenc (symbol, ts, price) WHERE id < 9")
    assert [notice.split(" | ")[0] for notice in notices(db, HIGH)] == [
        'index "few" is not used: the query does not imply its predicate'
    ]
    for setting in ("enable_indexscan", "simenc.enable"):
        db.execute(f"SET {setting} = off")
        assert [f"{setting} rules it out" in notice for notice in notices(db, HIGH)] == [True] * 2
        assert notices(db, "SELECT * FROM ticks WHERE id = 5") == []
    db.execute("SET simenc.explain = off")
    assert notices(db, HIGH) == []


def test_a_partitioned_index_has_one_notice(db):
    db.execute("""
        CREATE TABLE parts (LIKE ticks) PARTITION BY LIST (symbol);
        CREATE TABLE first PARTITION OF parts FOR VALUES IN ('S1');
        CREATE TABLE empty PARTITION OF parts FOR VALUES IN ('none');
        CREATE TABLE rest PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE ticks;
        CREATE INDEX of_parts ON parts USING simenc (symbol, ts, price);
        ANALYZE parts""")
    [notice] = notices(db, "SELECT stddev(price) FROM parts")
    assert notice.startswith('index "of_parts" is not used: the aggregate stddev')
    assert notices(db, ("SELECT stddev(price) FROM (TABLE parts UNION ALL TABLE parts) p")) == [
        notice
    ]
    assert notices(db, "SELECT symbol, max(price) FROM parts GROUP BY 1") == []


def test_a_planning_that_fails_or_is_nested_keeps_its_reasons_to_itself(db):
    db.execute("""
        CREATE FUNCTION inner_query() RETURNS int IMMUTABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN (SELECT variance(id) FROM ticks); END'""")
    with pytest.raises(psycopg.errors.DivisionByZero), db.transaction():
        plan(db, "SELECT (SELECT stddev(price) FROM ticks), (SELECT 1 / 0)")
    assert notices(db, "SELECT 1") == []
    heard = notices(db, "SELECT (SELECT stddev(price) FROM ticks), (SELECT inner_query())")
    assert ["aggregate variance" in heard[0], "aggregate stddev" in heard[1], len(heard)] == [
        1,
        1,
        2,
    ]
