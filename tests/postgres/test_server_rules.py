"""Where a function must behave as the server's own do: collations, errors, memory and input."""

import base64
import re

import psycopg
import pytest

from harness.cluster import server_major


@pytest.fixture
def words(db):
    """Under their collation a is before B, and under the options' it is after."""
    has_icu = db.execute("SELECT 1 FROM pg_collation WHERE collname = 'en-x-icu'").fetchone()
    # Without ICU both collations order by bytes, but they still conflict.
    collation, second = ("en-x-icu", "B") if has_icu else ("POSIX", "b")
    db.execute(f'CREATE TABLE words (word text COLLATE "{collation}")')
    db.execute("INSERT INTO words VALUES ('a'), (%s)", [second])
    db.execute(
        "ALTER TABLE words ADD q text COLLATE \"C\" DEFAULT 'all', ADD ties name DEFAULT 'last'"
    )
    return db


@pytest.mark.parametrize(
    "query",
    [
        "SELECT rminq(build_enc(array_agg(word), min(q)), 1, 2) FROM words",
        "SELECT rminq(build_enc(array_agg(word), nan => 'skip' COLLATE \"C\"), 1, 2) FROM words",
        "SELECT rminq(enc_agg(word, q), 1, 2) FROM words",
        "SELECT rminq(enc_agg(word, q, 'fast' ORDER BY word), 1, 2) FROM words GROUP BY q",
        "SELECT rminq(enc_agg(word, q) OVER (), 1, 2) FROM words",
        "SELECT rolling_argmin(word, 2, ties) OVER () FROM words OFFSET 1",
    ],
)
def test_an_option_has_no_say_in_the_collation(words, query):
    assert words.execute(query).fetchone() == (1,)


def test_each_window_aggregate_has_its_own_collation(words):
    # The last two calls get the same collation from the server.
    by_words, by_bytes = "word", 'word COLLATE "C"'
    calls = [
        f"rminq(enc_agg({value}, 'all' COLLATE \"C\") OVER (), 1, 2)"
        for value in (by_words, by_bytes)
    ]
    found = words.execute(f"SELECT count(*) OVER (), rank() OVER (), {', '.join(calls)} FROM words")
    [second] = words.execute("SELECT word FROM words OFFSET 1").fetchone()
    assert found.fetchone() == (2, 1, 1, 2 if second == "B" else 1)


@pytest.fixture
def mixed(db):
    """Two columns of the same words. In a CASE or a UNION, the collation of `b` prevails."""
    if not db.execute("SELECT 1 FROM pg_collation WHERE collname = 'en-x-icu'").fetchone():
        pytest.skip("this server was built without ICU")
    db.execute("""
        CREATE TABLE t (n int, a text, b text COLLATE "en-x-icu", q text COLLATE "C" DEFAULT 'all');
        INSERT INTO t VALUES (1, 'B', 'B'), (2, 'a', 'a');
        CREATE TABLE arrays AS SELECT array_agg(a ORDER BY n) a, array_agg(b ORDER BY n) b FROM t;
        CREATE VIEW united AS SELECT a AS words FROM arrays UNION ALL SELECT b FROM arrays""")
    return db


FOLDED = "CASE WHEN $1 THEN a ELSE b END"


@pytest.mark.parametrize("mode", ["force_custom_plan", "force_generic_plan"])
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (f"SELECT min({FOLDED}) FROM t", "a"),
        (f"SELECT moving_min({FOLDED}) FROM t", "a"),
        (f"SELECT moving_max({FOLDED}) OVER (ROWS 1 PRECEDING) FROM t OFFSET 1", "B"),
        (f"SELECT arg_min(n, {FOLDED}) FROM t", 2),
        (f"SELECT arg_min(a, {FOLDED}, 'first') FROM t", "a"),
        (f"SELECT next_below({FOLDED}, 'b'::text) OVER (ORDER BY n) FROM t LIMIT 1", 2),
        (f"SELECT next_below({FOLDED}, 'B'::text) OVER (ORDER BY n) FROM t LIMIT 1", 2),
        (f"SELECT next_smaller({FOLDED}) OVER (ORDER BY n) FROM t LIMIT 1", 2),
        (f"SELECT rminq(enc_agg({FOLDED}, 'min' ORDER BY n), 1, 2) FROM t", 2),
        (f"SELECT rminq(build_enc({FOLDED}), 1, 2) FROM arrays", 2),
        ("SELECT count(*) FROM united WHERE $1 AND rminq(build_enc(words), 1, 2) = 2", 2),
    ],
)
def test_the_planner_has_no_say_in_the_collation(mixed, mode, query, expected):
    mixed.execute(f"SET plan_cache_mode = {mode}; PREPARE p (boolean) AS {query}")
    assert mixed.execute("EXECUTE p (true)").fetchone() == (expected,)


