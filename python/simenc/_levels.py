"""Expressions for the previous or next crossing of a level.

Each gives the position of the nearest other row whose value is beyond the row's level, or with
`distance` the number of rows to it; null where there is none. The row's own value plays no part.
"""

from datetime import timedelta

import polars as pl

from simenc._calendar import with_calendar
from simenc._inputs.columns import exact_column, level_column, position_column, typed_column
from simenc._inputs.periods import to_period
from simenc._inputs.scalars import to_flag, to_integer
from simenc._plugin import as_index, call, call_by_group, for_each_row
from simenc._types import IntoColumn, IntoLevels, IntoPositions


def next_above(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: IntoPositions | timedelta = None,
    by: IntoColumn | None = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """For every row, the nearest later row with a value above `level`, or the distance to it.

    `level` is one for all rows, or a column. It is compared exactly, whatever its dtype. `or_equal`
    lets a value that reaches it count. `within` is the most rows to look, or with `by`, which
    ascends, a size as for `rolling_argmax_by`, such as "1d".

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"low": [100, 103, 99, 108, 111], "high": [104, 107, 105, 112, 118]})
    >>> df.select(simenc.next_above("high", pl.col("low") + 10)).to_series().to_list()
    [3, 4, 3, None, None]
    """
    return _crossings(column, level, within, by, True, "max", or_equal, distance=distance, nan=nan)


def next_below(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: IntoPositions | timedelta = None,
    by: IntoColumn | None = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for a value below `level`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.next_below(pl.Series([4, 7, 5, 1]), 4.5, within=2)).to_series().to_list()
    [None, 3, 3, None]
    """
    return _crossings(column, level, within, by, True, "min", or_equal, distance=distance, nan=nan)


def prev_above(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: IntoPositions | timedelta = None,
    by: IntoColumn | None = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for an earlier row.

    >>> import polars as pl, simenc
    >>> since = simenc.prev_above(pl.Series([4, 7, 5, 1]), 6, distance=True)
    >>> pl.select(since).to_series().to_list()
    [None, None, 1, 2]
    """
    return _crossings(column, level, within, by, False, "max", or_equal, distance=distance, nan=nan)


def prev_below(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: IntoPositions | timedelta = None,
    by: IntoColumn | None = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for an earlier row with a value below `level`.

    >>> import polars as pl, simenc
    >>> found = simenc.prev_below(pl.Series([4, 7, 5, 1]), 5, or_equal=True)
    >>> pl.select(found).to_series().to_list()
    [None, 0, 0, 2]
    """
    return _crossings(column, level, within, by, False, "min", or_equal, distance=distance, nan=nan)


def _crossings(
    column: IntoColumn,
    level: IntoLevels,
    within: IntoPositions | timedelta,
    by: IntoColumn | None,
    is_next: bool,
    side: str,
    or_equal: bool,
    **options: object,
) -> pl.Expr:
    arguments = [exact_column(column), level_column(level)]
    options["crossing"] = is_next, side, to_flag("or_equal", or_equal)
    if by is not None:
        period = to_period("within", within)
        arguments += with_calendar(typed_column(by), period, is_forward=is_next)
        found = call_by_group("crossings", "column", arguments, period=period.rest(), **options)
        return for_each_row(found, arguments[0])
    if within is not None:
        is_number = not isinstance(within, str | pl.Expr) and not hasattr(within, "__len__")
        if is_number and to_integer("within", within, "; it counts rows, or time with by") < 0:
            raise ValueError(f"within must not be negative, got {within}")
        arguments.append(position_column(within))
    return as_index(call("crossings", "column", arguments, **options))
