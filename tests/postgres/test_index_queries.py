"""Generated queries against a sequential scan, while the table changes."""

import itertools
import random

import pytest

from tests.postgres.index_support import NODE, agrees, check, plan, prefer_index, rows

# Each makes a value of its type from the integer {}, and bounds of other types.
TESTS = ["<", "<=", "=", ">=", ">"]
POSITIONS = {
    "int2": ("({} % 30000)::int2", "{}::int8", "({} * 100000::int8)"),
    "int4": ("{}::int4", "({} % 30000)::int2", "{}::int8"),
    "int8": ("({} * 1000003::int8)", "({} * 1000)::int4"),
    "date": (
        "(date '2024-03-01' + {} / 9)",
        "(timestamp '2024-03-01' + {} * interval '2 h')",
        "(timestamptz '2024-03-01' + {} * interval '2 h')",
    ),
    "timestamp": (
        "(timestamp '2024-03-09' + {} * interval '61 s')",
        "(date '2024-03-09' + {} / 1000)",
        "(timestamptz '2024-03-09' + {} * interval '60 s')",
    ),
    "timestamptz": (
        "(timestamptz '2024-11-02' + {} * interval '61 s')",
        "(date '2024-11-02' + {} / 1000)",
        "(timestamp '2024-11-02' + {} * interval '60 s')",
    ),
}
VALUES = {
    "float8": ("coalesce(nullif({}, 7) / 10::float8, 'NaN')", "({} / 10.0)::float4"),
    "float4": ("coalesce(nullif({}, 7) / 10.0, 'NaN')::float4", "({} / 10::float8)"),
    "int4": ("{}", "{}::int8"),
    "numeric": ("coalesce(nullif({}, 7) * 0.25, 'NaN')",),
    "text": ("(repeat('x', abs({0}) % 3 * 90) || {0})", "{}::text::name"),
    "varchar": ("{}::varchar",),
    "interval": ("({} * interval '1 h')",),
    "uuid": ("md5({}::text)::uuid",),
    "money": ("{}::money",),
    "int[]": ("ARRAY[{0} / 5, {0}]",),
    "mood": ("(enum_range(NULL::mood))[1 + abs({}) % 3]",),
    "boolean": ("({} > 3)",),
    "cents": ("{}::cents",),
    "timestamp": POSITIONS["timestamp"],
}
SERIES = {
    "": [],
    "text": ["('S' || {})"],
    "varchar, int2": ["({} % 2)::varchar", "({} / 2)::int2"],
    "numeric": ["round({}, (random() * 2)::int)"],
    "boolean, uuid": ["({} % 2 = 0)", "md5(({} / 2)::text)::uuid"],
    "float8": ["({} * 0.5::float8)"],
    "char(4)": ["{}::char(4)"],
}
TABLES = list(zip(itertools.cycle(SERIES), itertools.cycle(POSITIONS), VALUES))


