"""A hypertable with the index gives what a plain table gives. The server needs TimescaleDB."""

import pytest

from harness.cluster import checked_cluster
from tests.postgres.index_support import HAS_TIMESCALE, NODE, TIMESCALE, agrees, fetched, plan, rows

pytestmark = pytest.mark.skipif(not HAS_TIMESCALE, reason="this server has no TimescaleDB")

# The first day is compressed, the second partly, and the third and the fourth not at all.
TABLES = """
CREATE TABLE twin AS
SELECT timestamptz '2024-01-01' + n * interval '20 s' AS ts, s,
       (abs(hashint4(n * 3 + s)) % 100000 + n)::float8 AS v
FROM generate_series(0, 4 * 4320 - 1) n, generate_series(1, 3) s;
ALTER TABLE twin ADD UNIQUE (s, ts);
CREATE TABLE m (LIKE twin INCLUDING INDEXES);
SELECT create_hypertable('m', 'ts', chunk_time_interval => interval '1 day');
CREATE INDEX m_simenc ON m USING simenc (s, ts, v);
INSERT INTO m SELECT * FROM twin;
ALTER TABLE m SET (timescaledb.compress, timescaledb.compress_segmentby = 's',
                   timescaledb.compress_orderby = 'ts');
SELECT compress_chunk(c) FROM show_chunks('m', older_than => timestamptz '2024-01-03') c;
CREATE TABLE asked AS
SELECT s, timestamptz '2024-01-01 05:00' + d * interval '1 day' AS t
FROM generate_series(1, 4) s, generate_series(0, 3) d;
"""
LATE = """INSERT INTO m SELECT timestamptz '2024-01-02 00:00:01' + n * interval '20 s', 1, 5 + n
          FROM generate_series(0, 999) n"""
DAYS = [f"ts >= '2024-01-0{day} 02:00' AND ts < '2024-01-0{day} 04:00'" for day in (1, 2, 3)]
READS = [
    read.format(f"s = 1 AND {times}")
    for times in [*DAYS, "true", "ts > '2024-01-01 12:00' AND ts < now()"]
    for read in (
        "SELECT min(v), max(v) FROM m WHERE {}",
        "SELECT ts, v FROM m WHERE {} ORDER BY v DESC, ts LIMIT 5",
        "SELECT ts FROM m WHERE {} AND v > 99000 ORDER BY ts LIMIT 3",
        "SELECT ts FROM m WHERE {} AND v < 9000 ORDER BY ts DESC LIMIT 3",
        "SELECT count(*), sum(v) FROM m WHERE {} AND v > 100000",
        "SELECT time_bucket('6 h', ts), max(v) FROM m WHERE {} GROUP BY 1 ORDER BY 1",
        "SELECT DISTINCT ON (s) ts FROM m WHERE {} AND v > 99000 ORDER BY s, ts DESC",
    )
] + [
    "SELECT (SELECT max(v) FROM m WHERE s = a.s AND ts < t) FROM asked a ORDER BY s, t",
    """SELECT f.ts FROM asked a, LATERAL (SELECT ts FROM m WHERE s = a.s AND ts > t AND v > 99000
       ORDER BY ts LIMIT 1) f ORDER BY a.s, t""",
    """SELECT count(*), sum(v) FROM asked a JOIN m ON m.s = a.s
       AND ts BETWEEN t AND t + interval '3 h' AND v > 99000""",
    "SELECT s, ts::date, first(v, ts), max(v), last(v, ts) FROM m GROUP BY 1, 2 ORDER BY 1, 2",
    "SELECT DISTINCT ON (s) ts, v FROM m ORDER BY s, v DESC, ts",
    "SELECT DISTINCT ON (s) ts, v FROM m ORDER BY s, ts DESC",
    "SELECT DISTINCT s FROM m ORDER BY s",
    "SELECT time_bucket('1 h', ts), max(v) FROM m GROUP BY 1 ORDER BY 1 DESC LIMIT 60",
    "SELECT min(v), max(ts) FROM m WHERE s IN (SELECT s FROM asked WHERE s < 3)",
]


