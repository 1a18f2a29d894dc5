"""The expression for the points that a plot needs."""

from typing import SupportsIndex

import polars as pl

from simenc._inputs.columns import exact_column, value_column
from simenc._inputs.scalars import to_integer, to_text
from simenc._plugin import as_index, call_on_columns
from simenc._types import IntoColumn


def downsample(
    column: IntoColumn,
    n_out: SupportsIndex,
    *,
    method: str = "minmax",
    x: IntoColumn | None = None,
    gaps: bool = False,
    nan: str = "skip",
) -> pl.Expr:
    """At most `n_out` positions, ascending, that make a plot look as if it had every row.

    They are those that `Encoding.downsample` gives for the whole column or group. `method` is
    "minmax", "m4" or "minmaxlttb". With `x`, which ascends, the bins are equally wide in that.
    With `gaps`, each bin also gives its first missing row, at which a plot breaks its line.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"y": [3, 1, 4, 9, 5, 2, 6, 8, 7, 0, 5]})
    >>> df.select(simenc.downsample("y", 4)).to_series().to_list()
    [1, 3, 7, 9]
    """
    needs_amounts = to_text("method", method).lower() == "minmaxlttb"
    arguments = [exact_column(column) if needs_amounts else value_column(column)]
    arguments += [] if x is None else [exact_column(x)]
    options = {"n_out": to_integer("n_out", n_out), "method": method, "nan": nan}
    return as_index(call_on_columns("downsample", arguments, (), gaps=gaps, **options))
