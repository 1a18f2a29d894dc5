"""What a query's scans of the index did, as far as `EXPLAIN ANALYZE` and the counters show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

from harness.cluster import Connection
from harness.workload.readings import ROWS

_TABLE_SCANS = """SELECT sum(pg_stat_get_xact_numscans(oid)) FROM pg_class
WHERE relname IN ('t', 't0', 't1')"""
_Node = dict[str, Any]


class Feat(Enum):
    """Something that the generated queries are meant to make a scan do."""

    SERVED = "any scan of the index"
    IN_WORKER = "a scan in a parallel worker"
    ORDERED = "an ordered scan"
    ORDERED_RESCAN = "an ordered scan that starts over"
    READ_BY_TIDS = "an ordered scan that falls back to its range's TIDs"
    READ_OF_TABLE = "an ordered scan that falls back to a scan of the table"
    TOP_N = "an ordered scan that falls back, for a few rows"
    SORT = "an ordered scan that falls back, for too many rows to keep the best"
    GROUPS = "a scan of groups that leaves out most rows"
    GROUPS_RESCAN = "a scan of groups that starts over"
    GROUPS_READ_TABLE = "a scan of groups that becomes a scan of the table"
    WHOLE_CELLS = "a scan of groups whose cells give all their rows"
    TWO_INDEXES = "a scan of groups in two indexes"
    INDEX_ONLY = "an index-only scan that has some rows in doubt"
    INDEX_ONLY_READ = "an index-only scan that falls back"
    TOTALS = "totals of whole runs, with some rows in doubt"
    TOTALS_OF_ROWS = "totals that are added row by row"
    TOTALS_AND_WINNERS = "totals after winners"
    TOTALS_RESCAN = "totals that start over"


@dataclass(frozen=True)
class Reach:
    """That of one query."""

    feats: frozenset[Feat] = frozenset()
    # How often its scans started.
    starts: int = 0


def is_served(db: Connection, text: str) -> bool:
    """Whether the query's plan has the index."""
    return "(simenc)" in str(db.execute(f"EXPLAIN {text}".encode()).fetchall())


def reach(db: Connection, text: str) -> Reach:
    """Runs the query once more, if its plan has the index."""
    if not is_served(db, text):
        return Reach()
    # The counter only rises within a transaction.
    with db.transaction():
        [(before,)] = db.execute(_TABLE_SCANS)
        [([root],)] = db.execute(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {text}".encode())
        [(after,)] = db.execute(_TABLE_SCANS)
    nodes = list(_nodes(root["Plan"], False))
    scans = [pair for pair in nodes if pair[0].get("Custom Plan Provider") == "simenc"]
    feats = {feat for scan, in_worker in scans for feat in _feats(scan, in_worker, after > before)}
    return Reach(frozenset(feats), sum(scan["Actual Loops"] for scan, _ in scans))


def _nodes(node: _Node, in_worker: bool) -> Iterator[tuple[_Node, bool]]:
    yield node, in_worker
    for child in node.get("Plans", []):
        yield from _nodes(child, in_worker or node.get("Workers Launched", 0) > 0)


def _feats(scan: _Node, in_worker: bool, has_scanned_table: bool) -> list[Feat]:
    starts, rows = scan["Actual Loops"], scan["Actual Rows"]
    is_ordered, has_groups, gave_up = "Order By" in scan, "Keeps" in scan, "Plain Reads" in scan
    has_one_index = "," not in str(scan["Index Name"])
    done = {
        Feat.SERVED: True,
        Feat.IN_WORKER: in_worker,
        Feat.ORDERED: is_ordered,
        Feat.ORDERED_RESCAN: is_ordered and starts > 1,
        Feat.READ_BY_TIDS: is_ordered and gave_up and not has_scanned_table,
        Feat.READ_OF_TABLE: is_ordered and gave_up and has_scanned_table,
        Feat.TOP_N: is_ordered and gave_up and 0 < rows <= 40,
        Feat.SORT: is_ordered and gave_up and rows > ROWS / 8,
        Feat.GROUPS: has_groups and not gave_up and 0 < rows < ROWS / 20,
        Feat.GROUPS_RESCAN: has_groups and starts > 1,
        Feat.GROUPS_READ_TABLE: has_groups and gave_up,
        Feat.WHOLE_CELLS: has_groups and has_one_index and not gave_up and rows > ROWS * 0.7,
        Feat.TWO_INDEXES: has_groups and not has_one_index,
        Feat.INDEX_ONLY: 0 < scan.get("Heap Fetches", 0) < rows,
        Feat.INDEX_ONLY_READ: "Index Only" in scan and gave_up,
        Feat.TOTALS: "Totals" in scan and "Row by Row" not in scan and scan["Heap Fetches"] > 0,
        Feat.TOTALS_OF_ROWS: "Row by Row" in scan,
        Feat.TOTALS_AND_WINNERS: "Totals" in scan and has_groups,
        Feat.TOTALS_RESCAN: "Totals" in scan and starts > 1,
    }
    return [feat for feat, is_done in done.items() if is_done and starts > 0]
