"""A typed grammar of the functions of one column.

An expression grows by steps that suit its type. Most keep the order or make buckets, and some only
look as if they did. A step that raises an error on the column's samples is drawn again.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal

from harness.workload.draft import Draft, Way
from harness.workload.edges import FLOATS, INTEGERS, NUMBERS
from harness.workload.readings import CHANGES, Readings
from harness.workload.samples import Expression, Sampler

# Each with about its seconds.
_UNITS = {
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "week": 6e5,
    "month": 2.6e6,
    "quarter": 8e6,
    "year": 3e7,
    "century": 3e9,
}
_STRIDES = {
    "7 us": 7e-6,
    "100 us": 1e-4,
    "50 ms": 0.05,
    "10 s": 10,
    "7 min": 420,
    "45 min": 2700,
    "1 h": 3600,
    "5 h": 18_000,
    "1 day": 86_400,
    "7 days": 6e5,
    "100 days": 9e6,
}
_FIELDS = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    **dict.fromkeys(["day", "dow", "isodow", "doy", "julian"], 86_400),
    "week": 6e5,
    **dict.fromkeys(["month", "quarter"], 2.6e6),
    **dict.fromkeys(["year", "isoyear", "decade", "timezone"], 3e7),
}
_FORMATS = {
    "MI:SS.MS": 1e-3,
    "HH24:MI:SS": 1,
    "HH24:MI": 60,
    **dict.fromkeys(["YYYY-MM-DD HH24", "HH12 AM", "HH24 OF"], 3600),
    **dict.fromkeys(["YYYY-MM-DD", "Dy", "FMDD Mon", "DDD", "DD TZ"], 86_400),
    **dict.fromkeys(["IYYY-IW", "WW"], 6e5),
    **dict.fromkeys(["YYYY-MM", "Q", "YY"], 2.6e6),
}
_SHIFTS = ["1 us", "20 min", "-90 min", "24 h", "1 day", "-3 days", "1 mon", "200000 days"]
_Step = Callable[[Expression], str]


@dataclass(frozen=True)
class Setting:
    """What all the queries of a table are written for."""

    table: Readings
    has_timescale: bool
    # Functions whose every step seems to keep the order, but that have a dip.
    near_misses: list[Expression]


class Grammar:
    """Writes the expressions of one query."""

    def __init__(self, draft: Draft, setting: Setting, sampler: Sampler) -> None:
        self.draft, self.setting, self.sampler = draft, setting, sampler
        self.table, self.chance, self.one = setting.table, draft.chance, draft.one

    def column(self, name: str) -> Expression:
        """Mostly what the index has for it, and otherwise the column itself."""
        bare = self.sampler.tried(name, [name], name)
        assert bare
        indexed = self.table.indexed[name]
        if indexed == name or self.chance.random() < 0.1:
            return bare
        return self._grown(bare, lambda _: indexed)

    def rising(self, x: Expression) -> Expression:
        """A short function of it, whose every step seems to keep the order."""
        for _ in range(self.chance.choice([1, 1, 2])):
            x = self._grown(x, self.chance.choice([self._move, self._rounding]))
        return x

    def function(self, column: str) -> Expression:
        """One that mostly keeps the order."""
        x = self._near_miss(column) or self.rising(self.column(column))
        last = self.chance.choice([self._move, self._move, self._unordered])
        return self._grown(x, last) if self.draft.sometimes(0.4) else x

    def bucket(self, column: str = "ts") -> Expression:
        """One that has the same result for many rows."""
        if x := self._near_miss(column):
            return x if self.chance.random() < 0.7 else self._grown(x, self._rounding)
        x = self.column(column)
        for _ in range(self.chance.choice([1, 1, 2]) * self.draft.sometimes(0.6)):
            x = self._grown(x, self._move)
        is_periodic = x.type not in (*NUMBERS, "interval") and self.chance.random() < 0.4
        x = self._grown(x, self._periodic if is_periodic else self._rounding)
        last = self.chance.choice([self._move, self._rounding, self._unordered])
        return self._grown(x, last) if self.draft.sometimes(0.4) else x

    def result_of(self, x: Expression) -> str:
        """A constant that it equals in some row."""
        at_dips = [result for dip in x.dips for result in dip.results]
        return self.draft.any_of(x.type, *self.chance.choice([x.results, at_dips or x.results]))

    def guarded(self, x: Expression) -> Expression:
        """Now and then, it beside a branch that would raise an error if it were taken."""
        return replace(x, text=self.guarded_text(x.text, x))

    def guarded_text(self, text: str, like: Expression) -> str:
        """The same for any text that has the type and the results of `like`."""
        way = self.draft.hiding()
        if self.chance.random() > 0.12 or not (spoiled := self.draft.spoiled(text, way)):
            return text
        test, risky = spoiled
        given = self.draft.mark(like.type, lambda: self.chance.choice(like.results), way)
        options = [
            f"(CASE WHEN {test} THEN {text} ELSE {risky} END)",
            f"(CASE WHEN NOT {test} THEN {risky} ELSE {text} END)",
            f"coalesce({given}, {risky})",
        ]
        # The planner itself reads a setting in a branch that only a row decides.
        if text == like.text and way is not Way.SETTING:
            options.append(
                f"(CASE WHEN host = '{self.table.host_of(9)}' THEN {risky} ELSE {text} END)"
            )
        return self.one(*options)

    def tried(self, x: Expression, text: str) -> Expression | None:
        """Another function of its column, unless that raises an error."""
        return self.sampler.tried(text, self.draft.spelled_out(text), x.column)

    def _near_miss(self, column: str) -> Expression | None:
        found = [x for x in self.setting.near_misses if x.column == column]
        return self.chance.choice(found) if found and self.chance.random() < 0.15 else None

    def _grown(self, x: Expression, step: _Step) -> Expression:
        for _ in range(0 if x.type == "text" else 5):
            if grown := self.tried(x, f"({step(x)})"):
                is_cast = grown.text.startswith(f"({x.text}::") and x.type in INTEGERS
                return replace(grown, uncast=x.uncast) if is_cast else grown
        return x

    def _move(self, x: Expression) -> str:
        if x.type == "interval":
            return self._epoch(x)
        return self._move_number(x) if x.type in NUMBERS else self._move_time(x)

    def _rounding(self, x: Expression) -> str:
        if x.type == "interval":
            return f"floor({self._epoch(x)} / {self._width(x, 'numeric')})"
        if (
            self.setting.has_timescale
            and x.type not in (*FLOATS, "numeric")
            and self.chance.random() < 0.3
        ):
            return self._time_bucket(x)
        return self._round_number(x) if x.type in NUMBERS else self._round_time(x)

    def _unordered(self, x: Expression) -> str:
        # Text tells apart values that are equal.
        if x.type not in NUMBERS or self.chance.random() < 0.4:
            return f"{x.text}::text"
        return self.one(
            f"-{x.text}",
            f"abs({x.text})",
            lambda: f"{self._factor(x)} {self.one('-', '/')} {x.text}",
            lambda: f"{x.text}::numeric % {self.draft.any_of('integer', 2, 24)}",
        )

    def _type_beside(self, x: Expression) -> str:
        return self.one(*[x.type] * 4, *["numeric"] * 6, *NUMBERS)

    def _small(self, x: Expression) -> int:
        """A usual number, or one around the first digit of a result in base 10,000."""
        if x.type not in NUMBERS or self.chance.random() < 0.25:
            return self.chance.choice([2, 3, 10, 60, 1000])
        result = abs(Decimal(self.chance.choice(x.results)))
        digit = int(result.scaleb(-(result.adjusted() // 4 * 4))) if result.is_finite() else 1
        return max(1, digit - self.chance.choice([0, 1]))

    def _number(self, type_name: str, draw: Callable[[], int | Decimal]) -> str:
        def fitted() -> str:
            value = Decimal(draw()) * (-1 if self.chance.random() < 0.04 else 1)
            if type_name in INTEGERS:
                most = INTEGERS[type_name] - 1
                return str(max(-most, min(most, int(value))) or 1)
            return f"{value:f}" if Decimal("1e-30") < abs(value) < Decimal("1e30") else "1"

        return self.draft.mark(type_name, fitted)

    def _width(self, x: Expression, type_name: str) -> str:
        """Of a bucket: small, or such that a cluster has a few."""

        def fitting() -> Decimal:
            width = x.spread / self.chance.choice([2, 5, 12, 40])
            return Decimal(f"{width:.{self.chance.choice([0, 1])}e}")

        is_small = self.chance.random() < 0.6
        return self._number(type_name, (lambda: self._small(x)) if is_small else fitting)

    def _factor(self, x: Expression) -> str:
        usual = [1, 100, 10_000, 2**31 - 1, "0.1", "0.001", "1.5"]
        pool = [Decimal(str(value)) for value in (self._small(x), self._small(x), *usual)]
        return self._number(self._type_beside(x), lambda: self.chance.choice(pool))

    def _move_number(self, x: Expression) -> str:
        def shift() -> str:
            return self.one(lambda: self._factor(x), lambda: self.result_of(x))

        return self.one(
            *[lambda: f"{x.text}::{self.one(*NUMBERS, 'numeric', 'bigint')}"] * 4,
            *[lambda: f"{x.text} {self.one('+', '-')} {shift()}"] * 2,
            lambda: f"{shift()} + {x.text}",
            lambda: f"{x.text} * {self._factor(x)}",
            lambda: f"{self._factor(x)} * {x.text}",
            *[lambda: f"{x.text} / {self._width(x, self._type_beside(x))}"] * 6,
            lambda: f"to_timestamp({x.text}{self.one('', '', ' / 1000.0', ' / 1000000')})",
            lambda: f"{self.one('least', 'greatest')}({x.text}, {shift()})",
        )

    def _round_number(self, x: Expression) -> str:
        exact = f"{x.text}::numeric" if x.type in FLOATS else x.text
        whole = self.one(x.type, x.type, *INTEGERS) if x.type in INTEGERS else "numeric"
        way = self.one("floor", "ceil", "round", "trunc")

        def quotient() -> str:
            width = self._width(x, self._type_beside(x))
            return f"{way}({x.text} / {width}){self.one('', '', f' * {width}')}"

        def remainder() -> str:
            width, again = self._width(x, whole), exact if x.type in FLOATS else x.uncast
            again = self.one(again, again, exact)
            return f"{exact} - {self.one(f'{again} % {width}', f'mod({again}, {width})')}"

        def to_digits() -> str:
            digits = self.draft.any_of("integer", *(k - x.spread.adjusted() for k in (0, 1, 2)))
            return f"{self.one('round', 'trunc')}({x.text}::numeric, {digits})"

        return self.one(
            *[quotient] * 6,
            *[remainder] * (2 if x.uncast == x.text else 6),
            to_digits,
            lambda: f"div({exact}, {self._width(x, 'numeric')})",
            lambda: f"({x.text} / {self._width(x, self._type_beside(x))})::{self.one(*INTEGERS)}",
            *[lambda: f"{x.text} / {self._width(x, whole)}"] * 2 * (x.type in INTEGERS),
            *[f"{way}({x.text})"] * (x.type not in INTEGERS),
        )

    def _zone(self) -> str:
        others = [*CHANGES, "UTC", "PST", "<+0330>-3:30"]
        return self.draft.any_of("text", *[self.table.zone.name] * 30, *others)

    def _fitting(self, x: Expression, seconds: dict[str, float]) -> list[str]:
        """Those of which a cluster spans a few, or else the longest."""
        least = 86_400 if x.type == "date" else 0
        usable = [name for name in seconds if seconds[name] >= least]
        spread = float(x.spread)
        return [name for name in usable if spread / 300 <= seconds[name] <= spread * 2] or usable

    def _stride(self, x: Expression) -> str:
        return self.draft.any_of("interval", *self._fitting(x, _STRIDES))

    def _origin(self, x: Expression) -> str:
        origins = ["2001-02-03 04:05", "1970-01-01", "2030-01-01", self.chance.choice(x.results)]
        return self.draft.any_of(x.type, *origins)

    def _epoch(self, x: Expression) -> str:
        return self.one(*[f"extract(epoch FROM {x.text})"] * 2, f"date_part('epoch', {x.text})")

    def _move_time(self, x: Expression) -> str:
        sign = self.one("+", "-")
        return self.one(
            *[lambda: self._epoch(x)] * 4,
            lambda: f"{x.text}::{'timestamptz' if x.type == 'timestamp' else 'timestamp'}",
            *[lambda: f"{x.text} AT TIME ZONE {self._zone()}"] * 2,
            lambda: f"{x.text} AT TIME ZONE {self.draft.any_of('interval', '-8 h', '5:45')}",
            lambda: f"{x.text} {sign} {self.draft.any_of('interval', *_SHIFTS)}",
            lambda: f"{x.text} - {self._origin(x)}",
            *[lambda: f"{x.text} {sign} {self.draft.any_of('integer', 1, 3, 400)}"]
            * (x.type == "date"),
        )

    def _round_time(self, x: Expression) -> str:
        def unit() -> str:
            return self.draft.any_of("text", *self._fitting(x, _UNITS))

        def of_epoch() -> str:
            width = self._width(x, self.one("integer", "numeric"))
            start = f"{self.one('floor', 'floor', 'ceil')}({self._epoch(x)} / {width}) * {width}"
            return self.one(start, f"to_timestamp({start})")

        return self.one(
            *[lambda: f"date_trunc({unit()}, {x.text})"] * 2,
            lambda: f"date_trunc({unit()}, {x.text}, {self._zone()})",
            *[lambda: f"date_bin({self._stride(x)}, {x.text}, {self._origin(x)})"] * 2,
            f"{x.text}::date",
            of_epoch,
        )

    def _periodic(self, x: Expression) -> str:
        field = self.one(*self._fitting(x, _FIELDS))
        return self.one(
            f"extract({field} FROM {x.text})",
            f"date_part('{field}', {x.text})",
            lambda: f"to_char({x.text}, {self.draft.any_of('text', *self._fitting(x, _FORMATS))})",
        )

    def _time_bucket(self, x: Expression) -> str:
        if x.type in INTEGERS:
            width, shift = self._width(x, x.type), self._width(x, x.type)
            return f"time_bucket({width}, {x.text}{self.one('', f', {shift}', f', -{shift}')})"
        origin, shift = self._origin(x), self.draft.any_of("interval", *_SHIFTS)
        if x.type != "timestamptz" or self.chance.random() < 0.5:
            stride = self.one(*[lambda: self._stride(x)] * 5, "interval '1 mon'")
            return f"time_bucket({stride}, {x.text}{self.one('', f', {origin}', f', {shift}')})"
        # Near a change of the clocks it steps back by strides, and cannot be cancelled. That takes
        # long with tiny ones, and for ever with a day in a zone that skips one.
        name = self.table.zone.name
        day = "1 day" if name in CHANGES and name != "Pacific/Apia" else "24 h"
        stride = self.draft.any_of("interval", "45 min", "1 h", "5 h", day, day, "7 days", "1 mon")
        more = self.one("", "", f", {origin}", f', "offset" => {shift}')
        return f"time_bucket({stride}, {x.text}, {self._zone()}{more})"
