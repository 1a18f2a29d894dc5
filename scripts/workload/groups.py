"""A seeded generator of queries with groups, on a table of `readings`.

Each has one right result, as a multiset. Some only look as if a few rows of each group would do.
"""

import random

from scripts.workload.queries import Query, Writer
from scripts.workload.readings import BUCKETS, CHANGES, Readings


class _Groups(Writer):
    hidden = 0.01

    def __init__(self, table: Readings, positions: list[str], chance: random.Random) -> None:
        super().__init__(chance)
        self.table, self.positions = table, positions

    def bucket(self) -> str:
        zone = self.one(*[self.table.zone] * 6, *CHANGES, "UTC", "PST", "<+0330>-3:30")
        arguments = {
            "unit": (self.one("minute", "hour", "hour", "day", "day", "week", "year"), "text"),
            "stride": (self.one("7 min", "45 min", "1 h", "1 day"), "interval"),
            "seconds": (self.one("300", "1000", "3600", "86400"), "int"),
            "zone": (zone, "text"),
        }
        template = self.chance.choice(BUCKETS[self.table.position])
        used = {name: self.constant(*own) for name, own in arguments.items() if name in template}
        return template.format(**used)

    def position(self) -> str:
        return self.constant(self.chance.choice(self.positions), self.table.position)

    def host(self) -> str:
        return self.table.host_of(self.chance.randrange(8))

    def series(self) -> str:
        return self.one(
            "true",
            "true",
            "true",
            lambda: f"host = {self.host()}",
            lambda: f"host IN ({self.host()}, {self.host()}, NULL, {self.host()})",
            lambda: f"host = ANY (ARRAY[{self.host()}, {self.host()}]) AND site = 'a'",
            lambda: f"host {self.one('<', '>=', '<>')} {self.host()}",
            lambda: f"host > {self.host()} AND host IN ({self.host()}, {self.host()})",
            lambda: f"host IS {self.one('', 'NOT')} NULL",
            "site IN ('b', 'c')",
            "site IS NULL AND host::text LIKE '%3%'",
            "host IN (SELECT id FROM hosts WHERE rack = 1)",
            "host NOT IN (SELECT id FROM hosts WHERE rack = 1)",
        )

    def compared_bucket(self) -> str:
        bucket = self.bucket()

        def value() -> str:
            return f"(SELECT {bucket} FROM (SELECT {self.position()}) one (ts))"

        test = self.one("=", "=", "<", "<=", ">", ">=")
        return self.one(
            *[lambda: f"{bucket} {test} {value()}"] * 3,
            lambda: f"{value()} {test} {bucket}",
            lambda: f"{bucket} IN ({value()}, {value()})",
        )

    def times(self) -> str:
        def between() -> str:
            return f"ts BETWEEN SYMMETRIC {self.position()} AND {self.position()}"

        def within() -> str:
            kinds = {"timestamptz": "tstz", "timestamp": "ts", "date": "date", "int": "int4"}
            if self.table.position not in kinds:
                return between()
            ends, brackets = f"{self.position()}, {self.position()}", self.one("[)", "(]")
            kind = kinds[self.table.position]
            span = f"{kind}range(least({ends}), greatest({ends}), '{brackets}')"
            many = f"{kind}multirange({span}, {kind}range({self.position()}, NULL))"
            return self.one(f"ts <@ {span}", f"{span} @> ts", f"ts <@ {many}")

        return self.one(
            *["true"] * 4,
            lambda: f"ts >= {self.position()}",
            lambda: f"ts < {self.position()}",
            between,
            within,
            lambda: f"({between()} OR {between()} OR ts IS NULL)",
            lambda: f"({between()} AND kind = 'odd' OR {between()} OR ts IS NULL AND id < 9000)",
            lambda: f"ts IN ({self.position()}, {self.position()})",
            *[self.compared_bucket] * 3,
        )

    def level(self) -> str:
        def value() -> str:
            return self.constant(self.chance.choice([5, 200, 400, 790, 800]), self.table.value)

        return self.one(
            lambda: f"v > {value()}",
            lambda: f"w <= {value()}",
            lambda: f"v BETWEEN SYMMETRIC {value()} AND {value()}",
            lambda: f"(v < {value()} OR v >= {value()})",
            lambda: f"v IS {self.one('', 'NOT')} NULL",
        )

    def where(self, level: float = 0.25) -> str:
        filtered = self.maybe(0.25, lambda: self.one("kind = 'odd'", "id % 50 = 1", "v > w"))
        if self.table.partial:
            filtered += " AND " + self.maybe(0.9, lambda: "kind = 'usual'")
        return (
            f"{self.series()} AND {self.times()} AND {self.maybe(level, self.level)} AND {filtered}"
        )

    def source(self) -> tuple[str, list[str]]:
        """A FROM list, and the keys that it adds."""
        join = self.one(*[""] * 6, "JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
        if not join:
            return "t", []
        also = self.one("", "", "", " AND ts > since", " AND v > rack * 300", " AND rack > 0")
        hosts = "(SELECT id AS name, rack, since FROM hosts) h"
        return f"t {join} {hosts} ON name = host{also}", ["rack", "name"]

    def keys(self, joined: list[str]) -> list[str]:
        keys = self.chance.sample(
            ["host", "host", "site", *joined], self.chance.choice([0, 1, 1, 2])
        )
        keys += [self.bucket() for _ in range(self.chance.choice([0, 1, 1, 1, 2]))]
        return keys + (
            [self.one("kind", "id % 3", "v > 500")] if self.chance.random() < 0.06 else []
        )

    def aggregate(self) -> str:
        side, column = self.one("min", "max"), self.one("v", "v", "w", "ts")
        way = self.one("", " DESC")
        if self.chance.random() < 0.08:
            return self.one(
                "count(*)",
                f"{side}(id)",
                f"{side}(-v)",
                f"{side}(v * -2)",
                f"{side}(v - w)",
                f"{side}(v) FILTER (WHERE kind = 'odd')",
                "count(DISTINCT v)",
                "percentile_disc(0.5) WITHIN GROUP (ORDER BY v)",
                "arg_max(v, id)",
            )
        return self.one(
            *[f"{side}({column})"] * 6,
            f"{side}(v * 2 + 1)",
            f"{side}(v) FILTER (WHERE site = 'a')",
            f"moving_{side}({column})",
            f"arg_{side}(id, {column} ORDER BY id{way})",
            f"arg_{side}(ts, {column}, '{self.one('first', 'last')}' ORDER BY ts{way})",
            f"arg_{side}({column}, {column})",
            "count(DISTINCT host)",
        )

    def order(self) -> list[str]:
        """Its keys, each with a direction."""
        keys = self.one("v", "v", "ts", "v ts", "ts v", "v id", "ts id", "w ts id", "id", "v*-1")
        ways = ["", " DESC", " DESC NULLS LAST", " NULLS FIRST"]
        return [f"t.{key}{self.one(*ways)}" for key in keys.split()]

    def count(self) -> str:
        return self.constant(self.chance.choice([0, 1, 1, 2, 3, 10, 40, 3000]), "int")

    def aggregated(self, source: str, keys: list[str]) -> str:
        outputs = [*keys, *(self.aggregate() for _ in range(self.chance.choice([1, 1, 2, 4])))]
        text = f"SELECT {', '.join(outputs)} FROM {source} WHERE {self.where()}"
        if not keys:
            return text
        numbers = [str(number) for number in range(len(keys), 0, -1)]
        listed, way = ", ".join(numbers), self.one("", " DESC", " DESC")
        text += f" GROUP BY {self.one(*[listed] * 9, f'ROLLUP ({listed})')}"
        text += self.one(*[""] * 5, " HAVING max(v) > 500")
        order = ", ".join([numbers[0] + way, *numbers[1:]])
        if "ROLLUP" in text or self.chance.random() < 0.6:
            return text
        return f"{text} ORDER BY {order} LIMIT {self.count()}{self.one('', '', ' OFFSET 2')}"

    def ranked(self, source: str, keys: list[str]) -> str:
        order, listed = self.order(), ", ".join(keys)
        # Only the keys of the order are the same, whichever of the ties are taken.
        outputs = ", ".join([*keys, *(key.split()[0] for key in order)])
        rows, by = f"FROM {source} WHERE {self.where()}", ", ".join(order)
        window = f"OVER ({f'PARTITION BY {listed}' if keys else ''} ORDER BY {by})"
        names = ", ".join(f"c{number}" for number in range(len(keys) + len(order)))
        number = self.one("row_number()", "row_number()", "rank()", "rank()", "dense_rank()")
        other = self.one(*["0"] * 6, f"rank() {window}", "count(*) OVER ()")
        return self.one(
            lambda: (
                f"""SELECT * FROM (SELECT {outputs}, {other}, {number} {window} {rows})
                r ({names}, other, n)
                WHERE n {self.one("<=", "<=", "<", "=", ">")} {self.count()}"""
            ),
            lambda: (
                f"SELECT DISTINCT ON ({listed}) {outputs} {rows} ORDER BY {listed}, {by}"
                if keys
                else f"SELECT {outputs} {rows} ORDER BY {by} LIMIT {self.count()}"
            ),
        )

    def text(self) -> str:
        source, joined = self.source()
        return self.one(
            *[lambda: self.aggregated(source, self.keys(joined))] * 6,
            *[lambda: self.ranked(source, self.keys(joined))] * 4,
            lambda: f"SELECT DISTINCT 1, {', '.join(self.keys(joined) or ['host'])} FROM {source}",
            lambda: f"SELECT id FROM {source} WHERE {self.where(0.7)}",
            lambda: (
                f"""SELECT id FROM {source} WHERE {self.where()} ORDER BY {", ".join(self.order())}
                FETCH FIRST {self.one("1", "5")} ROWS WITH TIES"""
            ),
            lambda: (
                f"""SELECT rack, g.* FROM hosts o, LATERAL (
                {self.aggregated("(SELECT * FROM t WHERE host = o.id) t", self.keys([]))}) g"""
            ),
        )


def grouped(table: Readings, positions: list[str], seed: int) -> Query:
    """The query of a seed. `positions` are some that the table has, as text."""
    writer = _Groups(table, positions, random.Random(f"{table.seed} {seed}"))
    return writer.query(writer.text())
