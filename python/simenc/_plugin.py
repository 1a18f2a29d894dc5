"""Calls the native functions from Polars expressions."""

import operator
from pathlib import Path
from typing import Literal, SupportsBytes, SupportsIndex

import polars as pl
from polars.plugins import register_plugin_function

from simenc import _native
from simenc._types import IntoEncodings, IntoPositions

_LIBRARY = Path(_native.__file__)
_INT64_MAX = 2**63 - 1


def call(
    function: str,
    scope: Literal["row", "column", "aggregate"],
    arguments: list[pl.Expr],
    **options: object,
) -> pl.Expr:
    """The expression for a native function.

    `scope` tells Polars what a result row depends on. Only a function of its own row may be run
    chunk by chunk, or have a filter moved beneath it.
    """
    return register_plugin_function(
        plugin_path=_LIBRARY,
        function_name=function,
        args=arguments,
        # Polars passes no bytes at all for an empty dictionary, which is not a pickle.
        kwargs=options or {"none": None},
        is_elementwise=scope == "row",
        returns_scalar=scope == "aggregate",
        use_abs_path=True,
    )


def as_index(positions: pl.Expr) -> pl.Expr:
    """The native functions give UInt32, which is the index dtype of most builds of Polars."""
    index = pl.get_index_type()
    return positions if index == pl.UInt32 else positions.cast(index)


def to_column(column: IntoEncodings) -> pl.Expr:
    """A string names a column; a Series, an Encoding or its bytes are a literal."""
    if isinstance(column, pl.Expr):
        return column
    if isinstance(column, str):
        return pl.col(column)
    if isinstance(column, pl.Series):
        return pl.lit(column)
    if isinstance(column, bytes | SupportsBytes):
        return pl.lit(bytes(column))
    raise TypeError(f"expected a column name or an expression, got {type(column).__name__}")


def to_positions(positions: IntoPositions) -> pl.Expr:
    """Like `to_column`, with an integer or None as a literal."""
    if isinstance(positions, str | pl.Expr | pl.Series):
        return to_column(positions)
    return pl.lit(None if positions is None else to_int64(positions), dtype=pl.Int64)


def to_int64(number: SupportsIndex) -> int:
    """Saturates an integer, which changes no answer since no series is that long."""
    if isinstance(number, bool):
        raise TypeError("expected an integer, got bool")
    return max(-_INT64_MAX, min(operator.index(number), _INT64_MAX))


def query_name(name: str, or_equal: bool) -> str:
    """The native name of a neighbour query."""
    return f"{name} with or_equal" if or_equal else name
