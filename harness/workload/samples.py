"""Tries expressions on some of a column's values.

So the grammar learns their types and sizes, and which of them raise errors, without a model of the
server's arithmetic.
"""

from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import psycopg

from harness.cluster import Connection
from harness.workload.edges import NUMBERS, Domain

_SHORT_NAMES = {
    "double precision": "float8",
    "timestamp without time zone": "timestamp",
    "timestamp with time zone": "timestamptz",
}
# A literal has to be read back. The offset of a made-up zone may be too large for that, and the
# local date of the first instant too early.
_LITERALS = {
    "timestamptz": "x AT TIME ZONE 'UTC' || CASE WHEN isfinite(x) THEN ' UTC' ELSE '' END",
    "date": "x::text::date::text",
}


@dataclass(frozen=True)
class Dip:
    """Two neighbouring samples of a column, of which the second has the lower result."""

    inputs: tuple[str, str]
    results: tuple[str, str]


@dataclass(frozen=True)
class _Sample:
    input: str
    result: str
    # The result as a number, and its place among the others.
    size: Decimal
    rank: int


@dataclass(frozen=True)
class Expression:
    """A function of one column."""

    text: str
    type: str
    column: str
    # Some of its results as literals.
    results: list[str]
    # About how far those of one cluster lie apart, in seconds if they are times.
    spread: Decimal
    # The few places where it goes down although it mostly rises. Empty if there are more.
    dips: list[Dip]
    # What it is a cast of, or else its text again.
    uncast: str


class Sampler:
    """Knows some values of each column of `t`."""

    def __init__(self, db: Connection, domains: dict[str, Domain]) -> None:
        self._db, self._domains = db, domains
        self.values: dict[str, list[str]] = {}
        for column, domain in domains.items():
            chosen = {*domain.marks, *domain.values[:: max(1, len(domain.values) // 24)]}
            self.values[column] = [value for value in domain.values if value in chosen]
            self.values[column] += domain.strays

    def tried(self, text: str, spellings: list[str], column: str) -> Expression | None:
        """`None` if any of the `spellings` of `text` raises an error, or has only NULLs."""
        try:
            typed = f"SELECT pg_typeof({spellings[0]})::text FROM {self._source(column)} LIMIT 1"
            [(name,)] = self._db.execute(typed.encode())
            type_name = _SHORT_NAMES.get(name, str(name))
            each = [self._samples(spelling, type_name, column) for spelling in spellings]
        except (psycopg.DataError, psycopg.NotSupportedError):
            return None
        if not all(each):
            return None
        results = list(dict.fromkeys(sample.result for samples in each for sample in samples))
        return Expression(text, type_name, column, results, _spread(each[0]), _dips(each[0]), text)

    def _source(self, column: str) -> str:
        values = ",".join(f'"{value}"' for value in self.values[column])
        array = f"'{{{values}}}'::{self._domains[column].type}[]"
        # A branch that only some host takes is never taken.
        return f"unnest({array}) WITH ORDINALITY t ({column}, n), CAST(NULL AS text) host"

    def _samples(self, spelling: str, type_name: str, column: str) -> list[_Sample]:
        """In the order of the column."""
        literal = _LITERALS.get(type_name, "x::text")
        size = {"text": "0", **dict.fromkeys(NUMBERS, "x")}.get(type_name, "extract(epoch FROM x)")
        found = self._db.execute(
            f"""SELECT n, {literal}, {size}::text,
                       rank() OVER (ORDER BY x)
                FROM (SELECT *, {spelling} AS x FROM {self._source(column)}) r
                WHERE x IS NOT NULL ORDER BY {column}, n""".encode()
        )
        inputs = self.values[column]
        return [
            _Sample(inputs[n - 1], result, Decimal(size), rank) for n, result, size, rank in found
        ]


def _spread(samples: list[_Sample]) -> Decimal:
    sizes = sorted({sample.size for sample in samples if sample.size.is_finite()})
    gaps = sorted(high - low for low, high in pairwise(sizes)) or [Decimal(1)]
    return gaps[len(gaps) * 2 // 3] * len(gaps)


def _dips(samples: list[_Sample]) -> list[Dip]:
    pairs = list(pairwise(sample for sample in samples if sample.size.is_finite()))
    falls = [(a, b) for a, b in pairs if b.rank < a.rank]
    if len(falls) > 3 or sum(b.rank > a.rank for a, b in pairs) < 2 * len(falls):
        return []
    return [Dip((a.input, b.input), (a.result, b.result)) for a, b in falls]
