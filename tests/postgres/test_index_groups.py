"""Queries with groups read a few rows of each, unless they need them all."""

import itertools
import re

import psycopg
import pytest

from tests.postgres.index_support import NODE, agrees, fetched, link_to_itself, plan, rows, scanned

ROWS = 120_000
# Four hosts, each with a row every 10 s for three and a half days. No two values are equal.
METRICS = f"""
CREATE TABLE metrics AS
SELECT i AS id, i % 4 AS host, timestamptz '2024-03-29 00:00+00' + i / 4 * interval '10 s' AS ts,
       (i::bigint * 7919 % {ROWS})::float8 / 1200 AS v, (i::bigint * 104729 % {ROWS})::float8 AS w
FROM generate_series(0, {ROWS - 1}) i;
CREATE INDEX of_v ON metrics USING simenc (host, ts, v);
CREATE INDEX of_w ON metrics USING simenc (host, ts, w);
CREATE TABLE hosts AS SELECT id, 'site ' || id % 2 AS site FROM generate_series(0, 5) id;
ANALYZE metrics, hosts;
"""
SETTINGS = "SET timezone = 'Europe/Berlin'; SET jit = off"
PANEL = """SELECT host, date_trunc('hour', ts), min(v), max(v) FROM metrics
           WHERE ts >= '2024-03-30' GROUP BY 1, 2 ORDER BY 1, 2"""


@pytest.fixture(scope="module")
def reading(cluster):
    """For the tests that change nothing."""
    with cluster.connect(cluster.new_database()) as db:
        db.execute(f"CREATE EXTENSION simenc; {METRICS}; {SETTINGS}")
        yield db


@pytest.fixture
def db(db):
    db.execute(f"{METRICS}; {SETTINGS}")
    return db


