"""The planner takes the index where it is faster, with no setting changed."""

import re

import pytest

from tests.postgres.index_support import (
    CROSSING,
    HIGH,
    NODE,
    RANGE,
    TICKS,
    agrees,
    fetched,
    link_to_itself,
    plan,
    rows,
)


@pytest.fixture
def db(db):
    db.execute(TICKS)
    return db


QUESTIONS = [
    f"SELECT min(price), max(price) FROM ticks WHERE {RANGE}",
    "SELECT max(price) FROM ticks WHERE symbol = 'S2' AND ts > date '2024-01-02'",
    f"SELECT ts, price FROM ticks WHERE {RANGE} ORDER BY price DESC NULLS LAST, ts LIMIT 10",
    f"SELECT id FROM ticks WHERE {RANGE} ORDER BY price, id LIMIT 3",
    CROSSING,
    CROSSING.replace(
        "> '2024-01-01 03:00' AND price >= 9", "< '2024-01-02' AND price <= -9"
    ).replace("BY ts", "BY ts DESC"),
    f"SELECT count(*) FROM ticks WHERE {RANGE} AND price > 60",
    "SELECT s, (SELECT max(price) FROM ticks WHERE symbol = s) FROM unnest('{S0,S3,X}'::text[]) s",
    """SELECT a.id, b.id FROM ticks a LEFT JOIN LATERAL (
           SELECT id FROM ticks WHERE symbol = a.symbol AND ts > a.ts AND price >= a.price + 20
           ORDER BY ts LIMIT 1) b ON true WHERE a.id % 9000 = 0 ORDER BY 1""",
    """SELECT a.id, count(b.id) FROM ticks a LEFT JOIN ticks b ON b.symbol = a.symbol
           AND b.ts BETWEEN a.ts AND a.ts + interval '1 h' AND b.price > a.price + 9
       WHERE a.id = 777 GROUP BY 1""",
]


@pytest.mark.parametrize("btree", [None, "(symbol, ts)", "(symbol, ts) INCLUDE (price)"])
def test_it_answers_its_questions(db, btree):
    if btree:
        db.execute(f"CREATE INDEX ON ticks {btree}")
        db.execute("VACUUM ticks")
    for question in QUESTIONS[: -1 if btree else None]:
        agrees(db, question)


def test_a_btree_or_a_scan_wins_where_it_is_faster(db):
    db.execute("CREATE INDEX ON ticks (symbol, ts); CREATE INDEX ON ticks (symbol, price)")
    db.execute("VACUUM ticks")
    for query in (
        "SELECT * FROM ticks WHERE symbol = 'S1' AND ts = '2024-01-01 03:00:01'",
        "SELECT * FROM ticks WHERE symbol = 'S1' ORDER BY ts DESC LIMIT 1",
        "SELECT max(price) FROM ticks WHERE symbol = 'S1'",
        f"SELECT * FROM ticks WHERE {RANGE} ORDER BY ts",
        f"SELECT sum(id) FROM ticks WHERE {RANGE} AND price > -1000",
    ):
        assert NODE not in plan(db, query), query
    agrees(db, HIGH)


def test_explain_shows_the_index_its_conditions_and_its_fetches(db):
    query = f"SELECT id FROM ticks WHERE {RANGE} AND id > 0 ORDER BY price DESC, ts LIMIT 1"
    shown = plan(db, query, "ANALYZE")
    assert "Index Name: ticks_simenc" in shown
    assert re.search(r"Index Cond: \(\(ts >= .* AND \(ts <= .* AND \(symbol = 'S1'::text", shown)
    assert "Filter: (id > 0)" in shown
    assert "Order By: price DESC, ts\n" in shown
    assert 1 <= int(re.findall(r"Rows Fetched: (\d+)", shown)[0]) <= 4
    assert "Rows Fetched" not in plan(db, query)
    [([whole],)] = rows(db, f"EXPLAIN (VERBOSE, FORMAT JSON) {query}")
    assert whole["Plan"]["Plans"][0]["Index Name"] == "ticks_simenc"


