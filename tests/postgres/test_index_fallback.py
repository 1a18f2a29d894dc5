"""A scan that gives up its search, or that goes backward, gives the same rows."""

import re

import pytest

from tests.postgres.index_support import NODE, agrees, plan, prefer_index, rows, scanned

TABLE = """
SELECT setseed(0.1);
CREATE TABLE t WITH (fillfactor = 80) AS
SELECT n AS id, n % {series} AS s, CASE WHEN n % 97 > 0 THEN n / 3 END AS ts,
       CASE WHEN n % 89 > 0 THEN (n / 20 + floor(random() * 900))::{type} END AS v, 0 AS touched
FROM generate_series(1, 60000) n;
CREATE INDEX ON t USING simenc (s, ts, v);
UPDATE t SET touched = 1 WHERE id % 11 = 0;
DELETE FROM t WHERE id % 13 = 0;
ANALYZE t;
"""


def plain_reads(db, query):
    return sum(map(int, re.findall(r"Plain Reads: (\d+)", plan(db, query, "ANALYZE"))))


@pytest.mark.parametrize("value", ["int", "numeric", "text"])
@pytest.mark.parametrize("sequential", ["on", "off"])
def test_a_plain_read_goes_on_where_the_search_stopped(db, value, sequential):
    db.execute(TABLE.format(series=2, type=value))
    db.execute("SET max_parallel_workers_per_gather = 0; SET work_mem = '256kB'")
    prefer_index(db)
    db.execute(f"SET enable_seqscan = {sequential}")
    rare = "(id < 400 OR id % 9001 = 1)"
    for query in (
        f"SELECT v, ts FROM t WHERE s = 1 AND {rare} ORDER BY v DESC, ts LIMIT 20",
        f"SELECT v, ts FROM t WHERE s = 1 AND {rare} ORDER BY v DESC NULLS LAST, ts DESC LIMIT 150",
        "SELECT v, ts FROM t WHERE s = 0 AND ts > 100 ORDER BY v, ts",
        "SELECT v, ts, ctid IS NULL FROM t WHERE s = 0 ORDER BY v NULLS FIRST, ts LIMIT 20000",
        "SELECT v FROM t WHERE s = 0 AND v > '2' AND id < 2000 ORDER BY v DESC LIMIT 500",
    ):
        agrees(db, query)
        assert plain_reads(db, query) > 0, query


@pytest.mark.parametrize(("limit", "reads"), [(1500, 1), (60000, 2)])
def test_a_limit_that_the_scan_cannot_see(db, limit, reads):
    db.execute(TABLE.format(series=1, type="int"))
    db.execute("UPDATE t SET v = hashint4(id)")
    db.execute("VACUUM ANALYZE t")
    prefer_index(db)
    ordered = "SELECT v, ts FROM t WHERE s = 0 AND v < 2e9::int ORDER BY v DESC, ts"
    # The scan does not call a function that is merely stable.
    query = f"{ordered} LIMIT (SELECT {limit}) + 0 * length(current_user)"
    agrees(db, query)
    assert plain_reads(db, query) == reads
    for query in (
        f"{ordered} LIMIT (SELECT {limit})",
        f"SELECT * FROM ({ordered}) sorted LIMIT {limit}",
        f"SELECT top.* FROM unnest(ARRAY[{limit}]) k, LATERAL ({ordered} LIMIT k) top",
    ):
        agrees(db, query)
        assert plain_reads(db, query) == 1


def test_a_band_in_noise_has_few_rows_to_sort(db):
    db.execute("""
        CREATE TABLE t AS SELECT n / 200 AS s, n % 200 AS ts,
                                 CASE WHEN hashint4(-n) > 0 THEN abs(hashint4(n) % 1000) END AS v
        FROM generate_series(0, 39999) n;
        CREATE INDEX ON t USING simenc (ts, v);
        ANALYZE t""")
    query = "SELECT ts FROM t WHERE ts BETWEEN 0 AND 200 AND v = 500 ORDER BY ts"
    db.execute("SET simenc.force = on")
    agrees(db, query)
    assert plain_reads(db, query) == 1


def test_a_limit_that_ties_exceed(db):
    db.execute(TABLE.format(series=1, type="int"))
    db.execute("UPDATE t SET v = 0 WHERE id < 9000; ANALYZE t")
    prefer_index(db)
    top = "SELECT id FROM t WHERE s = 0 AND id < 9000 ORDER BY v DESC FETCH FIRST 2 ROWS WITH TIES"
    assert len(agrees(db, f"SELECT * FROM ({top}) tied ORDER BY id")) > 8000
    assert plain_reads(db, top) == 2


