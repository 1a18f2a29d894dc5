"""The arguments of expressions. A string names a column; data in any container is a literal."""

import re
from typing import Any, SupportsBytes

import polars as pl

from simenc._inputs.arrays import to_positions, to_values
from simenc._inputs.containers import is_arrow, is_container, is_instance, unpack
from simenc._inputs.exact import exact_series, to_exact
from simenc._inputs.objects import plain
from simenc._inputs.scalars import to_position
from simenc._types import ArrowData, MaskedData


def is_column(argument: object) -> bool:
    """For one that may be a number instead. The text of a number is a mistake, not a name."""
    if isinstance(argument, str):
        return re.fullmatch(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*%?", argument) is None
    return isinstance(argument, pl.Expr) or is_container(argument)


def value_column(column: object) -> pl.Expr:
    """Values, of which only the order matters."""
    if isinstance(column, str | pl.Expr | pl.Series):
        return _native(column)
    _check_container(column)
    values = to_values(column)
    if is_instance(values, "pyarrow", "Array", "ChunkedArray"):
        values = _as_polars_orders(values)
    return _literal(values, column)


def typed_column(column: Any) -> pl.Expr:  # noqa: ANN401
    """Times or lists, whose dtype matters."""
    if isinstance(column, str | pl.Expr | pl.Series):
        return _native(column)
    _check_container(column)
    if is_instance(column, "numpy", "ndarray") and column.ndim == 2:
        return pl.lit(pl.Series(column))
    data = unpack(column)
    if isinstance(data, list) or is_instance(data, "pandas", "Categorical"):
        return _literal(pl.Series([plain(value) for value in data]), column)
    return _literal(to_exact(column), column)


def exact_column(column: object) -> pl.Expr:
    """Values that are compared with those of another argument."""
    if isinstance(column, str | pl.Expr | pl.Series):
        return _native(column)
    _check_container(column)
    values: Any = to_exact(column)
    if is_instance(values, "pyarrow", "Array", "ChunkedArray"):
        values = _as_polars_holds(values)
    return _literal(values, column)


def level_column(level: object) -> pl.Expr:
    """A column as for `exact_column`, or one value for all rows."""
    if isinstance(level, str | pl.Expr | pl.DataFrame) or is_container(level):
        return exact_column(level)
    series = exact_series([level])
    is_plain = series.dtype in (pl.Int64, pl.Float64, pl.Null)
    return pl.lit(series[0], dtype=series.dtype) if is_plain else pl.lit(series).first()


def position_column(positions: object) -> pl.Expr:
    if isinstance(positions, str | pl.Expr | pl.Series):
        return _native(positions)
    if isinstance(positions, list | tuple):
        raise TypeError("expected an integer or a column, got a list; pass pl.Series(positions)")
    if is_container(positions):
        return _literal(to_positions(positions), positions)
    return pl.lit(to_position(positions), dtype=pl.Int64)


def encoding_column(encodings: object) -> pl.Expr:
    """One Encoding or its bytes, or a column of those."""
    if isinstance(encodings, str | pl.Expr | pl.Series):
        return _native(encodings)
    if isinstance(encodings, bytes | bytearray | memoryview) or not is_container(encodings):
        return pl.lit(_to_bytes(encodings), dtype=pl.Binary)
    data = unpack(encodings)
    if isinstance(data, list):
        data = pl.Series(
            [None if _is_gap(enc) else _to_bytes(enc) for enc in data], dtype=pl.Binary
        )
    elif not is_arrow(data):
        raise TypeError(
            f"expected encodings, got dtype {data.dtype}; pass an Encoding or its bytes"
        )
    return _literal(data, encodings)


def _is_gap(value: object) -> bool:
    return plain(value) is None or (isinstance(value, float) and value != value)


def _to_bytes(encoding: object) -> bytes:
    if not isinstance(encoding, bytearray | memoryview | SupportsBytes | bytes):
        kind = type(encoding).__name__
        raise TypeError(f"expected a column name, an expression, an Encoding or bytes, got {kind}")
    return bytes(encoding)


def _native(column: str | pl.Expr | pl.Series) -> pl.Expr:
    if isinstance(column, str):
        return pl.col(str.__str__(column))
    return column if isinstance(column, pl.Expr) else pl.lit(column)


def _check_container(column: object) -> None:
    if not is_container(column) and not isinstance(column, pl.DataFrame):
        kind = type(column).__name__
        raise TypeError(f"expected a column name, an expression or an array of values, got {kind}")
    if isinstance(column, list | tuple) and any(isinstance(item, str | pl.Expr) for item in column):
        raise TypeError("pass pl.col(names) for several columns, or pl.Series(values) for text")


def _literal(data: ArrowData | MaskedData, source: object) -> pl.Expr:
    if isinstance(data, tuple):
        values, present = map(pl.Series, data)
        data = values.scatter((~present).arg_true(), None) if len(values) else values
    name = getattr(source, "name", None)
    series = pl.Series(data)
    return pl.lit(series.alias(name) if isinstance(name, str) else series)


def _as_polars_orders(array: Any) -> Any:  # noqa: ANN401
    """Polars would order a dictionary by its text, rescale some times, and refuse wide decimals."""
    import pyarrow as pa  # type: ignore[import-untyped, unused-ignore]

    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        return array.indices if array.type.ordered else _as_polars_orders(array.dictionary_decode())
    if pa.types.is_temporal(array.type) and not pa.types.is_interval(array.type):
        return array.view(pa.int32() if array.type.bit_width == 32 else pa.int64())
    if pa.types.is_decimal256(array.type):
        return to_values(array.to_pylist())
    return array


def _as_polars_holds(array: Any) -> Any:  # noqa: ANN401
    """Polars would order a dictionary by its text, and refuse wide decimals."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        whole = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
        if not array.type.ordered:
            return _as_polars_holds(whole.dictionary_decode())
        categories = pl.Series(whole.dictionary)
        if categories.dtype != pl.String:
            raise TypeError("an ordered dictionary must be of text here; pass its indices")
        return pl.Series(whole.dictionary_decode()).cast(pl.Enum(categories))
    return exact_series(array.to_pylist()) if pa.types.is_decimal256(array.type) else array
