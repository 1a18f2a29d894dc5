"""A seeded generator of queries on a generated table. Each has one right result, as a multiset."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from harness.workload.tables import Table


@dataclass(frozen=True)
class Query:
    """`setup` runs once, after a `DEALLOCATE ALL` and a `RESET ALL`."""

    text: str
    setup: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "; ".join([*self.setup, self.text])


class Writer:
    """Writes one query, with its constants in place or as the parameters of a generic plan."""

    # The share of the constants that are written as subqueries.
    hidden = 0.05

    def __init__(self, chance: random.Random) -> None:
        self.chance = chance
        self.is_generic = chance.random() < 0.25
        self.arguments: list[tuple[str, str]] = []

    def one(self, *options: str | Callable[[], str]) -> str:
        """Any of them. A function is called only if it is chosen."""
        chosen = self.chance.choice(options)
        return chosen if isinstance(chosen, str) else chosen()

    def constant(self, value: object, type_name: str) -> str:
        """A literal, a subquery or a parameter."""
        if self.is_generic:
            self.arguments.append((f"'{value}'", type_name))
            return f"${len(self.arguments)}"
        literal = f"'{value}'::{type_name}"
        return f"(SELECT {literal})" if self.chance.random() < self.hidden else literal

    def maybe(self, share: float, clause: Callable[[], str]) -> str:
        """The clause, in a share of the queries."""
        return clause() if self.chance.random() < share else "true"

    def query(self, text: str) -> Query:
        """The query with this text, and with the constants that have been made."""
        text = " ".join(text.split()).replace(" AND true", "").replace("WHERE true AND", "WHERE")
        if not self.arguments:
            return Query(text)
        values, types = (", ".join(part) for part in zip(*self.arguments, strict=True))
        setup = ("SET plan_cache_mode = force_generic_plan", f"PREPARE q ({types}) AS {text}")
        return Query(f"EXECUTE q ({values})", setup)


class _Writer(Writer):
    def __init__(self, table: Table, chance: random.Random) -> None:
        super().__init__(chance)
        self.table = table
        self.open_series = 0.15

    def time(self, share: float) -> str:
        at = datetime(2024, 1, 1) + timedelta(minutes=int(share * self.table.steps))
        return self.constant(f"{at}+00", "timestamptz")

    def span(self) -> tuple[float, float]:
        width = self.chance.choice([0.0001, 0.002, 0.03, 0.2, 0.6, 1])
        start = self.chance.random() * (1 - width)
        if self.table.is_behind and self.chance.random() < 0.5:
            # Dashboards show the newest window.
            start = 1 - width
        return start, start + width

    def value(self, near: float | None = None) -> str:
        level = near or self.chance.choice([-1, 10, 200, 500, 800, 900, 990, 2000])
        return self.constant(round(level), self.table.value_type.split("(")[0])

    def limit(self) -> str:
        rows = self.chance.choice([1, 1, 1, 1, 10, 10, 100, 1000, 20000])
        count = self.constant(rows, "int")
        return f"LIMIT {self.one(count, count, count, f'(SELECT {count})')}" + self.one(
            *[""] * 9, " OFFSET 50"
        )

    def series(self) -> str:
        present, absent = self.chance.randrange(self.table.series), self.table.series + 5
        if self.chance.random() < (0.6 if self.table.index == "(ts, v)" else self.open_series):
            some = ", ".join(str(self.chance.randrange(self.table.series)) for _ in range(8))
            listed = f"t.s = ANY ({self.constant('{' + some + '}', 'int[]')}::int[])"
            return self.one("true", "true", "true", listed, "t.s < 3", "t.s % 2 = 0")
        return f"t.s = {self.constant(absent if self.chance.random() < 0.07 else present, 'int')}"

    def times(self) -> str:
        start, end = self.span()
        return self.one(
            "true",
            lambda: f"t.ts >= {self.time(start)}",
            lambda: f"t.ts < {self.time(end)}",
            *[lambda: f"t.ts BETWEEN {self.time(start)} AND {self.time(end)}"] * 3,
        )

    def level(self) -> str:
        low = self.chance.uniform(1, 1000)
        high = low + self.chance.choice([1, 10, 300])
        return self.one(
            *[lambda: f"t.v > {self.value()}", lambda: f"t.v <= {self.value()}"] * 3,
            lambda: f"t.v BETWEEN {self.value(low)} AND {self.value(high)}",
            lambda: f"t.v = {self.value()}",
            lambda: f"(t.v < {self.value(low / 9)} OR t.v > {self.value(1000 - low / 9)})",
        )

    def filter(self) -> str:
        first, last = (int(share * self.table.rows) for share in self.span())
        batch = self.chance.randrange(100)
        return self.one(
            "t.kind = 'new'",
            "t.kind = 'old'",
            "t.id % 7 <> 0",
            "t.id % 1000 = 3",
            "t.ts::date = '2024-01-01'",
            "extract(hour FROM t.ts) < 2",
            lambda: f"t.batch = {self.constant(batch, 'int')}",
            lambda: f"t.batch IN ({batch}, 7)",
            lambda: f"t.batch <> {self.constant(batch, 'int')}",
            lambda: f"t.id BETWEEN {self.constant(first, 'int')} AND {self.constant(last, 'int')}",
            lambda: f"(t.ts < {self.time(0.01)} OR t.ts > {self.time(0.99)})",
        )

    def where(self, level: float) -> str:
        clauses = [self.series(), self.times(), self.maybe(level, self.level)]
        if predicate := self.table.predicate:
            clauses.append(self.maybe(0.9, lambda: f"t.{predicate}"))
        return " AND ".join([*clauses, self.maybe(0.3, self.filter)])

    def way(self) -> str:
        return self.one("", " DESC", " DESC NULLS LAST")

    def plain(self) -> str:
        others = self.one("count(*)", "max(id)", "min(ts), max(ts), min(v)")
        extremes = self.one("max(v)", "min(v)", "min(v), max(v)", "max(ts)", f"max(v), {others}")
        second = self.one("ts", "ts DESC", "id")

        def by_value() -> str:
            return f"FROM t WHERE {self.where(0.2)} ORDER BY v{self.way()}"

        def by_time() -> str:
            return f"FROM t WHERE {self.where(0.9)} ORDER BY ts{self.one('', ' DESC')}"

        return self.one(
            *[lambda: f"SELECT {extremes} FROM t WHERE {self.where(0.2)}"] * 3,
            *[lambda: f"SELECT v {by_value()} {self.limit()}"] * 2,
            lambda: f"SELECT v, {second.split()[0]} {by_value()}, {second} {self.limit()}",
            lambda: f"SELECT sum(v::int) FROM (SELECT v {by_value()}) sorted",
            lambda: f"SELECT * FROM (SELECT v {by_value()}) sorted {self.limit()}",
            lambda: f"SELECT v, count(*) OVER () {by_value()} {self.limit()}",
            lambda: f"SELECT v {by_value()} FETCH FIRST 3 ROWS WITH TIES",
            lambda: f"SELECT DISTINCT v {by_value()} {self.limit()}",
            *[lambda: f"SELECT ts {by_time()} {self.limit()}"] * 3,
            lambda: f"SELECT max(id) FROM (SELECT id {by_time()}) sorted",
            lambda: f"SELECT {self.one('count(*)', 'sum(id)')} FROM t WHERE {self.where(0.8)}",
            lambda: f"SELECT batch, max(v) FROM t WHERE {self.where(0.5)} GROUP BY batch",
            lambda: f"SELECT EXISTS (SELECT FROM t WHERE {self.where(0.9)})",
            lambda: f"SELECT count(*) FROM (SELECT FROM t WHERE {self.where(1)} {self.limit()}) f",
        )

    def bucket(self) -> str:
        """From one row of a series to all."""
        minutes = self.chance.choice([1, 2, 3, 6, 20, 60, 1440, 100_000])
        return self.one(
            lambda: f"date_bin({self.constant(f'{minutes} min', 'interval')}, t.ts, '2024-01-01')",
            lambda: f"floor(extract(epoch FROM t.ts) / {minutes * 60}) * {minutes * 60}",
            lambda: f"date_trunc('{self.one('minute', 'hour', 'day')}', t.ts)",
        )

    def grouped(self) -> str:
        self.open_series = 0.75
        keys = self.one("t.s", self.bucket, lambda: f"t.s, {self.bucket()}")
        extremes = self.one("max(v)", "min(v), max(v)", "max(t.ts)", "max(v), min(t.ts)")
        rows, first = f"FROM t WHERE {self.where(0.2)}", self.one("v", "v", "ts")
        few = self.one("true", "o.id = 1", "o.id < 5")
        return self.one(
            *[f"SELECT {extremes} {rows} GROUP BY {keys}"] * 3,
            f"SELECT DISTINCT ON ({keys}) {first} {rows} ORDER BY {keys}, {first}{self.way()}",
            f"SELECT DISTINCT t.s {rows}",
            lambda: (
                f"""SELECT {first} FROM (SELECT {first}, {self.one("row_number", "rank")}() OVER (
                PARTITION BY {keys} ORDER BY {first}{self.way()}) n {rows}) r
                WHERE n <= {self.constant(self.one("1", "3", "100"), "int")}"""
            ),
            lambda: (
                f"SELECT {self.bucket()}, {extremes} {rows} GROUP BY 1 "
                f"ORDER BY 1 DESC {self.limit()}"
            ),
            f"SELECT {extremes} {rows} AND t.s IN (SELECT s FROM o WHERE {few}) GROUP BY {keys}",
            lambda: (
                f"""SELECT o.id, {extremes} FROM o JOIN t ON {self.paired()}
                WHERE o.id < {self.one("2", "20")} GROUP BY 1"""
            ),
        )

    def paired(self) -> str:
        """What links a row of `t` to one of `o`."""
        minutes = max(1, int(self.table.steps * self.chance.choice([0.0001, 0.002, 0.05])))
        times = self.one(
            "t.ts > o.ts", "t.ts <= o.ts", f"t.ts BETWEEN o.ts AND o.ts + interval '{minutes} min'"
        )
        level = self.one(
            "true",
            "true",
            "t.v > o.level",
            "t.v < o.level",
            "t.v = o.level",
            "t.v BETWEEN o.level AND o.level + 1",
            self.level,
        )
        return f"t.s = o.s AND {times} AND {level} AND {self.maybe(0.2, self.filter)}"

    def joined(self) -> str:
        few = self.one("o.id = 1", "o.id < 5", "o.id < 20", "o.id % 20 = 1")
        first = self.one("v", "v", "ts")
        return self.one(
            lambda: f"SELECT id, (SELECT max(v) FROM t WHERE {self.paired()}) FROM o WHERE {few}",
            lambda: (
                f"""SELECT o.id, {"f." + first} FROM o, LATERAL (SELECT t.{first} FROM t
                WHERE {self.paired()} ORDER BY 1{self.way()} {self.limit()}) f WHERE {few}"""
            ),
            lambda: (
                f"""SELECT count(t.id) FROM o {self.one("", "LEFT")} JOIN t
                ON {self.paired()} WHERE {few}"""
            ),
            lambda: (
                f"""SELECT id FROM o WHERE {few}
                AND {self.one("", "NOT")} EXISTS (SELECT FROM t WHERE {self.paired()})"""
            ),
            lambda: (
                f"""SELECT t.{first} FROM t {self.one("", "LEFT")} JOIN o
                ON o.id = t.batch AND {self.one("true", few)}
                WHERE {self.where(0.4)} ORDER BY 1{self.way()} {self.limit()}"""
            ),
            lambda: f"SELECT sum(o.id) FROM t JOIN o ON o.id = t.batch WHERE {self.where(0.8)}",
        )


def query(table: Table, seed: int) -> Query:
    """The query of a seed."""
    writer = _Writer(table, random.Random(f"{table.seed} {seed}"))
    return writer.query(
        writer.one(writer.plain, writer.plain, writer.joined, *[writer.grouped] * 2)
    )