def test_each_start_of_a_repeated_scan_is_on_its_own(db):
    db.execute(TABLE.format(series=3, type="int"))
    prefer_index(db)
    query = """SELECT g, v FROM generate_series(0, 11) g, LATERAL (
                   SELECT v FROM t WHERE s = g % 4 AND (id < 300 OR g % 3 = 0)
                   ORDER BY v DESC NULLS LAST LIMIT 3) top"""
    agrees(db, query)
    assert 0 < plain_reads(db, query) < 12


@pytest.mark.parametrize("table", ["t", "parts"])
@pytest.mark.parametrize("keys", ["v DESC, ts, id", "v DESC, ts"])
def test_a_cursor_goes_backward_as_it_would_over_a_sort(db, table, keys):
    db.execute(TABLE.format(series=3, type="int"))
    db.execute("""
        CREATE TABLE parts (LIKE t) PARTITION BY RANGE (ts);
        CREATE TABLE early PARTITION OF parts FOR VALUES FROM (0) TO (9000);
        CREATE TABLE late PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE t;
        CREATE INDEX ON parts USING simenc (s, ts, v);
        ANALYZE parts""")
    query = f"SELECT v, ts FROM {table} WHERE s = 1 AND ts > 5 ORDER BY {keys} LIMIT 30"
    top = scanned(db, query)
    with db.transaction():
        assert NODE in plan(db, f"DECLARE c CURSOR FOR {query}")
        db.execute(f"DECLARE c CURSOR FOR {query}")
        assert rows(db, "FETCH 5 FROM c") == top[:5]
        assert rows(db, "FETCH BACKWARD 2 FROM c") == [top[3], top[2]]
        assert rows(db, "FETCH 4 FROM c") == top[3:7]
        assert rows(db, "FETCH BACKWARD ALL FROM c") == top[5::-1]
        assert rows(db, "FETCH ALL FROM c") == top
        assert rows(db, "FETCH BACKWARD 2 FROM c") == top[:-3:-1]
        assert rows(db, "FETCH ABSOLUTE 9 FROM c") == [top[8]]


def test_a_cursor_turns_at_both_ends_of_the_scan(db):
    db.execute(TABLE.format(series=3, type="int"))
    prefer_index(db)
    query = "SELECT v, ts FROM t WHERE s = 1 AND ts > 5 ORDER BY v, ts"
    every = agrees(db, query)
    with db.transaction():
        db.execute(f"DECLARE c SCROLL CURSOR FOR {query}")
        assert rows(db, "FETCH 1 FROM c") == every[:1]
        assert rows(db, "FETCH BACKWARD 1 FROM c") == []
        assert rows(db, "FETCH ALL FROM c") == every
        assert rows(db, "FETCH BACKWARD ALL FROM c") == every[::-1]
        assert rows(db, "FETCH LAST FROM c") == every[-1:]


def test_the_scans_of_all_partitions_share_memory_that_the_server_shows(db):
    db.execute("""
        CREATE TABLE parts (ts int, v int) PARTITION BY HASH (ts);
        DO $$ BEGIN FOR k IN 0..7 LOOP EXECUTE format(
            'CREATE TABLE p%s PARTITION OF parts FOR VALUES WITH (MODULUS 8, REMAINDER %1$s)', k);
        END LOOP; END $$;
        INSERT INTO parts SELECT n, hashint4(n) FROM generate_series(1, 800000) n;
        CREATE INDEX ON parts USING simenc (ts, v);
        ANALYZE parts;
        SET work_mem = '2MB'; SET hash_mem_multiplier = 2""")
    prefer_index(db)
    held = "SELECT sum(total_bytes) FROM pg_backend_memory_contexts WHERE name = 'simenc search'"
    with db.transaction():
        db.execute("DECLARE c NO SCROLL CURSOR FOR SELECT v FROM parts ORDER BY v")
        sizes = []
        for _ in range(10):
            db.execute("MOVE 1000 IN c")
            sizes.append(rows(db, held)[0][0] or 0)
    assert 500_000 < max(sizes) < 6_000_000
    assert rows(db, held) == [(None,)]
