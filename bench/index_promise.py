"""Counts the queries that a simenc index slows, and those that go without it and should not.

python -m bench.index_promise [FIRST_SEED [TABLES [1 for indexes with INCLUDE]]]
"""

import math
import os
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import psycopg

from bench.timing import heading, row
from scripts.cluster import Cluster, Connection, throwaway_cluster
from scripts.workload.queries import Query, query
from scripts.workload.tables import Table, table
from scripts.workload.twins import Twins, twins

QUERIES = 100
ROWS = (40_000, 150_000, 300_000)
SLACK_MS = 0.2
GREAT_GAIN = 10
CASES = Path(__file__).with_name("index_promise.sql")


@dataclass(frozen=True)
class Timing:
    """The milliseconds of one query, from sending it to having its rows."""

    name: str
    plain: float
    indexed: float
    uses_index: bool
    # With `simenc.force`, if it uses the index only then. Otherwise it is `indexed`.
    forced: float

    @property
    def ratio(self) -> float:
        """The aim is that this is at most 2."""
        return (self.indexed - SLACK_MS) / self.plain

    @property
    def could_gain_greatly(self) -> bool:
        """Whether the index makes it ten times as fast, if need be by force."""
        return self.plain >= GREAT_GAIN * self.forced


def _milliseconds(db: Connection, text: bytes) -> float:
    start = time.perf_counter()
    db.execute(text)
    return 1000 * (time.perf_counter() - start)


def _uses_index(db: Connection, text: bytes) -> bool:
    return "(simenc)" in str(db.execute(b"EXPLAIN " + text).fetchall())


def _end_timeout(db: Connection) -> None:
    """The statement that does so may itself be cancelled, while workers still have the core."""
    while True:
        with suppress(psycopg.errors.QueryCanceled):
            db.execute("RESET statement_timeout")
            return


def _forced(both: Twins, asked: Query, plain: float) -> float | None:
    """None if it has no scan of the index even so, or is clearly too slow to matter."""
    text, db = asked.text.encode(), both.indexed
    both.prepare(Query(asked.text, ("SET simenc.force = on", *asked.setup)))
    if not _uses_index(db, text):
        return None
    db.execute(f"SET statement_timeout = {math.ceil(plain / 2) + 50}".encode())
    try:
        return statistics.median(_milliseconds(db, text) for _ in range(3))
    except psycopg.errors.QueryCanceled:
        return None
    finally:
        _end_timeout(db)


def measure(both: Twins, name: str, asked: Query) -> Timing:
    """Medians of runs in turn, with more runs of a query that is quick or looks slowed."""
    both.prepare(asked)
    text, sessions = asked.text.encode(), (both.plain, both.indexed)
    plain, indexed = (Counter(map(repr, db.execute(text))) for db in sessions)
    if plain != indexed:
        raise RuntimeError(f"the index changes the result of {name}")
    uses_index = _uses_index(both.indexed, text)
    runs: list[list[float]] = []
    while True:
        runs.append([_milliseconds(db, text) for db in sessions])
        without, with_index = map(statistics.median, zip(*runs, strict=True))
        timing = Timing(name, without, with_index, uses_index, with_index)
        if len(runs) >= (9 if timing.ratio > 1.6 else 5 if without + with_index < 4 else 1):
            forced = None if uses_index else _forced(both, asked, without)
            both.prepare(asked)
            return replace(timing, forced=forced or with_index)


def listed(cluster: Cluster) -> Iterator[Timing]:
    """The cases of the SQL file: statements that set up, and then queries under `-- name`."""
    setup, *cases = CASES.read_text().split("\n\n-- ")
    with twins(cluster, setup.split(";\n")) as both:
        for case in cases:
            name, statements = case.split("\n", 1)
            *before, last = statements.strip().removesuffix(";").split(";\n")
            yield measure(both, name, Query(last, tuple(before)))


def table_of(seed: int, is_wide: bool = False) -> Table:
    """Every size comes with fresh statistics and with old ones."""
    return table(seed, ROWS[seed // 2 % len(ROWS)], seed % 2 == 1, is_wide)


def generated(cluster: Cluster, seed: int, is_wide: bool = False) -> Iterator[Timing]:
    """The queries of one generated table."""
    made = table_of(seed, is_wide)
    with twins(cluster, made.statements()) as both:
        for number in range(QUERIES):
            asked = query(made, number)
            yield measure(both, f"table {seed}, query {number}: `{asked}`", asked)


def _show(title: str, timings: list[Timing]) -> None:
    heading(title, "query", "without, ms", "with, ms", "forced, ms", "(with - 0.2 ms) / without")
    for timing in timings:
        row(timing.name, timing.plain, timing.indexed, timing.forced, max(timing.ratio, 0))


def main(first: int = 30_000, tables: int = 100, wide: int = 0) -> None:
    """Prints the listed cases, the worst of the generated ones, and the rates."""
    # The server inherits the one core, so that a query's time includes that of its workers.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with throwaway_cluster(autovacuum="off", timezone="UTC") as cluster:
        _show("Listed queries", list(listed(cluster)))
        seeds = range(first, first + tables)
        timings = [timing for seed in seeds for timing in generated(cluster, seed, wide > 0)]
    served = [timing for timing in timings if timing.uses_index]
    great = [timing for timing in timings if timing.could_gain_greatly]
    missed = [timing for timing in great if not timing.uses_index]
    _show("The most slowed", sorted(timings, key=lambda t: -t.ratio)[:20])
    _show("The greatest missed gains", sorted(missed, key=lambda t: t.forced / t.plain)[:20])
    heading(f"{tables} generated tables", "figure", "value")
    row("queries", len(timings))
    row("that use the index", len(served))
    row("that take more than twice as long, plus 0.2 ms", sum(t.ratio > 2 for t in timings))
    row("worst ratio", max(timing.ratio for timing in timings))
    row("that a forced index makes ten times as fast", len(great))
    row("of those, without the index", len(missed))
    gain = statistics.fmean(math.log(timing.plain / timing.indexed) for timing in served)
    row("times as fast where it is used, geometric mean", math.exp(gain))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
