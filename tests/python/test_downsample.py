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
from tsdownsample import M4Downsampler, MinMaxDownsampler

import oracle
from doc_examples import ROOT
from examples import zoom
from simenc import Encoding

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
    picked = Encoding(values, queries="basic").downsample(i, j, n_out, method=method, x=x)
    assert picked.to_list() == expected.tolist()


def test_known_answers():
    enc = Encoding([3, 1, 4, 9, 5, 2, 6, 8, 7, 0, 5.5], layout="compact")
    assert enc.downsample(0, 11, 4).to_list() == [1, 3, 7, 9]
    assert enc.downsample(-5, 2**70, 8, method="M4").to_list() == [0, 1, 3, 5, 6, 7, 9, 10]
    assert enc.downsample(2, 6, 2**62).to_list() == [2, 3, 4, 5]
    for i, j in ((5, 2), (20, 30), (None, 3)):
        assert enc.downsample(i, j, 2).equals(
            pl.Series([], dtype=pl.get_index_type()), check_dtypes=True
        )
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
