"""How far a search or a window reaches, as options of a call. They add the columns they need."""

import polars as pl

from simenc._inputs.columns import level_column, position_column, typed_column
from simenc._inputs.containers import is_container
from simenc._inputs.periods import is_period, to_period
from simenc._inputs.scalars import to_ends, to_integer, warn
from simenc._plugin import Arguments, call


def limit(
    arguments: Arguments, within: object, by: object, until: object, *, is_forward: bool
) -> dict[str, object]:
    """How far an answer may be from its row."""
    if until is not None:
        if by is None or within is not None:
            raise TypeError(
                "until is a deadline in by, so it needs by and takes the place of within"
            )
        return {"until": (arguments.place(typed_column(by)), arguments.place(level_column(until)))}
    if by is not None:
        if within is None:
            raise TypeError(
                'within must be a string or a timedelta, such as "1d", or a number, since by is '
                "given; or pass until, or leave out by to look without a limit"
            )
        return {"period": _period(arguments, by, "within", within, is_forward=is_forward)}
    if within is None:
        return {}
    if isinstance(within, str) and is_period(within):
        warn(
            f"within={within!r} names a column, since by is not given; for a size of time, pass by"
        )
    is_number = not isinstance(within, str | pl.Expr) and not is_container(within)
    if is_number and to_integer("within", within, "; it counts rows, or time with by") < 0:
        raise ValueError(f"within must not be negative, got {within}")
    return {"rows": arguments.place(position_column(within))}


def windows_of_rows(window_size: object, min_samples: object, advice: str) -> dict[str, object]:
    """`advice` is for a size that is no integer."""
    rows = to_integer("window_size", window_size, advice)
    samples = rows if min_samples is None else to_integer("min_samples", min_samples)
    return {"rows": rows, "min_samples": samples}


def windows_of_time(
    arguments: Arguments, by: object, window_size: object, min_samples: object, closed: object
) -> dict[str, object]:
    period = _period(arguments, by, "window_size", window_size, is_forward=False)
    samples = 1 if min_samples is None else to_integer("min_samples", min_samples)
    return {"period": (period, to_ends(closed)), "min_samples": samples}


def _period(
    arguments: Arguments, by: object, name: str, size: object, *, is_forward: bool
) -> dict[str, object]:
    """Polars counts off its months and days, since it has the calendar and the zones."""
    times, period = typed_column(by), to_period(name, size)
    options = period.rest() | {"by": arguments.place(times)}
    if period.months or period.days:
        offset = f"{'' if is_forward else '-'}{period.months}mo{period.days}d"
        start = call("milliseconds", "row", [times], has_months=period.months > 0)
        options["calendar"] = arguments.place(start.dt.offset_by(offset))
    return options
