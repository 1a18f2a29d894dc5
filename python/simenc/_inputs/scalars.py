"""Single arguments, as the plain Python types that the native code reads."""

import inspect
import operator
import warnings
from numbers import Real
from typing import Any

import polars as pl

from simenc._inputs.containers import is_instance
from simenc._inputs.objects import plain

INT64_MAX = 2**63 - 1

_ENDS = {
    "right": (False, True),
    "left": (True, False),
    "both": (True, True),
    "none": (False, False),
}


class OptionError(ValueError, pl.exceptions.ComputeError):
    """A bad option. Programs may catch it as the error that Polars raises for a plugin."""


def warn(message: str) -> None:
    """Of a likely mistake, at the line that called simenc."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") in ("simenc", "simenc._inputs"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def to_integer(name: str, number: Any, advice: str = "") -> int:  # noqa: ANN401
    """Saturates an integer, which changes no answer since no series is that long."""
    if type(number) is not int:
        if isinstance(number, pl.Expr):
            raise TypeError(f"{name} must be one integer for all rows, not an expression{advice}")
        value = plain(number)
        if (
            isinstance(value, bool)
            or is_instance(value, "numpy", "bool_", "timedelta64", "ndarray")
            or not hasattr(value, "__index__")
        ):
            raise TypeError(f"{name} must be an integer, got {type(number).__name__}{advice}")
        number = int(operator.index(value))
    return max(-INT64_MAX, min(number, INT64_MAX))


def to_position(position: object) -> int | None:
    if type(position) is not int and plain(position) is None:
        return None
    return to_integer("a position", position)


def to_text(name: str, option: object) -> str:
    if not isinstance(option, str):
        raise TypeError(f"{name} must be a string, got {type(option).__name__}")
    return str.__str__(option)


def to_flag(name: str, option: object) -> bool:
    if isinstance(option, str | bytes | pl.Expr | pl.Series):
        raise TypeError(f"{name} must be True or False, got {type(option).__name__}")
    if isinstance(option, Real) and option not in (0, 1):
        advice = "; within limits how far to look" if name == "distance" else ""
        warn(f"{name} is True or False, so {option} counts as True{advice}")
    return bool(option)


def to_ends(closed: object) -> tuple[bool, bool]:
    """Whether a range of time has its start, and its end."""
    ends = _ENDS.get(to_text("closed", closed).lower())
    if ends is None:
        valid = ", ".join(map(repr, _ENDS))
        raise ValueError(f'unknown closed value "{closed}"; valid values are {valid}')
    return ends
