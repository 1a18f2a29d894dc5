"""A cluster that an earlier release has filled, under today's library."""

import pytest

from harness.cluster import released_extension, staged_extension, throwaway_cluster
from tests.postgres.index_support import agrees, check, info, plan, rows

FILL = """
CREATE EXTENSION simenc;
CREATE TABLE ticks AS
SELECT symbol, n, nullif(round((100 + 9 * sin(n * symbol / 999.0))::numeric, 1), 100) AS price
FROM generate_series(1, 40) symbol, generate_series(1, symbol * symbol * symbol) n;

CREATE TABLE series (
    symbol int PRIMARY KEY,
    prices numeric[],
    fast simenc GENERATED ALWAYS AS (build_enc(prices)) STORED,
    basic simenc GENERATED ALWAYS AS (build_enc(prices::float8[], 'basic')) STORED,
    compact simenc GENERATED ALWAYS AS (build_enc(prices, 'max', 'compact')) STORED
);
INSERT INTO series SELECT symbol, array_agg(price ORDER BY n) FROM ticks GROUP BY symbol;

CREATE TABLE shapes AS
SELECT symbol, n / 9 AS part, enc_agg(price::text ORDER BY n) AS enc
FROM ticks WHERE symbol < 25 GROUP BY 1, 2;
CREATE INDEX ordered ON shapes (enc);
CREATE INDEX hashed ON shapes USING hash (enc);
CREATE INDEX computed ON shapes (rmaxq(enc, 1, 9));

CREATE VIEW answers AS
SELECT symbol, i, nsv(fast, i), rkminq(fast, i, 9 * i, 2), rmaxq(basic, i, 99 * i),
       nlv(compact, i, true), value_at(prices, i), (enc_info(compact)).bytes
FROM series, generate_series(1, 3000, 37) i;
CREATE VIEW windows AS
SELECT n, next_larger(price) OVER w, rolling_argmin(price, 7) OVER w FROM ticks WHERE symbol = 9
WINDOW w AS (ORDER BY n);
CREATE MATERIALIZED VIEW kept AS SELECT symbol, enc_convert(fast, 'min') FROM series"""

# What 0.2.0 could store too: indexes with runs, loose and dead rows, and views on its functions.
FILL_INDEXES = """
CREATE TABLE bars (LIKE ticks) PARTITION BY RANGE (symbol);
CREATE TABLE bars_low PARTITION OF bars FOR VALUES FROM (0) TO (39);
CREATE TABLE bars_high PARTITION OF bars DEFAULT;
INSERT INTO bars SELECT * FROM ticks WHERE symbol > 37 AND n % 100 > 0 AND n < 40000;
CREATE INDEX by_price ON bars USING simenc (symbol, n, price);
CREATE INDEX by_float ON bars USING simenc (n, (price::float8)) WHERE symbol = 40;
INSERT INTO bars SELECT * FROM ticks WHERE symbol > 37 AND (n % 100 = 0 OR n >= 40000);
DELETE FROM bars WHERE n % 41 = 0;
CREATE VIEW levels AS
SELECT symbol, next_above(fast, prices, 0, 105), downsample(fast, 1, 1000, 8)::text FROM series;
CREATE VIEW frames AS
SELECT n, moving_max(price) OVER w, arg_min(n, price) OVER w FROM ticks WHERE symbol = 9
WINDOW w AS (ORDER BY n ROWS 9 PRECEDING)"""

SERVED = [
    "SELECT min(price), max(price) FROM bars WHERE symbol = 38 AND n BETWEEN 500 AND 50000",
    "SELECT n FROM bars WHERE symbol = 39 AND n > 900 AND price > 108.9 ORDER BY n LIMIT 3",
    "SELECT max(price::float8) FROM bars WHERE symbol = 40 AND n > 30000",
]
TOTALS = "SELECT symbol, avg(price) FROM ticks GROUP BY 1 ORDER BY 1"

READS = [
    "TABLE answers ORDER BY 1, 2",
    "TABLE windows ORDER BY 1",
    "TABLE kept ORDER BY 1",
    "SELECT fast::bytea::simenc, basic::bytea::simenc, compact::bytea::simenc "
    "FROM series ORDER BY symbol",
    "SELECT enc_agg(price::text ORDER BY n) FROM ticks WHERE symbol < 9 "
    "GROUP BY symbol ORDER BY symbol",
]

LOOKUPS = {
    "ordered": "SELECT count(*) FROM shapes WHERE enc = d.enc",
    "hashed": "SELECT count(*) FROM shapes WHERE enc = d.enc",
    "computed": "SELECT count(*) FROM shapes WHERE rmaxq(enc, 1, 9) = rmaxq(d.enc, 1, 9)",
}


