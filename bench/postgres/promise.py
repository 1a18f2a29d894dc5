"""Counts the queries that a simenc index slows, and those that go without it and should not.

python -m bench.postgres.promise [FIRST_SEED [TABLES [1 for indexes with INCLUDE]]]
"""

import math
import os
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from bench.postgres.twins import Timing, measure
from bench.timing import heading, row
from harness.cluster import Cluster, throwaway_cluster
from harness.workload.queries import Query, query
from harness.workload.tables import Table, table
from harness.workload.twins import twins

QUERIES = 100
ROWS = (40_000, 150_000, 300_000)
CASES = Path(__file__).with_name("promise.sql")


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
