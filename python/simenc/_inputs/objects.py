"""What a Python object means as a value: whether it is missing, and where it is in its order."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import polars as pl

from simenc._inputs.containers import is_instance

_DTYPES = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean, str: pl.String, bytes: pl.Binary}

# Times are compared as attoseconds, the finest unit that any of them has.
_SECOND = 10**18
_UNITS = {"W": 604_800 * _SECOND, "D": 86_400 * _SECOND, "h": 3600 * _SECOND, "m": 60 * _SECOND}
_UNITS |= {
    unit: 1000**power for power, unit in enumerate(["as", "fs", "ps", "ns", "us", "ms", "s"])
}
_EPOCH = datetime(1970, 1, 1)

# Values compare only within a family, and there as their keys do.
Key = tuple[str, Any]
NUMBER, NAIVE, DATE, NUMPY_TIME = "number", "datetime", "date", "datetime64"
ZONED, DURATION = "datetime with a zone", "timedelta"
NAN: Key = (NUMBER, None)


def plain(value: Any) -> Any:  # noqa: ANN401
    """The value in a wrapper for one value; None for every library's missing value."""
    if is_instance(value, "pyarrow", "Scalar"):
        # Without pandas, as_py() has nothing that holds nanoseconds, and says so.
        return value.as_py()
    if is_instance(value, "numpy.ma.core", "MaskedConstant"):
        return None
    if getattr(value, "ndim", None) == 0 and not is_instance(value, "numpy", "generic"):
        return plain(value[()] if is_instance(value, "numpy", "ndarray") else value.__array__())
    if is_instance(value, "numpy", "datetime64", "timedelta64"):
        return None if value != value else value
    return None if type(value).__name__ in ("NAType", "NaTType") else value


def from_objects(values: list[Any]) -> pl.Series:
    """A Series with the order and the missing values of these."""
    series = of_one_type(values)
    return pl.Series(ranks(values), dtype=pl.Float64) if series is None else series


def of_one_type(values: list[Any]) -> pl.Series | None:
    """The values as they are, if they are all of one plain type."""
    kinds = set(map(type, values)) - {type(None)}
    if len(kinds) == 1 and (dtype := _DTYPES.get(next(iter(kinds)))):
        try:
            return pl.Series(values, dtype=dtype)
        except (OverflowError, TypeError, UnicodeError):
            pass  # An integer beyond 64 bits, or text that is not Unicode.
    return None


def keys(values: list[Any]) -> list[Key | None]:
    """Refuses values that have no one order."""
    readers = {kind: _reader(kind) for kind in set(map(type, values))}
    found = [readers[type(value)](value) for value in values]
    families = {key[0] for key in found if key is not None and key is not NAN}
    if len(families) > 1 and families not in ({NUMPY_TIME, NAIVE}, {NUMPY_TIME, DATE}):
        named = " and ".join(sorted(families))
        raise TypeError(f"expected values with one order, got {named}; convert them to one type")
    return found


def ranks(values: list[Any]) -> list[float | None]:
    """Numbers in the order of the values. No dtype holds every mix, but Python compares exactly.

    Among values that are no numbers, a NaN is missing, as it is in pandas.
    """
    found = keys(values)
    distinct = {key for key in found if key is not None and key is not NAN}
    rank = {key: float(rank) for rank, key in enumerate(sorted({key for _, key in distinct}))}
    nan = float("nan") if all(family == NUMBER for family, _ in distinct) else None
    return [None if key is None else nan if key is NAN else rank[key[1]] for key in found]


def attoseconds(duration: Any) -> int:  # noqa: ANN401
    """A timedelta, or a NumPy or pandas one of a fixed unit, exactly."""
    if is_instance(duration, "pandas", "Timedelta"):
        duration = duration.asm8
    if isinstance(duration, timedelta):
        return duration // timedelta(microseconds=1) * _UNITS["us"]
    count, unit = _count_and_unit(duration)
    if unit not in _UNITS:
        raise TypeError(f"a timedelta64 in {unit!r} has no fixed length; pass one in days or less")
    return count * _UNITS[unit]


def _reader(kind: type) -> Callable[[Any], Key | None]:
    if kind in (int, bool, float, Fraction):
        return lambda value: (NUMBER, value) if value == value else NAN
    if kind in (date, datetime):
        return _instant
    return _key


def _key(value: Any) -> Key | None:  # noqa: ANN401
    value = plain(value)
    if value is None:
        return None
    if isinstance(value, str):
        return "text", str.__str__(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return "bytes", bytes(value)
    if isinstance(value, date) or is_instance(value, "numpy", "datetime64"):
        return _instant(value)
    if is_instance(value, "numpy", "timedelta64") and _count_and_unit(value)[1] not in _UNITS:
        count, unit = _count_and_unit(value)
        return "timedelta64 of no fixed length", count * (12 if unit == "Y" else 1)
    if isinstance(value, timedelta) or is_instance(value, "numpy", "timedelta64"):
        return DURATION, attoseconds(value)
    if isinstance(value, time):
        return "time" if value.utcoffset() is None else "time with a zone", value
    if is_instance(value, "pandas", "Period"):
        return f"Period[{value.freqstr}]", value.ordinal
    if is_instance(value, "pandas", "Interval"):
        return "Interval", value
    return _number(value)


def _number(value: Any) -> Key:  # noqa: ANN401
    if isinstance(value, Decimal):
        return NAN if value.is_nan() else (NUMBER, value)
    if is_instance(value, "numpy", "longdouble") and abs(value) < float("inf"):
        value = Fraction(*value.as_integer_ratio())
    elif is_instance(value, "numpy", "floating"):
        value = float(value)
    elif is_instance(value, "numpy", "integer", "bool_"):
        value = int(value)
    if not isinstance(value, Real):
        raise TypeError(
            f"expected values with an order, got {type(value).__name__}; "
            "pass numbers, text, bytes, dates or times"
        )
    return (NUMBER, value) if value == value else NAN


def _instant(value: Any) -> Key:  # noqa: ANN401
    """Python compares two datetimes of one time zone by their clocks, which go back in autumn."""
    if not isinstance(value, date):
        if _count_and_unit(value)[1] in ("Y", "M"):
            value = value.astype("datetime64[D]")
        return NUMPY_TIME, attoseconds(value)
    if not isinstance(value, datetime):
        return DATE, (value.toordinal() - _EPOCH.toordinal()) * _UNITS["D"]
    family = NAIVE if value.tzinfo is None or value.utcoffset() is None else ZONED
    if is_instance(value, "pandas", "Timestamp"):
        return family, attoseconds(value.asm8)  # type: ignore[attr-defined]
    since = value.replace(tzinfo=None) - _EPOCH - (value.utcoffset() or timedelta())
    return family, since // timedelta(microseconds=1) * _UNITS["us"]


def _count_and_unit(value: Any) -> tuple[int, str]:  # noqa: ANN401
    import numpy as np

    unit, step = np.datetime_data(value.dtype)
    return int(value.view(np.int64)) * step, unit
