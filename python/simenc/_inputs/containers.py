"""Takes the values out of their container, without changing any of them."""

import sys
from collections.abc import Sequence
from typing import Any

import polars as pl


class ShapeError(TypeError, ValueError):
    """An array has the wrong number of dimensions."""


def is_instance(value: object, module: str, *names: str) -> bool:
    """Checks for a type of an optional library without importing it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, n) for n in names))


def is_plain(values: object) -> bool:
    """Whether it is a list or a NumPy array, and no subclass that could mean more."""
    return type(values) is list or type(values) is getattr(
        sys.modules.get("numpy"), "ndarray", None
    )


def is_arrow(value: object) -> bool:
    return hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__")


def is_container(value: object) -> bool:
    """Whether an argument stands for many values."""
    if isinstance(value, int | str | bytes) or value is None:
        return False
    return getattr(value, "ndim", is_arrow(value) or isinstance(value, Sequence)) > 0


def unpack(values: Any) -> Any:  # noqa: ANN401
    """Arrow data, a list, a pandas Categorical, or a masked NumPy array of numbers or times."""
    values = values if type(values) is pl.Series else _only_column(values)
    if isinstance(values, pl.Series):
        if values.dtype == pl.Object:
            raise TypeError("expected values with an order, got dtype Object; pass its to_list()")
        return values
    if is_instance(values, "xarray", "DataArray"):
        # Its Arrow export is a table with the coordinates.
        values = values.data
    if is_instance(values, "pandas", "Series", "Index"):
        values = values.to_numpy() if is_instance(values.dtype, "numpy", "dtype") else values.array
    if is_instance(values, "pandas.api.extensions", "ExtensionArray"):
        return _from_pandas(values)
    if is_arrow(values):
        return values
    if isinstance(values, Sequence) and not isinstance(values, str | bytes):
        return list(values)
    if hasattr(values, "__array__") and not is_instance(values, "numpy", "generic"):
        return _from_numpy(values)
    kind = type(values).__name__
    raise TypeError(f"expected a Series, an Arrow or NumPy array or a list, got {kind}")


def _only_column(values: Any) -> Any:  # noqa: ANN401
    if isinstance(values, pl.DataFrame):
        columns = values.get_columns()
    elif is_instance(values, "pandas", "DataFrame"):
        columns = [column for _, column in values.items()]
    elif is_instance(values, "pyarrow", "Table", "RecordBatch"):
        columns = values.columns
    else:
        return values
    if len(columns) != 1:
        raise TypeError(f"expected one column, got a frame of {len(columns)}; select one")
    return columns[0]


def _from_pandas(array: Any) -> Any:  # noqa: ANN401
    """pandas' own Arrow export needs pyarrow, and makes every NaN null."""
    import numpy as np

    if is_instance(array, "pandas", "Categorical"):
        return array
    if is_instance(array, "pandas.arrays", "ArrowExtensionArray"):
        return array.__arrow_array__()
    if is_instance(array, "pandas.arrays", "IntegerArray", "FloatingArray", "BooleanArray"):
        return np.ma.array(array.to_numpy(array.dtype.numpy_dtype, na_value=0), mask=array.isna())
    if is_instance(array, "pandas.arrays", "DatetimeArray") and array.tz is not None:
        return _from_numpy(array.tz_convert(None))
    if is_instance(array, "pandas.arrays", "PeriodArray"):
        return _from_numpy(array.asi8.view("timedelta64[ns]"))
    if is_instance(array, "pandas.arrays", "SparseArray") and array.dtype.kind in "biuO":
        # Made dense, integers would become floats if the gaps are NaN.
        fill = array.fill_value
        dense = np.full(
            len(array), None if isinstance(fill, float) and fill != fill else fill, object
        )
        dense[array.sp_index.to_int_index().indices] = array.sp_values.astype(object)
        return dense.tolist()
    if array.dtype.kind == "O" and array.dtype.name != "object":
        return np.ma.array(np.asarray(array, dtype=object), mask=array.isna()).tolist()
    return _from_numpy(array)


def _from_numpy(values: Any) -> Any:  # noqa: ANN401
    import numpy as np

    array = np.asanyarray(values)
    if array.ndim != 1:
        raise ShapeError(f"the array must have one dimension, not {array.ndim}; pass one column")
    kind, missing, array = array.dtype.kind, np.ma.getmask(array), np.ma.getdata(array, False)
    if kind in "OUST" or (kind == "f" and array.itemsize > 8):
        return np.ma.array(array.astype(object), mask=missing).tolist()
    if kind not in "biufmM":
        raise TypeError(f"expected values with an order, got dtype {array.dtype}")
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    return np.ma.array(array, mask=missing | np.isnat(array) if kind in "mM" else missing)