def test_explain_shows_the_subplan_of_a_condition(db):
    db.execute("SET enable_seqscan = off; SET enable_material = off")
    level = "(SELECT max(level) FROM generate_series(50, top) level)"
    query = f"""SELECT count(*) FROM generate_series(60, 62) top JOIN ticks ON {RANGE}
                AND price > {level}"""
    shown = plan(db, query)
    assert re.search(r"Index Cond: .*SubPlan \d", shown), shown
    assert "Function Scan on generate_series level" in shown


def test_a_new_session_needs_no_preloading(cluster, db):
    with cluster.connect(db.info.dbname) as new:
        assert NODE in plan(new, HIGH)
        new.execute(HIGH)
        new.execute("SELECT pg_stat_force_next_flush()")
        counts = "SELECT idx_scan, idx_tup_fetch BETWEEN 1 AND 4 FROM pg_stat_user_indexes"
        assert rows(new, counts) == [(1, True)]


def test_prepared_statements_and_functions(db):
    db.execute("""
        SET plan_cache_mode = force_generic_plan;
        PREPARE high (text, timestamptz) AS
            SELECT max(price) FROM ticks WHERE symbol = $1 AND ts < $2;
        CREATE FUNCTION high(s text, t timestamptz) RETURNS float8 LANGUAGE plpgsql
            AS 'BEGIN RETURN (SELECT max(price) FROM ticks WHERE symbol = s AND ts < t); END'""")
    assert NODE in plan(db, "EXECUTE high('S1', now())")
    for symbol, end in [
        ("'S1'", "'2024-01-02'"),
        ("'S2'", "'2024-01-01 01:00'"),
        ("NULL", "now()"),
    ]:
        scan = rows(
            db, f"SELECT max(price + 0) FROM ticks WHERE symbol || '' = {symbol} AND ts < {end}"
        )
        assert rows(db, f"EXECUTE high({symbol}, {end})") == scan
        assert rows(db, f"SELECT high({symbol}, {end})") == scan
    db.execute("DROP INDEX ticks_simenc")
    assert rows(db, "EXECUTE high('S1', now())") == rows(db, "SELECT high('S1', now())")


def test_subplans_system_columns_and_whole_rows(db):
    agrees(
        db,
        f"""SELECT ctid, xmin, tableoid, ticks, (SELECT count(*) FROM generate_series(1, id % 5))
            FROM ticks WHERE {RANGE} AND price < (SELECT 30)
                AND id NOT IN (SELECT generate_series(1, 9))
            AND EXISTS (SELECT WHERE id > 3 OFFSET 0) ORDER BY price DESC LIMIT 5""",
    )
    assert "random" not in re.findall("Index Cond.*", plan(db, HIGH + " AND price > random()"))[0]


def test_cursors(db):
    query = f"SELECT id FROM ticks WHERE {RANGE} ORDER BY price DESC"
    top = agrees(db, query + " LIMIT 5")
    with db.transaction():
        db.execute("SET LOCAL enable_sort = off")
        assert NODE in plan(db, f"DECLARE c CURSOR FOR {query} FOR UPDATE")
        db.execute(f"DECLARE s SCROLL CURSOR FOR {query}; DECLARE c CURSOR FOR {query} FOR UPDATE")
        assert rows(db, "FETCH 2 FROM c") == top[:2]
        assert rows(db, "DELETE FROM ticks WHERE CURRENT OF c RETURNING id") == top[1:2]
        db.execute("INSERT INTO ticks SELECT id, symbol, ts, price + 1000 FROM ticks")
        assert rows(db, "FETCH 3 FROM c") == top[2:]
        assert rows(db, "FETCH 5 FROM s") == top
        assert rows(db, "FETCH BACKWARD 2 FROM s") == [top[3], top[2]]


