"""Values and positions from any container, as Arrow data."""

from typing import Any

import polars as pl

from simenc._inputs.containers import is_container, is_instance, unpack
from simenc._inputs.objects import from_objects, ranks
from simenc._inputs.scalars import to_position
from simenc._types import ArrowData, MaskedData


def to_values(values: object) -> ArrowData | MaskedData:
    """Data with the order and the missing values of a series."""
    data = unpack(values)
    if type(data) is pl.Series:
        return data
    if is_instance(data, "pandas", "Categorical"):
        data = _category_ranks(data)
    if isinstance(data, list):
        return from_objects(data)
    if is_instance(data, "numpy", "ndarray"):
        return _from_masked(data.view("int64") if data.dtype.kind in "mM" else data)
    return data  # type: ignore[no-any-return]


def to_positions(positions: object) -> ArrowData | MaskedData:
    """One position or many. The native code refuses Arrow data that is not of integers."""
    data: Any = unpack(positions) if is_container(positions) else [positions]
    if is_instance(data, "pandas", "Categorical"):
        categories = [*data.categories, None]
        data = [categories[code] for code in data.codes.tolist()]
    if isinstance(data, list):
        return pl.Series(list(map(to_position, data)), dtype=pl.Int64)
    if is_instance(data, "numpy", "ndarray"):
        if data.dtype.kind not in "iu" and data.count() > 0:
            dtype = getattr(positions, "dtype", data.dtype)
            raise TypeError(
                f"expected integers as positions, got dtype {dtype}"
                "; cast them to an integer dtype, or a nullable one if some are missing"
            )
        return _from_masked(data) if data.count() > 0 else to_positions([None] * len(data))
    return data  # type: ignore[no-any-return]


def _category_ranks(categorical: Any) -> Any:  # noqa: ANN401
    """An ordered Categorical has the order that it declares, and another that of its values."""
    import numpy as np

    codes = categorical.codes
    if not categorical.ordered:
        used = np.unique(codes[codes >= 0])
        by_code = np.zeros(len(categorical.categories) + 1)
        by_code[used] = ranks(list(categorical.categories[used]))
        codes = by_code[codes]
    return np.ma.array(np.ascontiguousarray(codes), mask=categorical.codes < 0)


def _from_masked(array: Any) -> ArrowData | MaskedData:  # noqa: ANN401
    values = pl.Series(array.data)
    return (values, pl.Series(~array.mask)) if array.mask.any() else values
