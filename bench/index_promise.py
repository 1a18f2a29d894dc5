"""Searches for a query that a simenc index slows by more than twice, plus 0.2 ms.

python -m bench.index_promise [FIRST_SEED [TABLES [ROWS]]]
"""

import math
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bench.timing import heading, row
from scripts.cluster import Cluster, Connection, throwaway_cluster
from scripts.workload.queries import Query, query
from scripts.workload.tables import table
from scripts.workload.twins import Twins, twins

QUERIES = 100
SLACK_MS = 0.2
CASES = Path(__file__).with_name("index_promise.sql")


@dataclass(frozen=True)
class Timing:
    """The milliseconds of one query, from sending it to having its rows."""

    name: str
    plain: float
    indexed: float
    uses_index: bool

    @property
    def ratio(self) -> float:
        """The promise is that this is at most 2."""
        return (self.indexed - SLACK_MS) / self.plain


def _milliseconds(db: Connection, text: bytes) -> float:
    start = time.perf_counter()
    db.execute(text)
    return 1000 * (time.perf_counter() - start)


def measure(both: Twins, name: str, asked: Query) -> Timing:
    """Medians of runs in turn, with more runs of a query that is quick or looks slowed."""
    both.prepare(asked)
    text, sessions = asked.text.encode(), (both.plain, both.indexed)
    plain, indexed = (Counter(map(repr, db.execute(text))) for db in sessions)
    if plain != indexed:
        raise RuntimeError(f"the index changes the result of {name}")
    uses_index = "(simenc)" in str(both.indexed.execute(b"EXPLAIN " + text).fetchall())
    runs: list[list[float]] = []
    while True:
        runs.append([_milliseconds(db, text) for db in sessions])
        without, with_index = map(statistics.median, zip(*runs, strict=True))
        timing = Timing(name, without, with_index, uses_index)
        if len(runs) >= (9 if timing.ratio > 1.4 else 5 if without + with_index < 20 else 1):
            return timing


def listed(cluster: Cluster) -> Iterator[Timing]:
    """The cases of the SQL file: statements that set up, and then queries under `-- name`."""
    setup, *cases = CASES.read_text().split("\n\n-- ")
    with twins(cluster, setup.split(";\n")) as both:
        for case in cases:
            name, statements = case.split("\n", 1)
            *before, last = statements.strip().removesuffix(";").split(";\n")
            yield measure(both, name, Query(last, tuple(before)))


def generated(cluster: Cluster, seed: int, rows: int) -> Iterator[Timing]:
    """The queries of one generated table."""
    made = table(seed, rows)
    with twins(cluster, made.statements()) as both:
        for number in range(QUERIES):
            asked = query(made, number)
            yield measure(both, f"table {seed}, query {number}: `{asked}`", asked)


def _show(title: str, timings: list[Timing]) -> None:
    heading(title, "query", "without, ms", "with, ms", "(with - 0.2 ms) / without")
    for timing in timings:
        row(timing.name, timing.plain, timing.indexed, max(timing.ratio, 0))


def main(first: int = 0, tables: int = 16, rows: int = 500_000) -> None:
    """Prints the listed cases, and the worst of the generated ones."""
    with throwaway_cluster(shared_buffers="4GB", autovacuum="off", timezone="UTC") as cluster:
        _show("Listed queries", list(listed(cluster)))
        timings = [t for s in range(first, first + tables) for t in generated(cluster, s, rows)]
    _show("The worst generated queries", sorted(timings, key=lambda t: -t.ratio)[:10])
    served = [timing for timing in timings if timing.uses_index]
    heading(f"{tables} generated tables of {rows:,} rows", "figure", "value")
    row("queries", len(timings))
    row("that use the index", len(served))
    row("that break the promise", sum(timing.ratio > 2 for timing in timings))
    row("worst ratio", max(timing.ratio for timing in timings))
    gain = statistics.fmean(math.log(timing.plain / timing.indexed) for timing in served)
    row("times as fast where it is used, geometric mean", math.exp(gain))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
