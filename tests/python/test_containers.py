"""The same values mean the same in every container, or raise a TypeError."""

import enum
import subprocess
import sys
import warnings
from collections import deque
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import simenc
from simenc import Encoding

NAN, UTC, NEW_YORK = float("nan"), timezone.utc, ZoneInfo("America/New_York")
AUTUMN = [datetime(2025, 11, 2, *hm, tzinfo=UTC) for hm in [(5, 30), (5, 45), (6, 15)]]

# Three ascending values of each kind, and the kind's missing values besides None and pd.NA.
KINDS = {
    "int": ([-1, 2**53, 2**53 + 1], []),
    "huge int": ([2**63, 2**64 + 1, 2**200], []),
    "float": ([-np.inf, 0.1, np.inf], []),
    "float32": (list(np.array([-1, 0.5, 2], np.float32)), []),
    "longdouble": (list(1 + np.arange(3) * np.finfo(np.longdouble).eps), []),
    "decimal": ([Decimal("0.1"), Decimal(2**53), Decimal(2**53 + 1)], []),
    "text": (["B", "a", "é"], [NAN]),
    "bytes": ([b"\x01", b"a", b"\xff"], [NAN]),
    "date": ([date(1, 1, 1), date(1969, 12, 31), date(9999, 1, 1)], [pd.NaT]),
    "time": ([time(0), time(1, microsecond=1), time(23)], []),
    "datetime": ([datetime(1969, 1, 1, microsecond=n) for n in (0, 1, 2)], [pd.NaT, NAN]),
    "one zone": ([moment.astimezone(NEW_YORK) for moment in AUTUMN], [pd.NaT]),
    "zones": (
        [
            m.astimezone(timezone(timedelta(hours=h)))
            for m, h in zip(AUTUMN, (9, 0, -9), strict=True)
        ],
        [pd.NaT],
    ),
    "Timestamp": ([pd.Timestamp(n, tz="Asia/Tokyo") for n in (1, 2, 1001)], [pd.NaT]),
    "datetime64": (
        [
            np.datetime64("2020"),
            np.datetime64("2020-01-01T00:00:00.000000001"),
            np.datetime64("2020-02"),
        ],
        [np.datetime64("NaT"), pd.NaT],
    ),
    "timedelta": ([timedelta(-1), timedelta(microseconds=1), timedelta(1)], [pd.NaT]),
    "Timedelta": ([pd.Timedelta(n) for n in (1, 2, 1001)], [pd.NaT]),
    "timedelta64": (
        [np.timedelta64(999, "ns"), np.timedelta64(2, "us"), np.timedelta64(1, "s")],
        [np.timedelta64("NaT")],
    ),
    "Period": (list(pd.period_range("1969-12", periods=3, freq="M")), [pd.NaT]),
    "Interval": (list(pd.interval_range(0, 3)), [NAN]),
}


def objects(values):
    array = np.empty(len(values), object)
    array[:] = values
    return array


def missing(value):
    return value is None or pd.isna(value)


def masked(values):
    present = next(value for value in values if not missing(value))
    filled = [present if missing(value) else value for value in values]
    return np.ma.array(np.array(filled), mask=list(map(missing, values)))


def typed(values):
    """In pandas' own dtype for the kind."""
    return pd.array([None if missing(value) else value for value in values])


def arrow(values):
    return pa.array(typed(values), from_pandas=True)


CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "deque": deque,
    "object array": objects,
    "masked array": masked,
    "masked array's items": lambda values: list(masked(values)),
    "object Series": lambda values: pd.Series(objects(values), dtype=object),
    "pandas array": typed,
    "Series": lambda values: pd.Series(typed(values), index=range(len(values), 0, -1)),
    "Series.values": lambda values: pd.Series(typed(values)).values,
    "Series.tolist": lambda values: pd.Series(typed(values)).tolist(),
    "Index": lambda values: pd.Index(typed(values)),
    "Categorical": lambda values: pd.Categorical(typed(values)),
    "shuffled Categorical": lambda values: (c := pd.Categorical(typed(values))).reorder_categories(
        c.categories[::-1]
    ),
    "Sparse": lambda values: pd.Series(pd.arrays.SparseArray(objects(values), dtype=object)),
    "pandas frame": lambda values: pd.DataFrame({"a": typed(values)}),
    "xarray": lambda values: xr.DataArray(objects(values)),
    "Arrow": arrow,
    "Arrow's items": lambda values: list(arrow(values)),
    "Arrow dictionary": lambda values: arrow(values).dictionary_encode(),
    "Arrow chunks": lambda values: pa.chunked_array([(a := arrow(values))[:1], a[1:]]),
    "Arrow table": lambda values: pa.table({"a": arrow(values)}),
    "Arrow-backed Series": lambda values: pd.Series(pd.arrays.ArrowExtensionArray(arrow(values))),
    "Polars": lambda values: pl.Series(arrow(values)),
    "Polars frame": lambda values: pl.Series(arrow(values)).to_frame(),
}


