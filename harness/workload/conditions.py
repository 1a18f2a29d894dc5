"""The conditions of a query on a table of `readings`."""

from harness.workload.edges import FLOATS, INTEGERS
from harness.workload.expressions import Grammar
from harness.workload.samples import Expression

_RANGES = {"timestamptz": "tstz", "timestamp": "ts", "date": "date", "integer": "int4"}
_RELATED = {
    **dict.fromkeys(INTEGERS, "bigint"),
    **dict.fromkeys(FLOATS, "float8"),
    "date": "timestamp",
    "timestamp": "timestamptz",
    "timestamptz": "date",
}


class Conditions:
    """Writes those of one query."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self.draft, self.table = grammar, grammar.draft, grammar.table
        self.chance, self.one = grammar.chance, grammar.one
        self.stretch = self._narrow_samples() if self.draft.sometimes(0.2) else "true"

    def _narrow_samples(self) -> str:
        """A range of positions. The query's expressions may then raise errors outside of it."""
        values, positions = self.grammar.sampler.values, self.table.domains["ts"]
        inner = values["ts"][: len(values["ts"]) - len(positions.strays)]
        first = self.chance.randrange(len(inner) // 2)
        values["ts"] = inner[first : first + len(inner) // 2 + 1]
        low, high = (self.draft.any_of(positions.type, values["ts"][end]) for end in (0, -1))
        return f"ts BETWEEN {low} AND {high}"

    def where(self, series: str, level: float, filtered: float = 0.3) -> str:
        """A whole clause, in which a level and a filter each have a chance."""
        clauses = [self.stretch, series]
        for share, clause in ((0.6, self.times), (level, self.level), (filtered, self.filter)):
            if share == 1 or self.draft.sometimes(share):
                clauses.append(clause())
        if self.table.partial:
            clauses.append(self.draft.maybe(0.95, lambda: "kind = 'usual'"))
        return " AND ".join(clauses)

    def host(self) -> str:
        """A constant, which most often is a host that has many rows."""
        return self.draft.any_of(
            self.table.host, *map(self.table.host_of, [0, 0, 0, 1, 1, *range(7)])
        )

    def one_series(self) -> str:
        """It leaves a single series of the indexes."""
        tests = {
            "host": self.one(*[lambda: f"host = {self.host()}"] * 15, "host IS NULL"),
            "site": self.one(*["site = 'a'"] * 5, "site IS NULL"),
        }
        return " AND ".join(tests[column] for column in self.table.series) or "true"

    def some_series(self) -> str:
        """It leaves any number of them."""
        if self.chance.random() < (0.3 if self.draft.is_repeated else 0.05):
            return (
                f"host {self.one('IN', 'NOT IN', 'NOT IN')} (SELECT id FROM hosts {self._rack()})"
            )
        if not self.draft.sometimes(0.6):
            return "true"
        return self.one(
            *[self.one_series] * 2,
            lambda: f"host IN ({self.host()}, {self.host()}, NULL, {self.host()})",
            lambda: f"host = ANY (ARRAY[{self.host()}, {self.host()}]) AND site = 'a'",
            lambda: f"host {self.one('<', '>=', '<>')} {self.host()}",
            lambda: f"host > {self.host()} AND host IN ({self.host()}, {self.host()})",
            lambda: f"host IS {self.one('', 'NOT')} NULL",
            "site IN ('b', 'c')",
            "site IS NULL AND host::text LIKE '%0'",
        )

    def bound(self, x: Expression) -> str:
        """Something to compare it with."""
        bound = self.grammar.guarded_text(self.grammar.result_of(x), x)
        # A btree misses rows where it converts a local time that the clocks skip.
        may_convert = x.type in _RELATED and "ts" not in self.table.primary_key
        if may_convert and self.chance.random() < 0.06:
            cast = f"::{_RELATED[x.type]}"
            return bound + cast if self.grammar.tried(x, x.text + cast) else bound
        return bound

    def compared(self, x: Expression) -> str:
        """Any comparison of it."""
        test = self.one("=", "<", "<=", ">", ">=")
        return self.one(
            *[lambda: f"{x.text} {test} {self.bound(x)}"] * 4,
            lambda: f"{self.bound(x)} {test} {x.text}",
            lambda: f"{x.text} IN ({self.bound(x)}, {self.bound(x)})",
            lambda: self._between(x),
        )

    def times(self) -> str:
        """One on the position."""
        grammar, ts = self.grammar, self.grammar.column("ts")

        def between() -> str:
            return self._between(ts)

        def within() -> str:
            if ts.type not in _RANGES:
                return between()
            kind, ends = _RANGES[ts.type], f"{grammar.result_of(ts)}, {grammar.result_of(ts)}"
            brackets = self.one("[)", "(]") if "time" in ts.type else "[)"
            span = f"{kind}range(least({ends}), greatest({ends}), '{brackets}')"
            many = f"{kind}multirange({span}, {kind}range({grammar.result_of(ts)}, NULL))"
            return self.one(f"{ts.text} <@ {span}", f"{span} @> {ts.text}", f"{ts.text} <@ {many}")

        return self.one(
            *[lambda: f"{ts.text} {self.one('<', '<=', '>', '>=')} {self.bound(ts)}"] * 4,
            lambda: self.compared(ts),
            within,
            lambda: f"({between()} OR {between()} OR ts IS NULL)",
            lambda: f"({between()} AND kind = 'odd' OR {between()} OR ts IS NULL AND id < 9000)",
            lambda: f"ts >= (SELECT min(since) FROM hosts {self._rack()})",
            *[self.of_function] * 6,
        )

    def of_function(self) -> str:
        """One on a function of the position, which a btree cannot answer."""
        grammar = self.grammar
        x = grammar.bucket() if self.chance.random() < 0.5 else grammar.function("ts")
        return self.compared(grammar.guarded(x))

    def level(self) -> str:
        """One on a value."""
        name = self.one("v", "v", "v", "w")
        x = self.grammar.column(name)
        return self.one(
            *[lambda: f"{x.text} {self.one('<', '<=', '>', '>=')} {self.bound(x)}"] * 5,
            lambda: self.compared(x),
            lambda: f"{x.text} BETWEEN {self.bound(x)} AND {self.bound(x)}",
            lambda: f"({x.text} < {self.bound(x)} OR {x.text} >= {self.bound(x)})",
            lambda: f"{x.text} IS {self.one('', 'NOT')} NULL",
            lambda: self.compared(self.grammar.function(name)),
        )

    def filter(self) -> str:
        """One that the index cannot answer. Some pass so few rows that a search gives up."""
        racks = f"(SELECT rack FROM hosts {self._rack()})"
        return self.one(
            "kind = 'odd'",
            "v > w",
            "id % 50 = 1",
            "(id < 200 OR id % 901 = 1)",
            lambda: f"id % {self.draft.any_of('integer', 2, 97, 700)} = 1",
            f"id % 3 NOT IN {racks}",
            f"(id % 100 IN {racks} OR id = 1)",
        )

    def _between(self, x: Expression) -> str:
        return f"{x.text} BETWEEN SYMMETRIC {self.bound(x)} AND {self.bound(x)}"

    def _rack(self) -> str:
        return f"WHERE rack = {'o.team' if self.draft.is_repeated else 1}"
