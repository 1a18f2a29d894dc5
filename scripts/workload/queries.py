"""A seeded generator of queries on a generated table. Each has one right result, as a multiset."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from scripts.workload.tables import Table


@dataclass(frozen=True)
class Query:
    """`setup` runs once, after a `DEALLOCATE ALL` and a `RESET ALL`."""

    text: str
    setup: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "; ".join([*self.setup, self.text])


class _Writer:
    """Writes one query, with its constants in place or as the parameters of a generic plan."""

    def __init__(self, table: Table, chance: random.Random) -> None:
        self.table, self.chance = table, chance
        self.is_generic = chance.random() < 0.25
        self.arguments: list[tuple[str, str]] = []

    def one(self, *options: str | Callable[[], str]) -> str:
        chosen = self.chance.choice(options)
        return chosen if isinstance(chosen, str) else chosen()

    def constant(self, value: object, type_name: str) -> str:
        if self.is_generic:
            self.arguments.append((f"'{value}'", type_name))
            return f"${len(self.arguments)}"
        literal = f"'{value}'::{type_name}"
        return f"(SELECT {literal})" if self.chance.random() < 0.05 else literal

    def time(self, share: float) -> str:
        at = datetime(2024, 1, 1) + timedelta(minutes=int(share * self.table.steps))
        return self.constant(f"{at}+00", "timestamptz")

    def span(self) -> tuple[float, float]:
        width = self.chance.choice([0.0001, 0.002, 0.03, 0.2, 0.6, 1])
        start = self.chance.random() * (1 - width)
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
        if self.table.index == "(ts, v)" and self.chance.random() < 0.6:
            return "true"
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

    def maybe(self, share: float, clause: Callable[[], str]) -> str:
        return clause() if self.chance.random() < share else "true"

    def where(self, level: float) -> str:
        clauses = [self.series(), self.times(), self.maybe(level, self.level)]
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
    text = " ".join(writer.one(writer.plain, writer.plain, writer.joined).split())
    text = text.replace(" AND true", "").replace("WHERE true AND", "WHERE")
    if not writer.arguments:
        return Query(text)
    values, types = (", ".join(part) for part in zip(*writer.arguments, strict=True))
    setup = ("SET plan_cache_mode = force_generic_plan", f"PREPARE q ({types}) AS {text}")
    return Query(f"EXECUTE q ({values})", setup)
