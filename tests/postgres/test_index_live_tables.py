"""With the server's default settings, the index is used on tables as they are in production."""

import pytest

from tests.postgres.index_support import NODE, agrees, fetched, plan, rows, scanned

READINGS = """
INSERT INTO t SELECT h, timestamptz '2026-01-01Z' + n * interval '10 s', random(), random() < 0.5
FROM generate_series({}, {}) n, generate_series(1, 10) h ORDER BY n, h"""
TABLE = f"""
SELECT setseed(0.5);
CREATE TABLE t (host int, ts timestamptz, v float8, ok bool) WITH (autovacuum_enabled = off);
{READINGS.format(0, 24_999)};
CREATE INDEX ON t (host, ts);
CREATE INDEX i ON t USING simenc (host, ts, v);
SET timezone = 'UTC'"""
HIGHS = "SELECT host, max(v) FROM t WHERE {} GROUP BY 1 ORDER BY 1"


@pytest.fixture
def db(db):
    db.execute(TABLE)
    db.execute("VACUUM ANALYZE t")
    return db


@pytest.mark.parametrize("btree", ["SELECT", "CREATE INDEX ON t (ts)"])
def test_the_window_after_the_last_analyze(db, btree):
    db.execute(btree)
    db.execute(READINGS.format(25_000, 27_249))
    for window in ("ts > '2026-01-03 22:00'", "ts >= date '2026-01-04' AND ts < '2026-01-05'"):
        agrees(db, HIGHS.format(window))
        assert fetched(db, HIGHS.format(window)) <= 30


def test_a_window_after_the_newest_row_is_left_to_a_btree_on_the_time(db):
    db.execute("CREATE INDEX ON t (ts)")
    db.execute(READINGS.format(25_000, 27_249))
    assert NODE not in plan(db, HIGHS.format("ts > '2026-01-04 03:41:20'"))


def test_a_series_that_is_newer_than_the_statistics(db):
    db.execute(READINGS.format(25_000, 27_499).replace("SELECT h,", "SELECT h + 10,"))
    query = "SELECT min(v), max(v) FROM t WHERE host = 15"
    agrees(db, query)
    assert fetched(db, query) < 10


def test_a_level_that_the_newest_rows_may_all_pass_is_left_to_a_scan_that_stops_early(db):
    db.execute("ALTER TABLE t ADD id serial PRIMARY KEY; ANALYZE t")
    assert NODE not in plan(db, "SELECT * FROM t WHERE v > 2 ORDER BY id DESC LIMIT 5")
    assert NODE in plan(db, "SELECT * FROM t WHERE v > 2 ORDER BY id DESC")


def test_a_huge_cost_is_not_taken_for_a_disabled_path(db):
    db.execute("""CREATE FUNCTION dear(bool) RETURNS bool STABLE COST 1e9
                  LANGUAGE plpgsql AS 'BEGIN RETURN $1; END'""")
    [(found,)] = db.execute("EXPLAIN (FORMAT JSON) SELECT * FROM t WHERE dear(ok) AND v > 0")
    assert found[0]["Plan"]["Total Cost"] > 1e10


def test_a_filter_that_half_the_rows_pass_beside_parallel_workers(db):
    for query in (HIGHS.format("ok"), "SELECT * FROM t WHERE ok ORDER BY v DESC LIMIT 5"):
        agrees(db, query)
        assert fetched(db, query) < 300
        db.execute("SET simenc.enable = off")
        assert "Gather" in plan(db, query)
        db.execute("RESET simenc.enable")


BOTH = """(SELECT {} FROM t WHERE ts < '2026-01-02 12:00'
           UNION ALL SELECT {} FROM t WHERE ts >= '2026-01-02 12:00' {}) x (host, ts, v)"""
PLAIN = "host, ts, v"
DAYS = "SELECT ts::date, max(v) FROM {} GROUP BY 1 ORDER BY 1"


@pytest.mark.parametrize(
    "query",
    [
        DAYS,
        "SELECT DISTINCT ON (host) v FROM {} WHERE host > 2 ORDER BY host, ts DESC",
        "SELECT min(v), max(v) FROM {}",
        "SELECT * FROM {} ORDER BY v LIMIT 3",
    ],
)
def test_branches_of_a_union_that_have_their_own_clauses(db, query):
    query = query.format(BOTH.format(PLAIN, PLAIN, ""))
    agrees(db, query)
    assert plan(db, query).count("Keeps") == 2
    assert fetched(db, query) < 200


