"""Has Polars count off the months and days of a period, since it has the calendar and the zones."""

import polars as pl

from simenc._inputs.periods import Period
from simenc._plugin import call


def with_calendar(by: pl.Expr, period: Period, *, is_forward: bool) -> list[pl.Expr]:
    """`by`, and if the period has months or days, the times that lie so far from it."""
    if not period.months and not period.days:
        return [by]
    offset = f"{'' if is_forward else '-'}{period.months}mo{period.days}d"
    return [by, call("milliseconds", "row", [by]).dt.offset_by(offset)]
