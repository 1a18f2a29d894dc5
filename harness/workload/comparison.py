"""Runs the awkward queries of a seed with the index and without it, and judges what differs."""

import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import psycopg

from harness.cluster import Cluster, Connection
from harness.workload.groups import awkward_query
from harness.workload.near_misses import setting_of
from harness.workload.queries import Query
from harness.workload.reach import Reach, is_served, reach
from harness.workload.readings import readings
from harness.workload.steering import PLAINEST, SHAPES, steering
from harness.workload.twins import Twins, twins

# With `simenc.verify`, a scan reads the whole table each time that it starts.
_MOST_VERIFIED_STARTS = 70
_Rows = Counter[tuple[bytes | None, ...]]


@dataclass(frozen=True)
class Error:
    """What a query raised."""

    sqlstate: str
    message: str

    @property
    def is_of_data(self) -> bool:
        """A cast of NaN or an infinity to an integer counts, although it is "not supported"."""
        return self.sqlstate.startswith("22") or (
            self.sqlstate == "0A000" and self.message.startswith("cannot convert")
        )


@dataclass(frozen=True)
class Trial:
    """The outcome of one query."""

    number: int
    query: Query
    steering: tuple[str, ...]
    # What is wrong, if anything.
    fault: str = ""
    # Whether it has an error in place of rows to compare.
    raises: bool = False
    reach: Reach = field(default_factory=Reach)

    def __str__(self) -> str:
        script = ";\n".join([*self.query.setup, *self.steering, self.query.text])
        return f"query {self.number}: {self.fault}\n{script};"


def trials(cluster: Cluster, seed: int, numbers: Iterable[int]) -> Iterator[Trial]:
    """They use TimescaleDB if the cluster has loaded it, and end early if the server crashes."""
    with cluster.connect() as admin:
        [(libraries,)] = admin.execute("SHOW shared_preload_libraries")
    table, has_timescale = readings(seed), "timescaledb" in libraries
    statements = [*["CREATE EXTENSION timescaledb"] * has_timescale, *table.statements()]
    trial = None
    try:
        with twins(cluster, statements) as pair:
            # For its aggregates.
            pair.plain.execute("CREATE EXTENSION simenc")
            setting = setting_of(table, pair.plain, has_timescale)
            for number in numbers:
                query = awkward_query(setting, number, pair.plain)
                steered = steering(query, random.Random(f"steering {seed} {number}"))
                trial = Trial(number, query, steered, "the connection was lost")
                yield _judged(pair, number, query, steered)
                trial = None
    except psycopg.OperationalError:
        if trial is None:
            raise
        _recover(cluster)
        yield trial


def _judged(pair: Twins, number: int, query: Query, steered: tuple[str, ...]) -> Trial:
    wanted = _run(pair.plain, query, PLAINEST)
    found = _run(pair.indexed, query, ("SET simenc.verify = off", *steered))
    if isinstance(wanted, Error):
        # A row that is left out cannot raise its error, so another row may raise first, or none.
        fault = ""
        if not _is_raised_by_a_row(pair.plain, query, wanted):
            fault = f"without the index, and not from a row: {wanted}"
        elif isinstance(found, Error) and not found.is_of_data:
            fault = f"only with the index: {found}"
        return Trial(number, query, steered, fault, raises=True)
    fault = _difference(pair.plain, query, steered, wanted, found)
    if fault and isinstance(found, Counter) and not is_served(pair.indexed, query.text):
        # The server has faults of its own: `hashagg_recompile_expressions` leaves an aggregate that
        # spills with the hash table of a subquery for an earlier outer row.
        fault = "" if _run(pair.plain, query, steered) == found else fault
    if fault or isinstance(found, Error):
        return Trial(number, query, steered, fault, isinstance(found, Error))
    reached = reach(pair.indexed, query.text)
    if 0 < reached.starts <= _MOST_VERIFIED_STARTS:
        verifying = ("SET simenc.verify = on", *steered)
        found = _run(pair.indexed, query, verifying)
        if fault := _difference(pair.plain, query, steered, wanted, found):
            return Trial(number, query, verifying, fault)
    return Trial(number, query, steered, reach=reached)


def _difference(
    plain: Connection, query: Query, steered: tuple[str, ...], wanted: _Rows, found: _Rows | Error
) -> str:
    if isinstance(found, Error):
        # A plan may compute an expression for rows that a later join or filter would drop.
        shapes = [steered, *SHAPES] if found.is_of_data else []
        is_servers = any(_run(plain, query, shape) == found for shape in shapes)
        return "" if is_servers else f"only with the index: {found}"
    if found == wanted:
        return ""
    return f"rows gained: {[*(found - wanted)][:3]}, lost: {[*(wanted - found)][:3]}"


def _is_raised_by_a_row(plain: Connection, query: Query, error: Error) -> bool:
    with plain.transaction(force_rollback=True):
        plain.execute("TRUNCATE t")
        return error.is_of_data and not isinstance(_run(plain, query, PLAINEST), Error)


def _run(db: Connection, query: Query, steered: tuple[str, ...]) -> _Rows | Error:
    """The rows as the server prints them."""
    reset = "DEALLOCATE ALL; RESET ALL; SET jit = off; SET statement_timeout = '60 s'"
    try:
        db.execute("; ".join([reset, *query.setup, *steered]).encode())
        result = db.execute(query.text.encode()).pgresult
    except psycopg.Error as error:
        if db.broken:
            raise
        return Error(error.sqlstate or "", error.diag.message_primary or "")
    assert result
    fields = range(result.nfields)
    return Counter(tuple(result.get_value(r, c) for c in fields) for r in range(result.ntuples))


def _recover(cluster: Cluster) -> None:
    """Restarts the server after a crash, without the twins."""
    cluster.stop()
    cluster.start()
    with cluster.connect() as admin:
        for name in ("indexed", "plain"):
            admin.execute(f"DROP DATABASE IF EXISTS {name}".encode())
