"""Every kind of expression, wherever the planner's hook reads it, runs as without the index."""

from collections import Counter

import psycopg
import pytest

from harness.cluster import server_major
from tests.postgres.index_support import rows

TABLES = """
CREATE DOMAIN positive AS int CHECK (VALUE > -5);
CREATE TYPE pair AS (a int, b int);
CREATE TABLE t AS
SELECT n % 4 AS host, timestamptz '2026-01-01' + n * interval '1 min' AS ts,
       nullif(hashint4(n) % 1000, 7)::float8 + n * 1e-6 AS v, n AS w, 'k' || n % 3 AS kind,
       jsonb_build_object('a', n) AS doc, ARRAY[n, 1] AS list, (n, 1)::pair AS pair
FROM generate_series(1, 2000) n;
CREATE INDEX ON t USING simenc (host, ts, v);
CREATE TABLE o AS SELECT n AS id, 'k' || n AS name FROM generate_series(0, 4) n;
ANALYZE;
SET enable_seqscan = off; SET jit = off"""

# Each is given a series, the position, the value, another column and a constant, as a number.
OPERANDS = ["host", "floor(extract(epoch FROM ts) / 9000)::int", "v", "w", "2"]
KINDS = [
    "coalesce({}, 0)",
    "greatest({}, 1)",
    "nullif({}, 1)",
    "CASE WHEN {0} > 1 THEN {0} END",
    "CASE {} WHEN 1 THEN 5 ELSE 6 END",
    "(ARRAY[{}, 1])[1]",
    "cardinality(ARRAY[{}]::text[])",
    "length(ROW({}, 1)::text)",
    "(({}, 1)::pair).a",
    "(({}, 1) > (2, 0))::int",
    "({0} IN (1, 2) OR {0} IS NULL)::int",
    "(({} IS DISTINCT FROM 1) IS NOT FALSE)::int",
    "abs({})::int::positive",
    'length({}::text COLLATE "C" || current_user)',
    "(SELECT count(*) FROM o WHERE id < {})",
    "({} IN (SELECT id FROM o))::int",
    "(EXISTS (SELECT FROM o WHERE id = {}))::int",
    "{} + length(t::text) + (t.tableoid = 0)::int + (pair).b + list[2]",
]
if server_major() >= 16:
    KINDS.append("length(JSON_ARRAY({}, 1)::text) + (kind IS JSON)::int")
if server_major() >= 17:
    KINDS.append("JSON_VALUE(doc, '$x' PASSING {} AS x RETURNING numeric DEFAULT 0 ON ERROR)")
PLACES = [
    "SELECT max({e}) FROM t",
    "SELECT min({e}), max(v) FROM t WHERE host = 1",
    "SELECT {e} AS e, max(v) FROM t GROUP BY e",
    "SELECT {e} AS e, count(*) FROM t GROUP BY ROLLUP (e)",
    "SELECT host FROM t GROUP BY host HAVING max({e}) > 1",
    "SELECT max(v) FILTER (WHERE {e} > 1), arg_max({e}, v) FROM t GROUP BY host",
    "SELECT max(v) FROM t WHERE {e} > 1 GROUP BY host",
    "SELECT max(v) FROM t WHERE host = {e} AND v > {e}",
    "SELECT max(v) FROM t GROUP BY ts + ({e}) * interval '1 s' > '2026-01-02'",
    "SELECT {e} AS e FROM t ORDER BY e LIMIT 3",
    "SELECT DISTINCT {e} FROM t",
    "SELECT DISTINCT ON (e) {e} AS e, v FROM t ORDER BY e, v DESC",
    "SELECT DISTINCT ON (host) {e} AS e FROM t ORDER BY host, e DESC",
    """SELECT * FROM (SELECT v, rank() OVER (PARTITION BY {e} ORDER BY v) AS r FROM t) s
       WHERE r < 2""",
    "SELECT name, max(v) FROM t JOIN o AS p ON p.id = {e} GROUP BY 1",
    "SELECT e, max(v) FROM o p LEFT JOIN (SELECT *, {e} AS e FROM t) s ON p.id = host GROUP BY 1",
    "SELECT host, max({e}) FROM t FULL JOIN (SELECT id AS host FROM o) p USING (host) GROUP BY 1",
    "SELECT (SELECT max({e}) + 1), generate_series(1, 2) FROM t GROUP BY host",
]


def outcome(db, query):
    try:
        return Counter(rows(db, query))
    except psycopg.DataError as error:
        return error.sqlstate


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_rows(db, kind):
    db.execute(TABLES)
    queries = [place.format(e=kind.format(operand)) for place in PLACES for operand in OPERANDS]
    found = {query: outcome(db, query) for query in queries}
    db.execute("DROP INDEX t_host_ts_v_idx")
    for query in queries:
        assert found[query] == outcome(db, query), query
