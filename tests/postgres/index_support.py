"""Runs a query with the index and without it."""

TICKS = """
SELECT setseed(0.5);
CREATE TABLE ticks AS
SELECT i AS id, 'S' || i % 4 AS symbol, timestamptz '2024-01-01' + i * interval '1 s' AS ts,
       sum(random() - 0.5) OVER (PARTITION BY i % 4 ORDER BY i) AS price
FROM generate_series(1, 100000) i;
CREATE INDEX ticks_simenc ON ticks USING simenc (symbol, ts, price);
ANALYZE ticks;
"""
RANGE = "symbol = 'S1' AND ts BETWEEN '2024-01-01 03:00' AND '2024-01-01 20:00'"
HIGH = f"SELECT max(price) FROM ticks WHERE {RANGE}"
CROSSING = (
    "SELECT ts FROM ticks WHERE symbol = 'S1' AND ts > '2024-01-01 03:00' AND price >= 9 "
    "ORDER BY ts LIMIT 1"
)
NODE = "Custom Scan (simenc)"


def rows(db, query):
    # A prepared plan would outlast a change of the settings.
    return db.execute(query, prepare=False).fetchall()


def plan(db, query, options="COSTS OFF"):
    return "\n".join(line for (line,) in rows(db, f"EXPLAIN ({options}) {query}"))


def scanned(db, query):
    with db.transaction(force_rollback=True):
        db.execute("SET LOCAL enable_indexscan = off; RESET enable_seqscan; RESET enable_sort")
        assert NODE not in plan(db, query)
        return rows(db, query)


def agrees(db, query):
    """Asserts that the planner takes the index and that a scan has the same rows. Gives them."""
    assert NODE in plan(db, query), plan(db, query)
    found = rows(db, query)
    assert repr(found) == repr(scanned(db, query)), query
    return found


def prefer_index(db):
    db.execute("SET enable_seqscan = off; SET enable_sort = off; SET jit = off")


def check(db, index="ticks_simenc"):
    db.execute(f"SELECT simenc_index_check('{index}')")