@pytest.fixture(scope="module", params=["timescaledb", "simenc,timescaledb", "timescaledb,simenc"])
def server(request):
    settings = TIMESCALE | {"shared_preload_libraries": request.param, "timezone": "UTC"}
    with checked_cluster(**settings) as running:
        yield running


@pytest.fixture(params=["(s, ts, v)", "(s, ts) INCLUDE (v)"])
def db(server, request):
    name = server.new_database()
    with server.connect(name) as first:
        first.execute("CREATE EXTENSION timescaledb")
        first.execute("CREATE EXTENSION simenc")
        first.execute(TABLES.replace("(s, ts, v)", request.param))
        both(first, LATE)
        first.execute("VACUUM ANALYZE" if "INCLUDE" in request.param else "ANALYZE")
    with server.connect(name) as connection:
        yield connection


def of_twin(statement):
    return (
        statement.replace(" m ", " twin m ", 1)
        if "INSERT INTO m" not in statement
        else (statement.replace("INTO m", "INTO twin AS m"))
    )


def both(db, statement):
    """Changes both tables, and asserts that it changes as many rows in each, and some."""
    twin = of_twin(statement)
    assert db.execute(statement).rowcount == db.execute(twin).rowcount > 0, statement


def reads_agree(db):
    for settings in ("RESET ALL", "SET enable_seqscan = off; SET enable_bitmapscan = off"):
        db.execute(settings)
        for read in READS:
            assert rows(db, read) == rows(db, of_twin(read)), read
    db.execute("RESET ALL")
    assert rows(db, "TABLE m ORDER BY s, ts") == rows(db, "TABLE twin ORDER BY s, ts")


def test_reads(db):
    reads_agree(db)
    for day in ("2", "3"):
        times = f"ts >= '2024-01-0{day} 02:00' AND ts < '2024-01-0{day} 23:00'"
        crossing = f"SELECT ts FROM m WHERE s = 1 AND {times} AND v > 99000 ORDER BY ts LIMIT 1"
        assert rows(db, crossing) == rows(db, of_twin(crossing))
    # One row in nine passes that level, so the btree is quicker. Next to none passes this one.
    crossing = crossing.replace("99000", "112500")
    assert NODE in plan(db, crossing)
    assert rows(db, crossing) == rows(db, of_twin(crossing))
    assert NODE in plan(db, f"SELECT max(v) FROM m WHERE s = 1 AND {times}")


def test_buckets_and_candles(db):
    db.execute("SET timezone = 'Europe/Berlin'")
    for bucket in (
        "time_bucket('6 h', ts)",
        "time_bucket('1 month', ts)",
        "time_bucket('6 h', ts, interval '10 min')",
        "time_bucket('6 h', ts, timestamptz '2020-01-01 00:07')",
        "time_bucket('1 day', ts, 'Asia/Kathmandu')",
        "time_bucket('6 h', ts::timestamp)",
        "time_bucket(21600, extract(epoch FROM ts)::bigint)",
    ):
        candles = f"""SELECT s, {bucket}, first(v, ts), max(v), min(v), last(v, ts), last(ts, v)
                      FROM m GROUP BY 1, 2 ORDER BY 1, 2"""
        assert rows(db, candles) == rows(db, of_twin(candles))
        assert plan(db, candles).count("Keeps") >= 2, plan(db, candles)
        assert fetched(db, candles) < 600


def test_gaps_are_filled(db):
    both(db, "DELETE FROM m WHERE ts BETWEEN '2024-01-03 05:30' AND '2024-01-03 09:00'")
    filled = """SELECT time_bucket_gapfill('1 h', ts), locf(max(v)) FROM m
                WHERE ts >= '2024-01-01' AND ts < '2024-01-05' GROUP BY 1 ORDER BY 1"""
    assert rows(db, filled) == rows(db, of_twin(filled))


