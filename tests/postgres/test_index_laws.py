"""Asks the server whether the proofs of `crates/index/src/proof` hold, at the edges of every type.

The cases are generated from their table of rules. CHAINS=20000 tries more random chains of those.
"""

import itertools
import json
import os
import re
import subprocess
from collections import defaultdict, namedtuple
from functools import cache

import pytest

from harness.cluster import ROOT, checked_cluster, server_major
from tests.postgres.edges import ZONES, clock_changes, edges, literal
from tests.postgres.index_support import HAS_TIMESCALE, TIMESCALE, plan, rows, scanned

KINDS = ["int2", "int4", "int8", "float4", "float8", "date", "timestamp", "timestamptz"]
# An input with its place in their order, and its result with its rank in theirs.
Point = namedtuple("Point", ["place", "number", "text", "rank", "image"])


@pytest.fixture(scope="module")
def cases():
    command = ["cargo", "run", "-q", "--locked", "--profile", "test", "--package", "simenc-index"]
    command += ["--example", "laws", str(server_major()), os.environ.get("CHAINS", "600")]
    printed = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    every = [json.loads(line) for line in printed.splitlines()]
    return [case for case in every if HAS_TIMESCALE or "Timescale" not in str(case)]


@pytest.fixture(scope="module")
def db():
    with (
        checked_cluster(**TIMESCALE if HAS_TIMESCALE else {}) as server,
        server.connect() as connection,
    ):
        if HAS_TIMESCALE:
            connection.execute("CREATE EXTENSION timescaledb")
        connection.execute("CREATE EXTENSION simenc; SET jit = off; SET enable_seqscan = off")
        yield connection


@cache
def named(db, symbol, *types):
    """The name and the type of the function with this very signature."""
    found = db.execute(
        """SELECT pronamespace::regnamespace || '.' || quote_ident(proname),
           prorettype::regtype::text FROM pg_proc WHERE prosrc = %s
           AND ARRAY(SELECT unnest(proargtypes::oid[])) = %s::text[]::regtype[]::oid[]""",
        [symbol, [*types]],
    ).fetchone()
    assert found, (symbol, types)
    return found


def written(db, case):
    """The chain as an expression of `x`, and its type."""
    text, kind = "x", None
    for call in case["calls"]:
        name, kind = named(db, call["function"]["symbol"], *call["function"]["types"])
        arguments = [
            f"{'NULL' if value is None else repr(value)}::{declared}"
            for value, declared in zip(call["arguments"], call["function"]["types"], strict=True)
        ]
        arguments[call["input"]] = text
        called = f"{name}({', '.join(arguments)})"
        text = f"({text} - {called})" if call["is_remainder"] else called
    return text, kind


def define(db, column, text, kind):
    """Makes `result(x)`, which gives NULL in place of an error."""
    db.execute(f"""
        DROP FUNCTION IF EXISTS result;
        CREATE FUNCTION result(x {column}) RETURNS {kind} STABLE LANGUAGE plpgsql AS $$
        BEGIN RETURN {text};
        EXCEPTION WHEN data_exception OR feature_not_supported THEN RETURN NULL; END $$""")


def zones_for(case):
    """A zoned `time_bucket` may never return in a session whose zone skips a day."""
    if not any(call["has_clock"] for call in case["calls"]):
        return ["UTC"]
    may_hang = "timezone_bucket" in str(case["calls"])
    return [zone for zone in ZONES if not (may_hang and re.search("Apia|BBB", zone))]


def piece_of(number, domain):
    return next((piece for piece in domain if piece[0] <= number <= piece[1]), None)


def assert_ordered(earlier, later, apart=0):
    """No result of `later` is below one of `earlier` whose input is at least so far before it."""
    highest, waiting = None, iter(earlier)
    nearest = next(waiting, None)
    for point in later:
        while nearest and nearest.place < point.place:
            if apart and not nearest.number + apart < point.number:
                break
            highest = nearest if highest is None or nearest.rank > highest.rank else highest
            nearest = next(waiting, None)
        assert highest is None or highest.rank <= point.rank, f"it falls from {highest} to {point}"


def assert_laws(case, points, is_steady):
    """The numbers of the laws are those of `proof/mod.rs`."""
    computed = [point for point in points if point.image is not None]
    if case["is_harmless"]:
        assert computed == points
    if rising := case["rising"]:
        within = [p for p in computed if rising == "all" or piece_of(p.number, rising)]
        assert_ordered(computed, within)
        assert_ordered(within, computed)
    if course := case["course"]:
        within = [point for point in points if piece_of(point.number, course["domain"])]
        assert [point for point in within if point.image is None] == [], "law 2"
        others, apart = (
            computed if course["is_tame"] else within,
            0 if is_steady else course["reach"],
        )
        assert_ordered(others, within, apart)
        assert_ordered(within, others, apart)
        if course["is_bucket"] and is_steady:
            readings = ((str(piece_of(p.number, course["domain"])), p.image) for p in within)
            stretches = [reading for reading, _ in itertools.groupby(readings)]
            assert len(set(stretches)) == len(stretches), "law 4"


