"""A seeded generator of queries on a table of `readings`: of groups, and of one series in order.

Each has one right result as it prints, as a multiset. Some only look as if a few rows would do.
"""

import random
from dataclasses import dataclass
from itertools import pairwise

from harness.cluster import Connection
from harness.workload.conditions import Conditions
from harness.workload.draft import Draft
from harness.workload.edges import FLOATS, NUMBERS
from harness.workload.expressions import Grammar, Setting
from harness.workload.queries import Query
from harness.workload.samples import Expression, Sampler


@dataclass(frozen=True)
class _Output:
    text: str
    # Its type, if SQL leaves open which of several equal values it shows.
    open_type: str = ""


def _any_equal(x: Expression) -> _Output:
    return _Output(x.text, x.type)


def _listed(outputs: list[_Output]) -> str:
    return ", ".join(output.text for output in outputs)


def _selected(outputs: list[_Output]) -> str:
    """Their names must not hide a column from ORDER BY."""
    return ", ".join(f"{output.text} AS r{number}" for number, output in enumerate(outputs))


def _printed(select: str, outputs: list[_Output], is_numbered: bool = False) -> str:
    """Settles between 1.0 and 1.00 and between -0 and 0, only in the outputs that may be either."""
    forms = {"numeric": "trim_scale({})", **dict.fromkeys(FLOATS, "{} + real '0'")}
    names = [f"r{number}" for number in range(len(outputs))]
    shown = [forms.get(out.open_type, "{}").format(f"r{n}") for n, out in enumerate(outputs)]
    shown += ["row_number() OVER ()"] * is_numbered
    if shown == names:
        return select
    return f"SELECT {', '.join(shown)} FROM ({select}) r ({', '.join(names)})"


