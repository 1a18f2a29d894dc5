"""Expressions for the previous or next smaller or larger value of every row.

Each gives the position, ready for `gather`, or with `distance` the number of rows to it; null where
there is none. `or_equal` lets an equal value count. `nan` is "skip" or "largest".
"""

import polars as pl

from simenc._inputs.columns import value_column
from simenc._plugin import as_index, call_on_columns, query_name
from simenc._types import IntoColumn


def _neighbours(name: str, column: IntoColumn, or_equal: bool, distance: bool, nan: str) -> pl.Expr:
    query = query_name(name, or_equal)
    options = {"query": query, "distance": distance, "nan": nan}
    return as_index(call_on_columns("neighbours", [value_column(column)], **options))


def prev_smaller(
    column: IntoColumn, *, or_equal: bool = False, distance: bool = False, nan: str = "skip"
) -> pl.Expr:
    """For every row, the nearest earlier row with a smaller value, or the distance to it.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.prev_smaller(pl.Series([4, 1, 7, 1, 7, 2]))).to_series().to_list()
    [None, None, 1, None, 3, 3]
    """
    return _neighbours("psv", column, or_equal, distance, nan)


def next_smaller(
    column: IntoColumn, *, or_equal: bool = False, distance: bool = False, nan: str = "skip"
) -> pl.Expr:
    """For every row, the nearest later row with a smaller value, or the distance to it.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.next_smaller(pl.Series([4, 1, 7, 1, 7, 2]))).to_series().to_list()
    [1, None, 3, None, 5, None]
    """
    return _neighbours("nsv", column, or_equal, distance, nan)


def prev_larger(
    column: IntoColumn, *, or_equal: bool = False, distance: bool = False, nan: str = "skip"
) -> pl.Expr:
    """For every row, the nearest earlier row with a larger value, or the distance to it.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.prev_larger(pl.Series([4, 1, 7, 1, 7, 2]))).to_series().to_list()
    [None, 0, None, 2, None, 4]
    """
    return _neighbours("plv", column, or_equal, distance, nan)


def next_larger(
    column: IntoColumn, *, or_equal: bool = False, distance: bool = False, nan: str = "skip"
) -> pl.Expr:
    """For every row, the nearest later row with a larger value, or the distance to it.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.next_larger(pl.Series([4, 1, 7, 1, 7, 2]))).to_series().to_list()
    [2, 2, None, 4, None, None]
    """
    return _neighbours("nlv", column, or_equal, distance, nan)