class Table:
    def __init__(self, db, series, position, value):
        self.db, self.rng, self.clock = db, random.Random(value), 0
        self.series, self.position, self.value = SERIES[series], POSITIONS[position], VALUES[value]
        self.names = [f"s{number}" for number in range(len(self.series))]
        columns = [
            f"{name} {kind}," for name, kind in zip(self.names, series.split(", "), strict=False)
        ]
        db.execute(f"""
            SELECT setseed(0.1);
            SET timezone = 'EST5EDT,M3.2.0,M11.1.0';
            CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy');
            CREATE DOMAIN cents AS int8;
            CREATE TABLE t (id serial, {"".join(columns)} p {position}, v {value}, note int)
                WITH (autovacuum_enabled = off, fillfactor = 90)""")

    def insert(self, count, late=False):
        def nullable(expression):
            return f"CASE WHEN random() < 0.97 THEN {expression} END"

        at = f"(random() * {self.clock})::int" if late else f"{self.clock} + i / 2"
        self.clock += 0 if late else count // 2
        made = [*(each.format("s") for each in self.series), self.position[0].format("p")]
        self.db.execute(f"""
            INSERT INTO t ({", ".join([*self.names, "p", "v"])})
            SELECT {", ".join(map(nullable, [*made, self.value[0].format("v")]))}
            FROM (SELECT (random() * 3)::int AS s, {at} AS p,
                         (sum((random() * 4)::int - 2) OVER (ORDER BY i))::int AS v
                  FROM generate_series(1, {count}) i) made""")

    def bounds(self, column, forms, draw):
        for _ in range(self.rng.choice([0, 1, 1, 2, 2, 3])):
            bound = self.rng.choice(forms).format(f"({draw()})")
            operator = self.rng.choice(["<", "<=", ">", ">="] * 4 + ["="])
            forms_of_test = [f"{column} {operator} {bound}", f"{bound} {operator} {column}"] * 9
            yield self.rng.choice([*forms_of_test, f"{column} IS NULL", f"{column} IS NOT NULL"])

    def query(self):
        rng, series = self.rng, self.rng.randrange(4)
        clauses = [
            rng.choice(
                [f"{name} = {form.format(series).replace('random()', '1')}"] * 9
                + [f"{name} IS NULL"]
            )
            for name, form in zip(self.names, self.series, strict=True)
        ]
        clauses += self.bounds("p", self.position, lambda: rng.randint(-9, self.clock + 9))
        clauses += self.bounds("v", self.value, lambda: rng.randint(-60, 60))
        clauses += rng.choice([[], [], ["id % 3 = 0"]])
        keys = rng.choice([["v"], ["p"], ["v", "p"], ["p", "v"]])
        order = ", ".join(
            key + rng.choice(["", " DESC"]) + rng.choice(["", " NULLS FIRST", " NULLS LAST"])
            for key in keys
        )
        source = f"FROM t WHERE {' AND '.join(clauses) or 'true'}"
        return rng.choice(
            [
                f"SELECT {', '.join(keys)} {source} ORDER BY {order} "
                f"LIMIT {rng.choice([1, 7, 400])}",
                f"SELECT id {source} ORDER BY {order}, id",
                f"SELECT min(p), max(p), count(*), sum(id) {source}",
            ]
        )

    def compare(self, db):
        queries = [self.query() for _ in range(30)]
        # The planner finds some to be contradictions, or to have nothing for an index.
        served = [query for query in queries if NODE in plan(db, query)]
        assert len(served) > 20
        for query in served:
            agrees(db, query)


@pytest.mark.parametrize("kinds", TABLES, ids=" ".join)
def test_queries_agree_with_a_scan(cluster, db, kinds):
    table = Table(db, *kinds)
    table.insert(3000)
    db.execute(f"CREATE INDEX i ON t USING simenc ({', '.join([*table.names, 'p', 'v'])})")
    prefer_index(db)
    table.compare(db)
    with cluster.connect(db.info.dbname) as old, old.transaction():
        old.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM t")
        old.execute("SET timezone = 'EST5EDT,M3.2.0,M11.1.0'")
        prefer_index(old)
        table.insert(4000)
        table.insert(700, late=True)
        with db.transaction(force_rollback=True):
            table.insert(900)
            table.compare(db)
        db.execute(f"UPDATE t SET v = {table.value[0].format('(id % 99 - 40)')} WHERE id % 11 = 0")
        db.execute("UPDATE t SET note = 1 WHERE id % 7 = 0; DELETE FROM t WHERE id % 500 < 60")
        db.execute("VACUUM t")
        table.compare(db)
        table.compare(old)
        check(old, "i")
    db.execute("VACUUM t")
    table.insert(1500)
    table.compare(db)
    check(db, "i")


@pytest.mark.parametrize("column", ["date", "timestamp", "timestamptz"])
@pytest.mark.parametrize(
    "zone", ["UTC", "EST5EDT,M3.2.0,M11.1.0", "<+13>-13<+14>,M3.2.0/0,M11.1.0/0"]
)
def test_times_of_other_types_at_the_edges(db, column, zone):
    edges = ["infinity", "-infinity", "4713-01-09 BC", "294276-12-20"]
    times = [f"2024-{day} 0{hour}:30" for day in ("03-10", "11-03") for hour in range(4)]
    db.execute(f"""
        SET timezone = '{zone}';
        CREATE TABLE t AS SELECT (day + n * interval '10 min')::{column} AS p, n AS v
        FROM unnest('{{2024-03-10, 2024-11-03}}'::timestamp[]) day, generate_series(-200, 200) n;
        INSERT INTO t SELECT unnest(ARRAY{edges}::{column}[]), 0;
        CREATE INDEX ON t USING simenc (p, v)""")
    prefer_index(db)
    bounds = [
        f"{kind} '{at}'" for kind in ("date", "timestamp", "timestamptz") for at in edges + times
    ]
    for bound in [*bounds, "date '5000000-01-01'", "(SELECT NULL::date)"]:
        counts = (f"(SELECT count(*) FROM t WHERE p {test} {bound})" for test in TESTS)
        agrees(db, f"SELECT {', '.join(counts)}")


