"""The expression for the pivots of a zigzag."""

import math
from typing import SupportsFloat

import polars as pl

from simenc._inputs.columns import exact_column
from simenc._inputs.numbers import exactly, nearest, to_number
from simenc._plugin import call_by_group, with_indexes
from simenc._types import IntoColumn


def zigzag(
    column: IntoColumn,
    change: SupportsFloat,
    *,
    low: IntoColumn | None = None,
    relative: bool = True,
    nan: str = "skip",
) -> pl.Expr:
    """The alternating highs and lows, as structs of `position`, `is_high` and `confirmed`.

    The highest value since the last pivot becomes a high at the first later row that is at most
    `high * (1 - change)`, and that row is `confirmed`; lows mirror this. With `relative=False`,
    `change` is a difference. The last pivot is still open. With `low`, `column` has the highs.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"price": [100, 104, 112, 106, 99, 103, 98, 110, 115]})
    >>> df.select(simenc.zigzag("price", 0.1)).unnest("price").rows()
    [(0, False, 2), (2, True, 4), (6, False, 7), (8, True, None)]
    """
    amount = to_number("change", change)
    if not 0 < nearest(amount) < math.inf:
        raise ValueError(f"change must be positive and finite, got {change}")
    arguments = [exact_column(own) for own in ([column] if low is None else [column, low])]
    options = {"change": exactly(amount), "relative": relative, "nan": nan}
    pivots = call_by_group("zigzag", "list", arguments, **options)
    return with_indexes(pivots, "position", "confirmed")
