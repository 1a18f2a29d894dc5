"""Expressions for the position of the extreme of ranges, of which there may be any number."""

import polars as pl

from simenc._inputs.columns import exact_column, level_column, position_column, value_column
from simenc._inputs.scalars import to_ends
from simenc._plugin import as_index, call_on_columns
from simenc._types import IntoColumn, IntoLevels, IntoPositions


def range_argmin(
    column: IntoColumn,
    start: IntoPositions,
    stop: IntoPositions,
    *,
    ties: str = "last",
    nan: str = "skip",
) -> pl.Expr:
    """For each `start` and `stop`, the position of the minimum of `column[start:stop]`.

    A range is clipped to the column, and gives null if it has no value. `ties` is "last" or
    "first".

    >>> import polars as pl, simenc
    >>> lows = simenc.range_argmin(pl.Series([4, 1, 7, 1, 2]), pl.Series([0, 4, 5]), 99)
    >>> pl.select(lows).to_series().to_list()
    [3, 4, None]
    """
    return _rows(column, start, stop, side="min", ties=ties, nan=nan)


def range_argmax(
    column: IntoColumn,
    start: IntoPositions,
    stop: IntoPositions,
    *,
    ties: str = "last",
    nan: str = "skip",
) -> pl.Expr:
    """Like `range_argmin`, for the maximum.

    >>> import polars as pl, simenc
    >>> row = pl.int_range(pl.len())
    >>> df = pl.DataFrame({"price": [4, 1, 7, 1, 2]})
    >>> df.select(simenc.range_argmax("price", row + 1, row + 3)).to_series().to_list()
    [2, 2, 4, 4, None]
    """
    return _rows(column, start, stop, side="max", ties=ties, nan=nan)


def range_argmin_by(
    column: IntoColumn,
    by: IntoColumn,
    start: IntoLevels,
    end: IntoLevels,
    *,
    closed: str = "both",
    ties: str = "last",
    nan: str = "skip",
) -> pl.Expr:
    """For each `start` and `end`, the position of the minimum of the rows with `by` between them.

    `by` is numeric or temporal, and need not be sorted. `closed` is "both", "left", "right" or
    "none". Ties go by `by`, and then by row.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"t": [6, 1, 4, 1], "price": [7, 5, 2, 9]})
    >>> df.select(simenc.range_argmin_by("price", "t", 0, 3.5)).item()
    1
    """
    return _times(column, by, start, end, closed, side="min", ties=ties, nan=nan)


def range_argmax_by(
    column: IntoColumn,
    by: IntoColumn,
    start: IntoLevels,
    end: IntoLevels,
    *,
    closed: str = "both",
    ties: str = "last",
    nan: str = "skip",
) -> pl.Expr:
    """Like `range_argmin_by`, for the maximum.

    >>> import polars as pl, simenc
    >>> ticks = pl.DataFrame({"t": [1, 1, 4, 6], "price": [5, 9, 2, 7]})
    >>> trades = pl.DataFrame({"entry": [2, 1, 7], "exit": [6, 1, 9]})
    >>> high = simenc.range_argmax_by(ticks["price"], ticks["t"], "entry", "exit")
    >>> trades.select(high).to_series().to_list()
    [3, 1, None]
    """
    return _times(column, by, start, end, closed, side="max", ties=ties, nan=nan)


def _rows(
    column: IntoColumn, start: IntoPositions, stop: IntoPositions, **options: object
) -> pl.Expr:
    arguments = [value_column(column), position_column(start), position_column(stop)]
    return _ranges(arguments, ends=None, **options)


def _times(
    column: IntoColumn,
    by: IntoColumn,
    start: IntoLevels,
    end: IntoLevels,
    closed: str,
    **options: object,
) -> pl.Expr:
    arguments = [value_column(column), level_column(start), level_column(end), exact_column(by)]
    return _ranges(arguments, ends=to_ends(closed), **options)


def _ranges(arguments: list[pl.Expr], **options: object) -> pl.Expr:
    return as_index(call_on_columns("ranges", arguments, (1, 2), **options))