class _Selects:
    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self.draft, self.table = grammar, grammar.draft, grammar.table
        self.chance, self.one = grammar.chance, grammar.one
        self.conditions = Conditions(grammar)
        # The keys that a join adds.
        self.joined: list[_Output] = []

    def rows(self, level: float = 0.3) -> str:
        """FROM and WHERE."""
        where = self.conditions.where(self.conditions.some_series(), level)
        if self.chance.random() < 0.12:
            where += f" AND {self.conditions.of_function()}"
        if self.draft.sometimes(0.25 if self.table.primary_key else 0.05):
            return self.beside_flags(where)
        if not self.draft.sometimes(0.3):
            return f"FROM t WHERE {where}"
        join = self.one("JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")
        self.joined = [_Output("rack"), _Output("name", self.table.host)]
        also = self.one("", "", "", " AND ts > since", " AND id > rack * 3000", " AND rack > 0")
        hosts = "(SELECT id AS name, rack, since FROM hosts) h"
        return f"FROM t {join} {hosts} ON name = host{also} WHERE {where}"

    def beside_flags(self, where: str) -> str:
        """A join on the primary key, which the planner knows to match a row at most once."""
        flags = "flags f (of_id, of_host, of_ts)"
        same = " AND ".join(f"of_{key} = {key}" for key in self.table.primary_key or ("host", "ts"))
        if not self.table.primary_key or self.chance.random() < 0.25:
            found = f"EXISTS (SELECT FROM {flags} WHERE {same}{self.one('', ' AND is_bad')})"
            return f"FROM t WHERE {where} AND {self.one('NOT', 'NOT', '')} {found}"
        self.joined = [_Output("is_bad")]
        kept = self.one("true", *["is_bad IS NOT TRUE", "is_bad IS NULL"] * 2, "of_ts IS NULL")
        join = self.one(*["LEFT"] * 6, "FULL", "")
        return f"FROM t {join} JOIN {flags} ON {same} WHERE {where} AND {kept}"

    def keys(self) -> list[_Output]:
        host = _Output("host", self.table.host)
        columns = [host, host, host, _Output("site"), _Output("host::text"), *self.joined]
        keys = self.chance.sample(columns, self.chance.choice([0, 0, 1, 1, 2]))
        for _ in range((self.chance.random() < 0.8) + self.draft.sometimes(0.3)):
            keys.append(_any_equal(self.grammar.guarded(self.grammar.bucket())))
        if self.draft.sometimes(0.08):
            others = [_Output("kind"), _Output("id % 3"), _any_equal(self.grammar.bucket("v"))]
            keys.append(self.chance.choice(others))
        return list(dict.fromkeys(keys))

    def aggregate(self) -> _Output:
        side, name = self.one("min", "max"), self.one("v", "v", "w", "ts")
        x, way = self.grammar.column(name), self.one("", " DESC")
        kind = self.chance.random()
        if kind < 0.45:
            return _Output(f"{side}({x.text})", x.type)
        if kind < 0.72:
            x = self.grammar.function(name)
            return _Output(f"{side}({self.grammar.guarded(x).text})", x.type)
        if kind < 0.8:
            return self.filtered(side, x)
        ts, ties = self.grammar.column("ts"), self.one("first", "last")
        served = [
            _Output(f"{side}({x.text} ORDER BY id{way})"),
            _Output(f"moving_{side}({x.text})", x.type),
            _Output(f"arg_{side}(id, {x.text} ORDER BY id{way})"),
            _Output(f"arg_{side}({ts.text}, {x.text}, '{ties}' ORDER BY {ts.text}{way})", ts.type),
            _Output(f"arg_{side}({x.text}, {x.text})", x.type),
            _Output("count(DISTINCT host)"),
            *[_Output(f"{ties}(v, {ts.text} ORDER BY id)")] * self.grammar.setting.has_timescale,
        ]
        others = [
            _Output("count(*)"),
            _Output(f"{side}(id)"),
            _Output(f"{side}({x.text}) FILTER (WHERE kind = 'odd')", x.type),
            _Output("count(DISTINCT v)"),
            _Output(f"percentile_disc(0.5) WITHIN GROUP (ORDER BY {x.text})", x.type),
            _Output("arg_max(v, id)"),
        ]
        return self.chance.choice(served if kind < 0.96 else others)

    def filtered(self, side: str, x: Expression) -> _Output:
        """An extreme with a FILTER, which may be all that keeps its argument from raising."""
        bucket = self.grammar.bucket()
        spoiled = self.draft.spoiled(bucket.text, self.draft.hiding())
        if spoiled and self.chance.random() < 0.3:
            return _Output(f"{side}({spoiled[1]}) FILTER (WHERE NOT {spoiled[0]})", bucket.type)
        test = self.one(
            "site = 'a'", lambda: self.conditions.compared(self.grammar.guarded(bucket))
        )
        return _Output(f"{side}({x.text}) FILTER (WHERE {test})", x.type)

    def order(self, *choices: str) -> tuple[list[_Output], str]:
        """Its keys, and those with their directions. `f` stands for a function of a column."""
        keys = []
        for name in self.one(*choices).split():
            if name == "id":
                keys.append(_Output(name))
            elif name == "f":
                function = self.grammar.function(self.one("v", "ts"))
                keys.append(_any_equal(self.grammar.guarded(function)))
            else:
                keys.append(_any_equal(self.grammar.column(name)))
        ways = ["", " DESC", " DESC NULLS LAST", " NULLS FIRST"]
        by = ", ".join(key.text + self.one(*ways) for key in keys)
        # Only the keys are the same whichever of the ties are taken, unless there are none.
        return (
            [_Output(name) for name in ("id", "ts", "v")] if keys[-1].text == "id" else keys
        ), by

    def any_order(self) -> tuple[list[_Output], str]:
        return self.order(*["v", "ts"] * 2, "v ts", "ts v", "v id", "ts id", "w ts id", "f", "f v")

    def count(self) -> str:
        return self.draft.any_of("integer", 0, 1, 1, 1, 2, 3, 3, 10, 40, 3000)

    def limit(self) -> str:
        return f"LIMIT {self.count()}{self.one('', '', '', lambda: f' OFFSET {self.count()}')}"

    def high_and_low(self) -> list[_Output]:
        """In one column or in two."""
        high, low = self.grammar.column("v"), self.grammar.column(self.one("v", "w", "w"))
        return [_Output(f"max({high.text})", high.type), _Output(f"min({low.text})", low.type)]

    def unflagged(self) -> str:
        narrow = f"{self.conditions.where('true', 0)} AND {self.conditions.of_function()}"
        rows, keys = self.beside_flags(narrow), self.keys()
        return self.grouped(rows, keys, self.high_and_low())

    def aggregated(self) -> str:
        rows, keys = self.rows(), self.keys()
        aggregates = [self.aggregate() for _ in range(self.chance.choice([0, 0, 1, 1, 2, 3]))]
        return self.grouped(rows, keys, aggregates or self.high_and_low())

    def total(self) -> _Output:
        """A count, a sum or an average that has one right result, or what goes with those."""
        x = self.grammar.column(self.one("v", "v", "w", "ts"))
        test, other = (f"({self.one(*[self.conditions.level] * 2, self.sifted)})" for _ in "ab")
        test = self.one(test, test, f"NOT {test}", f"{test} OR {other}", f"{test} AND NOT {other}")
        number = x.text if x.type in NUMBERS else "id"
        exact = f"{number}::numeric" if x.type in FLOATS else number
        argument = self.one(
            *[exact] * 5,
            "id",
            f"coalesce({exact}, 0)",
            f"{exact}::numeric * id",
            f"CASE WHEN {test} THEN 1 ELSE 0 END",
            f"CASE WHEN {test} THEN {exact} WHEN {other} THEN 2 END",
        )
        chosen = self.one("", "", "", f" FILTER (WHERE {test})")
        way = self.one("", " DESC", " DESC NULLS LAST")
        # Only `simenc.verify` can tell whether a sum of floats is right.
        rounded = f"sum({number}) FILTER (WHERE {number} BETWEEN -1e30 AND 1e30) IS NULL"
        return self.chance.choice([
            *[_Output(f"count({self.one('*', '*', x.text, 'host')}){chosen}")] * 4,
            *[_Output(f"{self.one('sum', 'avg')}({argument}){chosen}")] * 5 * self.table.is_wide,
            *[_Output(rounded)] * self.table.is_wide,
            *[_Output(f"{self.one('min', 'max')}({x.text}){chosen}", x.type)] * 2,
            _Output(f"(array_agg(id ORDER BY {x.text}{way}, id))[1]"),
            self.aggregate(),
        ])  # fmt: skip

    def sifted(self) -> str:
        """A condition that the index can test on whole runs."""
        x = self.grammar.column(self.one("v", "w", "ts"))
        a, b = self.grammar.result_of(x), self.grammar.result_of(x)
        tests = ["IS NULL", "IS NOT NULL", f"<> {a}", f"IN ({a}, {b})", f"NOT IN ({a}, {b})"]
        tests += [f"NOT IN ({a}, NULL)", f"< {a}", f">= {a}"]
        return self.one(*(f"{x.text} {test}" for test in tests), self.conditions.some_series)

    def totalled(self) -> str:
        rows = self.one(
            self.rows,
            lambda: f"FROM t WHERE {self.conditions.where(self.conditions.some_series(), 0.2, 0)}",
            lambda: f"FROM t WHERE {self.conditions.where(f'({self.sifted()})', 0, 0)}",
        )
        totals = [self.total() for _ in range(self.chance.choice([1, 1, 2, 4]))]
        return self.grouped(rows, self.keys(), totals)

    def grouped(self, rows: str, keys: list[_Output], aggregates: list[_Output]) -> str:
        outputs = keys + aggregates
        text = f"SELECT {_selected(outputs)} {rows}"
        if keys:
            numbers = [str(number) for number in range(len(keys), 0, -1)]
            listed, is_rolled_up = ", ".join(numbers), self.chance.random() < 0.05
            text += f" GROUP BY ROLLUP ({listed})" if is_rolled_up else f" GROUP BY {listed}"
            if self.draft.sometimes(0.2):
                text += f" HAVING max(v) > {self.grammar.result_of(self.grammar.column('v'))}"
            if not is_rolled_up and self.draft.sometimes(0.4):
                order = ", ".join([numbers[0] + self.one("", " DESC"), *numbers[1:]])
                text += f" ORDER BY {order} {self.limit()}"
        return _printed(text, outputs)

    def extreme_up_to_a_sample(self, x: Expression) -> str:
        """In a range of its column that ends at a dip, if it has one."""
        neighbours = pairwise(self.grammar.sampler.values[x.column])
        first, second = self.chance.choice([dip.inputs for dip in x.dips] or list(neighbours))
        side, test, end = self.chance.choice([("min", ">=", first), ("max", "<=", second)])
        bound = self.draft.any_of(self.table.domains[x.column].type, end)
        rows = f"{self.rows(0)} AND {x.column} {test} {bound}"
        keys = [_Output("host", self.table.host)] * (self.chance.random() < 0.5)
        return self.grouped(rows, keys, [_Output(f"{side}({x.text})", x.type)])

    def of_near_miss(self, turn: int) -> str:
        """Each in turn is used in an extreme, as a key and in a condition."""
        near_misses = self.grammar.setting.near_misses
        x = near_misses[turn // 3 % len(near_misses)]
        if turn % 3 == 0:
            return self.extreme_up_to_a_sample(x)
        if turn % 3 == 1:
            return self.grouped(self.rows(0), [_any_equal(x)], self.high_and_low())
        return f"SELECT id {self.rows(0)} AND {self.conditions.compared(x)}"

    def ranked(self) -> str:
        rows, keys, (shown, by) = self.rows(), self.keys(), self.any_order()
        window = f"OVER ({f'PARTITION BY {_listed(keys)}' if keys else ''} ORDER BY {by})"
        number = self.one("row_number()", "row_number()", "rank()", "rank()", "dense_rank()")
        other = self.one(*["0"] * 6, f"rank() {window}", "count(*) OVER ()")
        outputs = [_Output(f"{number} {window}"), _Output(other), *keys, *shown]
        test = f"n {self.one('<=', '<=', '<=', '<', '=', '>')} {self.count()}"
        return _printed(
            f"SELECT * FROM (SELECT {_selected(outputs)} {rows}) k (n) WHERE {test}", outputs
        )

    def best_of_each(self) -> str:
        rows, (shown, by) = self.rows(), self.any_order()
        keys = self.keys() or [_Output("host", self.table.host)]
        listed, outputs = _listed(keys), keys + shown
        distinct = f"SELECT DISTINCT ON ({listed}) {_selected(outputs)} {rows}"
        return self.one(
            *[_printed(f"{distinct} ORDER BY {listed}, {by}", outputs)] * 3,
            _printed(f"SELECT DISTINCT {listed} {rows}", keys),
        )

    def in_order(self, rows: str, shown: list[_Output], by: str) -> str:
        ties = f"FETCH FIRST {self.one('1', '5')} ROWS WITH TIES"
        select = f"SELECT {_selected(shown)} {rows} ORDER BY {by}"
        return self.one(
            *[lambda: _printed(f"{select} {self.limit()}", shown, is_numbered=True)] * 5,
            lambda: _printed(f"SELECT * FROM ({select}) s {self.limit()}", shown, is_numbered=True),
            *[_printed(select, shown, is_numbered=True)] * 3,
            f"SELECT id, ts, v {rows} ORDER BY {by} {ties}",
        )

    def of_one_series(self) -> str:
        def rows(level: float) -> str:
            return f"FROM t WHERE {self.conditions.where(self.conditions.one_series(), level, 0.7)}"

        v = self.grammar.column("v")
        extreme = _Output(f"{self.one('min', 'max')}({v.text})", v.type)
        return self.one(
            *[lambda: self.in_order(rows(0.5), *self.order("v", "v", "v ts", "v id", "w"))] * 4,
            lambda: self.in_order(rows(1), *self.order("ts", "ts", "ts id")),
            lambda: _printed(f"SELECT {extreme.text} {rows(0.5)}", [extreme]),
            lambda: f"SELECT id, v {rows(1)}",
        )

    def text(self) -> str:
        return self.one(
            *[self.aggregated] * 11,
            *[self.of_one_series] * (9 if self.draft.is_repeated else 4),
            *[self.unflagged] * 5 * ("ts" in self.table.primary_key),
            lambda: self.extreme_up_to_a_sample(self.grammar.function(self.one("v", "ts"))),
            *[self.ranked, self.best_of_each] * 2,
            lambda: self.in_order(self.rows(), *self.any_order()),
            lambda: f"SELECT id {self.rows(0.7)}",
        )


def awkward_query(setting: Setting, number: int, db: Connection) -> Query:
    """One of a table's queries. Its expressions are tried in `db`, whose zone that changes."""
    table = setting.table
    chance = random.Random(f"{table.seed} {number}")
    zone = f"SET timezone = '{chance.choice([table.session_zone] * 7 + ['UTC'])}'"
    db.execute(zone.encode())
    draft, is_aimed = Draft(chance), bool(setting.near_misses) and number % 4 == 0
    draft.is_spare |= is_aimed
    selects = _Selects(Grammar(draft, setting, Sampler(db, table.domains)))
    usual = selects.totalled if number % 4 == 1 else selects.text
    query = draft.query(selects.of_near_miss(number // 4) if is_aimed else usual())
    return Query(query.text, (zone, *query.setup))
