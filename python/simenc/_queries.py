"""Expressions that query a column of encodings.

Positions count from 0. A range excludes its end and is clipped to the series. No answer is null,
and so is the answer to a null argument.
"""

import polars as pl

from simenc._inputs.columns import encoding_column, position_column
from simenc._inputs.containers import is_container
from simenc._plugin import as_index, call, query_name
from simenc._types import IntoEncodings, IntoPositions


def _query(name: str, enc: IntoEncodings, *positions: IntoPositions) -> pl.Expr:
    arguments = [encoding_column(enc), *map(position_column, positions)]
    return as_index(call("query", "row", arguments, query=name))


def _rank(k: IntoPositions) -> pl.Expr:
    """A `k` below 1 is an error as a literal, and null in a row, which a `when` may not want."""
    column = position_column(k)
    is_literal = not is_container(k) and column.meta.is_literal()
    return column if is_literal else pl.when(column > 0).then(column)


def rminq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """A position of the minimum of `[i:j]`: the last.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rminq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    3
    """
    return _query("rminq", enc, i, j)


def rlminq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """The first position of the minimum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rlminq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    1
    """
    return _query("rlminq", enc, i, j)


def rrminq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """The last position of the minimum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rrminq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    3
    """
    return _query("rminq", enc, i, j)


def rkminq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions, k: IntoPositions) -> pl.Expr:
    """The `k`-th position, from 1, of the minimum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rkminq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6, 2)).item()
    3
    """
    return _query("rkminq", enc, i, j, _rank(k))


def rmin_count(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """How often the minimum of `[i:j]` occurs in it; 0 if it has no value.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rmin_count(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    2
    """
    return _query("rmin_count", enc, i, j)


def rmaxq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """A position of the maximum of `[i:j]`: the last.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rmaxq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    4
    """
    return _query("rmaxq", enc, i, j)


def rlmaxq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """The first position of the maximum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rlmaxq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    2
    """
    return _query("rlmaxq", enc, i, j)


def rrmaxq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """The last position of the maximum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rrmaxq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    4
    """
    return _query("rmaxq", enc, i, j)


def rkmaxq(enc: IntoEncodings, i: IntoPositions, j: IntoPositions, k: IntoPositions) -> pl.Expr:
    """The `k`-th position, from 1, of the maximum of `[i:j]`.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rkmaxq(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6, 2)).item()
    4
    """
    return _query("rkmaxq", enc, i, j, _rank(k))


def rmax_count(enc: IntoEncodings, i: IntoPositions, j: IntoPositions) -> pl.Expr:
    """How often the maximum of `[i:j]` occurs in it; 0 if it has no value.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.rmax_count(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 0, 6)).item()
    2
    """
    return _query("rmax_count", enc, i, j)


def psv(enc: IntoEncodings, i: IntoPositions, or_equal: bool = False) -> pl.Expr:
    """The nearest position before `i` with a smaller value, or with `or_equal` an equal one.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.psv(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 2)).item()
    1
    """
    return _query(query_name("psv", or_equal), enc, i)


def nsv(enc: IntoEncodings, i: IntoPositions, or_equal: bool = False) -> pl.Expr:
    """The nearest position after `i` with a smaller value, or with `or_equal` an equal one.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.nsv(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 2)).item()
    3
    """
    return _query(query_name("nsv", or_equal), enc, i)


def nsn(enc: IntoEncodings, i: IntoPositions) -> pl.Expr:
    """The nearest position with a smaller value; the earlier at equal distance.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.nsn(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 2)).item()
    1
    """
    return _query("nsn", enc, i)


def plv(enc: IntoEncodings, i: IntoPositions, or_equal: bool = False) -> pl.Expr:
    """The nearest position before `i` with a larger value, or with `or_equal` an equal one.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.plv(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 3)).item()
    2
    """
    return _query(query_name("plv", or_equal), enc, i)


def nlv(enc: IntoEncodings, i: IntoPositions, or_equal: bool = False) -> pl.Expr:
    """The nearest position after `i` with a larger value, or with `or_equal` an equal one.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.nlv(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 3)).item()
    4
    """
    return _query(query_name("nlv", or_equal), enc, i)


def nln(enc: IntoEncodings, i: IntoPositions) -> pl.Expr:
    """The nearest position with a larger value; the earlier at equal distance.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.nln(simenc.enc_agg(pl.Series([4, 1, 7, 1, 7, 2])), 3)).item()
    2
    """
    return _query("nln", enc, i)
