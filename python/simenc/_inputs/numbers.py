"""Single numbers of any type, for a column of floats and for an exact one."""

import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

from simenc._inputs import objects


def to_number(name: str, number: object) -> Any:  # noqa: ANN401
    try:
        [key] = objects.keys([number])
    except TypeError:
        key = None
    if key is None or key is objects.NAN or key[0] != objects.NUMBER:
        raise ValueError(f"{name} must be a number, got {number!r}")
    return key[1]


def nearest(number: Any) -> float:  # noqa: ANN401
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def exactly(number: Any) -> tuple[float, tuple[str, str] | None]:  # noqa: ANN401
    """For a Decimal column a float means what it prints as, so that 10.1 admits 10.10."""
    close = nearest(number)
    if math.isinf(close):
        return close, None
    if isinstance(number, float) and not number.is_integer():
        number = Decimal(repr(number))
    fraction = Fraction(number if close else 0)
    return close, (str(fraction.numerator), str(fraction.denominator))


def positive(name: str, number: object) -> tuple[float, tuple[str, str] | None]:
    """The same for an argument that has to be positive and finite."""
    amount = to_number(name, number)
    if not 0 < nearest(amount) < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {number}")
    return exactly(amount)