def test_generic_plans(db):
    db.execute("SET plan_cache_mode = force_generic_plan")
    high = "SELECT max(v) FROM m WHERE s = $1 AND ts BETWEEN $2 AND $2 + interval '30 h'"
    db.execute(f"PREPARE own (int, timestamptz) AS {high}")
    db.execute(f"PREPARE twin (int, timestamptz) AS {of_twin(high)}")
    for change in ("SELECT", "SELECT compress_chunk(c) FROM show_chunks('m') c", None):
        for arguments in ("(1, '2024-01-01')", "(2, '2024-01-02')", "(1, '2024-01-03')"):
            assert rows(db, f"EXECUTE own {arguments}") == rows(db, f"EXECUTE twin {arguments}")
        if change:
            db.execute(change)
            both(db, f"INSERT INTO m VALUES ('2024-01-03 01:00:0{len(change) % 9 + 1}', 1, 7)")


@pytest.mark.parametrize("settings", ["RESET ALL", "SET enable_seqscan = off"])
def test_changes(db, settings):
    for times in DAYS:
        db.execute(settings)
        both(db, f"UPDATE m SET v = v + 1e6 WHERE s = 1 AND {times} AND v > 50000")
        both(db, f"DELETE FROM m WHERE s = 1 AND {times} AND v < 50000")
        both(db, f"DELETE FROM m WHERE s = 2 AND {times}")
        both(
            db,
            f"""INSERT INTO m SELECT ts, s, -v FROM twin WHERE s = 3 AND {times}
                ON CONFLICT (s, ts) DO UPDATE SET v = excluded.v""",
        )
    both(
        db,
        """DELETE FROM m USING asked a
           WHERE m.s = a.s AND ts BETWEEN t AND t + interval '1 h' AND v > 90000""",
    )
    reads_agree(db)
    db.execute("SELECT simenc_index_check('m_simenc')")


def test_a_statement_that_decompresses_keeps_its_plan(db):
    times = "ts >= '2024-01-02 02:00' AND ts < '2024-01-02 23:00'"
    high = f"SELECT max(v) FROM m WHERE s = 1 AND {times}"
    db.execute("SET enable_seqscan = off")
    assert NODE in plan(db, high)
    for statement in (
        f"UPDATE m SET v = ({high}) WHERE s = 1 AND {DAYS[1]}",
        f"WITH gone AS (DELETE FROM m WHERE {DAYS[1]}) {high}",
    ):
        assert NODE not in plan(db, statement)


def test_merge(db):
    merge = """MERGE INTO m USING asked a ON m.s = a.s AND ts = t AND v > -1 AND a.s < 4
               WHEN MATCHED THEN UPDATE SET v = 2e6"""
    insert = """MERGE INTO m USING asked a ON m.s = a.s AND ts >= t AND ts <= t AND v > -1
                WHEN NOT MATCHED THEN INSERT VALUES (t, a.s, 3e6)"""
    db.execute("ALTER TABLE asked ADD high float8")
    db.execute("""MERGE INTO asked a USING m ON m.s = a.s AND ts >= t AND ts <= t AND v > -1
                  WHEN MATCHED THEN UPDATE SET high = v""")
    merged = "SELECT s, t, high FROM asked WHERE high IS NOT NULL ORDER BY 1, 2"
    joined = "SELECT s, t, v FROM asked JOIN twin USING (s) WHERE ts = t ORDER BY 1, 2"
    assert rows(db, merged) == rows(db, joined) != []
    # TimescaleDB refuses a MERGE into a hypertable that has compression.
    db.execute("SELECT decompress_chunk(c) FROM show_chunks('m') c")
    db.execute("ALTER TABLE m SET (timescaledb.compress = false)")
    both(db, insert)
    both(db, merge)
    reads_agree(db)


def test_recompression_and_retention(db):
    db.execute("SELECT compress_chunk(c) FROM show_chunks('m') c")
    reads_agree(db)
    both(db, LATE.replace("00:00:01", "09:00:02"))
    db.execute("VACUUM ANALYZE m")
    reads_agree(db)
    db.execute("SELECT decompress_chunk(c) FROM show_chunks('m') c")
    db.execute("SELECT drop_chunks('m', older_than => timestamptz '2024-01-02')")
    db.execute("DELETE FROM twin WHERE ts < '2024-01-02'")
    reads_agree(db)
    db.execute("SELECT simenc_index_check('m_simenc')")


