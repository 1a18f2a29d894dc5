"""The index under policies, locks and other transactions."""

import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.postgres.index_support import HIGH, NODE, RANGE, TICKS, agrees, check, plan, rows

TOP = f"SELECT id FROM ticks WHERE {RANGE} ORDER BY price DESC LIMIT 2"
NEW_HIGH = "INSERT INTO ticks VALUES (0, 'S1', '2024-01-01 04:00', 1000)"


@pytest.fixture
def other(cluster, db):
    db.execute(TICKS)
    with cluster.connect(db.info.dbname) as connection:
        yield connection


def wait_for_a_lock(db):
    while not rows(db, "SELECT FROM pg_locks WHERE NOT granted"):
        time.sleep(0.01)


def test_row_level_security(db, other):
    role = f"{db.info.dbname}_reader"
    db.execute(f"""
        CREATE ROLE {role};
        CREATE INDEX exact ON ticks USING simenc (symbol, ts, (price::numeric));
        ALTER TABLE ticks ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON ticks USING (id % 8 = 1);
        CREATE FUNCTION spy(id int) RETURNS boolean LANGUAGE plpgsql COST 0.0001
            AS 'BEGIN ASSERT id % 8 = 1; RETURN true; END';
        SET ROLE {role}""")
    for function in ("simenc_index_info", "simenc_index_check"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute(f"SELECT {function}('ticks_simenc')")
    other.execute(f"GRANT SELECT ON ticks TO {role}")
    assert agrees(db, HIGH + " AND spy(id)") == rows(other, HIGH + " AND id % 8 = 1")
    # The operators of numeric are not leakproof, so they have to wait for the policy.
    leaky = f"""SELECT id FROM ticks WHERE {RANGE} AND price::numeric < 9
                ORDER BY price::numeric DESC LIMIT 1"""
    assert "AND ((price)::numeric < '9'::numeric))\n" in plan(db, leaky).partition("Index Name")[0]
    agrees(db, leaky)
    check(db)


@pytest.mark.parametrize("is_first", [True, False], ids=["read, then write", "write, then read"])
def test_serializable_sees_a_phantom(db, other, is_first):
    assert NODE in plan(db, HIGH)
    for session in (db, other):
        # Verification would lock the whole table.
        session.execute("SET simenc.verify = off")
        session.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
    # Each adds a high to the series that the other reads.
    steps = [(HIGH, HIGH.replace("S1", "S2")), (NEW_HIGH.replace("S1", "S2"), NEW_HIGH)]
    [first, second] = steps if is_first else steps[::-1]
    for session, statement in zip((db, other) * 2, first + second, strict=True):
        session.execute(statement)
    db.execute("COMMIT")
    with pytest.raises(psycopg.errors.SerializationFailure):
        other.execute("COMMIT")


def test_snapshots(db, other):
    other.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
    before = agrees(other, TOP)
    with db.transaction():
        db.execute(f"{NEW_HIGH}; DELETE FROM ticks WHERE id = {before[0][0]}")
        assert agrees(db, TOP) == [(0,), before[1]]
    db.execute("VACUUM ticks")
    assert agrees(other, TOP) == before
    other.execute("COMMIT")
    assert agrees(other, TOP) == [(0,), before[1]]


@pytest.mark.parametrize(
    "change", ["ts = '2030-01-01'", "symbol = 'X'", "price = -1000", "id = id"]
)
def test_a_row_that_changes_under_a_lock_is_tested_again(db, other, change):
    query = TOP.replace("ORDER", "AND price > -999 ORDER").replace("2 ", "1 ")
    [first, second] = agrees(db, query)
    query = query.replace("LIMIT 2", "LIMIT 1 FOR UPDATE")
    assert NODE in plan(db, query)
    with ThreadPoolExecutor(1) as pool:
        with other.transaction():
            other.execute(f"UPDATE ticks SET {change} WHERE id = {first[0]}")
            locked = pool.submit(rows, db, query)
            wait_for_a_lock(other)
        assert locked.result() == [first if change == "id = id" else second]


def test_an_update_does_not_meet_its_own_rows(db, other):
    where = f"WHERE {RANGE} AND price > 0"
    [(count,)] = rows(db, f"SELECT count(*) FROM ticks {where}")
    db.execute("SET enable_seqscan = off")
    update = f"UPDATE ticks SET price = price + 1, ts = ts + '1 s' {where}"
    assert NODE in plan(db, update)
    assert db.execute(update).rowcount == count > 1000
    check(db)


def test_building_concurrently_beside_writers(cluster, db, other):
    db.execute("CREATE INDEX ON ticks (id)")
    script = """\\set id random(1, 100000)
        UPDATE ticks SET price = price + 1 WHERE id = :id;
        INSERT INTO ticks SELECT 0, symbol, ts, -price FROM ticks WHERE id = :id"""
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(cluster.pgbench, script, "-c", "3", "-T", "3", db.info.dbname)
        other.execute("CREATE INDEX CONCURRENTLY second ON ticks USING simenc (ts, price)")
        while not writing.done():
            other.execute("REINDEX INDEX CONCURRENTLY ticks_simenc")
            other.execute("VACUUM ticks")
            check(other)
        writing.result()
    check(db, "second")
    agrees(db, HIGH)