def reads_few(db, query, most=ROWS // 25):
    found = agrees(db, query)
    assert found
    assert fetched(db, query) <= most, plan(db, query, "ANALYZE")
    return found


SERIES = [
    "metrics",
    "metrics WHERE host = 1",
    "metrics WHERE host IN (1, 2, 9)",
    "metrics WHERE host > 0",
    "metrics WHERE host IN (SELECT id FROM hosts WHERE site = 'site 1')",
    "metrics JOIN hosts ON hosts.id = host",
]
KEYS = [
    "host",
    "date_trunc('day', ts)",
    "host, date_trunc('hour', ts, 'Asia/Kathmandu')",
    "host, (ts AT TIME ZONE 'America/New_York')::date",
    "date_bin('2 h', ts, '2000-01-01')",
    "floor(extract(epoch FROM ts) / 7200) * 7200",
    "to_timestamp(extract(epoch FROM ts)::int / 7200 * 7200)",
    "to_char(date_trunc('day', ts), 'Dy')",
    "extract(hour FROM ts)",
]
ASKED = [
    "SELECT {keys}, min(v), max(v), max(ts) FROM {rows} GROUP BY {keys} HAVING max(v) > 9 {order}",
    "SELECT {keys}, max(v), min(w) FROM {rows} GROUP BY {keys} {order}",
    "SELECT {keys}, arg_max(ts, v), arg_min(v, w) FROM {rows} GROUP BY {keys} {order}",
    "SELECT DISTINCT ON ({keys}) ts, v FROM {rows} {order}, v DESC",
    "SELECT DISTINCT ON ({keys}) ts FROM {rows} {order}, ts DESC",
    "SELECT DISTINCT {keys} FROM {rows} {order}",
    """SELECT * FROM (SELECT v, row_number() OVER (PARTITION BY {keys} ORDER BY v DESC) AS n
       FROM {rows}) numbered WHERE n <= 2 ORDER BY v""",
    """SELECT * FROM (SELECT v, rank() OVER (PARTITION BY {keys} ORDER BY v) AS n
       FROM {rows}) numbered WHERE n <= 2 ORDER BY v""",
]


@pytest.mark.parametrize("asked", range(len(ASKED)))
def test_any_series_with_any_keys(reading, asked):
    for number, (series, keys) in enumerate(itertools.product(SERIES, KEYS)):
        # Each pair comes with two of the questions. For one known host, any row will do.
        if number % 4 == asked % 4 and (series, keys) != (SERIES[1], "host"):
            reads_few(
                reading, ASKED[asked].format(rows=series, keys=keys, order=f"ORDER BY {keys}")
            )


@pytest.mark.parametrize(
    ("query", "most"),
    [
        ("SELECT min(v), max(v), min(ts) FROM metrics", 40),
        (
            "SELECT site, max(v) FROM metrics JOIN hosts ON hosts.id = host GROUP BY 1 ORDER BY 1",
            20,
        ),
        ("SELECT id FROM metrics ORDER BY v DESC LIMIT 5", 100),
        ("SELECT id FROM metrics WHERE host IN (1, 3) ORDER BY v LIMIT 5 OFFSET 2", 100),
        ("SELECT id FROM metrics WHERE v > 99.9 ORDER BY id", 1000),
        ("SELECT id FROM metrics WHERE v < 0.05 OR v > 99.95 ORDER BY id", 1000),
        (
            """SELECT date_trunc('minute', ts) AS minute, max(v) FROM metrics
               GROUP BY minute ORDER BY minute DESC LIMIT 5""",
            150,
        ),
        (
            """SELECT ts::date, arg_min(v, ts), max(v), min(v), arg_max(v, ts) FROM metrics
               WHERE host = 2 GROUP BY 1 ORDER BY 1""",
            60,
        ),
        ("SELECT max(v) FROM metrics WHERE ts::date = '2024-03-31'", 30),
        ("SELECT sum(id) FROM metrics WHERE date_trunc('hour', ts) = '2024-03-31 03:00'", 1500),
        (
            "SELECT sum(id) FROM metrics WHERE ts <@ tstzrange('2024-03-30', '2024-03-30 1:00')",
            1500,
        ),
        ("SELECT min(v) FROM metrics WHERE ts < '2024-03-30' OR ts >= '2024-04-01'", 50),
    ],
)
def test_other_shapes(reading, query, most):
    reads_few(reading, query, most)


BY_HOST = "SELECT host, {} FROM metrics GROUP BY 1 ORDER BY 1"
NUMBERED = """SELECT * FROM (SELECT id, {} AS other, {} OVER (PARTITION BY host ORDER BY v) AS n
              FROM metrics) numbered WHERE {} ORDER BY id LIMIT 50"""


@pytest.mark.parametrize(
    "query",
    [
        *(
            BY_HOST.format(outputs)
            for outputs in (
                "max(v), bit_or(id)",
                "max(v), sum(id)",
                "max(v), max(id)",
                "max(v), count(DISTINCT v)",
                "max(v - w)",
                "max(abs(v - 50))",
                "max(v::text)",
                "max(v) FILTER (WHERE id % 7 = 0)",
                "max(v + 0 * random())",
                "arg_max(v, id)",
                "percentile_disc(0.9) WITHIN GROUP (ORDER BY v)",
                "(array_agg(id ORDER BY v))[2]",
            )
        ),
        "SELECT host, max(v) FROM metrics GROUP BY 1 HAVING stddev(v) > 1 ORDER BY 1",
        "SELECT host, max(v) FROM metrics GROUP BY 1 ORDER BY sum(id)",
        "SELECT host, max(v) FROM metrics WHERE random() >= 0 GROUP BY 1 ORDER BY 1",
        "SELECT id % 5, max(v) FROM metrics GROUP BY 1 ORDER BY 1",
        "SELECT v > 50, min(v) FROM metrics GROUP BY 1 ORDER BY 1",
        "SELECT h.id, min(v) FROM metrics, hosts h WHERE v > h.id + host GROUP BY 1 ORDER BY 1",
        "SELECT site, max(v) FROM metrics JOIN hosts USING (id) GROUP BY 1 ORDER BY 1",
        "SELECT DISTINCT ON (host) id FROM metrics ORDER BY host, id DESC",
        "SELECT DISTINCT ON (host) id, count(*) OVER () FROM metrics ORDER BY host, v",
        "SELECT DISTINCT ON (host) lag(id) OVER (ORDER BY id) FROM metrics ORDER BY host, v",
        "SELECT id, sum(id) OVER () FROM metrics ORDER BY v LIMIT 3",
        "SELECT id, generate_series(1, (v > 50)::int) FROM metrics ORDER BY v LIMIT 3",
        "SELECT id FROM metrics ORDER BY v LIMIT 3 FOR SHARE",
        NUMBERED.format("count(*) OVER (PARTITION BY host)", "row_number()", "n <= 2"),
        NUMBERED.format("lead(id) OVER (PARTITION BY host ORDER BY v)", "row_number()", "n <= 2"),
        NUMBERED.format("0", "row_number()", "n > 2"),
        NUMBERED.format("0", "row_number()", "n <= 2 OR id < 9"),
        NUMBERED.format("0", "ntile(5000)", "n <= 1"),
        NUMBERED.format("0", "percent_rank()", "n <= 0.001"),
    ],
)
def test_look_alikes_get_every_row(reading, query):
    with reading.transaction(force_rollback=True):
        reading.execute("SET LOCAL enable_seqscan = off")
        assert "Keeps" not in plan(reading, query)
        assert rows(reading, query) == scanned(reading, query) != []


def test_explain(reading):
    def said(query):
        return dict(re.findall(r"(Index Name|Keeps|For Each|Buckets): (.*)", plan(reading, query)))

    assert said(PANEL) == {
        "Index Name": "of_v",
        "Keeps": "lowest v, highest v",
        "For Each": "host, date_trunc('hour'::text, ts)",
    }
    assert (
        said(BY_HOST.format("max(v), min(w), max(ts)"))["Keeps"] == "highest v, lowest w, last ts"
    )
    assert said(NUMBERED.format(0, "rank()", "n <= 3"))["Keeps"] == "lowest 3 v with ties"
    latest = "SELECT ts::date, max(v) FROM metrics GROUP BY 1 ORDER BY 1 DESC LIMIT 2"
    assert said(latest)["Buckets"] == "last 2"


def test_a_generic_plan(reading):
    text = """SELECT host, date_bin({}, ts, '2000-01-01'), max(v) FROM metrics
              WHERE host = ANY ({}) AND ts::date >= {} GROUP BY 1, 2 ORDER BY 1, 2"""
    with reading.transaction(force_rollback=True):
        reading.execute("SET LOCAL plan_cache_mode = force_generic_plan")
        reading.execute(f"PREPARE panel (interval, int[], date) AS {text.format('$1', '$2', '$3')}")
        for arguments in [
            ("'6 h'", "'{1, 3}'", "'2024-03-31'"),
            ("'10 s'", "'{0, 0, NULL}'", "'-infinity'"),
            ("NULL", "'{2}'", "'2024-03-30'"),
            ("'1 h'", "'{}'", "'2024-03-30'"),
            ("'1 h'", "NULL", "NULL"),
        ]:
            call = f"EXECUTE panel ({', '.join(arguments)})"
            assert "Keeps" in plan(reading, call)
            assert rows(reading, call) == scanned(reading, text.format(*arguments))
        assert fetched(reading, "EXECUTE panel ('6 h', '{1, 3}', '2024-03-31')") < 100
        with pytest.raises(psycopg.errors.FeatureNotSupported, match="months"):
            reading.execute("EXECUTE panel ('1 month', '{1}', '2024-03-30')")


def test_views_functions_and_subqueries(db):
    db.execute(f"""
        CREATE VIEW panel (host, hour, low, high) AS {PANEL};
        CREATE VIEW renamed AS SELECT host AS name, ts AS time, v AS value FROM metrics;
        CREATE VIEW twice AS TABLE metrics UNION ALL TABLE metrics;
        CREATE FUNCTION highs(since date) RETURNS SETOF float8 STABLE LANGUAGE sql
            AS 'SELECT max(v) FROM metrics WHERE ts >= since GROUP BY host ORDER BY host'""")
    reads_few(db, "SELECT * FROM panel WHERE host = 2 AND hour < '2024-03-31'", 200)
    reads_few(db, "SELECT name, max(value) FROM renamed GROUP BY 1 ORDER BY 1", 20)
    reads_few(db, "SELECT host, max(v) FROM twice GROUP BY 1 ORDER BY 1", 40)
    reads_few(db, "SELECT * FROM highs('2024-03-30')", 20)
    reads_few(db, f"WITH p AS MATERIALIZED ({PANEL}) SELECT count(*), max(min) FROM p")
    days = "SELECT ts::date, max(v) FROM metrics WHERE host = hosts.id GROUP BY 1"
    reads_few(db, f"SELECT * FROM hosts, LATERAL ({days}) days ORDER BY 1, 3", 100)


@pytest.mark.parametrize("partitionwise", ["on", "off"])
def test_partitions(db, partitionwise):
    # A border within an hour, and a partition that has no index.
    db.execute(f"""
        SET enable_partitionwise_aggregate = {partitionwise};
        ALTER TABLE metrics RENAME TO source;
        CREATE TABLE metrics (LIKE source) PARTITION BY RANGE (ts);
        CREATE TABLE early PARTITION OF metrics FOR VALUES FROM (MINVALUE) TO ('2024-03-30 10:20');
        CREATE TABLE late (v float8, w float8, ts timestamptz, host int, id int);
        ALTER TABLE metrics ATTACH PARTITION late
            FOR VALUES FROM ('2024-03-30 10:20') TO ('2024-04-01');
        CREATE TABLE newest PARTITION OF metrics DEFAULT;
        INSERT INTO metrics TABLE source;
        CREATE INDEX ON early USING simenc (host, ts, v);
        CREATE INDEX ON late USING simenc (host, ts, v);
        ANALYZE metrics""")
    for query in (PANEL, "SELECT DISTINCT ON (host) id FROM metrics ORDER BY host, v DESC"):
        reads_few(db, query)
        assert plan(db, query).count(NODE) == 2


def test_foreign_shards(cluster, db):
    link_to_itself(cluster, db)
    db.execute("""
        CREATE TABLE sharded (LIKE metrics) PARTITION BY LIST (host);
        CREATE FOREIGN TABLE far PARTITION OF sharded DEFAULT SERVER shard
            OPTIONS (table_name 'metrics');
        ANALYZE far;
        SET enable_partitionwise_aggregate = on""")
    near = """SELECT host, date_bin('6 h', ts, '2000-01-01'), min(v), max(v) FROM metrics
              GROUP BY 1, 2 ORDER BY 1, 2"""
    far = near.replace("metrics", "sharded")
    [remote] = re.findall("Remote SQL: (.*)", plan(db, far, "VERBOSE"))
    assert "Keeps" in plan(db, f"DECLARE c CURSOR FOR {remote}")
    assert rows(db, far) == reads_few(db, near)


def test_row_level_security(db):
    role = f"{db.info.dbname}_reader"
    wanted = rows(db, PANEL.replace("WHERE", "WHERE host <> 2 AND id % 3 > 0 AND"))
    db.execute(f"""
        CREATE ROLE {role};
        GRANT SELECT ON metrics TO {role};
        ALTER TABLE metrics ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON metrics USING (host <> 2 AND id % 3 > 0);
        CREATE FUNCTION spy(host int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql COST 0.0001
            AS 'BEGIN ASSERT host <> 2; RETURN true; END';
        SET ROLE {role};
        SET enable_seqscan = off""")
    assert reads_few(db, PANEL) == wanted
    assert reads_few(db, PANEL.replace("WHERE", "WHERE spy(host) AND")) == wanted


@pytest.mark.parametrize("level", ["READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"])
def test_a_snapshot_keeps_its_winners(cluster, db, level):
    before = rows(db, PANEL)
    db.execute(f"BEGIN ISOLATION LEVEL {level}; DECLARE c CURSOR FOR {PANEL}")
    with cluster.connect(db.info.dbname) as other:
        other.execute("DELETE FROM metrics WHERE v > 99.8 OR host = 3")
        other.execute("UPDATE metrics SET v = -v WHERE id % 1000 = 0")
        other.execute("INSERT INTO metrics VALUES (-1, 9, '2024-04-01', 1, 1)")
        other.execute("VACUUM metrics")
    assert rows(db, "FETCH ALL c") == before
    assert (agrees(db, PANEL) == before) == (level != "READ COMMITTED")
    db.execute("COMMIT")
    assert {host for host, *_ in agrees(db, PANEL)} == {0, 1, 2, 9}


def test_serializable_sees_a_new_series(cluster, db):
    with cluster.connect(db.info.dbname) as other:
        for session in (db, other):
            # Verification would lock the whole table.
            session.execute("SET simenc.verify = off")
            session.execute("BEGIN ISOLATION LEVEL SERIALIZABLE")
            reads_few(session, BY_HOST.format("max(v)").replace("1 ORDER", "host ORDER"))
        db.execute("INSERT INTO metrics VALUES (-1, 8, now(), 1, 1); COMMIT")
        with pytest.raises(psycopg.errors.SerializationFailure):
            other.execute("INSERT INTO metrics VALUES (-2, 9, now(), 1, 1); COMMIT")


def test_statements_that_write(db):
    best = "SELECT DISTINCT ON (host) id FROM metrics ORDER BY host, v DESC"
    for change in (
        f"DELETE FROM metrics WHERE id IN ({best})",
        f"UPDATE metrics SET v = 0 FROM ({best}) b WHERE b.id = metrics.id",
    ):
        wanted = scanned(db, best)
        assert "Keeps" in plan(db, change)
        assert sorted(rows(db, f"{change} RETURNING metrics.id")) == sorted(wanted)
    day = "FROM metrics WHERE date_trunc('hour', ts) = '2024-03-31 03:00'"
    assert NODE in plan(db, f"DELETE {day}")
    assert db.execute(f"DELETE {day}").rowcount == 4 * 360
    assert scanned(db, f"SELECT {day}") == []


def test_a_cursor_scrolls(reading):
    query = "SELECT id FROM metrics WHERE v < 0.02 OR v > 99.98"
    with reading.transaction(force_rollback=True):
        assert NODE in plan(reading, f"DECLARE c SCROLL CURSOR FOR {query}")
        reading.execute(f"DECLARE c SCROLL CURSOR FOR {query}")
        forward = rows(reading, "FETCH ALL c")
        assert rows(reading, "FETCH BACKWARD ALL c") == forward[::-1]
        assert sorted(forward) == sorted(scanned(reading, query))


@pytest.mark.parametrize(
    "query",
    [
        "SELECT host, max(v) FROM metrics GROUP BY 1 ORDER BY 1",
        "SELECT DISTINCT host FROM metrics ORDER BY 1",
        "SELECT * FROM (SELECT host, max(v) FROM metrics GROUP BY 1) highs ORDER BY 1 LIMIT 3",
        "SELECT * FROM (SELECT host, max(v) FROM metrics GROUP BY 1 ORDER BY 1 LIMIT 3) highs",
    ],
)
def test_a_sorted_cursor_goes_backward_without_being_asked_to(reading, query):
    with reading.transaction(force_rollback=True):
        assert NODE in plan(reading, f"DECLARE c CURSOR FOR {query}")
        reading.execute(f"DECLARE c CURSOR FOR {query}")
        assert rows(reading, "FETCH ALL c") == scanned(reading, query)
        assert rows(reading, "FETCH BACKWARD ALL c") == scanned(reading, query)[::-1]


@pytest.mark.parametrize(("limit", "share"), [("", 0.1), ("LIMIT 3", 0.1), ("", 1)])
def test_a_functions_cursor_goes_backward_too(reading, limit, share):
    query = f"SELECT host, max(v) FROM metrics GROUP BY 1 ORDER BY 1 {limit}"
    with reading.transaction(force_rollback=True):
        reading.execute(f"""
            SET LOCAL cursor_tuple_fraction = {share};
            DO $$DECLARE c refcursor = 'c'; BEGIN OPEN c FOR {query}; END$$""")
        assert rows(reading, "FETCH ALL c") == agrees(reading, query)
        assert rows(reading, "FETCH BACKWARD ALL c") == scanned(reading, query)[::-1]


@pytest.mark.parametrize(("hosts", "is_served"), [(400, False), (4, True)])
def test_each_range_of_each_series_has_its_cost(db, hosts, is_served):
    db.execute(f"""
        CREATE TABLE t AS
        SELECT n % {hosts} AS host, n AS ts, hashint4(n) AS v FROM generate_series(1, 60000) n;
        CREATE INDEX ON t (ts);
        CREATE INDEX ON t USING simenc (host, ts, v);
        ANALYZE t""")
    hours = " OR ".join(f"ts BETWEEN {day * 1440} AND {day * 1440 + 480}" for day in range(28))
    query = f"SELECT host, max(v) FROM t WHERE {hours} GROUP BY 1 ORDER BY 1"
    assert (NODE in plan(db, query)) == is_served
    if is_served:
        reads_few(db, query, 2 * 4 * 28)
        assert "Filter" not in plan(db, query)


def test_a_scan_that_gains_nothing_reads_the_table(db):
    # The statistics still have four long series.
    db.execute("ALTER TABLE metrics SET (autovacuum_enabled = off); UPDATE metrics SET host = id")
    for query in (
        BY_HOST.format("min(v), max(v)"),
        NUMBERED.format(0, "row_number()", "n <= 2").replace("LIMIT 50", ""),
    ):
        assert len(agrees(db, query)) == ROWS
        assert "Plain Reads: 1" in plan(db, query, "ANALYZE")


@pytest.mark.parametrize("limit", [10, 300])
def test_the_best_of_many_short_series(db, limit):
    db.execute("UPDATE metrics SET host = id / 100, v = id / 100 * 7919 % 1200 + v / 100")
    db.execute("VACUUM ANALYZE metrics")
    db.execute("SET enable_seqscan = off")
    reads_few(db, f"SELECT v FROM metrics ORDER BY v DESC LIMIT {limit}", 3000 + 10 * limit)


@pytest.mark.parametrize(
    "bucket",
    [
        "date_trunc('day', ts, zone)",
        "extract(hour FROM ts AT TIME ZONE zone)",
        "floor(extract(epoch FROM ts) / (3600 + hosts.id))",
    ],
)
def test_a_bucket_with_an_argument_from_a_join(db, bucket):
    db.execute("ALTER TABLE hosts ADD zone text; UPDATE hosts SET zone = 'Etc/GMT+' || id")
    query = f"""SELECT {bucket}, max(v) FROM metrics JOIN hosts ON hosts.id = host
                GROUP BY 1 ORDER BY 1 DESC"""
    for settings in ("SELECT", "SET enable_seqscan = off", "SET enable_hashjoin = off"):
        db.execute(settings)
        for limit in ("", " LIMIT 3"):
            assert rows(db, query + limit) == scanned(db, query + limit)


@pytest.mark.parametrize("indexed", ["v", "(v::oid)"])
def test_a_cast_that_changes_the_order(db, indexed):
    db.execute(f"""
        CREATE TABLE t AS SELECT n AS ts, hashint4(n) / 2 AS v FROM generate_series(-9999, 9999) n;
        CREATE INDEX ON t USING simenc (ts, {indexed});
        ANALYZE t;
        SET enable_seqscan = off""")
    for key in ("v", "v + 1", "v::oid", "(v + 1)::oid", "ts::oid"):
        for query in (
            f"SELECT ts / 5000, min({key}), arg_max(ts, {key}) FROM t GROUP BY 1 ORDER BY 1",
            f"SELECT DISTINCT ON (ts / 5000) ts FROM t ORDER BY ts / 5000, {key}",
            "SELECT (ts / 500)::oid, max(ts) FROM t GROUP BY 1 ORDER BY 1 LIMIT 3",
        ):
            assert rows(db, query) == scanned(db, query)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT v FROM every ORDER BY v LIMIT 3",
        "SELECT DISTINCT ON (ts / 10000) v FROM every ORDER BY ts / 10000, v",
        "SELECT v FROM (SELECT v, rank() OVER (ORDER BY v) FROM every) r WHERE rank <= 1",
        "SELECT host, max(ts) FROM every GROUP BY 1 ORDER BY 1",
    ],
)
def test_a_union_with_another_collation_than_its_branch(db, icu, query):
    db.execute("""
        CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE TABLE t AS
        SELECT (ARRAY['a', 'A'])[1 + n % 2] COLLATE folded AS host, n AS ts,
               (ARRAY['a', 'B'])[1 + n % 2] || n AS v
        FROM generate_series(1, 30000) n;
        CREATE INDEX ON t USING simenc (host, ts, v);
        CREATE TABLE u (host text, ts int, v text);
        CREATE VIEW every AS
        SELECT * FROM t UNION ALL SELECT host COLLATE "C", ts, v COLLATE "en-x-icu" FROM u;
        ANALYZE t, u""")
    assert rows(db, query) == scanned(db, query)


