"""Every expression in every context and engine, beside what it gives for each group alone."""

import random
from datetime import date, timedelta

import polars as pl
import polars.selectors as cs
import pytest

import simenc

ENGINES = pytest.mark.parametrize("engine", ["in-memory", "streaming"])


def row(x):
    return pl.int_range(x.len(), dtype=pl.Int64)


def day(x):
    return (x.is_null().cum_count().cast(pl.Int32) * 2).cast(pl.Date)


def shifted(x, by):
    return x.is_null().cum_count().cast(pl.Int64) + by


COLUMNS = {
    "prev_smaller": simenc.prev_smaller,
    "next_smaller": simenc.next_smaller,
    "prev_larger": simenc.prev_larger,
    "next_larger": simenc.next_larger,
    "rolling_argmin": lambda x: simenc.rolling_argmin(x, 2, center=True),
    "rolling_argmax": lambda x: simenc.rolling_argmax(x, 3, min_samples=1),
    "rolling_argmin_by": lambda x: simenc.rolling_argmin_by(x, shifted(x, 0), "2i"),
    "rolling_argmax_by": lambda x: simenc.rolling_argmax_by(x, day(x), "5d"),
    "next_above": lambda x: simenc.next_above(x, x + 2, within=2),
    "next_below": lambda x: simenc.next_below(x, x.mean(), within="4d", by=day(x)),
    "prev_above": lambda x: simenc.prev_above(x, 5, by=shifted(x, 0), until=shifted(x, -2)),
    "prev_below": lambda x: simenc.prev_below(x, 5, distance=True),
    "next_drawdown": lambda x: simenc.next_drawdown(x, x / 20, low=x - 0.5, start=x.max()),
    "next_runup": lambda x: simenc.next_runup(x, 2, relative=False),
    "rolling_drawdown": lambda x: simenc.rolling_drawdown(x, 3, min_samples=2),
    "rolling_drawdown_by": lambda x: simenc.rolling_drawdown_by(x, day(x), "5d"),
    "range_argmin": lambda x: simenc.range_argmin(x, 1, shifted(x, 1)),
    "range_argmax_by": lambda x: simenc.range_argmax_by(x, x, x - 3, x),
    "peak_properties": lambda x: simenc.peak_properties(x, shifted(x, -1)),
    "nsv": lambda x: simenc.nsv(simenc.enc_agg(x), shifted(x, -1)),
}
SCALARS = {
    "range_argmax": lambda x: simenc.range_argmax(x, x.index_of(x.min()), x.len()),
    "range_argmin_by": lambda x: simenc.range_argmin_by(x, day(x), day(x).min(), date(1970, 1, 7)),
    "peak_properties": lambda x: simenc.peak_properties(x, x.arg_max()),
    "enc_agg": simenc.enc_agg,
    "rmaxq": lambda x: simenc.rmaxq(simenc.enc_agg(x), 0, 9),
    "enc_info": lambda x: simenc.enc_info(simenc.enc_convert(simenc.build_enc(x.implode()), "min")),
    "of a scalar": lambda x: simenc.rolling_argmax(x.max(), 1),
    "enc_agg of a scalar": lambda x: simenc.enc_length(simenc.enc_agg(x.max())),
    "a sum of a field": lambda x: simenc.zigzag(x, 0.2).struct.field("is_high").sum(),
}
LISTS = {
    "find_peaks": lambda x: simenc.find_peaks(x, height=x.mean(), edges=True),
    "peak_properties": lambda x: simenc.peak_properties(x, simenc.find_peaks(x)),
    "zigzag": lambda x: simenc.zigzag(x, x / 30),
    "downsample": lambda x: simenc.downsample(x, 2, x=row(x), gaps=True),
    "ranges of some rows": lambda x: simenc.range_argmax(x, x.arg_unique().head(2), 99),
}


def cases(*tables):
    pairs = [(name, make, table is SCALARS) for table in tables for name, make in table.items()]
    return pytest.mark.parametrize(
        ("make", "is_scalar"), [pair[1:] for pair in pairs], ids=[pair[0] for pair in pairs]
    )


def groups(lengths):
    rng = random.Random(1)
    return [[rng.choice([None, *range(1, 10)]) for _ in range(length)] for length in lengths]


def frame_of(lists):
    """Its groups interleave."""
    rows = sorted((at, g, x) for g, values in enumerate(lists) for at, x in enumerate(values))
    return pl.DataFrame(rows, {"at": int, "g": int, "x": int}, orient="row").drop("at")


def alone(make, values, is_scalar=False):
    found = pl.DataFrame({"x": values}, {"x": int}).select(found=make(pl.col("x")))["found"]
    return found.to_list()[0] if is_scalar else found.to_list()


def collected(lazy, engine):
    frame = lazy.collect(engine=engine)
    assert frame.schema == lazy.collect_schema()
    return frame


MIXED, EVEN = groups([6, 1, 9, 2, 1, 7]), groups([5] * 4)


