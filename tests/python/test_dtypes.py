"""Every dtype gives an answer or an error that names it."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest

import simenc

SIGNED = {8: pl.Int8, 16: pl.Int16, 32: pl.Int32, 64: pl.Int64, 128: pl.Int128}
UNSIGNED = {8: pl.UInt8, 16: pl.UInt16, 32: pl.UInt32, 64: pl.UInt64, 128: pl.UInt128}

# A dtype and three of its values in increasing order.
ORDERED = [
    *(
        (dtype, [-(2 ** (bits - 1)), 2 ** (bits - 1) - 2, 2 ** (bits - 1) - 1])
        for bits, dtype in SIGNED.items()
    ),
    *((dtype, [0, 2**bits - 2, 2**bits - 1]) for bits, dtype in UNSIGNED.items()),
    *(
        (dtype, [float("-inf"), -0.5, float("inf")])
        for dtype in (pl.Float16, pl.Float32, pl.Float64)
    ),
    (pl.Decimal(38, 2), [Decimal(-(10**35)), Decimal(2**53), Decimal(2**53 + 1)]),
    (pl.Date, [date(1, 1, 1), date(1970, 1, 1), date(2026, 1, 1)]),
    (pl.Datetime("ns", "Asia/Tokyo"), [datetime(year, 1, 1) for year in (1900, 1970, 2026)]),
    (pl.Duration("ms"), [timedelta(-1), timedelta(0), timedelta(1)]),
    (pl.Time, [time(0), time(1), time(23, 59)]),
    (pl.String, ["", "a long string, not inlined", "é"]),
    (pl.Binary, [b"", b"\x7f", b"\x80"]),
    (pl.Enum(["small", "medium", "large"]), ["small", "medium", "large"]),
    (pl.Categorical(), ["alpha", "beta", "gamma"]),
]
RANKS = [1, None, 2, 0, 1, 2]


def check(series, ranks):
    expected = bytes(simenc.Encoding(ranks))
    assert bytes(simenc.Encoding(series)) == expected
    frame = pl.DataFrame({"x": series, "rank": pl.Series(ranks, dtype=pl.Int64)})
    assert frame.select(simenc.enc_agg("x")).item() == expected
    for function in (
        simenc.next_larger,
        simenc.prev_smaller,
        lambda x: simenc.rolling_argmax(x, 2, min_samples=1),
    ):
        assert (
            frame.select(function("x"))["x"].to_list()
            == frame.select(function("rank"))["rank"].to_list()
        )

    row = series.implode()
    # Polars 1 has no Array of Categorical.
    has_array = series.dtype != pl.Categorical or not pl.__version__.startswith("1.")
    for lists in [row, row.list.to_array(len(series))] if has_array else [row]:
        rows = pl.concat([lists, pl.Series([None], dtype=lists.dtype), lists, lists], rechunk=True)
        built = pl.DataFrame({"x": rows}).slice(1, 2).select(simenc.build_enc("x"))
        assert built["x"].to_list() == [None, expected]


@pytest.mark.parametrize(("dtype", "values"), ORDERED, ids=lambda item: str(item)[:20])
def test_ordered(dtype, values):
    check(pl.Series([None if rank is None else values[rank] for rank in RANKS], dtype=dtype), RANKS)


def test_boolean():
    check(pl.Series([True, None, False, True]), [1, None, 0, 1])


def test_null():
    check(pl.Series([None, None], dtype=pl.Null), [None, None])


def test_categorical_chunks_are_ordered_as_polars_sorts_them():
    first, second = (pl.Series(words, dtype=pl.Categorical) for words in (["z", "b"], ["a", "z"]))
    series = first.append(second)
    check(series, [series.sort().to_list().index(word) for word in series])


@pytest.mark.parametrize(
    ("series", "name"),
    [
        (pl.Series([{"a": 1, "b": None}]), "Struct"),
        (pl.Series([{"a": 1}], dtype=pl.Struct({"a": pl.Int128})), "Struct"),
        (pl.Series([[1], [2]]), r"List\(Int64\)"),
        (pl.Series([[[None]]]), "List"),
        (pl.Series([[1]], dtype=pl.Array(pl.Int8, 1)), r"Array\(Int8, 1\)"),
        (pl.Series([object(), object()]), "(?i)Object"),
    ],
)
@pytest.mark.parametrize("rows", [0, 2])
def test_unordered(series, name, rows):
    frame = pl.DataFrame({"x": series}).head(rows)
    with pytest.raises(TypeError, match=name):
        simenc.Encoding(frame["x"])
    for expression in (
        simenc.enc_agg("x"),
        simenc.next_smaller("x"),
        simenc.rolling_argmin("x", 2),
        simenc.nsv("x", 0),
    ):
        with pytest.raises(pl.exceptions.PolarsError, match=name):
            frame.select(expression)


@pytest.mark.parametrize(
    ("series", "name"), [(pl.Series([1.5]), "Float64"), (pl.Series([[{"a": 1}]]), "Struct")]
)
def test_build_enc_needs_lists_of_ordered_values(series, name):
    with pytest.raises(pl.exceptions.PolarsError, match=name):
        pl.select(simenc.build_enc(series))


@pytest.mark.parametrize(("dtype", "values"), ORDERED[:10], ids=lambda item: str(item)[:20])
def test_positions_of_any_integer_dtype(dtype, values):
    frame = pl.DataFrame(
        {
            "i": pl.Series([values[0], 2, None], dtype=dtype),
            "j": pl.Series([values[2]] * 3, dtype=dtype),
        }
    )
    encoding = simenc.Encoding([0, 5, 4, 3])
    assert frame.select(simenc.rminq(bytes(encoding), "i", "j")).to_series().to_list() == [
        0,
        3,
        None,
    ]
    assert encoding.rminq(frame["i"], frame["j"]).to_list() == [0, 3, None]


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Boolean, pl.Decimal(5, 0), pl.Date, pl.String])
def test_positions_of_other_dtypes_are_refused(dtype):
    with pytest.raises(pl.exceptions.PolarsError, match="expected integers"):
        pl.select(simenc.nsv(bytes(simenc.Encoding([1])), pl.lit(0).cast(dtype)))
