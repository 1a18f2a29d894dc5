"""The cache of stored values: its bound, its lifetime, and plans that would get round it.

Work is counted in blocks of the TOAST table, not in time.
"""

import re
import sys

import psycopg
import pytest

from harness.cluster import ROOT, resident_kb, throwaway_cluster

BIG = """
CREATE TABLE big (id int, prices float8[], fast simenc, packed simenc);
INSERT INTO big SELECT 1, a, build_enc(a), build_enc(a, layout => 'compact')
FROM (SELECT array_agg(hashint4(i) % 1000) a FROM generate_series(1, 400000) i) t;
ANALYZE big
"""
FETCHED = """
SELECT sum(pg_stat_get_xact_blocks_fetched(reltoastrelid)) FROM pg_class WHERE relname LIKE 'big%'
"""
TOAST_TABLE = "SELECT reltoastrelid::regclass::text FROM pg_class"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def blocks(db, *statements):
    """The TOAST blocks that a transaction of these statements reads."""
    with db.transaction():
        [before] = db.execute(FETCHED).fetchone()
        for statement in statements:
            db.execute(statement)
        return db.execute(FETCHED).fetchone()[0] - before


CALLS = pytest.mark.parametrize(
    "call", ["rmaxq(packed, i, i + 999)", "rmaxq(fast, i, i + 999)", "value_at(prices, i)"]
)


@CALLS
@pytest.mark.parametrize("size", ["64MB", "64kB"])
@pytest.mark.parametrize(
    "wrapper",
    [
        "LANGUAGE sql AS 'SELECT {} FROM big'",
        "LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT {} FROM big); END'",
        "LANGUAGE plpgsql AS 'DECLARE r float8; BEGIN "
        "EXECUTE ''SELECT {} FROM big, coalesce($1) i'' INTO r USING i; RETURN r; END'",
        "LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT {} FROM big) / 0; "
        "EXCEPTION WHEN division_by_zero THEN RETURN 0; END'",
    ],
)
def test_it_survives_wrapper_functions(db, call, size, wrapper):
    db.execute(f"{BIG}; SET simenc.cache_size = '{size}'")
    db.execute(f"CREATE FUNCTION wrapped(i int) RETURNS float8 {wrapper.format(call)}")
    plain = blocks(db, f"SELECT sum({call}) FROM big, generate_series(1, 100) i")
    assert 0 < blocks(db, "SELECT sum(wrapped(i)) FROM generate_series(1, 100) i") <= plain + 2


@CALLS
@pytest.mark.parametrize("between", ["SELECT 1", "INSERT INTO log DEFAULT VALUES"])
def test_it_survives_cursor_fetches(db, call, between):
    db.execute(f"{BIG}; CREATE TABLE log ()")
    query = f"SELECT {call} FROM big, generate_series(1, 5000) i"
    fetches = ["FETCH 100 FROM rows", between] * 50
    # Each fetch looks at one row, to see that the value is still the same.
    assert blocks(db, f"DECLARE rows CURSOR FOR {query}", *fetches) <= 2 * blocks(db, query) + 51


def test_a_row_may_need_several_values_that_are_larger_than_the_cache(db):
    columns = [f"c{number}" for number in range(6)]
    arrays = [f"array_fill({n}::float8, '{{1000000}}') {name}" for n, name in enumerate(columns)]
    db.execute(f"CREATE TABLE big AS SELECT {', '.join(arrays)}; SET simenc.cache_size = '1MB'")
    total = " + ".join(f"value_at({name}, i)" for name in columns)
    query = f"SELECT sum({total}) FROM big, generate_series(1, %d) i"
    assert blocks(db, query % 500) <= 3 * blocks(db, query % 1)


def test_it_evicts_by_use(db):
    db.execute(f"{BIG}; SET simenc.cache_size = '2MB'")
    db.execute(
        "CREATE TABLE others AS SELECT enc_agg(sin(i * n), 'all', 'compact') enc "
        "FROM generate_series(1, 100) n, generate_series(1, 100000) i GROUP BY n"
    )
    once = blocks(db, "SELECT rmaxq(packed, 1, 9) FROM big")
    assert blocks(db, "SELECT rmaxq(packed, 1, nsv(enc, 1)) FROM big, others") == once


PARTITIONS = """
CREATE TABLE parts (id int, prices float8[]) PARTITION BY LIST (id);
DO $$ BEGIN FOR id IN 1..30 LOOP
    EXECUTE format('CREATE TABLE part_%s PARTITION OF parts FOR VALUES IN (%1$s)', id);
END LOOP; END $$;
INSERT INTO parts SELECT id, array_fill(id, '{500000}') FROM generate_series(1, 30) id
"""