def test_parallel_workers(db):
    force = "force_parallel_mode" if db.info.server_version < 160000 else "debug_parallel_query"
    db.execute(f"SET {force} = on")
    shown = plan(db, CROSSING, "ANALYZE")
    assert "Workers Launched: 1" in shown
    assert int(re.findall(r"Rows Fetched: (\d+)", shown)[0]) > 0
    agrees(db, CROSSING)


def test_partitions(db):
    db.execute("""
        CREATE TABLE parts (LIKE ticks) PARTITION BY RANGE (ts);
        CREATE INDEX parts_simenc ON parts USING simenc (symbol, ts, price);
        CREATE TABLE early PARTITION OF parts FOR VALUES FROM (MINVALUE) TO ('2024-01-01 09:00');
        CREATE TABLE late (price float8, ts timestamptz, id int, symbol text);
        ALTER TABLE parts ATTACH PARTITION late DEFAULT;
        INSERT INTO parts SELECT * FROM ticks;
        ANALYZE parts;
        SET enable_partitionwise_join = on""")
    for question in QUESTIONS:
        assert agrees(db, question.replace("ticks", "parts")) == rows(db, question)
    assert rows(db, "SELECT rows FROM simenc_index_info('parts_simenc')") == [(100000,)]
    db.execute("SELECT simenc_index_check('parts_simenc')")


def test_partitions_are_not_scanned_whole_for_each_row_of_a_join(db):
    db.execute("""
        CREATE TABLE parts (s int, ts int, v float8) PARTITION BY LIST (s);
        CREATE TABLE filled PARTITION OF parts FOR VALUES IN (0);
        CREATE TABLE rest PARTITION OF parts DEFAULT;
        INSERT INTO parts SELECT 0, n, n * 7919 % 40009 % 5 FROM generate_series(1, 40000) n;
        CREATE INDEX ON parts USING simenc (s, ts, v);
        CREATE TABLE asked AS SELECT n, 0 AS s, n * 200 AS ts, n::float8 AS level
        FROM generate_series(1, 200) n;
        ANALYZE parts, asked""")
    query = """SELECT n FROM asked a WHERE n % 20 = 1 AND NOT EXISTS (
               SELECT FROM parts WHERE s = a.s AND ts <= a.ts AND v BETWEEN level AND level + 1)"""
    assert not re.search(r"Seq Scan on filled .* loops=10\)", plan(db, query, "ANALYZE"))


def test_intervals_that_contain_a_point(db):
    db.execute("""
        CREATE TABLE stays AS SELECT i AS starts, i + abs(hashint4(i) % 90) AS ends
        FROM generate_series(1, 100000) i ORDER BY random();
        CREATE INDEX ON stays USING simenc (starts, ends);
        ANALYZE stays""")
    query = """SELECT starts FROM stays WHERE starts <= 50000 AND ends > 50000
               ORDER BY ends - starts, starts"""
    assert len(agrees(db, query)) > 20
    assert int(re.findall(r"Rows Fetched: (\d+)", plan(db, query, "ANALYZE"))[0]) < 300
    joined = "generate_series(1, 99999, 5000) t JOIN stays ON starts <= t AND ends > t"
    agrees(db, f"SELECT t, count(*) FROM {joined} GROUP BY t ORDER BY t")


def test_foreign_shards(cluster, db):
    link_to_itself(cluster, db)
    db.execute("""
        CREATE SCHEMA far;
        IMPORT FOREIGN SCHEMA public FROM SERVER shard INTO far""")
    for question in (HIGH, CROSSING):
        far = question.replace("ticks", "far.ticks")
        [remote] = re.findall("Remote SQL: (.*)", plan(db, far, "VERBOSE"))
        assert NODE in plan(db, f"DECLARE c CURSOR FOR {remote}")
        assert rows(db, far) == agrees(db, question)


def test_an_extreme_does_not_set_off_the_walk_of_another_btree(db):
    db.execute("CREATE INDEX ON ticks (id)")
    assert "InitPlan" not in plan(db, f"SELECT max(price), max(id) FROM ticks WHERE {RANGE}")
    agrees(db, f"SELECT max(price), min(price), max(ts) FROM ticks WHERE {RANGE}")