@pytest.mark.parametrize(
    ("second", "rest"),
    [
        ("host, ts, -v", ""),
        ("host, ts + v * interval '9 h', v", ""),
        ("host, ts, v + 0 * random()", ""),
        ("host, ts, v", "AND random() < 2"),
        ("host, ts, (row_number() OVER (ORDER BY v, ts, host))::float8", ""),
        ("host, ts, v * generate_series(-1, 0)", ""),
        ("host, min(ts), sum(v::numeric)::float8", "GROUP BY host"),
    ],
)
def test_a_branch_that_changes_its_rows_gives_them_all(db, second, rest):
    query = DAYS.format(BOTH.format(PLAIN, second, rest))
    agrees(db, query)
    assert plan(db, query).count("Keeps") == 1


@pytest.mark.parametrize(
    "query",
    [
        DAYS.replace("max(v)", "max(v), count(*)"),
        DAYS.replace("GROUP", "WHERE v + 0 * random() < 0.5 GROUP"),
        DAYS.replace("GROUP", "WHERE v < (SELECT 0.5 + 0 * x.host) GROUP"),
        DAYS.replace("GROUP", "JOIN generate_series(0, 1) n ON v < n / 2.0 GROUP"),
        DAYS.replace("{}", "(SELECT * FROM {} ORDER BY ts, host LIMIT 9999) first"),
        "SELECT max(v), (SELECT count(*) FROM (SELECT FROM t WHERE ok OFFSET 0) y) FROM {}",
    ],
)
def test_a_query_above_that_needs_more_of_the_branches(db, query):
    query = query.format(BOTH.format(PLAIN, PLAIN, ""))
    db.execute("SET simenc.force = on")
    assert rows(db, query) == scanned(db, query)


def test_a_subquery_that_locks_its_rows_gives_them_all(db):
    db.execute("SET simenc.force = on")
    assert "Keeps" not in plan(db, DAYS.format("(SELECT * FROM t FOR SHARE) locked"))


def test_an_index_without_the_null_values(db):
    db.execute("""
        DROP INDEX i;
        UPDATE t SET v = NULL WHERE host = 3 OR v < 0.1;
        CREATE INDEX i ON t USING simenc (host, ts, v) WHERE v IS NOT NULL""")
    db.execute("VACUUM ANALYZE t")
    for rest in ("", "WHERE host IN (2, 3)", "WHERE host IN (3, 11)"):
        for extremes in ("max(v)", "min(v), max(v)"):
            query = f"SELECT {extremes} FROM t {rest}"
            agrees(db, query)
            assert fetched(db, query) < 50
    db.execute("SET simenc.force = on")
    for query in (HIGHS.format("true"), "SELECT max(v), max(ts) FROM t"):
        assert NODE not in plan(db, query)


@pytest.mark.parametrize(
    "query", ["SELECT min(v), max(v) FROM t", HIGHS.replace("max", "min").format("true")]
)
def test_one_walk_removes_the_dead_rows_that_it_meets(db, query):
    db.execute("DELETE FROM t WHERE v < 0.1")
    assert fetched(db, query) > 24_000
    assert fetched(db, query) < 500
    agrees(db, query)


def test_many_rows_beyond_a_level_are_read_in_the_order_of_the_table(db):
    db.execute("""
        SET plan_cache_mode = force_generic_plan;
        SET max_parallel_workers_per_gather = 0;
        TRUNCATE t;
        INSERT INTO t SELECT h, timestamptz '2026-01-01Z' + n * interval '2 min', random()
        FROM generate_series(1, 720) n, generate_series(1, 400) h ORDER BY n, h;
        ANALYZE t;
        PREPARE high (float8) AS SELECT * FROM t WHERE v > $1 AND ts < '2026-01-01 12:00'""")
    assert NODE in plan(db, "EXECUTE high (0.85)")
    assert "Plain Reads: 1" in plan(db, "EXECUTE high (0.85)", "ANALYZE")
    assert "Plain Reads" not in plan(db, "EXECUTE high (0.999)", "ANALYZE")
    wanted = scanned(db, "SELECT * FROM t WHERE v > 0.85 AND ts < '2026-01-01 12:00'")
    assert sorted(rows(db, "EXECUTE high (0.85)")) == sorted(wanted)


def test_a_term_with_an_outer_rows_value_is_in_the_plan_as_it_was_priced(db):
    db.execute("CREATE TABLE marks AS SELECT DISTINCT ts FROM t ORDER BY 1 LIMIT 5; ANALYZE marks")
    count = """SELECT count(*) FROM t WHERE host = 1 AND ((ts = m.ts AND ok)
               OR (ts = m.ts AND NOT ok AND v > 0.5) OR (ts = '2026-01-02' AND ok))"""
    for query in (f"SELECT ({count}) FROM marks m", f"SELECT * FROM marks m, LATERAL ({count}) c"):
        db.execute("DROP INDEX IF EXISTS t_host_ts_idx")
        agrees(db, query)
        assert fetched(db, query) <= 2