def contained(kind, container, values):
    """The values in a container; None if it cannot hold them, which is its own affair."""
    in_arrow = container.startswith(("Arrow", "Polars"))
    if in_arrow and kind in ("Period", "Interval", "huge int", "longdouble"):
        return None
    # pandas tells these apart by Python's equality, or rounds them to doubles.
    if kind == "longdouble" and container.startswith(("Series", "pandas", "Index", "Cat", "shuf")):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return CONTAINERS[container](values)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", KINDS)
def test_values(kind, container):
    (low, middle, high), gaps = KINDS[kind]
    for gap in [None, pd.NA, *gaps]:
        data = contained(kind, container, [middle, gap, high, low, middle, high])
        if data is None:
            return
        for nan in ("skip", "largest"):
            assert Encoding(data, nan=nan) == Encoding([2, None, 3, 1, 2, 3])
        if isinstance(data, list | tuple) and isinstance(data[0], str):
            with pytest.raises(TypeError, match=r"pl\.Series\(values\)"):
                simenc.enc_agg(data)
        else:
            found = pl.select(simenc.enc_agg(data, nan="largest")).item()
            assert found == bytes(Encoding([2, None, 3, 1, 2, 3]))


@pytest.mark.parametrize(
    "make",
    [
        list,
        objects,
        np.array,
        pd.Series,
        pl.Series,
        pa.array,
        xr.DataArray,
        pd.arrays.SparseArray,
        lambda values: pd.Series(values, dtype=object),
        lambda values: list(map(Decimal, values)),
        lambda values: list(map(np.float16, values)),
        lambda values: np.array(values, np.longdouble),
        lambda values: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values))),
    ],
)
def test_a_nan_among_numbers_follows_the_option(make):
    data = make([1.0, NAN, np.inf])
    assert Encoding(data) == Encoding([1, None, 2])
    assert Encoding(data, nan="largest") == Encoding([1, 3, 2])


@pytest.mark.parametrize("fill", [0, 2**53, NAN])
def test_sparse_integers_stay_exact(fill):
    data = pd.arrays.SparseArray([2**53 + 1, 2**53, 0], dtype=pd.SparseDtype("int64", fill))
    assert Encoding(data) == Encoding([3, 2, 1])


@pytest.mark.parametrize(
    ("values", "advice"),
    [
        ([AUTUMN[0], datetime(2025, 1, 1)], "one type"),
        ([date(2025, 1, 1), datetime(2025, 1, 1)], "one type"),
        ([1, np.timedelta64(1, "ns")], "one type"),
        ([np.timedelta64(1, "M"), np.timedelta64(1, "D")], "one type"),
        ([pd.Period("2020", "Y"), pd.Period("2020-01", "M")], "one type"),
        ([object()], "pass numbers"),
        (iter([1]), "or a list"),
        (np.float64(1), "or a list"),
        (np.zeros((2, 2)), "pass one column"),
        (pd.DataFrame({"a": [1], "b": [2]}), "select one"),
        (pl.DataFrame({"a": [1], "b": [2]}), "select one"),
    ],
)
def test_a_refusal_says_what_to_pass(values, advice):
    with pytest.raises(TypeError, match=advice):
        Encoding(values)


def both_ways(positions):
    encoding = Encoding([4, 1, 7])
    yield lambda: encoding.rmaxq(0, positions).to_list()
    if not isinstance(positions, list | tuple):
        yield lambda: pl.select(simenc.rmaxq(encoding, 0, positions)).to_series().to_list()


@pytest.mark.parametrize("container", [name for name in CONTAINERS if name != "Arrow dictionary"])
@pytest.mark.parametrize("gap", [None, pd.NA])
def test_positions(container, gap):
    for ask in both_ways(CONTAINERS[container]([3, gap, 2, 0])):
        assert ask() == [2, None, 0, None]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", [*(kind for kind in KINDS if "int" not in kind), "bool"])
