"""Statements for a benchmark to time."""

import time
from collections.abc import Callable

from harness.cluster import Connection

# Those for the functions on arrays.
SETTINGS = {"shared_buffers": "1GB", "work_mem": "256MB", "jit": "off", "autovacuum": "off"}


def timed(db: Connection, statement: str) -> float:
    start = time.perf_counter()
    db.execute(statement)
    return time.perf_counter() - start


def one(db: Connection, query: str) -> float:
    [(value,)] = db.execute(query, prepare=False).fetchall()
    return float(value)


def running(db: Connection, query: str) -> Callable[[], object]:
    return lambda: db.execute(query).fetchall()
