"""Expressions that build, convert and describe encodings."""

import polars as pl

from simenc._inputs.columns import encoding_column, typed_column, value_column
from simenc._plugin import IMPLODES, as_index, call
from simenc._types import IntoColumn, IntoEncodings


def build_enc(
    list_column: IntoColumn, *, queries: str = "all", layout: str = "fast", nan: str = "skip"
) -> pl.Expr:
    """One Binary encoding per row of a List or Array column.

    `queries` is "all", "basic", "min" or "max"; `layout` is "fast" or "compact"; `nan` is "skip"
    or "largest".

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"prices": [[3, 1, 2], [5, 9, 4]]})
    >>> df.select(simenc.rminq(simenc.build_enc("prices"), 0, 3)).to_series().to_list()
    [1, 2]
    """
    arguments = [typed_column(list_column)]
    return call("build_enc", "row", arguments, queries=queries, layout=layout, nan=nan)


def enc_agg(
    column: IntoColumn, *, queries: str = "all", layout: str = "fast", nan: str = "skip"
) -> pl.Expr:
    """One encoding of a column or group, with the options of `build_enc`.

    >>> import polars as pl, simenc
    >>> df = pl.DataFrame({"price": [3, 1, 2, 8], "stop": [1, 2, 3, 4]})
    >>> df.select(simenc.rmaxq(simenc.enc_agg("price"), 0, "stop")).to_series().to_list()
    [0, 0, 0, 3]
    """
    values, options = value_column(column), {"queries": queries, "layout": layout, "nan": nan}
    if IMPLODES:
        return call("build_enc", "row", [values.implode()], **options)
    return call("enc_agg", "aggregate", [values], **options)


def enc_length(enc: IntoEncodings) -> pl.Expr:
    """The number of positions of each encoding.

    >>> import polars as pl, simenc
    >>> pl.select(simenc.enc_length(simenc.enc_agg(pl.Series([7, None, 7])))).item()
    3
    """
    return as_index(call("enc_length", "row", [encoding_column(enc)]))


def enc_info(enc: IntoEncodings) -> pl.Expr:
    """A struct of each encoding's options and sizes, with the fields of `simenc.Info`.

    >>> import polars as pl, simenc
    >>> info = pl.select(simenc.enc_info(simenc.enc_agg(pl.Series([2, 5, 3])))).item()
    >>> info["length"], info["queries"], info["layout"]
    (3, 'all', 'fast')
    """
    return call("enc_info", "row", [encoding_column(enc)])


def enc_convert(
    enc: IntoEncodings, queries: str | None = None, layout: str | None = None
) -> pl.Expr:
    """Each encoding in another layout or for fewer queries. None keeps an option as it is.

    >>> import polars as pl, simenc
    >>> compact = simenc.enc_convert(simenc.enc_agg(pl.int_range(10_000)), layout="compact")
    >>> len(pl.select(compact).item()) < 30
    True
    """
    given = {"queries": queries, "layout": layout}
    options = {name: option for name, option in given.items() if option is not None}
    return call("enc_convert", "row", [encoding_column(enc)], **options)