@linux_only
@pytest.mark.parametrize(
    "work",
    [
        "DECLARE c CURSOR FOR SELECT value_at(prices, 5) FROM parts; FETCH 30 FROM c",
        "DECLARE c CURSOR FOR SELECT (SELECT count(*) FROM parts WHERE value_at(prices, i) > 0) "
        "FROM generate_series(1, 3) i; FETCH 3 FROM c",
        "DECLARE c CURSOR FOR SELECT value_at(prices, i) "
        "FROM generate_series(1, 5) i, LATERAL (SELECT * FROM parts WHERE id < i + 9 OFFSET 0) t; "
        "FETCH 55 FROM c",
        """DO $$ DECLARE r record; x float8; BEGIN FOR r IN SELECT * FROM parts LOOP
            x := value_at(r.prices, 5); EXECUTE 'ALTER FUNCTION value_at COST 5';
        END LOOP; END $$""",
    ],
)
def test_call_sites_hold_nothing_beyond_its_size(db, work):
    db.execute(PARTITIONS)
    with psycopg.connect(db.info.dsn) as fresh:
        fresh.execute("SET jit = off; SET simenc.cache_size = '1MB'")
        fresh.execute("SELECT value_at(prices, 5) FROM parts WHERE id < 3")
        before = resident_kb(fresh.info.backend_pid)
        fresh.execute(work)
        # Each array has 4 MB, and the allocator keeps a few that were freed.
        assert resident_kb(fresh.info.backend_pid) - before < 20_000


@pytest.mark.parametrize("storage", ["external", "extended"])
def test_a_pointer_that_is_given_out_again_means_the_new_value(storage):
    """Winding the OID counter back stands in for the 2^32 OIDs that would take."""
    with throwaway_cluster() as cluster, cluster.connect() as db:
        db.execute("CREATE EXTENSION simenc; CREATE TABLE t (prices float8[])")
        db.execute(f"ALTER TABLE t ALTER prices SET STORAGE {storage}")
        [toast] = db.execute(f"{TOAST_TABLE} WHERE relname = 't'").fetchone()
        insert = "INSERT INTO t SELECT %s::float8 || array_fill(0::float8, '{200000}')"
        db.execute(insert, [1.1])
        pointer = db.execute(
            f"SELECT min(chunk_id), sum(length(chunk_data)) FROM {toast}"
        ).fetchone()
        cluster.stop("fast")
        cluster.run("pg_resetwal", "-o", str(pointer[0]), cluster.data)
        cluster.start()
        with cluster.connect() as reader, cluster.connect() as writer, reader.transaction():
            for _ in range(3):
                assert reader.execute("SELECT value_at(prices, 1) FROM t").fetchone() == (1.1,)
            writer.execute("DELETE FROM t")
            writer.execute("VACUUM (TRUNCATE off) t")
            writer.execute(insert, [-1.1])
            again = writer.execute(f"SELECT min(chunk_id), sum(length(chunk_data)) FROM {toast}")
            assert again.fetchone() == pointer
            assert reader.execute("SELECT value_at(prices, 1) FROM t").fetchone() == (-1.1,)


@pytest.mark.parametrize(
    "lateral",
    [
        ", generate_series(1, rmax_count(fast, i, j))",
        ", rmaxq(packed, i, j)",
        ", value_at(prices, i)",
        ", LATERAL (SELECT value_at(prices, i) OFFSET 0) v",
        ", LATERAL (VALUES (rminq(fast, i, j)), (rmaxq(fast, i, j))) v",
        "LEFT JOIN LATERAL (SELECT rmaxq(fast, i, j) r FROM few WHERE k = i) v ON true",
    ],
)
def test_a_join_does_not_hash_a_series_for_every_row(db, lateral):
    db.execute(BIG)
    db.execute(
        "CREATE TABLE ranges AS SELECT 1 id, n % 3 + 1 i, 900 j FROM generate_series(1, 3000) n;"
        "CREATE TABLE few AS SELECT generate_series(1, 9999) k; CREATE INDEX ON few (k); ANALYZE"
    )
    query = f"EXPLAIN ANALYZE SELECT * FROM ranges JOIN big USING (id) {lateral}"
    # In a new backend, where nothing has loaded the library.
    with psycopg.connect(db.info.dsn, autocommit=True) as fresh:
        assert blocks(fresh, query) <= blocks(db, "SET LOCAL enable_memoize = off", query) + 2
        other = "EXPLAIN SELECT * FROM ranges, generate_series(1, i + j)"
        assert "Memoize" in str(fresh.execute(other).fetchall())


def test_the_documented_way_to_uncompress_an_array(db):
    db.execute("CREATE TABLE ticks AS SELECT array_fill(1::float8, '{99999}', '{-5}') AS prices")
    state = "SELECT pg_column_compression(prices) IS NULL, array_dims(prices) FROM ticks"
    assert db.execute(state).fetchone() == (False, "[-5:99993]")
    db.execute(
        re.search("ALTER TABLE ticks ALTER prices[^`]*", (ROOT / "docs/sql.md").read_text())[0]
    )
    assert db.execute(state).fetchone() == (True, "[-5:99993]")
