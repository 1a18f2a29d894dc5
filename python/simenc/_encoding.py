"""One encoding as a Python object."""

from functools import partial
from typing import Any, SupportsIndex, TypeAlias

import polars as pl

from simenc._inputs.arrays import to_positions, to_values
from simenc._inputs.containers import is_container, is_plain
from simenc._inputs.exact import exact_series, to_exact
from simenc._inputs.sampled import to_sampled
from simenc._inputs.scalars import INT64_MAX, to_flag, to_integer, to_position, to_text
from simenc._native import RawEncoding
from simenc._plugin import query_name
from simenc._types import ArrowArray, Info, Level, Tree, Values

Positions: TypeAlias = SupportsIndex | Values | None
Levels: TypeAlias = Level | str | Values
# `int | None` for integers and a Series for arrays. A union would make every caller narrow it.
Answer: TypeAlias = Any


class Encoding:
    """Where the extremes of a series are, without its values.

    `values` is one column of Polars, pandas, Arrow, NumPy or xarray, or a list. The options
    are those of `build_enc`. An encoding is immutable and may be shared between threads.

    Queries on integers give an integer or None. If any argument is an array, they give a Series.

    >>> enc = Encoding([4, 1, 7, 1, None, 2])
    >>> enc.rlminq(0, 6), enc.nlv(2)
    (1, None)
    >>> enc.rmaxq([0, 3], 6).to_list()
    [2, 5]
    >>> Encoding.from_bytes(bytes(enc)) == enc
    True
    """

    __slots__ = ("_raw",)

    def __init__(
        self, values: Values, *, queries: str = "all", layout: str = "fast", nan: str = "skip"
    ) -> None:
        raw = RawEncoding.of_plain(values, queries, layout, nan) if is_plain(values) else None
        self._raw = RawEncoding(to_values(values), queries, layout, nan) if raw is None else raw

    @classmethod
    def _wrap(cls, raw: RawEncoding) -> "Encoding":
        encoding = object.__new__(cls)
        encoding._raw = raw
        return encoding

    @classmethod
    def from_bytes(
        cls, data: bytes | bytearray | memoryview, *, validate: bool = True
    ) -> "Encoding":
        """The encoding with these bytes. Raises ValueError unless a build could have made them.

        Without `validate` it checks only the checksum, which is much faster and finds accidents.
        """
        data = data if isinstance(data, bytes) else memoryview(data).tobytes()
        return cls._wrap(RawEncoding.from_bytes(data, to_flag("validate", validate)))

    def __bytes__(self) -> bytes:
        return self._raw.to_bytes()

    def __len__(self) -> int:
        return len(self._raw)

    def __eq__(self, other: object) -> bool:
        return bytes(self) == bytes(other) if isinstance(other, Encoding) else NotImplemented

    def __hash__(self) -> int:
        return hash(bytes(self))

    def __reduce__(self) -> tuple[object, tuple[bytes]]:
        return partial(type(self).from_bytes, validate=False), (bytes(self),)

    def __repr__(self) -> str:
        text = "<Encoding of {length} values in {bytes} bytes, queries={queries}, layout={layout}>"
        return text.format_map(self.info())

    def info(self) -> Info:
        """The options and sizes."""
        return self._raw.info()

    def convert(self, queries: str | None = None, layout: str | None = None) -> "Encoding":
        """The encoding in another layout or for fewer queries. None keeps an option as it is."""
        return self._wrap(self._raw.convert(queries, layout))

    def tree(self, side: str = "min") -> Tree:
        """The paper's strings D and V of the coloured 2d-heap of side "min" or "max"."""
        return Tree(*self._raw.tree(side))

    def rminq(self, i: Positions, j: Positions) -> Answer:
        """A position of the minimum of `[i:j]`: the last."""
        return self._raw.query(_general, "rminq", i, j)

    def rlminq(self, i: Positions, j: Positions) -> Answer:
        """The first position of the minimum of `[i:j]`."""
        return self._raw.query(_general, "rlminq", i, j)

    def rrminq(self, i: Positions, j: Positions) -> Answer:
        """The last position of the minimum of `[i:j]`."""
        return self._raw.query(_general, "rminq", i, j)

    def rkminq(self, i: Positions, j: Positions, k: Positions) -> Answer:
        """The `k`-th position, from 1, of the minimum of `[i:j]`."""
        return self._raw.query(_general, "rkminq", i, j, k)

    def rmin_count(self, i: Positions, j: Positions) -> Answer:
        """How often the minimum of `[i:j]` occurs in it; 0 if it has no value."""
        return self._raw.query(_general, "rmin_count", i, j)

    def rmaxq(self, i: Positions, j: Positions) -> Answer:
        """A position of the maximum of `[i:j]`: the last."""
        return self._raw.query(_general, "rmaxq", i, j)

    def rlmaxq(self, i: Positions, j: Positions) -> Answer:
        """The first position of the maximum of `[i:j]`."""
        return self._raw.query(_general, "rlmaxq", i, j)

    def rrmaxq(self, i: Positions, j: Positions) -> Answer:
        """The last position of the maximum of `[i:j]`."""
        return self._raw.query(_general, "rmaxq", i, j)

    def rkmaxq(self, i: Positions, j: Positions, k: Positions) -> Answer:
        """The `k`-th position, from 1, of the maximum of `[i:j]`."""
        return self._raw.query(_general, "rkmaxq", i, j, k)

    def rmax_count(self, i: Positions, j: Positions) -> Answer:
        """How often the maximum of `[i:j]` occurs in it; 0 if it has no value."""
        return self._raw.query(_general, "rmax_count", i, j)

    def psv(self, i: Positions, or_equal: bool = False) -> Answer:
        """The nearest position before `i` with a smaller value, or with `or_equal` an equal one."""
        return self._raw.query(_general, query_name("psv", or_equal), i)

    def nsv(self, i: Positions, or_equal: bool = False) -> Answer:
        """The nearest position after `i` with a smaller value, or with `or_equal` an equal one."""
        return self._raw.query(_general, query_name("nsv", or_equal), i)

    def nsn(self, i: Positions) -> Answer:
        """The nearest position with a smaller value; the earlier at equal distance."""
        return self._raw.query(_general, "nsn", i)

    def plv(self, i: Positions, or_equal: bool = False) -> Answer:
        """The nearest position before `i` with a larger value, or with `or_equal` an equal one."""
        return self._raw.query(_general, query_name("plv", or_equal), i)

    def nlv(self, i: Positions, or_equal: bool = False) -> Answer:
        """The nearest position after `i` with a larger value, or with `or_equal` an equal one."""
        return self._raw.query(_general, query_name("nlv", or_equal), i)

    def nln(self, i: Positions) -> Answer:
        """The nearest position with a larger value; the earlier at equal distance."""
        return self._raw.query(_general, "nln", i)

    def next_above(
        self, values: Values, i: Positions, level: Levels, or_equal: bool = False
    ) -> Answer:
        """The nearest position after `i` with a value above `level`, or with `or_equal` at it.

        `values` are those that were encoded. It reads O(log n) of them, from a Series or an array.
        `i` may lie outside the series, so that -1 searches all of it.

        >>> prices = [4, 1, 7, 1, None, 2]
        >>> Encoding(prices).next_above(prices, [-1, 2], 1.5).to_list()
        [0, 5]
        """
        return self._cross("next_above", values, i, level, or_equal)

    def next_below(
        self, values: Values, i: Positions, level: Levels, or_equal: bool = False
    ) -> Answer:
        """Like `next_above`, for a value below `level`."""
        return self._cross("next_below", values, i, level, or_equal)

    def prev_above(
        self, values: Values, i: Positions, level: Levels, or_equal: bool = False
    ) -> Answer:
        """Like `next_above`, for a position before `i`."""
        return self._cross("prev_above", values, i, level, or_equal)

    def prev_below(
        self, values: Values, i: Positions, level: Levels, or_equal: bool = False
    ) -> Answer:
        """Like `next_above`, for a position before `i` with a value below `level`."""
        return self._cross("prev_below", values, i, level, or_equal)

    def downsample(
        self,
        i: SupportsIndex | None,
        j: SupportsIndex | None,
        n_out: SupportsIndex,
        *,
        method: str = "minmax",
        x: Values | None = None,
        values: Values | None = None,
        gaps: bool = False,
    ) -> pl.Series:
        """At most `n_out` positions of `[i:j]`, ascending, that make a plot look as if it had all.

        They are each bin's minimum and maximum, and with "m4" its first and last. The bins are
        tsdownsample's: equally wide in `x`, the ascending coordinates of all positions, or else
        equally full. None for `i` or `j` is that end of the series. Only "minmaxlttb" needs the
        `values` that were encoded, of which it reads `4 * n_out`. With `gaps`, each bin also gives
        its first missing position.

        >>> Encoding([3, 1, 4, 9, 5, 2, 6, 8, 7, 0, 5.5]).downsample(0, 11, 4).to_list()
        [1, 3, 7, 9]
        """
        start, stop = to_position(i), to_position(j)
        ends = start or 0, INT64_MAX if stop is None else stop
        columns = (None if column is None else to_sampled(column) for column in (x, values))
        options = to_integer("n_out", n_out), to_text("method", method), to_flag("gaps", gaps)
        return _series("downsample", self._raw.downsample(ends, options, *columns))

    def _cross(
        self, name: str, values: Values, i: Positions, level: Levels, or_equal: bool
    ) -> Answer:
        side = "max" if name.endswith("above") else "min"
        crossing = name.startswith("next"), side, to_flag("or_equal", or_equal)
        levels = to_exact(level) if is_container(level) else exact_series([level])
        answers = _series(
            name, self._raw.crossings(crossing, to_sampled(values), to_positions(i), levels)
        )
        return answers if is_container(i) or is_container(level) else answers[0]


def _general(raw: RawEncoding, name: str, arguments: tuple[Any, ...]) -> Answer:
    """A query whose arguments are not all plain integers of 64 bits."""
    if any(map(is_container, arguments)):
        return _series(name.split()[0], raw.query_batch(name, list(map(to_positions, arguments))))
    positions = list(map(to_position, arguments))
    return None if None in positions else raw.query(_general, name, *positions)


def _series(name: str, positions: ArrowArray) -> pl.Series:
    series, index = pl.Series(name, positions), pl.get_index_type()
    return series if index == pl.UInt32 else series.cast(index)