def test_only_integers_are_positions(kind, container):
    data = contained(kind, container, [True, False] if kind == "bool" else KINDS[kind][0])
    for ask in both_ways(data) if data is not None else []:
        with pytest.raises((TypeError, pl.exceptions.ComputeError), match="integer"):
            ask()


def test_single_positions():
    encoding = Encoding([4, 1, 7])
    for three in (
        np.uint8(3),
        np.array(3),
        pa.scalar(3),
        xr.DataArray(3),
        enum.IntEnum("E", "a b c").c,
    ):
        assert encoding.rmaxq(0, three) == pl.select(simenc.rmaxq(encoding, 0, three)).item() == 2
    for gap in (None, pd.NA, np.ma.masked, pa.scalar(None, pa.int8())):
        assert encoding.rmaxq(0, gap) is pl.select(simenc.rmaxq(encoding, 0, gap)).item() is None
    for other in (np.timedelta64(3), np.True_, np.float64(3), pd.Timestamp(3), np.array(3.0)):
        with pytest.raises(TypeError, match="must be an integer"):
            encoding.rmaxq(0, other)
    ordered = pd.Categorical([3, 2], categories=[3, 2], ordered=True)
    assert encoding.rmaxq(0, ordered).to_list() == [2, 0]


@pytest.mark.parametrize(
    "make", [bytearray, memoryview, np.bytes_, lambda data: [data], lambda data: pd.Series([data])]
)
def test_encodings(make):
    assert pl.select(simenc.rmaxq(make(bytes(Encoding([4, 9, 1]))), 0, 3)).item() == 1


@pytest.mark.parametrize(
    "make",
    [
        list,
        pd.Series,
        pd.DatetimeIndex,
        pa.array,
        lambda times: np.array(times, "datetime64[s]"),
        lambda times: np.array(times, "datetime64[h]"),
        lambda times: pd.DatetimeIndex(times).tz_localize("America/New_York"),
    ],
)
def test_times(make):
    by = make([datetime(2026, 1, 1, hour) for hour in (0, 1, 5)])
    found = pl.select(simenc.rolling_argmax_by(np.array([9, 4, 3]), by, "2h"))
    assert found.to_series().to_list() == [0, 0, 2]


@pytest.mark.parametrize("text", [np.str_, lambda text: enum.Enum("E", {"a": text}, type=str).a])
def test_options(text):
    frame = pl.DataFrame({"x": [7.0, 7.0, NAN], "t": [1, 2, 3]})
    options = {"ties": text("first"), "nan": text("largest"), "distance": np.True_}
    found = frame.select(
        rows=simenc.rolling_argmax(text("x"), np.int8(2), min_samples=np.uint64(1), **options),
        by=simenc.rolling_argmax_by("x", "t", text("2i"), closed=text("right"), **options),
        next=simenc.next_larger("x", or_equal=np.True_, distance=np.False_),
    )
    assert found.rows() == [(0, 0, 1), (1, 1, None), (0, 0, None)]
    enc = simenc.enc_convert(simenc.enc_agg("x", layout=text("compact")), text("min"))
    expected = Encoding(frame["x"], queries=text("min"), layout=text("compact"))
    assert frame.select(enc).item() == bytes(expected)
    for bad in ({"distance": "false"}, {"or_equal": "false"}, {"nan": None}):
        with pytest.raises(TypeError, match=next(iter(bad))):
            simenc.next_larger("x", **bad)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_every_container_works_in_a_forked_child():
    program = """
import os, signal, numpy as np, pandas as pd, polars as pl, simenc
s = pd.Series(np.arange(200_000) % 977).where(lambda s: s > 0)
inputs = [s, pd.cut(s, 5), s.astype("category"), s.astype("Int64"), s.astype("string"),
          pd.to_datetime(s, utc=True), np.ma.masked_invalid(s), s.tolist(), s.astype(str).tolist(),
          pl.Series(list(map(str, s)), dtype=pl.Categorical).to_frame()]
positions = [s.astype("Int64"), [1, None] * 99_999, np.arange(200_000)]
def work():
    encodings = [simenc.Encoding(values) for values in inputs]
    return encodings, [encodings[0].nsv(i).to_list() for i in positions]
pl.DataFrame({"s": s.to_numpy()}).select(pl.col("s").sort().replace(1, 2))
expected = work()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(work() != expected)
raise SystemExit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True)
