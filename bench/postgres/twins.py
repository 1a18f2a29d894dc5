"""Times one query in two databases, of which one has the simenc indexes."""

import math
import statistics
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

import psycopg

from harness.cluster import Connection
from harness.workload.queries import Query
from harness.workload.twins import Twins

SLACK_MS = 0.2
GREAT_GAIN = 10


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


def forced_time(both: Twins, asked: Query, plain: float) -> float | None:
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
            forced = None if uses_index else forced_time(both, asked, without)
            both.prepare(asked)
            return replace(timing, forced=forced or with_index)
