"""Cancelling, running out of memory, leaks and damaged bytes."""

import contextlib
import random
import resource
import sys
import threading
from pathlib import Path

import psycopg
import pytest

from harness.cluster import resident_kb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# Values whose comparison is slow enough that the build would take minutes.
ENDLESS_BUILD = """
CREATE TYPE slow AS (x int);
CREATE FUNCTION slow_cmp(a slow, b slow) RETURNS int LANGUAGE sql
    AS 'SELECT btint4cmp(a.x, b.x) FROM pg_sleep(0.01)';
CREATE FUNCTION slow_lt(a slow, b slow) RETURNS boolean LANGUAGE sql AS 'SELECT a.x < b.x';
CREATE OPERATOR < (LEFTARG = slow, RIGHTARG = slow, FUNCTION = slow_lt);
CREATE OPERATOR CLASS slow_ops DEFAULT FOR TYPE slow USING btree
    AS OPERATOR 1 <, FUNCTION 1 slow_cmp(slow, slow);
"""


def test_cancel_inside_a_comparison(db):
    db.execute(ENDLESS_BUILD)
    timer = threading.Timer(0.3, db.cancel)
    timer.start()
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute("SELECT build_enc(array_agg(ROW(i)::slow)) FROM generate_series(1, 100000) i")
    timer.join()
    assert db.execute("SELECT nsv(build_enc(ARRAY[ROW(2), ROW(1)]::slow[]), 1)").fetchone() == (2,)


@pytest.mark.parametrize(
    "call", ["build_enc(a)", "enc_convert(e, 'min')", "e::bytea::simenc", "enc_tree(e)"]
)
def test_statement_timeout_stops_the_work_itself(db, call):
    db.execute(
        "CREATE TABLE big AS SELECT a, build_enc(a, layout => 'compact') e "
        "FROM array_fill(1::int2, '{20000000}') a"
    )
    # A sequence is not rolled back, and an expression checks for no interrupt between its steps. So
    # it advances exactly if the call ran to its end.
    db.execute("CREATE SEQUENCE finished")
    db.execute("SET statement_timeout = 30")
    with pytest.raises(psycopg.errors.QueryCanceled):
        db.execute(f"SELECT pg_column_size({call}) + nextval('finished') FROM big")
    db.execute("RESET statement_timeout")
    assert db.execute("SELECT is_called FROM finished").fetchone() == (False,)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT enc_agg(i) FROM (SELECT generate_series(1, 100000000) i) t",
        "SELECT enc_agg(lpad(i::text, 100, '0')) FROM (SELECT generate_series(1, 100000000) i) t",
        "SELECT enc_tree(enc) FROM big",
    ],
)
def test_running_out_of_memory_is_an_error(db, query):
    db.execute("SET jit = off")
    db.execute("CREATE TABLE big AS SELECT build_enc(array_fill(1::int2, '{30000000}')) AS enc")
    pid = db.info.backend_pid
    used = int(Path(f"/proc/{pid}/statm").read_text().split()[0]) * resource.getpagesize()
    db.execute(
        f"COPY (SELECT) TO PROGRAM 'prlimit --pid {pid} --as={used + 2**26}; cat >/dev/null'"
    )
    for _ in range(2):
        with pytest.raises(psycopg.errors.OutOfMemory):
            db.execute(query)
    assert db.execute("SELECT rmaxq(enc, 1, 9) FROM big").fetchone() == (9,)


def test_no_memory_stays_behind_after_errors(db):
    failing = """
    DO $$ BEGIN FOR round IN 1..%d LOOP
        BEGIN PERFORM enc_agg((1 / (2000 - i))::text || i) FROM generate_series(1, 2000) i;
        EXCEPTION WHEN division_by_zero THEN END;
        BEGIN PERFORM next_larger((i / (2000 - i))::numeric) OVER ()
              FROM generate_series(1, 2000) i;
        EXCEPTION WHEN division_by_zero THEN END;
        BEGIN PERFORM rmaxq(enc, 1, round) FROM packed;
        EXCEPTION WHEN invalid_parameter_value THEN END;
    END LOOP; END $$"""
    db.execute(
        "CREATE TABLE packed AS SELECT enc_agg(sin(i), 'min', 'compact') enc "
        "FROM generate_series(1, 100000) i"
    )
    db.execute(failing % 50)
    before = resident_kb(db.info.backend_pid)
    db.execute(failing % 500)
    assert resident_kb(db.info.backend_pid) - before < 1000


def test_memory_does_not_grow_over_a_million_rows(db):
    db.execute("SET jit = off")
    with db.transaction(), db.cursor("rows") as cursor:
        cursor.execute("""
            SELECT nsv(build_enc(ARRAY[i % 7, 3, i % 5]::numeric[]), 1),
                   psv(build_enc(array_fill(1, '{2}', ARRAY[i]), layout => 'compact'), i)
            FROM (SELECT generate_series(1, 1000000) i) t""")
        cursor.scroll(10_000)
        before = resident_kb(db.info.backend_pid)
        cursor.scroll(989_999)
        assert resident_kb(db.info.backend_pid) - before < 4000
        assert cursor.fetchall() == [(3, None)]


def test_the_cache_keeps_to_its_size(db):
    db.execute("CREATE TABLE big AS SELECT build_enc(array_fill(1::int2, '{50000000}')) AS enc")
    with psycopg.connect(db.info.dsn) as fresh, fresh.cursor("rows") as cursor:
        fresh.execute("SET jit = off; SET simenc.cache_size = '1MB'")
        cursor.execute(
            "SELECT rminq(enc, i, i + 9) - i FROM big, generate_series(1, 49000000, 1000) i"
        )
        assert cursor.fetchone() == (9,)
        before = resident_kb(fresh.info.backend_pid)
        cursor.scroll(48_000)
        assert resident_kb(fresh.info.backend_pid) - before < 3000


def test_bytes_damaged_in_storage_crash_nothing(cluster, db):
    # A cast that skips validation stands in for a failing disk.
    db.execute("ALTER EXTENSION simenc DROP CAST (bytea AS simenc)")
    db.execute("DROP CAST (bytea AS simenc); CREATE CAST (bytea AS simenc) WITHOUT FUNCTION")
    db.execute("CREATE TABLE damaged (enc simenc)")
    [good] = db.execute(
        "SELECT enc_agg(nullif(hashint4(i) % 9, 0))::bytea FROM generate_series(1, 40000) i"
    ).fetchone()
    rng, answered = random.Random(1), 0
    for _ in range(150):
        data = bytearray(good)
        for _ in range(30):
            data[rng.choice([rng.randrange(17, len(data)), -rng.randrange(1, 300)])] = (
                rng.randrange(256)
            )
        db.execute("TRUNCATE damaged")
        db.execute("INSERT INTO damaged VALUES (%s::simenc)", [bytes(data)])
        for call in ("rkminq(enc, i, 2 * i, 2)", "nln(enc, i)", "(enc_info(enc)).bytes"):
            with contextlib.suppress(psycopg.errors.InvalidBinaryRepresentation):
                db.execute(f"SELECT {call} FROM damaged, generate_series(1, 40000, 4000) i")
                answered += 1
    assert answered > 0
    assert cluster.crashes() == []
