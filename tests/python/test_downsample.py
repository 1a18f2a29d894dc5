"""Downsampling, against tsdownsample and against a plot of every point."""

import random
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from tsdownsample import M4Downsampler, MinMaxDownsampler, MinMaxLTTBDownsampler

import oracle
from doc_examples import ROOT
from examples import zoom
from numeric import DTYPES, each_group, small_groups
from simenc import Encoding, downsample

PEERS = {"minmax": MinMaxDownsampler(), "m4": M4Downsampler()}
AXES = [
    None,
    lambda gaps: np.arange(len(gaps)),
    lambda gaps: gaps.cumsum() - 300,
    lambda gaps: (gaps**4).cumsum().astype(np.float32),
    lambda gaps: (gaps * 3).astype(np.int32).cumsum(dtype=np.int32) - 99,
    lambda gaps: (gaps * 1e6 + 1).cumsum().astype(np.uint64),
    lambda gaps: np.datetime64("2026-01-01", "ns") + (gaps * 1e9).cumsum().astype("m8[ns]"),
]


@settings(max_examples=800)
@given(st.integers(0, 2**32), st.sampled_from(list(PEERS)), st.sampled_from(AXES))
def test_the_same_points_as_tsdownsample(seed, method, axis):
    rng = np.random.default_rng(seed)
    count, n_out = rng.choice([50, 700, 30_000]), 4 * int(rng.integers(2, 60))
    values, x = rng.normal(size=count).cumsum(), axis and axis(rng.exponential(size=count))
    i, j = int(rng.integers(0, count // 3)), int(rng.integers(count // 2, count + 9))
    arrays = [values[i:j]] if x is None else [x[i:j], values[i:j]]
    expected = np.unique(PEERS[method].downsample(*arrays, n_out=n_out)) + i
    picked = Encoding(values, queries="basic").downsample(i, j, n_out, method=method, x=x).to_list()
    # The peer's last bin may end early, or be missing.
    theirs = expected.tolist()[:-4]
    assert picked[: len(theirs)] == theirs


@pytest.mark.parametrize("axis", AXES)
def test_the_same_triangles_as_tsdownsample(axis):
    differences = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        count, n_out = rng.choice([50, 700, 30_000]), int(rng.integers(3, 200))
        values, x = rng.normal(size=count).cumsum(), axis and axis(rng.exponential(size=count))
        theirs = MinMaxLTTBDownsampler().downsample(*[x][: x is not None], values, n_out=n_out)
        options = {"method": "minmaxlttb", "x": x}
        picked = Encoding(values).downsample(None, None, n_out, values=values, **options)
        assert (
            picked.to_list()
            == pl.select(downsample(values, n_out, **options)).to_series().to_list()
        )
        differences += picked.to_list() != theirs.tolist()
    # Where its last bin ends early, it has other points to choose from.
    assert differences <= 12


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
@pytest.mark.parametrize("x", [None, "t"])
def test_every_dtype_in_small_groups(dtype, x):
    frame = small_groups(random.Random(5), dtype, 40)
    for method, n_out in [("minmax", 6), ("m4", 8), ("minmaxlttb", 3), ("minmaxlttb", 6)]:
        for group, found in each_group(frame, downsample("x", n_out, method=method, x=x)):
            enc, axis = Encoding(group["x"]), x and group[x]
            options = {"method": method, "x": axis, "values": group["x"]}
            assert found == enc.downsample(None, None, n_out, **options).to_list()


@pytest.mark.parametrize("seed", range(30))
def test_triangles_against_a_loop(seed):
    rng = random.Random(seed)
    count, n_out = rng.choice([12, 60, 2000]), rng.randint(3, 14)
    values = [rng.randrange(10**6) if rng.random() < 0.8 else None for _ in range(count)]
    x = sorted(rng.sample(range(10**5), count)) if seed % 2 else None
    enc, rows = Encoding(values), [row for row in range(3, count) if values[row] is not None]
    if len(rows) >= 5 * n_out:
        rows = [rows[0], *enc.downsample(rows[0] + 1, rows[-1], 4 * n_out, x=x), rows[-1]]
    if len(rows) > n_out:
        points = [(x[row] if x else row, values[row]) for row in rows]
        rows = [rows[at] for at in oracle.largest_triangles(points, n_out)]
    assert enc.downsample(3, None, n_out, method="minmaxlttb", x=x, values=values).to_list() == rows


@settings(max_examples=600)
@given(st.integers(0, 2**32), st.sampled_from(list(PEERS)), st.sampled_from(AXES))
def test_no_value_is_outside_the_bins(seed, method, axis):
    rng = np.random.default_rng(seed)
    count, n_out = int(rng.choice([9, 50, 131, 5000])), 4 * int(rng.integers(1, 14))
    values = rng.integers(0, rng.choice([2, 1000]), count).astype(float)
    values[rng.random(count) < rng.choice([0, 0.02, 0.9])] = np.nan
    x = axis and axis(rng.exponential(size=count) * (rng.random(count) < rng.choice([0.2, 1])))
    i, j = int(rng.integers(0, count // 3)), int(rng.integers(count // 2, count)) + 1
    spikes = [int(rng.choice([i, j - 1, rng.integers(i, j)])) for _ in range(2)]
    values[spikes] = -1, 1000
    picked = Encoding(values).downsample(i, j, n_out, method=method, x=x).to_list()
    assert set(spikes) <= set(picked) <= set(range(i, j))
    assert picked == sorted(set(picked))[:n_out]
    chunks = pl.concat([pl.Series(values[i : i + 2]), pl.Series(values[i + 2 : j])], rechunk=False)
    asked = downsample(chunks, n_out, method=method, x=x if x is None else x[i:j])
    assert pl.select(asked + i).to_series().to_list() == picked


def test_the_end_of_a_range():
    spike = Encoding([1, 2, 3, 4, 99]).downsample(0, 5, 4, x=[0, 1, 2, 3, 10])
    tied = Encoding([1, 2, 3, 4, 5, 99]).downsample(0, 6, 4, x=[0, 1, 2, 3, 4, 4])
    assert (spike.to_list(), tied.to_list()) == ([0, 3, 4], [0, 2, 3, 5])
    assert Encoding(range(50)).downsample(0, 50, 44, method="m4")[-1] == 49
    with pytest.raises(ValueError, match="x must ascend"):
        Encoding(range(8)).downsample(0, 8, 4, x=[0, 1, 2, 3, 9, 8, 7, 5])


def test_the_expression_on_long_and_odd_columns():
    rng = np.random.default_rng(1)
    ends = pl.Series(rng.choice([-(2**63), 2**63 - 1, 0], 3000)).scatter(
        np.arange(0, 3000, 3), None
    )
    noise = rng.integers(0, 10**4, 10**6).astype(float)
    noise[rng.integers(0, 10**6, 99)] = np.nan
    for values in (ends, ends.cast(str), pl.Series(noise), pl.Series([None] * 9), ends.clear()):
        for n_out, nan in [(2, "skip"), (500, "skip"), (500, "largest"), (2**62, "skip")]:
            found = pl.select(downsample(values, n_out, nan=nan)).to_series()
            assert found.equals(Encoding(values, nan=nan).downsample(None, None, n_out))
    for arguments, options, message in [
        (3, {}, "multiple of 2"),
        (2, {"x": [1, 2]}, "as many rows"),
        (2, {"method": "minmaxlttb"}, "at least 3"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            pl.select(downsample([1, 2, 3], arguments, **options))


def test_known_answers():
    enc = Encoding([3, 1, 4, 9, 5, 2, 6, 8, 7, 0, 5.5], layout="compact")
    assert enc.downsample(0, 11, 4).to_list() == [1, 3, 7, 9]
    assert enc.downsample(-5, 2**70, 8, method="M4").to_list() == [0, 1, 3, 5, 6, 7, 9, 10]
    assert enc.downsample(2, 6, 2**62).to_list() == [2, 3, 4, 5]
    for i, j in ((5, 2), (20, 30), (None, 0)):
        assert enc.downsample(i, j, 2).equals(
            pl.Series([], dtype=pl.get_index_type()), check_dtypes=True
        )
    assert enc.downsample(None, None, 4).to_list() == [1, 3, 7, 9]
    days = pd.date_range("2026-01-01", periods=11, tz="UTC")
    for x in (days, list(days), pl.Series(days), np.arange(11.0)):
        assert enc.downsample(0, 11, 4, x=x).to_list() == [1, 3, 7, 9]
    assert enc.downsample(0, 11, 4, x=[7] * 11).to_list() == [3, 9]


@pytest.mark.parametrize("queries", ["all", "basic"])
@pytest.mark.parametrize("method", PEERS)
def test_missing_values_and_ties(queries, method):
    prices = oracle.awkward_prices(random.Random(1), 1201)
    prices[200:500] = [None] * 300
    enc, values, expected = Encoding(prices, queries=queries), oracle.without_nan(prices), set()
    for start in range(1, 1201, 100):
        rows = [row for row in range(start * (start > 1), start + 100) if values[row] is not None]
        for side in ("min", "max") if rows else ():
            expected.add(oracle.extremes(values, rows[0], rows[-1] + 1, side)[-1])
        expected.update(rows[:1] + rows[-1:] if method == "m4" else [])
    n_out = 12 * (4 if method == "m4" else 2)
    assert enc.downsample(0, 1201, n_out, method=method).to_list() == sorted(expected)
    few = [row for row in range(190, 510) if values[row] is not None]
    assert enc.downsample(190, 510, 20, method=method).to_list() == few


@pytest.mark.parametrize(
    ("n_out", "options", "error", "message"),
    [
        (3, {}, ValueError, "n_out must be a positive multiple of 2 for method 'minmax', got 3"),
        (0, {}, ValueError, "multiple of 2"),
        (6, {"method": "m4"}, ValueError, "multiple of 4"),
        (4, {"method": "lttb"}, ValueError, "'minmax', 'm4'"),
        (3, {"method": "minmaxlttb"}, ValueError, "needs the values"),
        (3, {"method": "minmaxlttb", "values": [1]}, ValueError, "4 positions, but there are 1"),
        (3, {"method": "minmaxlttb", "values": [1, None, 3, 4]}, ValueError, "encod"),
        (3, {"method": "minmaxlttb", "values": list("abcd")}, TypeError, "numbers or times"),
        (4.0, {}, TypeError, "n_out must be an integer"),
        (2, {"x": [1, 2]}, ValueError, "4 positions, but there are 2"),
        (2, {"x": [4, 3, 2, 1]}, ValueError, "x must ascend"),
        (2, {"x": [1, 2, 3, None]}, ValueError, "x must ascend"),
        (2, {"x": list("abcd")}, TypeError, "numbers or times"),
    ],
)
def test_bad_input(n_out, options, error, message):
    with pytest.raises(error, match=message):
        Encoding([1, 2, 3, 4]).downsample(0, 4, n_out, **options)


def test_it_needs_both_sides():
    with pytest.raises(ValueError, match="'all' or 'basic'"):
        Encoding([1, 2], queries="max").downsample(0, 2, 2)


def test_the_example_looks_like_a_full_plot(tmp_path):
    def ink(axes):
        axes.set_axis_off()
        axes.figure.canvas.draw()
        return np.asarray(axes.figure.canvas.buffer_rgba())[..., 0] < 200

    def widened(image):
        return np.any([np.roll(image, (a, b), (0, 1)) for a in (-1, 0, 1) for b in (-1, 0, 1)], 0)

    command = [sys.executable, ROOT / "examples/zoom.py", tmp_path, "--points", "300000"]
    subprocess.run([*command, "--save", tmp_path / "a.png"], check=True)
    series, encoding = zoom.load(tmp_path, 300_000)
    axes, full = (FigureCanvasAgg(Figure((6, 3))).figure.add_subplot() for _ in range(2))
    zoom.plot(axes, series, encoding)
    full.plot(series, linewidth=0.7)
    for steps in (0, 9, 25):
        MouseEvent("scroll_event", axes.figure.canvas, 250, 150, step=steps)._process()
        full.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        ours, theirs = ink(axes), ink(full)
        assert ours.sum() > 500
        assert not (ours & ~widened(theirs)).any()
        assert not (theirs & ~widened(ours)).any()
    assert np.ptp(axes.get_xlim()) < 200


def test_known_gaps():
    values = [1, 2, 3, 4, *[None] * 4, 4, 3, 2, 1]
    assert pl.select(downsample(values, 4, gaps=True)).to_series().to_list() == [0, 3, 4, 6, 8, 11]
    assert Encoding(values).downsample(None, None, 4, gaps=True).to_list() == [0, 3, 4, 6, 8, 11]
    assert Encoding(values).downsample(3, 9, 99 * 2, gaps=True).to_list() == [3, 4, 5, 6, 7, 8]
    assert Encoding([None] * 6).downsample(0, 6, 4, gaps=True).to_list() == [0, 3]


@pytest.mark.parametrize("method", ["minmax", "m4", "minmaxlttb"])
@pytest.mark.parametrize("has_x", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_gaps(method, has_x, seed):
    rng = np.random.default_rng(seed)
    count, n_out = 3000, 40
    x = (rng.exponential(size=count) ** 5).cumsum() if has_x else None
    values = rng.normal(size=count)
    values[1:-1][rng.random(count - 2) < [0.002, 0.1, 0.8][seed % 3]] = np.nan
    # On a rising series, the extremes are the first and the last row of each bin.
    inner = (
        (1, count - 1, 4 * n_out)
        if method == "minmaxlttb"
        else (0, count, n_out // 2 ** (method == "m4"))
    )
    ends = Encoding(np.arange(count)).downsample(*inner, x=x).to_list()
    options = {"method": method, "x": x}
    plain = Encoding(values).downsample(None, None, n_out, values=values, **options).to_list()
    found = Encoding(values).downsample(None, None, n_out, values=values, gaps=True, **options)
    assert (
        found.to_list()
        == pl.select(downsample(values, n_out, gaps=True, **options)).to_series().to_list()
    )
    assert [row for row in found if not np.isnan(values[row])] == plain
    gaps = [row for row in found if np.isnan(values[row])]
    if has_x:
        # A bin of one row has one end, so each gap is only known to be the first since an end.
        assert gaps
        assert all(
            not np.isnan(values[max(e for e in ends if e <= gap) : gap]).any() for gap in gaps
        )
    else:
        missing = [
            np.flatnonzero(np.isnan(values[a : b + 1])) + a
            for a, b in zip(ends[::2], ends[1::2], strict=True)
        ]
        assert gaps == [rows[0] for rows in missing if len(rows)]
