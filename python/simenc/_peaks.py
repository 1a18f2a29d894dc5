"""Expressions for peaks and their properties, as `scipy.signal` defines them."""

import math
from typing import Any, SupportsFloat, TypeAlias

import polars as pl

from simenc._inputs.columns import exact_column, is_column, position_column
from simenc._inputs.containers import is_container
from simenc._inputs.numbers import exactly, nearest, to_number
from simenc._plugin import as_index, call_on_columns, with_indexes
from simenc._types import IntoColumn, IntoPositions

Bound: TypeAlias = SupportsFloat | IntoColumn | None
Bounds: TypeAlias = Bound | tuple[Bound, Bound]

# No series is longer.
_FAR = 2**31


def find_peaks(
    column: IntoColumn,
    *,
    height: Bounds = None,
    threshold: Bounds = None,
    distance: float | None = None,
    prominence: Bounds = None,
    width: Bounds = None,
    wlen: float | None = None,
    rel_height: float = 0.5,
    plateau_size: Bounds = None,
    edges: bool = False,
    side: str = "max",
    nan: str = "skip",
) -> pl.Expr:
    """The positions of the peaks, as `scipy.signal.find_peaks` gives them.

    Each bound is a least value, or a pair of a least and a most, either of which may be None.
    Each of those is a number, or an expression or an array of one value or one for each row.
    With `edges`, the first and the last value or plateau is a peak if its one neighbour is lower.
    `side="min"` finds troughs, as SciPy does on the negated series.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"x": [1, 4, 4, 4, 2, 6, 3, 5, 0, 7]})
    >>> df.select(simenc.find_peaks("x")).to_series().to_list()
    [2, 5, 7]
    >>> df.select(simenc.find_peaks("x", prominence=3)).to_series().to_list()
    [5]
    """
    named = {"plateau_size": plateau_size, "height": height, "threshold": threshold}
    named |= {"prominence": prominence, "width": width}
    arguments, bounds = [exact_column(column)], list[object]()
    for end in (end for name, pair in named.items() for end in _ends(name, pair)):
        if isinstance(end, pl.Expr):
            bounds.append((None, len(arguments)))
            arguments.append(end)
        else:
            bounds.append((None if end is None else exactly(end), None))
    apart = 1 if distance is None else to_number("distance", distance)
    if apart < 1:
        raise ValueError(f"distance must be at least 1, got {distance}")
    options = _ruler(wlen, rel_height) | {"edges": edges, "side": side, "nan": nan}
    options |= {"bounds": bounds, "apart": math.ceil(min(apart, _FAR))}
    return as_index(call_on_columns("find_peaks", arguments, (), **options))


def peak_properties(
    column: IntoColumn,
    peaks: IntoPositions,
    *,
    wlen: float | None = None,
    rel_height: float = 0.5,
    edges: bool = False,
    side: str = "max",
    nan: str = "skip",
) -> pl.Expr:
    """For each of `peaks`, a struct of what SciPy's `peak_prominences` and `peak_widths` give.

    A position that is outside the column or has no value gives null. With `edges`, a peak at
    either end is measured on the side that it has.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"x": [1, 4, 4, 4, 2, 6, 3, 5, 0, 7]})
    >>> df.select(simenc.peak_properties("x", simenc.find_peaks("x"))).to_series()[1]
    {'prominence': 5.0, 'left_base': 0, 'right_base': 8, 'width': 1.458333333333333,
     'left_ip': 4.375, 'right_ip': 5.833333333333333}
    """
    arguments = [exact_column(column), position_column(peaks)]
    options = _ruler(wlen, rel_height) | {"edges": edges, "side": side, "nan": nan}
    properties = call_on_columns("peak_properties", arguments, (1,), **options)
    bases = {"left_base": pl.UInt32, "right_base": pl.UInt32}
    widths = dict.fromkeys(["width", "left_ip", "right_ip"], pl.Float64)
    return with_indexes(properties, prominence=pl.Float64, **bases, **widths)


def _ruler(wlen: object, rel_height: object) -> dict[str, object]:
    window = None if wlen is None else to_number("wlen", wlen)
    if window is not None and window <= 1:
        raise ValueError(f"wlen must be larger than 1, got {wlen}")
    share = to_number("rel_height", rel_height)
    if share < 0:
        raise ValueError(f"rel_height must not be negative, got {rel_height}")
    reach = None if window is None else math.ceil(min(window, 2 * _FAR)) // 2
    return {"reach": reach, "rel_height": nearest(share)}


def _ends(name: str, bounds: Any) -> list[Any]:  # noqa: ANN401
    """As in SciPy, anything of two items is a pair, and any other array the least of each row."""
    is_pair = is_container(bounds) and (len(bounds) in (0, 2) or isinstance(bounds, tuple))
    pair = list(bounds) if is_pair else [bounds, None]
    if len(pair) != 2:
        raise ValueError(f"{name} must be one bound or a pair, got {len(pair)} items")
    least, most = ends = [_end(name, end) for end in pair]
    if not any(end is None or isinstance(end, pl.Expr) for end in ends) and least > most:
        raise ValueError(f"{name} must have its least value first, got {tuple(pair)}")
    return ends


def _end(name: str, end: object) -> Any:  # noqa: ANN401
    if end is None:
        return None
    return exact_column(end) if is_column(end) else to_number(name, end)