@ENGINES
@cases(COLUMNS, SCALARS, LISTS)
@pytest.mark.parametrize("lists", [MIXED, groups([1, 1]), groups([4]), []], ids=len)
def test_group_by(engine, make, is_scalar, lists):
    # Twice, with a part in common.
    both = {"a": make(pl.col("x")), "b": make(pl.col("x") + 0), "c": make(cs.by_name("x"))}
    found = collected(frame_of(lists).lazy().group_by("g").agg(**both).sort("g"), engine)
    assert found.drop("g").rows() == [(alone(make, values, is_scalar),) * 3 for values in lists]


@ENGINES
@cases(COLUMNS, SCALARS)
@pytest.mark.parametrize("lists", [MIXED, groups([1, 1]), []], ids=len)
@pytest.mark.parametrize("x", [pl.col("x"), cs.by_name("x")], ids=["name", "selector"])
def test_over(engine, make, is_scalar, lists, x):
    found = collected(frame_of(lists).lazy().with_columns(found=make(x).over("g")), engine)
    for g, values in enumerate(lists):
        wanted = alone(make, values) * (len(values) if is_scalar else 1)
        assert found.filter(g=g)["found"].to_list() == wanted


@ENGINES
@cases(COLUMNS, SCALARS)
@pytest.mark.parametrize("length", [0, 1, 40])
def test_columns_and_fields(engine, make, is_scalar, length):
    [values] = groups([length])
    lazy, wanted = frame_of([values]).lazy(), alone(make, values) * (length if is_scalar else 1)
    for expression in (
        make(pl.col("x")),
        make(cs.by_name("x")),
        *(
            pl.struct("x").struct.with_fields(n=make(x("x"))).struct["n"]
            for x in (pl.col, pl.field)
        ),
    ):
        with pl.Config(streaming_chunk_size=7):
            found = collected(lazy.with_columns(found=expression), engine)
        assert found["found"].to_list() == wanted


@ENGINES
@cases(COLUMNS, SCALARS, LISTS)
def test_lists(engine, make, is_scalar):
    lazy = pl.LazyFrame({"list": MIXED}).select(pl.col("list").list.agg(make(pl.element())))
    wanted = [alone(make, values, is_scalar) for values in MIXED]
    assert collected(lazy, engine)["list"].to_list() == wanted


@ENGINES
@cases(COLUMNS)
def test_arrays(engine, make, is_scalar):
    lazy = pl.LazyFrame({"array": EVEN}, {"array": pl.Array(int, 5)})
    # Polars 1.36 keeps the width for no function with a scalar argument, not even for its own.
    try:
        lazy.select(pl.col("array").arr.eval(pl.element().shift(pl.element().min()))).collect()
    except pl.exceptions.InvalidOperationError:
        as_list = True
    else:
        as_list = False
    found = lazy.select(pl.col("array").arr.eval(make(pl.element()), as_list=as_list))
    assert collected(found, engine)["array"].to_list() == [alone(make, values) for values in EVEN]


@ENGINES
@cases(COLUMNS, SCALARS, LISTS)
def test_windows_that_overlap(engine, make, is_scalar):
    [values] = groups([8])
    days = [date(2026, 1, 1) + timedelta(n) for n in range(8)]
    lazy = pl.LazyFrame({"day": days, "x": values}).rolling("day", period="3d")
    found = collected(lazy.agg(found=make(pl.col("x"))), engine)["found"].to_list()
    assert found == [alone(make, values[max(n - 2, 0) : n + 1], is_scalar) for n in range(8)]


@ENGINES
@pytest.mark.parametrize(
    "start",
    [
        pl.col("side").index_of("buy"),
        pl.col("side").is_in(["buy"]).arg_max(),
        pl.col("side").str.contains("^b").arg_max(),
        cs.matches("^side$").eq("buy").arg_max(),
    ],
    ids=str,
)
def test_a_single_range_of_any_making(engine, start):
    sides = ["-", "buy", "-"] * 2
    lazy = pl.LazyFrame({"g": list("aaabbb"), "side": sides, "p": [9, 2, 4, 1, 7, 3]})
    high = simenc.range_argmax("p", start, pl.len())
    assert collected(lazy.group_by("g").agg(high).sort("g"), engine)["p"].to_list() == [2, 1]
    assert collected(lazy.select(high.over("g")), engine)["p"].to_list() == [2, 2, 2, 1, 1, 1]


@ENGINES
def test_queries_on_one_encoding_of_each_group(engine):
    low, high = (query(simenc.enc_agg("x"), 0, 9) for query in (simenc.rminq, simenc.rmaxq))
    lazy = (
        pl.LazyFrame({"g": [1, 1, 2], "x": [3, 4, 5]})
        .group_by("g")
        .agg(low=low, high=high, sum=low + high)
    )
    assert collected(lazy.sort("g"), engine).rows() == [(1, 0, 1, 1), (2, 0, 0, 0)]


def test_every_function_of_columns_is_tried():
    names = {*COLUMNS, *SCALARS, *LISTS}
    functions = [
        name
        for name in simenc.__all__
        if "column" in getattr(getattr(simenc, name), "__annotations__", ())
    ]
    assert [name for name in functions if name not in names] == []
