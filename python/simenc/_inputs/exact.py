"""Values that are compared with others, and so keep their size and their unit."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import polars as pl

from simenc._inputs import objects
from simenc._inputs.containers import is_arrow, is_instance, unpack
from simenc._inputs.objects import Key, plain
from simenc._types import ArrowData, MaskedData

_TIME_UNITS: dict[Any, int] = {"us": 10**12, "ns": 10**9, "ms": 10**15}
_DAY = 86_400 * 10**18


def to_exact(values: Any) -> ArrowData | MaskedData:  # noqa: ANN401
    """The values of any container. Arrays of numbers and Arrow data are not copied."""
    data = unpack(values)
    if is_instance(data, "pandas", "Categorical"):
        return _from_categorical(data)
    if isinstance(data, list):
        return exact_series(data)
    if is_arrow(data):
        return data  # type: ignore[no-any-return]
    series = (
        from_times(data.data, _dtype(values)) if data.dtype.kind in "mM" else pl.Series(data.data)
    )
    return (series, pl.Series(~data.mask)) if data.mask.any() else series


def exact_series(values: list[Any]) -> pl.Series:
    """A Series that holds each of these exactly, or a TypeError."""
    if (series := objects.of_one_type(values)) is not None:
        return series
    keys = objects.keys(values)
    families = {key[0] for key in keys if key is not None and key is not objects.NAN}
    if not families:
        return pl.Series([None if key is None else float("nan") for key in keys])
    if families == {objects.NUMBER}:
        return _numbers(keys)
    present = [None if key is None or key is objects.NAN else key[1] for key in keys]
    if families == {objects.DATE}:
        return pl.Series([day and day // _DAY for day in present], dtype=pl.Int32).cast(pl.Date)
    if families <= {objects.NAIVE, objects.DATE, objects.NUMPY_TIME}:
        return _in_one_unit(present, pl.Datetime)
    if families == {objects.ZONED}:
        return _in_one_unit(present, lambda unit: pl.Datetime(unit, "UTC"))
    if families == {objects.DURATION}:
        return _in_one_unit(present, pl.Duration)
    if families <= {"text", "bytes", "time"}:
        return pl.Series(present)
    raise TypeError(f"Polars has no dtype for a {families.pop()}; convert it to one that it has")


def _numbers(keys: list[Key | None]) -> pl.Series:
    numbers = [key and (float("nan") if key is objects.NAN else key[1]) for key in keys]
    holders: list[tuple[Callable[[Any], Any], Any]] = [
        (int, pl.Int64),
        (float, pl.Float64),
        (int, pl.Int128),
        (int, pl.UInt128),
        (_decimal, None),
    ]
    for convert, dtype in holders:
        try:
            series = pl.Series([None if n is None else convert(n) for n in numbers], dtype=dtype)
        except (ArithmeticError, TypeError, ValueError, RuntimeError, pl.exceptions.PolarsError):
            continue
        if all(a == b or (a != a and b != b) for a, b in zip(series, numbers, strict=True)):
            return series
    raise TypeError(
        "no dtype holds these numbers exactly; pass floats, or numbers of at most 38 digits"
    )


def _decimal(number: Any) -> Decimal:  # noqa: ANN401
    if isinstance(number, Fraction):
        number = Decimal(number.numerator) / number.denominator
    decimal = Decimal(number)
    # Polars panics on what it cannot hold.
    if not decimal.is_finite() or max(decimal.adjusted(), -int(decimal.as_tuple().exponent)) > 37:
        raise OverflowError
    return decimal


def _in_one_unit(attoseconds: list[int | None], dtype: Callable[[Any], Any]) -> pl.Series:
    for unit, size in _TIME_UNITS.items():
        if all(time % size == 0 and abs(time // size) < 2**63 for time in attoseconds if time):
            counts = pl.Series([time and time // size for time in attoseconds], dtype=pl.Int64)
            return counts.cast(dtype(unit))
    raise TypeError("no unit of Polars holds these times exactly; cast them to 'us' or 'ns'")


def _from_categorical(categorical: Any) -> pl.Series:  # noqa: ANN401
    categories: list[Any] = [*map(plain, categorical.categories), None]
    values = [categories[code] for code in categorical.codes.tolist()]
    if not categorical.ordered or categorical.categories.is_monotonic_increasing:
        return exact_series(values)
    if not all(isinstance(category, str) for category in categories[:-1]):
        raise TypeError("an ordered Categorical must be of text here; pass its codes")
    return pl.Series(values, dtype=pl.Enum(categories[:-1]))


def _dtype(values: Any) -> Any:  # noqa: ANN401
    is_frame = is_instance(values, "pandas", "DataFrame")
    return values.dtypes.iloc[0] if is_frame else getattr(values, "dtype", None)


def from_times(array: Any, dtype: Any) -> pl.Series:  # noqa: ANN401
    """`dtype` is that of the container, which knows the zone."""
    import numpy as np

    if is_instance(dtype, "pandas", "PeriodDtype"):
        raise TypeError("expected times, got periods; pass their to_timestamp()")
    unit, step = np.datetime_data(array.dtype)
    if unit in ("ps", "fs", "as"):
        raise TypeError(f"Polars has no times in {unit!r}; cast them to 'ns'")
    if (unit, step, array.dtype.kind) == ("D", 1, "M"):
        return pl.Series(array)
    held: Any = unit if unit in _TIME_UNITS else "ms"
    counts = pl.Series(array.astype(f"{array.dtype.kind}8[{held}]", copy=False).view("int64"))
    zone = getattr(dtype, "tz", None)
    is_time = array.dtype.kind == "M"
    return counts.cast(pl.Datetime(held, zone and str(zone)) if is_time else pl.Duration(held))
