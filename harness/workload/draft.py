"""A query whose constants are still marks, and the ways of hiding those from the planner."""

import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from harness.workload.queries import Query, Writer

OUTER_ROWS = 3
_MARK = re.compile(r"@(\d+)@")


class Way(Enum):
    """How a constant is written."""

    LITERAL = auto()
    PARAMETER = auto()
    SETTING = auto()
    SUBQUERY = auto()
    # These have a value for each row of `o`.
    OUTER_COLUMN = auto()
    CORRELATED_SUBQUERY = auto()
    HASHED_SUBQUERY = auto()


_VARYING = [Way.OUTER_COLUMN, Way.CORRELATED_SUBQUERY, Way.HASHED_SUBQUERY]


@dataclass(frozen=True)
class _Constant:
    type: str
    way: Way
    # One for each outer row.
    values: list[str]

    def literal(self, row: int) -> str:
        return f"'{self.values[row]}'::{self.type}"


class Draft(Writer):
    """If it `is_repeated`, the query runs for each row of `o (team, …)`, with other constants."""

    def __init__(self, chance: random.Random) -> None:
        super().__init__(chance)
        self.is_generic = chance.random() < 0.4
        self.is_repeated = chance.random() < 0.25
        self.hidden = chance.choice([0, 0, 0.1, 0.4])
        # In a query with many features, each hides what another would have shown.
        self.is_spare = chance.random() < 0.5
        self._constants: list[_Constant] = []

    def sometimes(self, share: float) -> bool:
        """Whether to add a feature, which a spare query seldom has."""
        return self.chance.random() < share * (0.2 if self.is_spare else 1)

    def hiding(self) -> Way:
        """A way in which the planner does not fold a constant."""
        ways = [Way.SETTING, Way.SUBQUERY, *[Way.PARAMETER] * 3 * self.is_generic]
        return self.chance.choice(ways + _VARYING * self.is_repeated)

    def mark(self, type_name: str, draw: Callable[[], object], way: Way | None = None) -> str:
        """Stands for a constant. `draw` gives its value, once for each time that it changes."""
        if way is None and self.is_repeated and self.chance.random() < 0.3:
            way = self.chance.choice([Way.OUTER_COLUMN, *_VARYING])
        elif way is None:
            way = self.hiding() if self.chance.random() < self.hidden else Way.LITERAL
        first = str(draw())
        others = [str(draw()) if way in _VARYING else first for _ in range(OUTER_ROWS - 1)]
        self._constants.append(_Constant(type_name, way, [first, *others]))
        return f"@{len(self._constants) - 1}@"

    def any_of(self, type_name: str, *values: object) -> str:
        """The mark of any of them."""
        return self.mark(type_name, lambda: self.chance.choice(values))

    def spelled_out(self, text: str) -> list[str]:
        """What it is for the outer rows, with literals."""

        def for_row(row: int) -> str:
            return _MARK.sub(lambda mark: self._constants[int(mark[1])].literal(row), text)

        return list(dict.fromkeys(map(for_row, range(OUTER_ROWS))))

    def spoiled(self, text: str, way: Way) -> tuple[str, str] | None:
        """A test, and `text` with an argument that raises an error where the test is true."""
        marks = list(_MARK.finditer(text))
        if not marks:
            return None
        mark = self.chance.choice(marks)
        good = self._constants[int(mark[1])]
        if good.type in ("text", "date", "timestamp", "timestamptz") or self.chance.random() < 0.5:
            draws = iter(["auto", *good.values[1:]])
            given = self.mark("text", lambda: next(draws), way)
            test, argument = f"{given} = 'auto'", f"({given})::{good.type}"
        elif self.chance.random() < 0.5:
            draws = iter(["0", *good.values[1:]])
            argument = self.mark(good.type, lambda: next(draws), way)
            test = f"{argument} = '0'"
        else:
            draws = iter(["0", "1", "1"])
            divisor = self.mark("smallint", lambda: next(draws), way)
            test, argument = f"{divisor} = 0", f"({mark[0]} / {divisor})::{good.type}"
        return test, text.replace(mark[0], argument)

    def query(self, text: str) -> Query:
        """The query with this text, and with its constants in place of their marks."""
        setup, columns, written = [], {"team": list(map(str, range(OUTER_ROWS)))}, {}
        for number in dict.fromkeys(_MARK.findall(text)):
            constant = self._constants[int(number)]
            literals = [constant.literal(row) for row in range(OUTER_ROWS)]
            match constant.way:
                case Way.LITERAL:
                    written[number] = literals[0]
                case Way.PARAMETER:
                    self.arguments.append((f"'{constant.values[0]}'", constant.type))
                    written[number] = f"${len(self.arguments)}"
                case Way.SETTING:
                    setup.append(f"SET app.c{number} = '{constant.values[0]}'")
                    written[number] = f"current_setting('app.c{number}')::{constant.type}"
                case Way.SUBQUERY:
                    written[number] = f"(SELECT {literals[0]})"
                case Way.OUTER_COLUMN:
                    columns[f"c{number}"], written[number] = literals, f"o.c{number}"
                case Way.CORRELATED_SUBQUERY:
                    columns[f"c{number}"], written[number] = literals, f"(SELECT o.c{number})"
                case Way.HASHED_SUBQUERY:
                    racks = "(SELECT rack FROM hosts WHERE rack = o.team)"
                    arms = (f"WHEN {n} IN {racks} THEN {then}" for n, then in enumerate(literals))
                    written[number] = f"(CASE {' '.join(arms)} END)"
        text = _MARK.sub(lambda mark: written[mark[1]], text)
        query = super().query(self._for_each(columns, text) if self.is_repeated else text)
        if self.is_generic and not self.arguments:
            query = Query("EXECUTE q", (f"PREPARE q AS {query.text}",))
        return Query(query.text, (*setup, *query.setup))

    def _for_each(self, columns: dict[str, list[str]], text: str) -> str:
        rows = ", ".join(f"({', '.join(row)})" for row in zip(*columns.values(), strict=True))
        outer = f"(VALUES {rows}) o ({', '.join(columns)})"
        return self.one(
            f"SELECT team, g.* FROM {outer}, LATERAL ({text}) g",
            f"SELECT team, g.* FROM {outer} LEFT JOIN LATERAL ({text}) g ON true",
            f"SELECT team, ARRAY(SELECT g::text FROM ({text}) g ORDER BY 1) FROM {outer}",
        )
