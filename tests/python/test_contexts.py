"""Expressions in every context that Polars evaluates them in."""

import io
import os
import random
import subprocess
import sys
from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import oracle
import simenc
from doc_examples import ROOT

ENGINES = pytest.mark.parametrize("engine", ["in-memory", "streaming"])

# Each expression, and what it gives for the values of a column or group.
WHOLE_COLUMN = {
    "next": (
        simenc.next_smaller("x"),
        lambda v: [oracle.neighbour(v, i, "min", 1) for i in range(len(v))],
    ),
    "prev": (
        simenc.prev_larger("x"),
        lambda v: [oracle.neighbour(v, i, "max", -1) for i in range(len(v))],
    ),
    "rolling": (
        simenc.rolling_argmax("x", 9, min_samples=2),
        lambda v: oracle.rolling(v, 9, "max", 2, "last"),
    ),
    "by": (
        simenc.rolling_argmin_by("x", pl.int_range(pl.len()), "4i"),
        lambda v: oracle.rolling(v, 4, "min", 1, "last"),
    ),
    "level": (
        simenc.next_above("x", pl.col("x") + 9.5, within=pl.len() // 9),
        lambda v: [
            oracle.crossing(v, i, None if x is None else x + 9.5, "next_above", False, len(v) // 9)
            for i, x in enumerate(v)
        ],
    ),
    "one level": (
        simenc.prev_below("x", Decimal("2.5")),
        lambda v: [oracle.crossing(v, i, 2.5, "prev_below") for i in range(len(v))],
    ),
    "centred": (
        simenc.rolling_argmax("x", 4, min_samples=2, center=True),
        lambda v: oracle.rolling(v, 4, "max", 2, "last", ahead=1),
    ),
    "ranges": (
        simenc.range_argmin("x", pl.int_range(pl.len()) - 3, pl.int_range(pl.len()) + 1),
        lambda v: oracle.rolling(v, 4, "min", 1, "last"),
    ),
    "ranges by": (
        simenc.range_argmax_by("x", pl.int_range(pl.len()), -0.5, pl.int_range(pl.len())),
        lambda v: oracle.rolling(v, len(v), "max", 1, "last"),
    ),
    "query": (
        simenc.nlv(simenc.enc_agg("x"), pl.int_range(pl.len())),
        lambda v: [oracle.neighbour(v, i, "max", 1) for i in range(len(v))],
    ),
}
EACH = pytest.mark.parametrize(("expression", "expected"), WHOLE_COLUMN.values(), ids=WHOLE_COLUMN)


@pytest.fixture
def frame():
    rng = random.Random(1)
    rows = [(rng.choice("abc"), rng.choice([None, *range(50)])) for _ in range(900)]
    whole = pl.DataFrame([*rows, ("single", 1)], schema=["g", "x"], orient="row")
    return pl.concat(whole.iter_slices(70), rechunk=False)


def groups(frame):
    return {name: part["x"].to_list() for (name,), part in frame.group_by("g")}


@ENGINES
@EACH
def test_chunks_are_one_column(frame, engine, expression, expected):
    with pl.Config(streaming_chunk_size=50):
        found = frame.lazy().select(expression).collect(engine=engine)
    assert found.schema == {"x": pl.get_index_type()}
    assert found["x"].to_list() == expected(frame["x"].to_list())


@ENGINES
@EACH
def test_groups(frame, engine, expression, expected):
    answers = {name: expected(values) for name, values in groups(frame).items()}
    assert groups(frame.lazy().with_columns(expression.over("g")).collect(engine=engine)) == answers
    assert dict(frame.lazy().group_by("g").agg(expression).collect(engine=engine).rows()) == answers


@ENGINES
@EACH
def test_a_filter_or_slice_is_not_pushed_beneath(frame, engine, expression, expected):
    lazy = frame.lazy().with_columns(found=expression)
    whole = frame.with_columns(
        found=pl.Series(expected(frame["x"].to_list()), dtype=pl.get_index_type())
    )
    assert_frame_equal(lazy.filter(g="a").collect(engine=engine), whole.filter(g="a"))
    assert_frame_equal(lazy.slice(100, 5).collect(engine=engine), whole.slice(100, 5))


@ENGINES
@pytest.mark.parametrize(
    "expression", [pair[0] for pair in WHOLE_COLUMN.values()], ids=WHOLE_COLUMN
)
def test_empty_frames(frame, engine, expression):
    empty = frame.clear().lazy()
    for lazy in (empty.select(expression), empty.select(expression.over("g"))):
        assert_frame_equal(
            lazy.collect(engine=engine), pl.DataFrame(schema={"x": pl.get_index_type()})
        )
    assert empty.group_by("g").agg(expression).collect(engine=engine).height == 0


@ENGINES
def test_empty_groups(frame, engine):
    nothing = pl.col("x").filter(pl.col("x") > 99)
    found = (
        frame.lazy()
        .group_by("g")
        .agg(enc=simenc.enc_agg(nothing), next=simenc.next_larger(nothing))
    )
    assert found.collect(engine=engine).drop("g").rows() == [(bytes(simenc.Encoding([])), [])] * 4


@ENGINES
def test_one_encoding_per_group(frame, engine):
    enc = simenc.enc_agg("x", layout="compact")
    found = frame.lazy().group_by("g").agg(enc=enc, high=simenc.rlmaxq(enc, 0, pl.len()))
    for name, encoding, high in found.collect(engine=engine).rows():
        values = groups(frame)[name]
        assert encoding == bytes(simenc.Encoding(values, layout="compact"))
        assert high == oracle.extremes(values, 0, len(values), "max")[0]


@ENGINES
def test_broadcasting(engine):
    lists = pl.LazyFrame({"prices": [[2, 1], [1, 2, 0], None], "i": [0, 1, 0]})
    enc = simenc.build_enc("prices")
    found = lists.select(
        literal=simenc.nsv(enc, 0),
        first=simenc.nsv(enc, pl.col("i").first()),
        null=simenc.nsv(enc, None),
        one_encoding=simenc.nsv(enc.first(), "i"),
        given=simenc.nsv(simenc.Encoding([2, 1]), "i"),
    )
    assert found.collect(engine=engine).rows() == [
        (1, 1, None, 1, 1),
        (2, 2, None, None, None),
        (None, None, None, 1, 1),
    ]
    assert lists.clear().select(simenc.nsv(enc, 0)).collect(engine=engine).height == 0


@ENGINES
def test_mismatched_lengths(engine):
    lazy = pl.LazyFrame({"prices": [[1]] * 3, "i": [0, 1, 2]})
    with pytest.raises(pl.exceptions.PolarsError, match=r"rows|length"):
        lazy.select(simenc.nsv(simenc.build_enc("prices"), pl.col("i").head(2))).collect(
            engine=engine
        )
    with pytest.raises(pl.exceptions.PolarsError, match=r"rows|length"):
        lazy.select(simenc.rolling_argmin_by("i", pl.col("i").head(2), "2i")).collect(engine=engine)


@pytest.mark.parametrize("kind", ["parquet", "ipc"])
def test_encodings_survive_files(frame, kind):
    stored = frame.group_by("g").agg(enc=simenc.enc_agg("x"))
    file = io.BytesIO()
    getattr(stored, f"write_{kind}")(file)
    read = getattr(pl, f"read_{kind}")(file.getvalue())
    assert_frame_equal(
        read.select(simenc.rminq("enc", 0, 99)), stored.select(simenc.rminq("enc", 0, 99))
    )


def test_whole_encoding_expressions():
    encoding = simenc.Encoding(list(range(20_000)))
    frame = pl.DataFrame({"enc": [bytes(encoding), None]}).select(pl.col("enc").gather([0, 1, 0]))
    found = frame.select(
        length=simenc.enc_length("enc"),
        info=simenc.enc_info("enc"),
        small=simenc.enc_convert("enc", layout="compact"),
        large=simenc.enc_convert("enc", "max"),
    )
    row = (
        20_000,
        encoding.info(),
        bytes(encoding.convert(layout="compact")),
        bytes(encoding.convert("max")),
    )
    assert found.rows() == [row, (None,) * 4, row]


def test_each_encoding_is_opened_once_however_its_rows_are_mixed():
    # Unpacking for each row would take days, and copying for each row 200 GB.
    values = pl.int_range(500_000, eager=True).shuffle(1)
    encodings = [simenc.Encoding(values, layout="compact"), simenc.Encoding(-values)]
    rows = pl.DataFrame(
        {"id": pl.int_range(10**6, eager=True) % 2, "i": pl.int_range(10**6, eager=True) // 2}
    )
    joined = rows.join(pl.DataFrame({"id": [0, 1], "enc": list(map(bytes, encodings))}), on="id")
    found = joined.select("id", "i", found=simenc.nsv("enc", "i")).sort("i")
    for number, encoding in enumerate(encodings):
        assert found.filter(id=number)["found"].equals(
            encoding.nsv(pl.int_range(500_000, eager=True))
        )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("limit", "expected"), [(1, 0), (3, 3)])
def test_threads_follow_polars_max_threads(limit, expected):
    program = """
import glob, polars as pl, simenc
lists = pl.int_range(10**6, eager=True).reshape((1000, 1000))
assert pl.select(simenc.rmaxq(simenc.build_enc(lists), 0, 1000).sum()).item() == 999_000
print(sum(open(name).read().startswith("simenc") for name in glob.glob("/proc/self/task/*/comm")))
"""
    environment = os.environ | {"POLARS_MAX_THREADS": str(limit)}
    assert (
        int(subprocess.check_output([sys.executable, "-c", program], env=environment)) == expected
    )


@ENGINES
@pytest.mark.parametrize(
    ("bad", "call"),
    [
        ({"n": 0}, simenc.rkminq("enc", 0, 9, "n")),
        ({"enc": b"no encoding"}, simenc.nsv("enc", "n")),
        ({"enc": b"no encoding"}, simenc.enc_length("enc")),
        ({"enc": b"no encoding"}, simenc.enc_info("enc").struct["length"]),
        ({"enc": b"no encoding"}, simenc.enc_convert("enc", "min").bin.size()),
        ({"enc": bytes(simenc.Encoding([1], queries="max"))}, simenc.rminq("enc", 0, 9)),
    ],
)
def test_a_row_that_was_filtered_out_raises_nothing(engine, bad, call):
    good = {"enc": bytes(simenc.Encoding([3, 2, 1])), "n": 1, "keep": 1}
    lazy = pl.LazyFrame([good, good | bad | {"keep": 0}])
    found = lazy.filter(pl.col("keep") > 0).filter(call > 0).collect(engine=engine)
    assert found.to_dicts() == [good]


def test_a_k_below_1_is_null_in_a_row_and_an_error_as_a_literal():
    enc, frame = simenc.Encoding([1, 1]), pl.DataFrame({"k": [0, 2, -1, None]})
    assert frame.select(simenc.rkminq(enc, 0, 2, "k")).to_series().to_list() == [
        None,
        1,
        None,
        None,
    ]
    assert frame.head(1).select(simenc.rkminq(enc, 0, 2, "k")).item() is None
    for k in (0, pl.lit(0)):
        with pytest.raises(pl.exceptions.ComputeError, match="k must be at least 1"):
            frame.select(simenc.rkminq(enc, 0, 2, k))


def test_two_windows_with_different_groups_stream():
    lazy, t = pl.LazyFrame({"x": [3, 1, 4, 1, 5, 9, 2], "t": range(7)}), pl.col("t")
    ours = lazy.select(simenc.prev_smaller("x").over(t % 3), f=simenc.enc_agg("x").over(t // 9))
    native = lazy.select(pl.col("x").cum_max().over(t % 3), f=pl.col("x").implode().over(t // 9))
    try:
        native.collect(engine="streaming")
    except pl.exceptions.ShapeError:
        # The fault is Polars' own, and the reference says how to avoid it.
        assert "ShapeError" in (ROOT / "docs/python.md").read_text()
        apart = lazy.with_columns(f=simenc.enc_agg("x").over(t // 9))
        streamed = apart.select(simenc.prev_smaller("x").over(t % 3), "f")
    else:
        streamed = ours
    assert_frame_equal(streamed.collect(engine="streaming"), ours.collect(engine="in-memory"))


def test_lists_and_arrays():
    rows, each = [[1, 3, 2], [2, 0, 1]], pl.element()
    frame = pl.DataFrame({"list": rows}).with_columns(array=pl.col("list").list.to_array(3))
    for expression in (
        simenc.next_larger,
        lambda each_item: simenc.rolling_argmax(each_item, 2),
        lambda each_item: simenc.rolling_argmax_by(each_item, each_item * 3, "4i"),
        lambda each_item: simenc.next_above(each_item, each_item - 1),
    ):
        wanted = [
            pl.select(expression(pl.lit(pl.Series(row)))).to_series().to_list() for row in rows
        ]
        both = (
            pl.col("list").list.eval(expression(each)),
            pl.col("array").arr.eval(expression(each)),
        )
        assert frame.select(both).to_dict(as_series=False) == {"list": wanted, "array": wanted}
    high = simenc.range_argmax(each, each.min(), each.max())
    assert frame.select(pl.col("list").list.agg(high)).to_series().to_list() == [1, 0]
    peaks = simenc.find_peaks(each, edges=True)
    assert frame.select(pl.col("list").list.eval(peaks)).to_series().to_list() == [[1], [0, 2]]


@pytest.mark.parametrize("column", [pl.col, pl.field])
def test_the_fields_of_a_struct(column):
    frame = pl.DataFrame({"x": [3, 1, 9, 2, 7, 0], "t": range(6)})

    def expressions(x, t):
        return {
            "a": simenc.next_above(x, 4),
            "b": simenc.next_above(x, 4, within="1i", by=t),
            "c": simenc.rolling_argmax_by(x, t, "2i"),
        }

    inside = pl.struct("x", "t").struct.with_fields(**expressions(column("x"), column("t")))
    assert frame.select(s=inside).unnest("s").equals(frame.with_columns(**expressions("x", "t")))
