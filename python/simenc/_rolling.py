"""Expressions for the position of the extreme of a rolling window."""

import re
from datetime import timedelta

import polars as pl

from simenc._plugin import as_index, call, to_column, to_int64
from simenc._types import IntoColumn

# Whether a window of time has its start, and its end.
_CLOSED = {
    "right": (False, True),
    "left": (True, False),
    "both": (True, True),
    "none": (False, False),
}
_DURATION = re.compile(r"\d+i|(\d+(ns|us|ms|s|mo|m|h|d|w|q|y))+")
_NANOS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}


def rolling_argmin(
    column: IntoColumn,
    window_size: int,
    *,
    min_samples: int | None = None,
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """For every row, the position of the minimum of the `window_size` rows that end there.

    A window with fewer than `min_samples` values gives null; None means `window_size`. `ties` is
    "last" or "first". With `distance`, gives the number of rows since the minimum instead.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rolling_argmin(pl.Series([3, 7, 3, 7, 8]), 3)).to_series().to_list()
    [None, None, 2, 2, 2]
    """
    return _rows(
        column, window_size, min_samples, side="min", ties=ties, distance=distance, nan=nan
    )


def rolling_argmax(
    column: IntoColumn,
    window_size: int,
    *,
    min_samples: int | None = None,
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
    return _rows(
        column, window_size, min_samples, side="max", ties=ties, distance=distance, nan=nan
    )


def rolling_argmin_by(
    column: IntoColumn,
    by: IntoColumn,
    window_size: str | timedelta,
    *,
    min_samples: int | None = 1,
    closed: str = "right",
    ties: str = "last",
    distance: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """Like `rolling_argmin`, over the windows of Polars' `rolling_min_by`.

    `by` is a Date or Datetime column with a `window_size` such as "52w", or an integer column with
    one such as "10i". It need not be sorted. A window has every row at the current time, later
    rows too, so `distance` counts rows in either direction.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"t": [1, 2, 5, 6], "price": [1, 4, 9, 3]})
    >>> df.select(simenc.rolling_argmin_by("price", "t", "4i")).to_series().to_list()
    [0, 0, 1, 3]
    """
    options = {"side": "min", "ties": ties, "distance": distance, "nan": nan}
    return _times(column, to_column(by), window_size, min_samples, closed, **options)


def rolling_argmax_by(
    column: IntoColumn,
    by: IntoColumn,
    window_size: str | timedelta,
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
    return _times(column, to_column(by), window_size, min_samples, closed, **options)


def _rows(
    column: IntoColumn, window_size: int, min_samples: int | None, **options: object
) -> pl.Expr:
    window = to_int64(window_size)
    samples = window if min_samples is None else to_int64(min_samples)
    arguments = [to_column(column)]
    return as_index(
        call("rolling", "column", arguments, window=window, min_samples=samples, **options)
    )


def _times(
    column: IntoColumn,
    by: pl.Expr,
    window_size: str | timedelta,
    min_samples: int | None,
    closed: str,
    **options: object,
) -> pl.Expr:
    if isinstance(window_size, timedelta):
        # Polars reads a timedelta's days as calendar days.
        micros = window_size.seconds * 10**6 + window_size.microseconds
        window_size = f"{window_size.days}d{micros}us"
    if not isinstance(window_size, str):
        raise TypeError(f"window_size must be a string or a timedelta, got {window_size!r}")
    ends = _CLOSED.get(str(closed).lower())
    if ends is None:
        valid = ", ".join(map(repr, _CLOSED))
        raise ValueError(f'unknown closed value "{closed}"; valid values are {valid}')
    starts, whole_days = _starts(by, window_size)
    window = {"left": ends[0], "right": ends[1], "whole_days": whole_days}
    samples = 1 if min_samples is None else to_int64(min_samples)
    arguments = [to_column(column), by, starts]
    return as_index(
        call("rolling_by", "column", arguments, window=window, min_samples=samples, **options)
    )


def _starts(by: pl.Expr, window_size: str) -> tuple[pl.Expr, bool]:
    """Where each window starts, by Polars' own calendar, and whether that is whole days back."""
    if not _DURATION.fullmatch(window_size) or not re.search("[1-9]", window_size):
        raise ValueError(
            f'window_size must be positive, such as "52w" or "10i", got {window_size!r}'
        )
    if window_size.endswith("i"):
        return by.cast(pl.Int128) - pl.lit(to_int64(int(window_size[:-1])), pl.Int128), True
    parts = re.findall(r"(\d+)([a-z]+)", window_size)
    nanos = sum(int(count) * _NANOS.get(unit, 0) for count, unit in parts)
    return by.dt.offset_by(f"-{window_size}"), nanos % (24 * _NANOS["h"]) == 0