def test_continuous_aggregates(db):
    hours = "SELECT time_bucket('1 h', ts), max(v) FROM m WHERE s = 1 AND v > 90000 GROUP BY 1"
    options = "timescaledb.continuous, timescaledb.materialized_only = false"
    db.execute(f"CREATE MATERIALIZED VIEW hours WITH ({options}) AS {hours}")
    both(db, "UPDATE m SET v = v * 2 WHERE s = 1 AND v BETWEEN 50000 AND 51000")
    db.execute("CALL refresh_continuous_aggregate('hours', NULL, '2024-02-01')")
    both(db, "INSERT INTO m VALUES ('2024-03-01', 1, 1e6)")
    assert rows(db, "TABLE hours ORDER BY 1") == rows(db, f"{of_twin(hours)} ORDER BY 1")


def test_the_index_of_a_hypertable_stands_for_those_of_its_chunks(db):
    db.execute("CREATE INDEX other ON m USING simenc (ts, v) WHERE s = 2")
    # Compressed rows are in no index.
    assert rows(db, "SELECT rows FROM simenc_index_info('m_simenc')") == [(2 * 3 * 4320 + 1000,)]
    assert rows(db, "SELECT rows FROM simenc_index_info('other')") == [(2 * 4320,)]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ARRAY(SELECT v FROM m ORDER BY v DESC LIMIT p.n) FROM panels p",
        "SELECT ARRAY(SELECT v FROM m WHERE s = 1 ORDER BY v DESC LIMIT p.n) FROM panels p",
        # With GROUP BY, TimescaleDB's own chunkwise aggregation crashes without the index too.
        """SELECT count(*), sum(v) FROM panels p, LATERAL (
           SELECT DISTINCT ON (1) time_bucket(p.width, ts), v FROM m ORDER BY 1, v DESC) z""",
    ],
)
def test_a_worker_needs_no_parameter_of_the_outer_query(db, query):
    both(
        db,
        """INSERT INTO m SELECT timestamptz '2024-01-02 00:00:00.5' + n * interval '2 s', n % 2,
           200000 + n * 7919 % 100003 FROM generate_series(1, 40000) n""",
    )
    db.execute("""
        CREATE TABLE panels AS SELECT 5 AS n, interval '1 h' AS width;
        SELECT drop_chunks('m', newer_than => timestamptz '2024-01-03');
        DELETE FROM twin WHERE ts >= '2024-01-03';
        ANALYZE;
        SET parallel_tuple_cost = 0; SET parallel_setup_cost = 0;
        SET min_parallel_table_scan_size = 0; SET parallel_leader_participation = off""")
    assert rows(db, query) == rows(db, of_twin(query))
    assert "s = 1" in query or NODE in plan(db, query).partition("Gather")[2]


def test_an_integer_bucket_with_an_offset(db):
    db.execute("""
        CREATE TABLE t AS
        SELECT n % 4 AS s, 1700000000 + n * 60 AS clock, n AS v,
               CASE WHEN n = 500 THEN -32768 ELSE n % 1000 END::smallint AS small
        FROM generate_series(1, 100000) n;
        CREATE INDEX ON t USING simenc (s, clock, v);
        CREATE INDEX ON t USING simenc (small, v);
        CREATE INDEX ON t USING simenc (v, small);
        ANALYZE t""")
    monday = "time_bucket(604800, clock, 345600) = 1700438400"
    assert len(agrees(db, f"SELECT s, max(v) FROM t WHERE {monday} GROUP BY 1 ORDER BY 1")) == 4
    # That of the least number wraps around.
    wrapping = "time_bucket(10::smallint, small, -9::smallint)"
    assert rows(db, f"SELECT min({wrapping}), max({wrapping}) FROM t") == [(-9, 32767)]
    db.execute("SET enable_seqscan = off")
    assert agrees(db, f"SELECT sum(v) FROM t WHERE {wrapping} > 30000") == [(500,)]
    assert agrees(db, f"SELECT {wrapping}, max(v) FROM t GROUP BY 1 ORDER BY 1 DESC LIMIT 1") == [
        (32767, 500)
    ]


