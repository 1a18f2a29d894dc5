"""Settings that change how a query runs, and must not change its result."""

import random

from harness.workload.queries import Query

_JOINS = ["hashjoin", "mergejoin", "nestloop"]
_IN_A_WORKER = """SELECT set_config(name, 'on', false) FROM pg_settings
WHERE name IN ('force_parallel_mode', 'debug_parallel_query')"""
# Free ones would also scan a table of ten rows, and a nested loop starts them anew for each row.
_CHEAP_WORKERS = """SET parallel_setup_cost = 10; SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0"""


def _without(*nodes: str) -> str:
    return "; ".join(f"SET enable_{node} = off" for node in nodes)


def _joins_only_by(join: str) -> str:
    return _without(*(other for other in _JOINS if other != join))


# The plan that the others are compared with.
PLAINEST = (_without("indexscan", "bitmapscan"), "SET max_parallel_workers_per_gather = 0")
# Each kind of join under each way to scan and to group.
SHAPES = [
    (_joins_only_by(join), _without(scan, grouping))
    for join in _JOINS
    for scan in ("seqscan", "indexscan")
    for grouping in ("hashagg", "sort")
]


def steering(query: Query, chance: random.Random) -> tuple[str, ...]:
    """Statements to run after the query's setup, which mostly lead the planner to the index."""
    statements = []
    is_forced = chance.random() < 0.8
    if is_forced:
        # On a small table a btree would often be cheaper.
        statements.append(_without("seqscan", "bitmapscan") + "; SET random_page_cost = 40")
    if chance.random() < 0.7:
        statements.append(_joins_only_by(chance.choice(["hashjoin", "hashjoin", *_JOINS])))
    if chance.random() < 0.5:
        statements.append(_without(chance.choice([*["sort"] * 4, "hashagg", "material"])))
    if chance.random() < 0.25:
        statements.append("SET work_mem = 64; SET hash_mem_multiplier = 1")
    if chance.random() < 0.12:
        leads = f"SET parallel_leader_participation = {chance.choice(['on', 'off'])}"
        statements += [_CHEAP_WORKERS, leads, *[_IN_A_WORKER] * (chance.random() < 0.6)]
    if is_forced and chance.random() < 0.5:
        statements.append("SET simenc.force = on")
    if is_forced and query.text.startswith("EXECUTE") and chance.random() < 0.8:
        # The plan is kept, but its scan may now give up for a scan of the table.
        statements += [f"EXPLAIN {query.text}", "RESET enable_seqscan"]
    return tuple(statements)
