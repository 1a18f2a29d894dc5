"""Expressions for peaks and their properties, as `scipy.signal` defines them."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsFloat, TypeAlias

import polars as pl

from simenc._inputs import objects
from simenc._inputs.columns import exact_column, position_column
from simenc._inputs.containers import is_container
from simenc._plugin import as_index, call, is_scalar
from simenc._types import IntoColumn, IntoPositions

Bounds: TypeAlias = SupportsFloat | tuple[SupportsFloat | None, SupportsFloat | None] | None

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
    side: str = "max",
    nan: str = "skip",
) -> pl.Expr:
    """The positions of the peaks, as `scipy.signal.find_peaks` gives them.

    Each bound is a least value, or a pair of a least and a most, either of which may be None.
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
    filters: dict[str, object] = {name: _bounds(name, bounds) for name, bounds in named.items()}
    apart = 1 if distance is None else _number("distance", distance)
    if apart < 1:
        raise ValueError(f"distance must be at least 1, got {distance}")
    filters["distance"] = math.ceil(min(apart, _FAR))
    options = _ruler(wlen, rel_height) | {"side": side, "nan": nan}
    return as_index(call("find_peaks", "list", [exact_column(column)], filters=filters, **options))


def peak_properties(
    column: IntoColumn,
    peaks: IntoPositions,
    *,
    wlen: float | None = None,
    rel_height: float = 0.5,
    side: str = "max",
    nan: str = "skip",
) -> pl.Expr:
    """For each of `peaks`, a struct of what SciPy's `peak_prominences` and `peak_widths` give.

    A position that is outside the column or has no value gives null.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"x": [1, 4, 4, 4, 2, 6, 3, 5, 0, 7]})
    >>> df.select(simenc.peak_properties("x", simenc.find_peaks("x"))).to_series()[1]
    {'prominence': 5.0, 'left_base': 0, 'right_base': 8, 'width': 1.458333333333333,
     'left_ip': 4.375, 'right_ip': 5.833333333333333}
    """
    arguments = [exact_column(column), position_column(peaks)]
    options = _ruler(wlen, rel_height) | {"side": side, "nan": nan}
    scope: Any = "aggregate" if is_scalar(arguments[1]) else "list"
    properties = call("peak_properties", scope, arguments, **options)
    if pl.get_index_type() == pl.UInt32:
        return properties
    return properties.struct.with_fields(as_index(pl.field(["left_base", "right_base"])))


def _ruler(wlen: object, rel_height: object) -> dict[str, object]:
    window = None if wlen is None else _number("wlen", wlen)
    if window is not None and window <= 1:
        raise ValueError(f"wlen must be larger than 1, got {wlen}")
    share = _number("rel_height", rel_height)
    if share < 0:
        raise ValueError(f"rel_height must not be negative, got {rel_height}")
    reach = None if window is None else math.ceil(min(window, 2 * _FAR)) // 2
    return {"reach": reach, "rel_height": _nearest(share)}


def _bounds(name: str, bounds: Any) -> list[object]:  # noqa: ANN401
    pair = list(bounds) if is_container(bounds) else [bounds, None]
    if len(pair) != 2:
        raise ValueError(f"{name} must be a number or a pair, got {len(pair)} items")
    least, most = (None if bound is None else _number(name, bound) for bound in pair)
    if least is not None and most is not None and least > most:
        raise ValueError(f"{name} must have its least value first, got {tuple(pair)}")
    return [None if bound is None else _exactly(bound) for bound in (least, most)]


def _number(name: str, number: object) -> Any:  # noqa: ANN401
    try:
        [key] = objects.keys([number])
    except TypeError:
        key = None
    if key is None or key is objects.NAN or key[0] != objects.NUMBER:
        raise ValueError(f"{name} must be a number, got {number!r}")
    return key[1]


def _nearest(number: Any) -> float:  # noqa: ANN401
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _exactly(number: Any) -> tuple[float, tuple[str, str] | None]:  # noqa: ANN401
    """For a Decimal column a float means what it prints as, so that 10.1 admits 10.10."""
    nearest = _nearest(number)
    if math.isinf(nearest):
        return nearest, None
    if isinstance(number, float) and not number.is_integer():
        number = Decimal(repr(number))
    fraction = Fraction(number if nearest else 0)
    return nearest, (str(fraction.numerator), str(fraction.denominator))