def test_a_collation_that_is_lost_is_asked_for(mixed):
    query = "SELECT rminq(enc_agg(CASE WHEN true THEN a ELSE b END {}, q ORDER BY n), 1, 2) FROM t"
    with pytest.raises(psycopg.errors.IndeterminateCollation, match="COLLATE"):
        mixed.execute(query.format(""))
    assert mixed.execute(query.format('COLLATE "en-x-icu"')).fetchone() == (2,)


def test_the_default_collation_is_kept(cluster, words):
    if words.execute("SELECT word FROM words OFFSET 1").fetchone() != ("B",):
        pytest.skip("this server was built without ICU")
    words.execute("CREATE DATABASE icu TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'")
    with cluster.connect("icu") as icu:
        icu.execute("""CREATE EXTENSION simenc;
            CREATE FUNCTION f(n name, q text) RETURNS int LANGUAGE plpgsql
            AS $$ BEGIN RETURN rminq(build_enc('{a,B}'::text[], q), 1, 2); END $$""")
        assert icu.execute("SELECT f('x', 'all')").fetchone() == (1,)


FAILING = """
CREATE EXTENSION simenc;
CREATE FUNCTION f(x int) RETURNS int LANGUAGE plpgsql AS $$ BEGIN
    BEGIN RAISE 'handled'; EXCEPTION WHEN raise_exception THEN RAISE NOTICE 'on'; END;
    IF x > 1 THEN
        RAISE 'café %', x USING ERRCODE = 'U0001', DETAIL = 'é', HINT = '100%s', COLUMN = 'c',
            CONSTRAINT = 'k', DATATYPE = 'd', TABLE = 't', SCHEMA = 's';
    END IF;
    RETURN x;
END $$;
CREATE TYPE odd AS (x int);
CREATE FUNCTION odd_cmp(a odd, b odd) RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN f(2); END';
CREATE FUNCTION odd_lt(a odd, b odd) RETURNS boolean LANGUAGE sql AS 'SELECT a.x < b.x';
CREATE OPERATOR < (LEFTARG = odd, RIGHTARG = odd, FUNCTION = odd_lt);
CREATE OPERATOR = (LEFTARG = odd, RIGHTARG = odd, FUNCTION = odd_lt);
CREATE OPERATOR CLASS odd_ops DEFAULT FOR TYPE odd USING btree
    AS OPERATOR 1 <, OPERATOR 3 =, FUNCTION 1 odd_cmp(odd, odd);
CREATE FUNCTION run(query text) RETURNS int LANGUAGE plpgsql
    AS 'BEGIN EXECUTE query; RETURN 1; END';
CREATE DOMAIN été AS point;
"""


@pytest.fixture(scope="module")
def latin1(cluster):
    with cluster.connect() as admin:
        admin.execute("CREATE DATABASE latin1 TEMPLATE template0 ENCODING 'LATIN1'")
    with cluster.connect("latin1") as db:
        db.execute(FAILING)
        yield db


def error_of(db, select_list):
    with pytest.raises(psycopg.Error) as raised:
        db.execute(f"SELECT {select_list} FROM generate_series(1, 2) x")
    diagnostic = raised.value.diag
    return {name: getattr(diagnostic, name) for name in dir(diagnostic) if name[0] != "_"}