def points_of(db, case):
    """The chain's results at the edges of its column's type, and at those of its domains."""
    domains = [(case["course"] or {}).get("domain", []), case["rising"] or []]
    ends = [end for domain in domains if domain != "all" for piece in domain for end in piece]
    between = [(low + high) // 2 for low, high in itertools.pairwise(ends)]
    digits = case["digits"] and tuple(case["digits"])
    values = edges(case["column"], digits, (*ends, *between))
    results = db.execute(
        f"""SELECT dense_rank() OVER (ORDER BY y),
            CASE WHEN y IS NOT NULL THEN record_send(ROW(y)) END FROM (
            SELECT place, result(x::{case["column"]}) AS y
            FROM unnest(%s::text[]) WITH ORDINALITY inputs (x, place)) results ORDER BY place""",
        [[text for _, text in values]],
        prepare=False,
    )
    return [
        Point(n, *value, *result)
        for n, (value, result) in enumerate(zip(values, results, strict=True))
    ]


@pytest.mark.parametrize("column", [*KINDS, "numeric", "interval"])
def test_the_laws(db, cases, column):
    chosen = [case for case in cases if case.get("column") == column]
    assert chosen
    for number, case in enumerate(chosen):
        text, kind = written(db, case)
        define(db, column, text, kind)
        zones = zones_for(case)
        for zone in dict.fromkeys(["UTC", zones[number % len(zones)]]):
            db.execute(f"SET timezone = '{zone}'")
            is_steady = zone == "UTC" and not re.search(r"/|MSK|BBB", text)
            try:
                assert_laws(case, points_of(db, case), is_steady)
            except AssertionError as error:
                pytest.fail(f"{text} of {column} {case['digits']} in {zone}: {error}")


def fill(db, column):
    """`t (x, v, n)` has each edge thrice, and for a time also all around changes of the clocks."""
    texts = [text for _, text in edges(column)] * 3
    if column.startswith("timestamp"):
        texts += [literal(column, at) for at in clock_changes(9)]
    db.execute(f"DROP TABLE IF EXISTS t; CREATE TABLE t (x {column}, v int, n int)")
    db.execute(
        f"""INSERT INTO t SELECT x::{column}, hashint8(n), n
            FROM unnest(%s::text[]) WITH ORDINALITY inputs (x, n)""",
        [texts],
    )
    db.execute("CREATE INDEX ON t USING simenc (x, v); ANALYZE t")


@pytest.mark.parametrize("column", KINDS)
def test_each_rule_is_served_and_right(db, cases, column):
    fill(db, column)
    by_rule = defaultdict(list)
    for case in cases:
        if case.get("column") == column and len(case["calls"]) == 1 and case["course"]:
            by_rule[json.dumps([case["calls"][0][key] for key in ("function", "input")])] += [case]
    for tried in by_rule.values():
        for case, zone in zip(itertools.cycle(tried), zones_for(tried[0]) * 2, strict=False):
            db.execute(f"SET timezone = '{zone}'")
            assert_served(db, case)


def assert_served(db, case):
    text, kind = written(db, case)
    # Only the rows whose results can be computed and printed. The server tests that clause first.
    define(db, case["column"], f"({text})::text", "text")
    [(works,)] = rows(
        db, "SELECT string_agg((result(x) IS NOT NULL)::int::text, '' ORDER BY n) FROM t"
    )
    source = f"FROM t WHERE get_bit(B'0{works}', n) > 0"
    # A float's sign of zero may be either.
    shown = f"({text}) + 0" if kind in ("real", "double precision") else text
    levels = rows(db, f"SELECT ({text})::text {source} ORDER BY v LIMIT 3")
    asked = {
        f"SELECT count(*), sum(v) {source} AND {text} {test} '{level}'::{kind}": "Index Cond"
        for (level,), test in zip(levels, ["=", "<", ">="], strict=False)
    }
    grouped = f"SELECT ({shown})::text, max(v) {source} GROUP BY {text} ORDER BY {text}"
    if case["calls"][0]["rounds"] and case["course"]["is_bucket"]:
        asked[grouped] = r"For Each: (?!x\n)"
    asked[f"{grouped} DESC LIMIT 40"] = "Buckets: last"
    if case["rising"]:
        asked[f"SELECT (min({shown}))::text, (max({shown}))::text {source}"] = "Keeps"
    for query, sign in asked.items():
        assert re.search(sign, plan(db, query) + "\n"), query
        assert rows(db, query) == scanned(db, query), query


@pytest.mark.parametrize("zone", ZONES)
def test_a_periodic_function_stays_the_same_within_its_unit(db, cases, zone):
    db.execute(f"SET timezone = '{zone}'")
    times = [at + step for at in clock_changes(1000) for step in (0, 999_999, 59_999_999)]
    times += [number for number, _ in edges("timestamp")[::9] if abs(number) < 6e16]
    for case in filter(lambda case: "periodic" in case, cases):
        name, _ = named(db, case["periodic"]["symbol"], *case["periodic"]["types"])
        first, second = case["periodic"]["types"]
        column, call = (second, "text, x") if first == "text" else (first, "x, text")
        texts = [it for it in case["texts"] if column != "date" or it[1] not in ("minute", "hour")]
        varying = db.execute(
            f"""SELECT DISTINCT text FROM unnest(%s::text[], %s::text[]) texts (text, unit),
                unnest(%s::text[]::timestamptz[]::{column}[]) x
                GROUP BY text, date_trunc(unit, x::timestamp)
                HAVING min({name}({call})) <> max({name}({call}))""",
            [*map(list, zip(*texts, strict=True)), [literal("timestamptz", at) for at in times]],
        )
        assert varying.fetchall() == [], case["periodic"]
