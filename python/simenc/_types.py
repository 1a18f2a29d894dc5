"""The types of arguments and results."""

from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import (
    Any,
    NamedTuple,
    Protocol,
    SupportsBytes,
    SupportsFloat,
    SupportsIndex,
    TypeAlias,
    TypedDict,
)

import polars as pl


class ArrowStream(Protocol):
    """Exports Arrow chunks by the PyCapsule protocol."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


class ArrowArray(Protocol):
    """Exports one Arrow array by the PyCapsule protocol."""

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...


class NumpyLike(Protocol):
    """A NumPy array, or a container of pandas or xarray."""

    def __array__(self) -> object: ...

    def __len__(self) -> int: ...


ArrowData: TypeAlias = ArrowStream | ArrowArray
# Values, and booleans that tell which of them are present.
MaskedData: TypeAlias = tuple[ArrowData, ArrowData]
Values: TypeAlias = ArrowData | NumpyLike | Sequence[Any]

IntoColumn: TypeAlias = str | pl.Expr | Values
IntoEncodings: TypeAlias = IntoColumn | bytes | bytearray | memoryview | SupportsBytes
Level: TypeAlias = SupportsFloat | date | time | timedelta | bytes | None
IntoLevels: TypeAlias = IntoColumn | Level
IntoPositions: TypeAlias = IntoColumn | SupportsIndex | None
Size: TypeAlias = str | timedelta | SupportsFloat
Within: TypeAlias = IntoPositions | Size


class Info(TypedDict):
    """The options and sizes of an encoding."""

    length: int
    queries: str
    layout: str
    format: int
    bytes: int
    payload_bits: int
    directory_bits: int
    bits_per_value: float | None


class Tree(NamedTuple):
    """The paper's strings D and V of a coloured 2d-heap. A basic encoding has no colours."""

    dfuds: str
    colors: str | None


class Strided(NamedTuple):
    """A NumPy array where it lies: its rows are every `step`-th of `stored`, and span that.

    Times are stored as integers. They have an empty Series of their dtype, and the number of its
    units in a stored one.
    """

    stored: pl.Series
    step: int
    length: int
    times: tuple[pl.Series, int] | None
