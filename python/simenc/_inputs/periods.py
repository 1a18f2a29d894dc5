"""The size of a window of time."""

import re
from datetime import timedelta
from numbers import Number
from typing import NamedTuple

import polars as pl

from simenc._inputs.containers import is_instance
from simenc._inputs.numbers import positive
from simenc._inputs.objects import attoseconds, plain

_NANOS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}
_DAYS = {"d": 1, "w": 7}
_MONTHS = {"mo": 1, "q": 3, "y": 12}
_DAY = 24 * _NANOS["h"]

# What pandas and people write for Polars' units.
_ALIASES = {"min": "m", "t": "m", "sec": "s", "hr": "h", "hour": "h", "day": "d", "week": "w"}
_ALIASES |= {"minute": "m", "second": "s", "month": "mo", "year": "y", "µs": "us", "me": "mo"}

# Polars' calendar ends 262,000 years back. A longer window has all time.
_MOST_MONTHS = 200_000 * 12
_ALL_TIME = 2**120

# Older Polars overflows on more days. So far back, each has 24 hours in every time zone.
_MOST_DAYS = 100_000


class Period(NamedTuple):
    """Months, then days, of a calendar, and then nanoseconds; or a count, for integers."""

    months: int = 0
    days: int = 0
    length: int = 0
    is_count: bool = False
    # In place of all those, for a column of any numbers.
    number: object = None

    def rest(self) -> dict[str, object]:
        """What needs no calendar, for the native code."""
        return {"length": str(self.length), "is_count": self.is_count, "number": self.number}


def is_period(text: str) -> bool:
    """Whether it reads as a size."""
    return re.fullmatch(f"([0-9]+(i|{'|'.join(_NANOS | _DAYS | _MONTHS)}))+", text) is not None


def to_period(name: str, size: object) -> Period:
    if isinstance(size, str):
        period = _parse(name, str.__str__(size))
    elif plain(size) is not None and (
        isinstance(size, timedelta) or is_instance(size, "numpy", "timedelta64")
    ):
        # Polars reads a timedelta's days as calendar days.
        period = Period(0, *divmod(max(-(-attoseconds(size) // 10**9), 0), _DAY))
    elif isinstance(size, pl.Expr):
        raise TypeError(f'{name} must be one size for all rows, such as "5m", not an expression')
    elif isinstance(size, Number) and not isinstance(size, bool):
        return Period(number=positive(name, size))
    else:
        raise TypeError(
            f"{name} must be a string or a timedelta, or a number if by has numbers; got {size!r}"
        )
    if not any(period[:3]):
        raise ValueError(f"{name} must be positive, got {size!r}")
    if period.months > _MOST_MONTHS:
        return Period(length=_ALL_TIME)
    beyond = max(period.days - _MOST_DAYS, 0)
    return period._replace(days=period.days - beyond, length=period.length + beyond * _DAY)


def _parse(name: str, text: str) -> Period:
    if re.fullmatch("[0-9]+i", text):
        return Period(length=int(text[:-1]), is_count=True)
    if text.startswith("-"):
        raise ValueError(f"{name} must be positive, got {text!r}")
    if re.fullmatch(r"[0-9]*\.[0-9]+\s*\w+", text):
        raise ValueError(f'{name} {text!r} has a fraction; use a smaller unit, as in "1h30m"')
    if re.fullmatch("[0-9]+", text):
        raise ValueError(f'{name} {text!r} has no unit; write "{text}i" for integers, or "{text}d"')
    parts = re.findall(r"([0-9]+)([^0-9]+)", text)
    if not parts or "".join(map("".join, parts)) != text or any(unit == "i" for _, unit in parts):
        raise ValueError(
            f'{name} must be positive numbers with units of time, such as "1h30m", '
            f'or one count, such as "10i"; got {text!r}'
        )
    for _, unit in parts:
        if unit not in _NANOS | _DAYS | _MONTHS:
            raise ValueError(f"{name} {text!r} has the unknown unit {unit!r}; {_advice(parts)}")
    totals = (
        sum(int(count) * units.get(unit, 0) for count, unit in parts)
        for units in (_MONTHS, _DAYS, _NANOS)
    )
    return Period(next(totals), next(totals), next(totals))


def _advice(parts: list[tuple[str, str]]) -> str:
    units = _NANOS | _DAYS | _MONTHS

    def meant(unit: str) -> str:
        if unit.strip() in ("M", "MS"):  # In pandas these are months.
            return "mo"
        word = unit.strip().lower()
        return word if word in units else _ALIASES.get(word, _ALIASES.get(word.rstrip("s"), word))

    listing = f"the units are {', '.join(units)}"
    if all(meant(unit) in units for _, unit in parts):
        mended = "".join(count + meant(unit) for count, unit in parts)
        return f'write "{mended}" ({listing})'
    return listing