def test_the_ends_of_the_numbers(db):
    floats = ["-Infinity", "-0", "0", "1e-320", "Infinity", "NaN"]
    integers = [-(2**63), -1, 2**63 - 1]
    db.execute(f"""
        CREATE TABLE t AS SELECT p, v FROM unnest(ARRAY{integers}::int8[]) p,
            unnest(ARRAY{floats}::float8[]) v, generate_series(1, 50);
        CREATE INDEX ON t USING simenc (p, v)""")
    prefer_index(db)
    for test, p, v in itertools.product(TESTS, integers, floats):
        agrees(db, f"SELECT count(*), max(v + 0) FROM t WHERE p {test} '{p}' AND v {test} '{v}'")


def test_collations(db, icu):
    db.execute("""
        CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE TABLE t AS SELECT (ARRAY['a', 'A', 'b'])[1 + i % 3] COLLATE folded AS s, i AS p,
            chr(65 + i * 7 % 57) COLLATE "en-x-icu" AS v FROM generate_series(1, 3000) i;
        CREATE INDEX i ON t USING simenc (s, p, v);
        INSERT INTO t SELECT s, p + 3000, v FROM t""")
    prefer_index(db)
    assert agrees(db, "SELECT count(*) FROM t WHERE s = 'a'") == [(4000,)]
    assert agrees(db, "SELECT max(v), min(v) FROM t WHERE s = 'A' AND v > 'a'") == [("Z", "A")]
    assert agrees(db, """SELECT max(v COLLATE "C") FROM t WHERE s = 'a' AND p > 9""") == [("x",)]
    agrees(db, """SELECT count(*) FROM t WHERE s = 'a' AND v < 'a' COLLATE "C" """)
    assert NODE not in plan(db, """SELECT * FROM t WHERE s = 'a' COLLATE "C" """)
    check(db, "i")


def test_expressions_and_predicates(db):
    fill = """SELECT 'S' || i % 3, i, i * 7919 % 1000, repeat(md5(i::text), 3 + i % 2)
              FROM generate_series({}) i"""
    db.execute(f"""
        CREATE TABLE t (s text, p int, v int, wide text);
        INSERT INTO t {fill.format("1, 5000")};
        CREATE INDEX i ON t USING simenc (lower(s), (p / 2), (1000.0 / v)) WHERE v > 0;
        CREATE INDEX j ON t USING simenc (p, wide);
        INSERT INTO t {fill.format("5001, 15000")};
        DELETE FROM t WHERE p % 9 = 0""")
    db.execute("VACUUM ANALYZE t")
    source = "FROM t WHERE lower(s) = 's1' AND p / 2 > 900"
    agrees(db, f"SELECT min(1000.0 / v), max(1000.0 / v) {source} AND v > 5")
    agrees(db, "SELECT max(wide) FROM t WHERE p < 9000")
    assert "Index Name: i" not in plan(db, f"SELECT max(1000.0 / v) {source}")
    assert rows(db, "SELECT runs < 60 AND dead_rows = 0 FROM simenc_index_info('i')") == [(True,)]
    check(db, "i")
    check(db, "j")


def test_a_long_scan_by_value_goes_on_in_a_sort(db):
    db.execute("""
        CREATE TABLE t AS
        SELECT i AS p, nullif(abs(hashint4(i) % 90000), 5) || repeat('x', 500) AS v
        FROM generate_series(1, 400000) i;
        CREATE INDEX ON t USING simenc (p, v)""")
    prefer_index(db)
    query = "SELECT md5(string_agg(p::text, '')) FROM (SELECT p FROM t ORDER BY v DESC, p) t"
    assert "temp read" in plan(db, query, "ANALYZE, BUFFERS, TIMING OFF")
    agrees(db, query)