def test_groups_beyond_the_limit_raise_nothing(db):
    db.execute("INSERT INTO metrics VALUES (0, 9, '2024-03-29 12:00', 1e10)")
    query = """SELECT date_trunc('hour', ts), {} FROM metrics
               GROUP BY 1 ORDER BY 1 DESC, 2 LIMIT 3"""
    agrees(db, query.format("min(v)::int"))
    reads_few(db, query.format("round(min(v)::numeric, 2)"), 300)


def test_a_level_on_the_side_of_the_extreme(reading):
    reads_few(reading, "SELECT host, max(v) FROM metrics WHERE v < 99.9 GROUP BY 1 ORDER BY 1")
    assert NODE not in plan(reading, "SELECT host, max(v) FROM metrics WHERE v < 50 GROUP BY 1")


def test_a_join_bears_a_scan_that_gives_every_row(cluster, db):
    db.execute(
        "CREATE TABLE far AS SELECT g AS host, g FROM generate_series(0, 500) g; ANALYZE far"
    )
    with cluster.connect(db.info.dbname) as old:
        old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
        db.execute("DELETE FROM metrics WHERE v > 50")
        query = "SELECT g, max(v) FROM metrics JOIN far USING (host) WHERE g = 1 GROUP BY 1"
        agrees(db, query)
        assert re.search(r"Seq Scan on far .* loops=1\)", plan(db, query, "ANALYZE"))


