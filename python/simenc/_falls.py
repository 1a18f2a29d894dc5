"""Expressions for falls from a peak: trailing stops, drawdowns, and the pivots of a zigzag."""

from typing import SupportsFloat

import polars as pl

from simenc._inputs.columns import exact_column, is_column, level_column
from simenc._inputs.numbers import positive
from simenc._inputs.scalars import warn
from simenc._plugin import Arguments, as_index, call_on_columns, with_indexes
from simenc._reach import limit, windows_of_rows, windows_of_time
from simenc._types import IntoColumn, IntoLevels, Size, Within


def next_drawdown(
    column: IntoColumn,
    change: SupportsFloat | IntoColumn,
    *,
    low: IntoColumn | None = None,
    start: IntoLevels = None,
    relative: bool = True,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """For every row as an entry, the first later row that hits its trailing stop.

    That is a value of at most `peak * (1 - change)`, or `peak - change` if not `relative`, where
    `peak` is the highest since the entry. `change` is read at the entry. With `low`, `column` has
    the highs. `start` is the entry's price. The limits are those of `next_above`.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"price": [10, 12, 10, 13, 8], "stop": [4, 1, 1, 1, 1]})
    >>> df.select(simenc.next_drawdown("price", "stop", relative=False)).to_series().to_list()
    [4, 2, 4, 4, None]
    """
    options = {"side": "min", "relative": relative, "distance": distance, "nan": nan}
    return _stops(column, change, low, start, (within, by, until), options)


def next_runup(
    column: IntoColumn,
    change: SupportsFloat | IntoColumn,
    *,
    high: IntoColumn | None = None,
    start: IntoLevels = None,
    relative: bool = True,
    within: Within = None,
    by: IntoColumn | None = None,
    until: IntoLevels = None,
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `next_drawdown`, for a short position: a rise of `change` from the lowest value since.

    With `high`, `column` has the lows.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.next_runup(pl.Series([10, 8, 9, 10]), 0.25)).to_series().to_list()
    [3, 3, None, None]
    """
    options = {"side": "max", "relative": relative, "distance": distance, "nan": nan}
    return _stops(column, change, high, start, (within, by, until), options)


def rolling_drawdown(
    column: IntoColumn,
    window_size: int,
    *,
    min_samples: int | None = None,
    relative: bool = True,
    nan: str = "skip",
) -> pl.Expr:
    """For every row, the deepest fall within the `window_size` rows that end there.

    It is a struct of the positions `peak` and `trough`, and `depth`: `1 - trough / peak`, or
    `peak - trough` if not `relative`. A window without a fall has depth 0 and null positions.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"price": [8, 10, 5, 6, 9]})
    >>> df.select(simenc.rolling_drawdown("price", 3)).unnest("price").rows()[2:]
    [(1, 2, 0.5), (1, 2, 0.5), (None, None, 0.0)]
    """
    advice = "; for a window of time use rolling_drawdown_by"
    windows = windows_of_rows(window_size, min_samples, advice)
    return _drawdowns([exact_column(column)], windows=windows, relative=relative, nan=nan)


def rolling_drawdown_by(
    column: IntoColumn,
    by: IntoColumn,
    window_size: Size,
    *,
    min_samples: int | None = 1,
    closed: str = "right",
    relative: bool = True,
    nan: str = "skip",
) -> pl.Expr:
    """Like `rolling_drawdown`, over the windows of `rolling_argmax_by`.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"t": [1, 2, 5, 6], "price": [9, 4, 3, 2]})
    >>> falls = simenc.rolling_drawdown_by("price", "t", "4i", relative=False)
    >>> df.select(falls.struct["depth"]).to_series().to_list()
    [0.0, 5.0, 1.0, 1.0]
    """
    arguments = Arguments([exact_column(column)])
    windows = windows_of_time(arguments, by, window_size, min_samples, closed)
    return _drawdowns(arguments, windows=windows, relative=relative, nan=nan)


def zigzag(
    column: IntoColumn,
    change: SupportsFloat | IntoColumn,
    *,
    low: IntoColumn | None = None,
    relative: bool = True,
    nan: str = "skip",
) -> pl.Expr:
    """The alternating highs and lows, as structs of `position`, `is_high` and `confirmed`.

    The highest value since the last pivot becomes a high at the first later row that is at most
    `high * (1 - change)`, and that row is `confirmed`; lows mirror this. With `relative=False`,
    `change` is a difference. If it is a column, it is read at the row that would confirm. The last
    pivot is still open. With `low`, `column` has the highs.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"price": [100, 104, 112, 106, 99, 103, 98, 110, 115]})
    >>> df.select(simenc.zigzag("price", 0.1)).unnest("price").rows()
    [(0, False, 2), (2, True, 4), (6, False, 7), (8, True, None)]
    """
    arguments = Arguments([exact_column(column)])
    options = {
        "change": _change(arguments, change, is_share_of_peak=relative is True),
        "low": None if low is None else arguments.place(exact_column(low)),
    }
    pivots = call_on_columns("zigzag", arguments, (), relative=relative, nan=nan, **options)
    return with_indexes(pivots, position=pl.UInt32, is_high=pl.Boolean, confirmed=pl.UInt32)


def _stops(
    column: IntoColumn,
    change: object,
    tested: IntoColumn | None,
    start: IntoLevels,
    reach: tuple[Within, IntoColumn | None, IntoLevels],
    options: dict[str, object],
) -> pl.Expr:
    arguments = Arguments([exact_column(column)])
    is_share_of_peak = options["relative"] is True and options["side"] == "min"
    options |= {
        "change": _change(arguments, change, is_share_of_peak=is_share_of_peak),
        "tested": None if tested is None else arguments.place(exact_column(tested)),
        "start": None if start is None else arguments.place(level_column(start)),
        "limit": limit(arguments, *reach, is_forward=True),
    }
    return as_index(call_on_columns("stops", arguments, **options))


def _drawdowns(arguments: list[pl.Expr], **options: object) -> pl.Expr:
    falls = call_on_columns("rolling_drawdown", arguments, **options)
    return with_indexes(falls, peak=pl.UInt32, trough=pl.UInt32, depth=pl.Float64)


def _change(
    arguments: Arguments, change: object, *, is_share_of_peak: bool
) -> tuple[object, object]:
    """A number, or the place of a column."""
    if is_column(change):
        return None, arguments.place(exact_column(change))
    amount = positive("change", change)
    if is_share_of_peak and amount[0] >= 1:
        warn(
            f"change={change} is {amount[0]:.0%}, and no price falls so far; "
            f"write {amount[0] / 100:g} for {change}%, or pass relative=False for a difference"
        )
    return amount, None