def encoding_state(db):
    """What the database answers, also through each index. Writes must give the old bytes."""
    found = [db.execute(query).fetchall() for query in READS]
    for index, lookup in LOOKUPS.items():
        with db.transaction(force_rollback=True):
            db.execute(
                f"DROP INDEX {', '.join(LOOKUPS.keys() - {index})}; SET LOCAL enable_seqscan = off"
            )
            query = f"SELECT ({lookup}) FROM (SELECT DISTINCT enc FROM shapes) d ORDER BY d.enc"
            assert f"{index} " in str(db.execute(f"EXPLAIN {query}").fetchall())
            found.append(db.execute(query, prepare=False).fetchall())
    with db.transaction(force_rollback=True):
        db.execute("UPDATE series SET prices = prices; REFRESH MATERIALIZED VIEW kept")
        assert [db.execute(query).fetchall() for query in READS] == found[: len(READS)]
    return found


def index_state(db):
    """The same for the indexes, which also have to take further rows."""
    db.execute("VACUUM ANALYZE bars")
    found = [rows(db, f"TABLE {view} ORDER BY 1, 3") for view in ("levels", "frames")]
    found += [agrees(db, query) for query in SERVED]
    with db.transaction(force_rollback=True):
        db.execute("INSERT INTO bars SELECT symbol, n, price + 0.5 FROM bars WHERE n % 7 = 0")
        found += [agrees(db, query) for query in SERVED]
        for index in ("by_price", "by_float"):
            check(db, index)
    return found


def version(db):
    return db.execute("SELECT extversion FROM pg_extension WHERE extname = 'simenc'").fetchone()[0]


def use_the_index(db):
    query = "SELECT max(price) FROM ticks WHERE symbol = 40 AND n BETWEEN 5 AND 50000"
    expected = db.execute(query).fetchall()
    db.execute("CREATE INDEX new ON ticks USING simenc (symbol, n, price); ANALYZE ticks")
    assert "Index Name: new" in str(db.execute(f"EXPLAIN {query}").fetchall())
    assert db.execute(query).fetchall() == expected
    db.execute("SELECT simenc_index_check('new')")
    assert db.execute("""
        SELECT bool_and(next_above(fast, prices, 0, 105) IS NOT DISTINCT FROM
                        (SELECT min(n) FROM ticks WHERE symbol = s.symbol AND price > 105))
        FROM series s""").fetchone() == (True,)
    db.execute("CREATE INDEX wide ON ticks USING simenc (symbol, n) INCLUDE (price)")
    db.execute("VACUUM ticks")
    agrees(db, TOTALS)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_upgrade(release):
    has_indexes = release != "0.1.0"

    def state(db):
        return encoding_state(db), has_indexes and index_state(db)

    old_files, settings = (
        released_extension(release),
        {"wal_keep_size": "1GB", "wal_retrieve_retry_interval": "100ms"},
    )
    with (
        throwaway_cluster(old_files, **settings) as cluster,
        throwaway_cluster(old_files, cluster) as standby,
    ):

        def follows():
            """Asserts that the standby answers as the primary does."""
            standby.catch_up(cluster)
            with cluster.connect() as db, standby.connect() as copy:
                assert [rows(copy, query) for query in READS] == [
                    rows(db, query) for query in READS
                ]
                for query in SERVED * has_indexes:
                    assert agrees(copy, query) == rows(db, query)
                for index in ("by_price", "by_float") * has_indexes:
                    check(copy, index)

        def restored(name, dump):
            with cluster.connect() as admin:
                admin.execute(f"CREATE DATABASE {name}")
            cluster.client("psql", "-Xq", "-v", "ON_ERROR_STOP=1", database=name, stdin=dump)
            return cluster.connect(name)

        with cluster.connect() as old:
            old.execute(f"{FILL}; {FILL_INDEXES if has_indexes else ''}")
            assert version(old) == release
            expected, old_dump = state(old), cluster.client("pg_dump")
            follows()
            standby.install(staged_extension())
            follows()
            cluster.install(staged_extension())
            # This session still has the old library.
            assert state(old) == expected
        with cluster.connect() as db:
            assert (state(db), version(db)) == (expected, release)
            db.execute("ALTER EXTENSION simenc UPDATE")
            assert (state(db), version(db)) == (expected, "0.4.0")
            follows()
            if has_indexes:
                assert info(db, "format", "by_price") == 2
                highs = "SELECT symbol, n / 5000, max(price) FROM bars GROUP BY 1, 2 ORDER BY 1, 2"
                agrees(db, highs)
            with restored("from_old", old_dump) as copy:
                assert (state(copy), version(copy)) == (expected, "0.4.0")
                use_the_index(copy)
            use_the_index(db)
        follows()
        with standby.connect() as copy:
            assert "Totals" in plan(copy, TOTALS)
            agrees(copy, TOTALS)
            check(copy, "wide")
        with restored("from_new", cluster.client("pg_dump")) as copy:
            assert state(copy) == expected
            copy.execute("SELECT simenc_index_check('new')")
        assert cluster.crashes() + standby.crashes() == []