@pytest.mark.parametrize("rejecting", ["id >= 0", "price < 1e6"])
def test_a_rejecting_clause_does_not_set_off_the_walk_of_a_btree_on_the_value(db, rejecting):
    db.execute("CREATE INDEX prices ON ticks (price)")
    query = f"SELECT min(price), max(price), max(ts) FROM ticks WHERE {RANGE} AND {rejecting}"
    assert "using prices" not in plan(db, query)
    agrees(db, query)


def test_many_extremes_of_partitions_are_planned_once(db):
    """Each `min` or `max` that has a scan of its own has every partition planned again."""
    db.execute("CREATE TABLE parted (ts int, v float8) PARTITION BY HASH (ts)")
    for n in range(20):
        db.execute(f"""CREATE TABLE part_{n} PARTITION OF parted
                       FOR VALUES WITH (MODULUS 20, REMAINDER {n})""")
    db.execute("CREATE INDEX ON parted USING simenc (ts, v)")
    query = "SELECT min(v), max(v), min(ts), max(ts) FROM parted"
    db.execute("INSERT INTO parted SELECT n, sin(n) FROM generate_series(1, 300000) n")
    db.execute("ANALYZE parted")
    agrees(db, query)
    assert "InitPlan" not in plan(db, query)
    assert fetched(db, query) < 20 * 10


@pytest.mark.parametrize("btree", ["(ts)", "(metric, host, ts)", "(host, ts) WHERE metric = 'cpu'"])
def test_the_predicate_of_a_partial_index_is_no_filter(db, btree):
    db.execute(f"""
        CREATE TABLE m AS
        SELECT (ARRAY['cpu', 'mem', 'disk', 'net'])[1 + n % 4] AS metric, n % 3 AS host, n AS ts,
               round(sin(n)::numeric, 6) + n % 4 AS v
        FROM generate_series(1, 200000) n;
        CREATE INDEX ON m {btree};
        CREATE INDEX ON m USING simenc (host, ts, (v::float8)) WHERE metric = 'cpu';
        ANALYZE m""")
    rest = "FROM m WHERE metric = 'cpu' AND ts > 5000"
    for query in (
        f"SELECT max(v::float8) {rest} AND host = 1",
        f"SELECT v::float8 {rest} AND host = 1 ORDER BY 1 DESC LIMIT 5",
        f"SELECT host, ts / 20000, max(v::float8) {rest} GROUP BY 1, 2 ORDER BY 1, 2",
    ):
        agrees(db, query)
        assert fetched(db, query) < 200


@pytest.mark.parametrize(
    "predicate", ["v > 90", "v < 10", "(v < 5 OR v > 95)", "v BETWEEN 40 AND 50"]
)
def test_a_predicate_on_the_value_counts_once(db, predicate):
    db.execute(f"""
        CREATE TABLE m AS
        SELECT n % 10 AS host, n AS ts, abs(hashint4(n) % 1000000) / 10000.0::float8 AS v,
               abs(hashint4(-n - 7) % 1000) AS k
        FROM generate_series(1, 200000) n;
        CREATE INDEX ON m (k);
        CREATE INDEX ON m USING simenc (host, ts, v) WHERE {predicate};
        ANALYZE m""")
    rest = f"FROM m WHERE {predicate}"
    assert NODE not in plan(db, f"SELECT count(*) {rest} AND (v > 99.9 OR v < 0.1) AND k = 1")
    assert NODE not in plan(db, f"SELECT sum(k) {rest}")
    for query in (
        f"SELECT host, min(v), max(v) {rest} GROUP BY 1 ORDER BY 1",
        f"SELECT v {rest} ORDER BY v DESC LIMIT 5",
        f"SELECT v {rest} AND host = 3 ORDER BY v LIMIT 5",
    ):
        agrees(db, query)
        assert fetched(db, query) < 200