def test_a_filter_over_a_hidden_range_leaves_a_join_its_lookup(db):
    db.execute("""
        CREATE TABLE t AS SELECT n, n % 10 AS s, n AS ts, n % 997 AS v
        FROM generate_series(1, 40000) n;
        CREATE TABLE chosen AS SELECT n, n % 10 AS s FROM generate_series(1, 200) n;
        CREATE INDEX of_series ON t (s);
        CREATE INDEX ON t USING simenc (s, ts, v);
        ANALYZE t, chosen""")
    query = """SELECT min(v), max(v) FROM t
               WHERE ts BETWEEN (SELECT 0) AND (SELECT 40000) AND s IN (1, 2, 4, 5, 8) {}
                 AND s IN (SELECT s FROM chosen WHERE n = 1) GROUP BY s"""
    agrees(db, query.format(""))
    filtered = plan(db, query.format("AND n % 1000 = 3"), "ANALYZE")
    assert re.search(r"Index Cond: .*chosen\.s", filtered)
    # One series has 4,000 rows.
    assert sum(map(int, re.findall(r"Removed by Filter: (\d+)", filtered))) < 4500


def test_a_band_in_noise_leaves_a_join_its_lookup(db):
    db.execute("""
        CREATE TABLE t AS SELECT n, n % 10 AS s, n AS ts, n * 7919 % 40009 AS v
        FROM generate_series(1, 40000) n ORDER BY md5(n::text);
        CREATE TABLE asked AS SELECT n, n % 10 AS s, n * 100 AS ts FROM generate_series(1, 200) n;
        CREATE INDEX covering ON t (s, ts) INCLUDE (v);
        CREATE INDEX ON t USING simenc (s, ts, v);
        ANALYZE t, asked""")
    query = """SELECT count(t.n) FROM asked JOIN t ON t.s = asked.s AND t.ts <= asked.ts
               WHERE asked.n = 1 AND v = 20000"""
    assert re.search(r"Index Cond: .*asked\.s", plan(db, query))


