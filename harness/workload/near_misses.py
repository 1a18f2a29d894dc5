"""Searches the grammar for functions that nearly keep the order of a column.

They are too rare to be met by chance, and the likeliest to be taken for ones that do.
"""

import random
from dataclasses import replace
from itertools import islice, zip_longest

from harness.cluster import Connection
from harness.workload.draft import Draft
from harness.workload.expressions import Grammar, Setting
from harness.workload.readings import Readings
from harness.workload.samples import Expression, Sampler

_TRIES = {"ts": 350, "v": 40}
_MOST_FOR_A_DIP = 3


def setting_of(table: Readings, db: Connection, has_timescale: bool) -> Setting:
    """Expressions are tried in `db`, whose zone that changes."""
    db.execute(f"SET timezone = '{table.session_zone}'".encode())
    draft = Draft(random.Random(f"near misses {table.seed}"))
    draft.is_repeated = False
    grammar = Grammar(draft, Setting(table, has_timescale, []), Sampler(db, table.domains))
    by_dip: dict[tuple[str, str], dict[str, Expression]] = {}
    for column, tries in _TRIES.items():
        start = grammar.column(column)
        for x in (grammar.rising(start) for _ in range(tries)):
            if x.dips:
                [text] = draft.spelled_out(x.text)
                by_dip.setdefault(x.dips[0].inputs, {})[text] = replace(x, text=text, uncast=text)
    # The dips take turns, so that one which many functions have does not crowd out the others.
    shortest = [sorted(alike.values(), key=lambda x: len(x.text)) for alike in by_dip.values()]
    turns = islice(zip_longest(*shortest), _MOST_FOR_A_DIP)
    return Setting(table, has_timescale, [x for turn in turns for x in turn if x])
