"""Turns what `Encoding` is given into Arrow data, without changing any value's order."""

import sys
from collections.abc import Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from importlib.util import find_spec
from numbers import Real
from typing import TYPE_CHECKING, Any, cast

import polars as pl

from simenc._plugin import to_int64
from simenc._types import ArrowData

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ORDERED = (Real, Decimal, str, bytes, date, time, timedelta)
_DTYPES = {float: pl.Float64, int: pl.Int64, bool: pl.Boolean, str: pl.String, bytes: pl.Binary}


def is_array(value: object) -> bool:
    """Whether an argument stands for many positions."""
    if isinstance(value, int) or value is None:
        return False
    return _is_arrow(value) or isinstance(value, Sequence) or getattr(value, "ndim", 0) > 0


def to_arrow(values: object) -> ArrowData:
    """A series of values, as Arrow data with the same order and the same missing values."""
    values = _unwrap(values)
    return _from_objects(values) if isinstance(values, list) else cast(ArrowData, values)


def to_arrow_positions(positions: Any) -> ArrowData:  # noqa: ANN401
    """One position or many, as Arrow data."""
    positions = _unwrap(positions) if is_array(positions) else [positions]
    if isinstance(positions, list):
        integers = [None if position is None else to_int64(position) for position in positions]
        return pl.Series(integers, dtype=pl.Int64)
    return cast(ArrowData, positions)


def _is_arrow(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__")


def _is_instance(value: object, module: str, *names: str) -> bool:
    """Checks for a type of an optional library without importing it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, n) for n in names))


def _unwrap(values: Any) -> object:  # noqa: ANN401
    """Arrow data, or a list of Python objects."""
    if isinstance(values, pl.Series) and values.dtype == pl.Object:
        raise TypeError("expected values with an order, got dtype Object")
    if _is_instance(values, "pandas", "Series", "Index"):
        return _from_pandas(values)
    if _is_instance(values, "numpy", "ndarray"):
        return _from_numpy(values)
    if _is_arrow(values):
        return values
    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        return list(values)
    kind = type(values).__name__
    raise TypeError(f"expected a Series, an Arrow or NumPy array or a list, got {kind}")


def _from_pandas(series: Any) -> object:  # noqa: ANN401
    # pandas' own Arrow export needs pyarrow, and makes every NaN null.
    if _is_instance(series.dtype, "numpy", "dtype") and series.dtype.kind != "O":
        return _from_numpy(series.to_numpy())
    if _is_instance(series.dtype, "pandas", "CategoricalDtype") and series.dtype.ordered:
        return pl.Series(series.array.codes).replace(-1, None)
    if series.dtype != object and _is_arrow(series) and find_spec("pyarrow"):
        return series
    pairs = zip(series.tolist(), series.isna(), strict=True)
    return [None if missing else value for value, missing in pairs]


def _from_numpy(array: "NDArray[Any]") -> object:
    import numpy as np

    if array.ndim != 1:
        raise ValueError(f"the array must have one dimension, not {array.ndim}")
    kind, missing, array = array.dtype.kind, np.ma.getmask(array), np.ma.getdata(array)
    if kind in "OUST":
        return cast(object, np.ma.array(array, mask=missing).tolist())
    if kind not in "biufmM" or array.itemsize > 8:
        raise TypeError(f"expected values with an order, got dtype {array.dtype}")
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    if kind in "mM":
        missing, array = missing | np.isnat(array), array.view(np.int64)
    series = pl.Series(array)
    return series.scatter(np.flatnonzero(missing), None) if missing.any() else series


def _from_objects(values: list[Any]) -> pl.Series:
    if "numpy" in sys.modules:
        number = (sys.modules["numpy"].number, sys.modules["numpy"].bool_)
        if any(issubclass(kind, number) for kind in set(map(type, values))):
            values = [value.item() if isinstance(value, number) else value for value in values]
    kinds = set(map(type, values)) - {type(None)}
    for kind in kinds:
        if not issubclass(kind, _ORDERED):
            raise TypeError(f"expected values with an order, got {kind.__name__}")
    if len(kinds) == 1 and (dtype := _DTYPES.get(next(iter(kinds)))):
        try:
            return pl.Series(values, dtype=dtype)
        except (OverflowError, TypeError):
            pass  # An integer beyond 64 bits.
    # No dtype holds these exactly, but Python compares them exactly, so their ranks serve.
    ordered = sorted({value for value in values if value is not None and value == value})
    ranks = {value: float(rank) for rank, value in enumerate(ordered)}
    ranked = [None if value is None else ranks.get(value, float("nan")) for value in values]
    return pl.Series(ranked, dtype=pl.Float64)