@pytest.mark.parametrize(("margin", "is_served"), [(40, True), (2500, False)])
def test_a_choice_of_wide_bands_is_left_to_a_btree(db, margin, is_served):
    db.execute("""
        CREATE TABLE t AS SELECT n % 100 AS s, n AS ts, n * 7919 % 40009 AS v
        FROM generate_series(1, 40000) n ORDER BY md5(n::text);
        CREATE INDEX ON t (s, ts);
        CREATE INDEX ON t USING simenc (s, ts, v);
        ANALYZE t""")
    query = f"""SELECT * FROM t
                WHERE s IN (1, 2, 3, 4, 5, 6, 7, 8) AND (v < {margin} OR v > {40000 - margin})"""
    assert (NODE in plan(db, query)) == is_served


@pytest.mark.parametrize(("step", "is_served"), [("1 s", False), ("1 min", True)])
def test_a_day_may_be_the_whole_table(db, step, is_served):
    db.execute(f"""
        CREATE TABLE t AS SELECT timestamp '2024-01-01' + n * interval '{step}' AS ts, n % 997 AS v
        FROM generate_series(1, 40000) n;
        CREATE INDEX ON t USING simenc (ts, v);
        ANALYZE t""")
    assert (NODE in plan(db, "SELECT avg(v) FROM t WHERE ts::date = '2024-01-01'")) == is_served