def test_no_bucket_is_sought_where_it_would_never_return(db):
    db.execute("""
        SET timezone = 'Pacific/Apia';
        CREATE TABLE t AS
        SELECT timestamptz '2011-12-27 00:00+00' + n * interval '10 s' AS ts, n * 7919 % 997 AS v
        FROM generate_series(1, 60000) n;
        DELETE FROM t WHERE ts BETWEEN '2011-12-30 10:00+00' AND '2011-12-31 00:00+00';
        CREATE INDEX ON t USING simenc (ts, v);
        ANALYZE t; SET enable_seqscan = off""")
    day = "time_bucket('1 day', ts, 'Pacific/Apia', timestamptz '2001-01-01 12:00')"
    agrees(db, f"SELECT {day}, max(v) FROM t GROUP BY 1 ORDER BY 1")
    agrees(db, f"SELECT max(v) FROM t WHERE {day} >= '2011-12-31'")


def test_totals(db):
    db.execute("VACUUM m")
    is_wide = "INCLUDE" in str(rows(db, "SELECT pg_get_indexdef('m_simenc'::regclass)"))
    shown = "count(*), max(v), first(v, ts)" + ", avg(v), sum(v) FILTER (WHERE v > 9e4)" * is_wide
    panel = (
        f"SELECT s, time_bucket('6 h', ts), {shown} FROM m WHERE {{}} GROUP BY 1, 2 ORDER BY 1, 2"
    )
    for force, times, scans in (("off", "ts >= '2024-01-03'", 2), ("on", "true", 3)):
        db.execute(f"SET simenc.force = {force}")
        for query in (panel.format(times), panel.format(times).replace(", first(v, ts)", "")):
            assert plan(db, query).count("Totals:") == scans, plan(db, query)
            assert rows(db, query) == rows(db, of_twin(query))
    joined = panel.format("s IN (SELECT s FROM asked WHERE s < 3)")
    assert "Totals:" in plan(db, joined)
    assert rows(db, joined) == rows(db, of_twin(joined))

    both(db, "DELETE FROM m WHERE ts BETWEEN '2024-01-03 05:30' AND '2024-01-03 09:00'")
    filled = """SELECT time_bucket_gapfill('1 h', ts), count(*) FROM m
                WHERE ts >= '2024-01-01' AND ts < '2024-01-05' GROUP BY 1 ORDER BY 1"""
    assert "Totals:" not in plan(db, filled)
    assert [count for _, count in rows(db, filled)].count(None) == 3


def test_the_refresh_of_a_continuous_aggregate_takes_totals(db):
    hourly = "SELECT time_bucket('6 h', ts) AS t, s, count(v) FROM m GROUP BY 1, 2"
    db.execute(f"CREATE MATERIALIZED VIEW c WITH (timescaledb.continuous) AS {hourly} WITH NO DATA")
    db.execute("VACUUM ANALYZE m")
    plans = []
    db.add_notice_handler(lambda notice: plans.append(notice.message_primary))
    db.execute("LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0")
    db.execute("SET auto_explain.log_nested_statements = on; SET auto_explain.log_level = notice")
    db.execute("CALL refresh_continuous_aggregate('c', '2024-01-03', '2024-01-05')")
    # It compares the bucket with its window, which takes the rows of an index with INCLUDE.
    is_wide = "INCLUDE" in str(rows(db, "SELECT pg_get_indexdef('m_simenc'::regclass)"))
    assert ("Totals: count(v)" in str(plans)) == is_wide
    wanted = f"SELECT * FROM ({of_twin(hourly)}) h WHERE t >= '2024-01-03' ORDER BY 1, 2"
    assert rows(db, "TABLE c ORDER BY 1, 2") == rows(db, wanted)
