"""Expressions for the position of the extreme of a rolling window."""

import polars as pl

from simenc._inputs.columns import value_column
from simenc._plugin import Arguments, as_index, call_on_columns
from simenc._reach import windows_of_rows, windows_of_time
from simenc._types import IntoColumn, Size


def rolling_argmin(
    column: IntoColumn,
    window_size: int,
    *,
    min_samples: int | None = None,
    center: bool = False,
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """For every row, the position of the minimum of the `window_size` rows that end there.

    A window with fewer than `min_samples` values gives null; None means `window_size`. `ties` is
    "last" or "first". With `distance`, gives the number of rows since the minimum instead.
    With `center`, the window lies around the row, as in Polars' `rolling_min`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rolling_argmin(pl.Series([3, 7, 3, 7, 8]), 3)).to_series().to_list()
    [None, None, 2, 2, 2]
    """
    options = {"side": "min", "ties": ties, "distance": distance, "nan": nan}
    return _rows(column, window_size, min_samples, center, **options)


def rolling_argmax(
    column: IntoColumn,
    window_size: int,
    *,
    min_samples: int | None = None,
    center: bool = False,
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `rolling_argmin`, for the maximum.

    >>> import polars as pl, simenc
    >>> since = simenc.rolling_argmax(pl.Series([3, 7, 3, 7, 3]), 3, min_samples=1, distance=True)
    >>> pl.select(since).to_series().to_list()
    [0, 0, 1, 0, 1]
    """
    options = {"side": "max", "ties": ties, "distance": distance, "nan": nan}
    return _rows(column, window_size, min_samples, center, **options)


def rolling_argmin_by(
    column: IntoColumn,
    by: IntoColumn,
    window_size: Size,
    *,
    min_samples: int | None = 1,
    closed: str = "right",
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `rolling_argmin`, over the windows of Polars' `rolling_min_by`.

    `by` has dates, times or durations, with a `window_size` such as "52w"; or numbers, with a
    number or for integers one such as "10i". It need not be sorted. A window has every row at the
    current time, later rows too, so `distance` counts rows in either direction. `min_samples=None`
    means 1.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"t": [1, 2, 5, 6], "price": [1, 4, 9, 3]})
    >>> df.select(simenc.rolling_argmin_by("price", "t", "4i")).to_series().to_list()
    [0, 0, 1, 3]
    """
    options = {"side": "min", "ties": ties, "distance": distance, "nan": nan}
    return _times(column, by, window_size, min_samples, closed, **options)


def rolling_argmax_by(
    column: IntoColumn,
    by: IntoColumn,
    window_size: Size,
    *,
    min_samples: int | None = 1,
    closed: str = "right",
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `rolling_argmin_by`, for the maximum.

    >>> import polars as pl, simenc
    >>> from datetime import date
    >>> df = pl.DataFrame({"day": [date(2026, 1, d) for d in (1, 5, 9)], "price": [9, 4, 3]})
    >>> df.select(simenc.rolling_argmax_by("price", "day", "1w")).to_series().to_list()
    [0, 0, 1]
    """
    options = {"side": "max", "ties": ties, "distance": distance, "nan": nan}
    return _times(column, by, window_size, min_samples, closed, **options)


def _rows(
    column: IntoColumn, window_size: int, min_samples: int | None, center: bool, **options: object
) -> pl.Expr:
    advice = "; for a window of time use rolling_argmax_by, and for a size by row range_argmax"
    options |= {"windows": windows_of_rows(window_size, min_samples, advice), "center": center}
    return as_index(call_on_columns("rolling", [value_column(column)], **options))


def _times(
    column: IntoColumn,
    by: IntoColumn,
    window_size: Size,
    min_samples: int | None,
    closed: str,
    **options: object,
) -> pl.Expr:
    arguments = Arguments([value_column(column)])
    windows = windows_of_time(arguments, by, window_size, min_samples, closed)
    return as_index(call_on_columns("rolling", arguments, windows=windows, center=False, **options))
