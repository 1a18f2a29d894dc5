"""Neither a vacuum nor an insert runs a user's code on other rows, or fails because of one."""

import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.postgres.index_support import agrees, check, info, rows

FILL = "INSERT INTO t SELECT n, abs(hashint4(n)) % 90 + 1 FROM generate_series({}, {}) n"


def table(db, value, setup=""):
    db.execute(f"{setup}; CREATE TABLE t (ts int, v int) WITH (autovacuum_enabled = off)")
    db.execute(FILL.format(1, 20000))
    db.execute(f"CREATE INDEX i ON t USING simenc (ts, ({value})); ANALYZE t")


def works(db, value):
    check(db, "i")
    agrees(db, f"SELECT max({value}) FROM t WHERE ts BETWEEN 777 AND 15000")


def test_vacuum_under_another_search_path(cluster, db):
    functions = """
        CREATE FUNCTION shift(f int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT f - 32';
        CREATE FUNCTION celsius(f int) RETURNS int IMMUTABLE LANGUAGE sql
            AS 'SELECT {}shift(f) * 5 / 9'"""
    # From version 17 on, a build has the empty search path too.
    table(db, "celsius(v)", functions.format("public."))
    db.execute(functions.format("").replace("CREATE", "CREATE OR REPLACE"))
    db.execute("DELETE FROM t WHERE ts % 3 = 0")
    cluster.client("vacuumdb", "-t", "public.t", database=db.info.dbname)
    assert info(db, "rows") == 13334
    db.execute(functions.format("public.").replace("CREATE", "CREATE OR REPLACE"))
    works(db, "celsius(v)")


def test_a_parallel_vacuum_beside_an_operator_with_an_exception_block(db):
    operator = """
        CREATE FUNCTION safely(a int, b int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
            'BEGIN RETURN a / b; EXCEPTION WHEN division_by_zero THEN RETURN 0; END';
        CREATE OPERATOR // (LEFTARG = int, RIGHTARG = int, FUNCTION = safely)"""
    table(db, "1000 // v", operator)
    db.execute(
        "CREATE INDEX ON t (ts); CREATE INDEX ON t (v); SET min_parallel_index_scan_size = 0"
    )
    db.execute("DELETE FROM t WHERE ts % 3 = 0")
    db.execute("VACUUM (PARALLEL 2) t")
    works(db, "1000 // v")


def test_a_domain_that_older_rows_violate(db):
    table(db, "v::pct", "CREATE DOMAIN pct AS int")
    db.execute("ALTER DOMAIN pct ADD CHECK (VALUE BETWEEN 40 AND 50) NOT VALID")
    db.execute("INSERT INTO t SELECT n, 40 + n % 11 FROM generate_series(20001, 25000) n")
    db.execute("DELETE FROM t WHERE ts % 3 = 0")
    db.execute("VACUUM t")
    db.execute("ALTER DOMAIN pct DROP CONSTRAINT pct_check")
    works(db, "v::pct")


def test_an_insert_shows_no_hidden_row(db):
    told = """CREATE FUNCTION told(v int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
              'BEGIN RAISE NOTICE ''%'', v; RETURN v; END'"""
    table(db, "told(v)", told)
    role, seen = f"writer_{db.info.dbname}", []
    db.execute(f"""CREATE ROLE {role}; GRANT INSERT ON t TO {role};
                   ALTER TABLE t ENABLE ROW LEVEL SECURITY;
                   CREATE POLICY own ON t FOR INSERT WITH CHECK (true); SET ROLE {role}""")
    db.add_notice_handler(lambda notice: seen.append(notice.message_primary))
    db.execute("INSERT INTO t SELECT n, 45 FROM generate_series(20001, 23000) n")
    assert seen == ["45"] * 3000


@pytest.mark.parametrize(
    ("value", "is_rebuilt"),
    [
        ("round(v / 7.0, 2)", True),
        ("CASE v WHEN 3 THEN 0 ELSE coalesce(greatest(v, 9), 0) END", True),
        ("(('{\"p\": ' || v::text || '}')::jsonb ->> 'p')::float8", True),
        ("own(v)", False),
        ("(v / 7.0::float8)::text::numeric", False),
    ],
)
def test_only_the_servers_own_functions_are_computed_again(db, value, is_rebuilt):
    table(db, value, "CREATE FUNCTION own(v int) RETURNS int IMMUTABLE LANGUAGE sql RETURN -v")
    db.execute(FILL.format(20001, 40000))
    db.execute("DELETE FROM t WHERE ts % 3 = 0")
    db.execute("VACUUM t")
    assert (info(db, "dead_rows") < 100) == is_rebuilt
    works(db, value)
    db.execute("REINDEX INDEX CONCURRENTLY i")
    assert info(db, "dead_rows") == 0


