"""Two databases with the same pages and statistics, of which only one has the simenc indexes."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from harness.cluster import Cluster, Connection
from harness.workload.queries import Query


@dataclass(frozen=True)
class Twins:
    """The session of `plain` has never loaded simenc."""

    indexed: Connection
    plain: Connection

    def prepare(self, query: Query) -> None:
        """Makes both sessions ready for it."""
        for db in (self.indexed, self.plain):
            for statement in ("DEALLOCATE ALL", "RESET ALL", *query.setup):
                db.execute(statement.encode())


@contextmanager
def twins(cluster: Cluster, statements: Iterable[str]) -> Iterator[Twins]:
    """Both as `statements` leave them. They are dropped afterwards."""
    with cluster.connect() as admin:
        admin.execute("CREATE DATABASE indexed")
        try:
            with cluster.connect("indexed") as db:
                for statement in ("CREATE EXTENSION simenc", *statements):
                    db.execute(statement.encode())
            admin.execute("CREATE DATABASE plain TEMPLATE indexed STRATEGY file_copy")
            with cluster.connect("plain") as db:
                db.execute("DROP EXTENSION simenc CASCADE")
            with cluster.connect("indexed") as indexed, cluster.connect("plain") as plain:
                indexed.prepare_threshold = plain.prepare_threshold = None
                yield Twins(indexed, plain)
        finally:
            admin.execute("DROP DATABASE indexed")
            admin.execute("DROP DATABASE IF EXISTS plain")
