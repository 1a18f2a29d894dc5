"""Expressions for the previous or next crossing of a level.

Each gives the position of the nearest other row whose value is beyond the row's level, or with
`distance` the number of rows to it; null where there is none. The row's own value plays no part.
"""

import polars as pl

from simenc._inputs.columns import exact_column, level_column
from simenc._inputs.scalars import to_flag
from simenc._plugin import Arguments, as_index, call_on_columns
from simenc._reach import limit
from simenc._types import IntoColumn, IntoLevels, Within


def next_above(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """For every row, the nearest later row with a value above `level`, or the distance to it.

    `level` is one for all rows, or a column. It is compared exactly, whatever its dtype. `or_equal`
    lets a value that reaches it count. `within` is the most rows to look, or with `by`, which
    ascends, a size as for `rolling_argmax_by`, such as "1d". In its place, `until` is a deadline
    in `by` for each row.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"low": [100, 103, 99, 108, 111], "high": [104, 107, 105, 112, 118]})
    >>> df.select(simenc.next_above("high", pl.col("low") + 10)).to_series().to_list()
    [3, 4, 3, None, None]
    """
    return _crossings(
        column, level, (within, by, until), (True, "max", or_equal), distance=distance, nan=nan
    )


def next_below(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for a value below `level`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.next_below(pl.Series([4, 7, 5, 1]), 4.5, within=2)).to_series().to_list()
    [None, 3, 3, None]
    """
    return _crossings(
        column, level, (within, by, until), (True, "min", or_equal), distance=distance, nan=nan
    )


def prev_above(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for an earlier row.

    >>> import polars as pl, simenc
    >>> since = simenc.prev_above(pl.Series([4, 7, 5, 1]), 6, distance=True)
    >>> pl.select(since).to_series().to_list()
    [None, None, 1, 2]
    """
    return _crossings(
        column, level, (within, by, until), (False, "max", or_equal), distance=distance, nan=nan
    )


def prev_below(
    column: IntoColumn,
    level: IntoLevels,
    *,
    or_equal: bool = False,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_above`, for an earlier row with a value below `level`.

    >>> import polars as pl, simenc
    >>> found = simenc.prev_below(pl.Series([4, 7, 5, 1]), 5, or_equal=True)
    >>> pl.select(found).to_series().to_list()
    [None, 0, 0, 2]
    """
    return _crossings(
        column, level, (within, by, until), (False, "min", or_equal), distance=distance, nan=nan
    )


def _crossings(
    column: IntoColumn,
    level: IntoLevels,
    reach: tuple[Within, IntoColumn | None, IntoLevels],
    crossing: tuple[bool, str, bool],
    *,
    distance: bool,
    nan: str,
) -> pl.Expr:
    is_next, side, or_equal = crossing
    arguments = Arguments([exact_column(column), level_column(level)])
    found = call_on_columns(
        "crossings",
        arguments,
        crossing=(is_next, side, to_flag("or_equal", or_equal)),
        limit=limit(arguments, *reach, is_forward=is_next),
        distance=distance,
        nan=nan,
    )
    return as_index(found)