def test_a_type_that_has_lost_its_order(cluster, db):
    db.execute("""
        CREATE TYPE pair AS (a int, b int);
        CREATE TABLE t AS SELECT (n % 3, 1)::pair AS s, n AS ts, n AS v
        FROM generate_series(1, 999) n;
        CREATE INDEX i ON t USING simenc (s, ts, v);
        DELETE FROM t WHERE ts % 2 = 0;
        ALTER TYPE pair ADD ATTRIBUTE doc json""")
    cluster.client("vacuumdb", "-t", "t", database=db.info.dbname)
    db.execute("ALTER TYPE pair DROP ATTRIBUTE doc")
    assert info(db, "rows") == 500


def test_values_out_of_line_keep_their_answers(db):
    value = "(doc ->> 'p')::float8"
    db.execute(f"""
        CREATE TABLE t (ts int, doc jsonb); ALTER TABLE t ALTER doc SET STORAGE external;
        CREATE INDEX i ON t USING simenc (ts, ({value}));
        INSERT INTO t SELECT abs(hashint4(n)) % 20000,
                             jsonb_build_object('p', n % 997, 'x', repeat('x', 2100))
        FROM generate_series(1, 6000) n;
        DELETE FROM t WHERE ts % 3 = 0""")
    db.execute("VACUUM ANALYZE t")
    works(db, value)


def test_versions_from_before_the_index_are_not_computed_on(db):
    db.execute("CREATE TABLE t (ts int, v int) WITH (fillfactor = 40, autovacuum_enabled = off)")
    db.execute("INSERT INTO t SELECT n, 0 FROM generate_series(1, 3000) n")
    db.execute("UPDATE t SET v = 3001 - ts")
    db.execute("CREATE INDEX i ON t USING simenc (ts, (-100000 / v))")
    with db.transaction():
        db.execute("DELETE FROM t")
        db.execute("INSERT INTO t SELECT n, n % 50 + 1 FROM generate_series(3001, 9000) n")
    check(db, "i")


def test_rows_that_fail_the_expression_take_reused_tids(cluster, db):
    """They are in the table for a moment, or outside the predicate, and never in the index."""
    db.execute("""CREATE TABLE t (ts serial, v int) WITH (autovacuum_enabled = off);
                  CREATE INDEX i ON t USING simenc (ts, (1000 / v)) WHERE ts > 0""")
    is_done = threading.Event()

    def disturb():
        with cluster.connect(db.info.dbname) as other:
            while not is_done.is_set():
                other.execute("DELETE FROM t WHERE random() < 0.5")
                other.execute("VACUUM (INDEX_CLEANUP on) t")
                other.execute("INSERT INTO t SELECT -1, 0 FROM generate_series(1, 300)")
                with pytest.raises(psycopg.errors.DivisionByZero):
                    other.execute("INSERT INTO t (v) VALUES (0)")

    with ThreadPoolExecutor(1) as pool:
        disturbing = pool.submit(disturb)
        try:
            for _ in range(150):
                db.execute(
                    "INSERT INTO t (v) SELECT 1 + random() * 900 FROM generate_series(1, 1000)"
                )
        finally:
            is_done.set()
    disturbing.result()
    check(db, "i")


def test_an_insert_reads_few_pages_of_the_table(db):
    db.execute("""
        CREATE TABLE t WITH (autovacuum_enabled = off) AS
        SELECT n % 300 AS s, n / 300 AS ts, n / 300 AS v FROM generate_series(0, 119999) n;
        CREATE INDEX i ON t USING simenc (s, ts, v);
        CREATE FUNCTION most() RETURNS bigint LANGUAGE plpgsql AS $$
        DECLARE most bigint := 0; before bigint;
        BEGIN
            FOR n IN 120000 .. 135000 LOOP
                before := pg_stat_get_xact_blocks_fetched('t'::regclass);
                INSERT INTO t VALUES (n % 300, n / 300, 5);
                most := greatest(most, pg_stat_get_xact_blocks_fetched('t'::regclass) - before);
            END LOOP;
            RETURN most;
        END $$""")
    assert 30 < rows(db, "SELECT most()")[0][0] <= 64
    check(db, "i")