@pytest.mark.parametrize(
    ("ours", "servers"),
    [
        ("prev_smaller(f(x)) OVER ()", "sum(f(x)) OVER ()"),
        ("rolling_argmax(x, f(x)) OVER ()", "sum(f(x)) OVER ()"),
        ("build_enc(array_agg(ROW(x)::odd))", "array_agg(x ORDER BY ROW(x)::odd)"),
        ("enc_agg(ROW(x)::odd)", "array_agg(x ORDER BY ROW(x)::odd)"),
        ("next_larger(run('SELEC')) OVER ()", "sum(run('SELEC')) OVER ()"),
        (
            "next_larger(run('SELECT next_larger(f(2)) OVER ()')) OVER ()",
            "sum(run('SELECT next_larger(f(2)) OVER ()')) OVER ()",
        ),
    ],
)
def test_an_error_passes_through_as_it_is(latin1, ours, servers):
    expected = error_of(latin1, servers)
    assert expected["sqlstate"] in ("U0001", "42601")
    assert error_of(latin1, ours) == expected


def test_own_errors_are_in_the_databases_encoding(latin1):
    assert error_of(latin1, "enc_agg(point(x, x)::été)")["message_primary"].endswith('"été"')


@pytest.mark.parametrize("value", ["i::numeric", "i::float8", "lpad(i::text, 99)"])
def test_aggregate_state_counts_against_work_mem(db, value):
    db.execute(
        f"CREATE TABLE t AS SELECT g, {value} v FROM generate_series(1, 400) g, "
        "LATERAL generate_series(g, g + 2000) i; ANALYZE t"
    )
    query = "SELECT g, enc_agg(v) FROM t GROUP BY g"
    db.execute("SET enable_sort = off; SET max_parallel_workers_per_gather = 0")
    db.execute("SET hash_mem_multiplier = 1; SET work_mem = '1GB'")
    in_memory = sorted(db.execute(query))
    db.execute("SET work_mem = '4MB'")
    plan = str(db.execute(f"EXPLAIN ANALYZE {query}").fetchall())
    [(batches, kilobytes)] = re.findall(r"Batches: (\d+)  Memory Usage: (\d+)kB", plan)
    assert int(batches) > 1
    assert int(kilobytes) < 6000
    assert sorted(db.execute(query)) == in_memory


BAD_TEXTS = ["x", "\\x0", "\\x00", "base64:?", "\\x53494d09", "\\x53494d01" + "00" * 13]


@pytest.mark.skipif(server_major() < 16, reason="soft errors came with 16")
@pytest.mark.parametrize("text", BAD_TEXTS)
def test_bad_input_is_a_soft_error(db, text):
    with pytest.raises(psycopg.DataError) as raised:
        db.execute("SELECT %s::text::simenc", [text])
    hard = raised.value.diag
    soft = """SELECT pg_input_is_valid(t, 'simenc'), e.*
              FROM coalesce(%s) t, pg_input_error_info(t, 'simenc') e"""
    expected = (False, hard.message_primary, None, hard.message_hint, hard.sqlstate)
    assert db.execute(soft, [text]).fetchone() == expected
    valid = """SELECT pg_input_is_valid(build_enc('{1}'::int[])::text, 'simenc'),
                      pg_input_is_valid('{x}', 'simenc[]')"""
    assert db.execute(valid).fetchone() == (True, False)


@pytest.mark.skipif(server_major() < 17, reason="ON_ERROR came with 17")
def test_copy_can_skip_bad_input(db):
    db.execute("CREATE TABLE t (enc simenc)")
    [good] = db.execute("SELECT build_enc('{1, 2}'::int[])::text").fetchone()
    with db.cursor().copy("COPY t FROM STDIN (ON_ERROR ignore)") as copy:
        for text in [*BAD_TEXTS, good, *BAD_TEXTS]:
            copy.write_row([text])
    assert db.execute("SELECT enc::text FROM t").fetchall() == [(good,)]


def test_the_text_form_of_the_largest_encodings_is_read(db):
    """`make stress` dumps one that is large enough to be written so."""
    [data] = db.execute("SELECT enc_agg(sin(i))::bytea FROM generate_series(1, 999) i").fetchone()
    text = f"base64:{base64.b64encode(data).decode()}"
    assert db.execute("SELECT %s::text::simenc::bytea", [text]).fetchone() == (data,)