def test_a_hidden_range_is_left_to_a_btree_on_another_column(db):
    db.execute("""
        CREATE TABLE t AS SELECT n % 100 AS s, n AS ts, n % 997 AS v
        FROM generate_series(1, 40000) n;
        CREATE INDEX of_series ON t (s);
        CREATE INDEX ON t USING simenc (ts, v);
        ANALYZE t""")
    query = """SELECT max(ts) FROM t WHERE ts BETWEEN (SELECT 0) AND (SELECT 40000) {}
               GROUP BY ts / 100"""
    assert "of_series" in plan(db, query.format("AND s < 9"))
    assert NODE in plan(db, query.format(""))


@pytest.mark.parametrize("columns", ["v", "s, v"])
def test_a_band_is_left_to_a_btree_on_the_value(db, columns):
    db.execute(f"""
        CREATE TABLE t AS SELECT n % 4 AS s, n AS ts, n * 7919 % 40009 % 4 * 2 AS v
        FROM generate_series(1, 40000) n;
        CREATE INDEX of_values ON t ({columns});
        CREATE INDEX ON t USING simenc (s, ts, v);
        ANALYZE t""")
    query = "SELECT max(ts) FROM t WHERE s IN (1, 2) AND v = (SELECT 3) GROUP BY s"
    assert "of_values" in plan(db, query)


@pytest.mark.parametrize(
    ("value", "is_served"), [("n % 997", True), ("nullif(n % 7 % 2, 0)", False)]
)
def test_null_values_make_small_buckets_smaller(db, value, is_served):
    db.execute(f"""
        CREATE TABLE t AS SELECT n % 200 AS s, n / 200 AS ts, ({value})::float8 AS v
        FROM generate_series(0, 39999) n;
        CREATE INDEX ON t (ts);
        CREATE INDEX ON t USING simenc (s, ts, v)""")
    db.execute("VACUUM ANALYZE t")
    query = "SELECT DISTINCT ON (ts / 6) ts FROM t WHERE ts < 200 ORDER BY ts / 6, ts DESC"
    assert (NODE in plan(db, query)) == is_served


def test_in_a_parallel_worker(reading):
    [(name,)] = rows(reading, "SELECT name FROM pg_settings WHERE name ~ '_parallel_(mode|query)$'")
    with reading.transaction(force_rollback=True):
        reading.execute(f"SET LOCAL {name} = on")
        assert "Single Copy" in plan(reading, PANEL)
        reads_few(reading, PANEL)
