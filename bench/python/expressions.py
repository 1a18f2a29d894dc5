"""Expressions on frames beside their peers: zooms, pivots, limits of time and many small groups."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numba
import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray
from tsdownsample import M4Downsampler, MinMaxDownsampler, MinMaxLTTBDownsampler

import simenc
from bench.python.inputs import Floats, prices, selecting, walk
from bench.timing import heading, medians, row

ROWS = 10**7
PEERS = {"minmax": MinMaxDownsampler, "m4": M4Downsampler, "minmaxlttb": MinMaxLTTBDownsampler}


def _compare(
    name: str, ours: Callable[[], object], peer: Callable[[], object], passes: int
) -> None:
    mine, other = medians({"ours": ours, "peer": peer}, passes).values()
    row(name, mine * 1e3, other * 1e3, other / mine)


def zooms() -> None:
    heading("10^7 values to 2,000 points, ms", "how", "simenc", "tsdownsample", "times as fast")
    values, times = walk(ROWS), np.random.default_rng(2).integers(1, 999, ROWS).cumsum()
    frame, enc = pl.DataFrame({"y": values, "x": times}), simenc.Encoding(values, queries="basic")
    is_parallel = pl.thread_pool_size() > 1
    for method, peer in PEERS.items():
        for x, arrays in ((None, [values]), ("x", [times, values])):
            ours = selecting(frame, simenc.downsample("y", 2000, method=method, x=x))
            theirs = partial(peer().downsample, *arrays, n_out=2000, parallel=is_parallel)
            assert len(np.setdiff1d(ours(), theirs())) < 20
            _compare(f"the expression, {method}{', with x' if x else ''}", ours, theirs, 41)
    theirs = partial(MinMaxLTTBDownsampler().downsample, values, n_out=2000, parallel=is_parallel)
    zoom = partial(enc.downsample, None, None, 2000, method="minmaxlttb", values=values)
    _compare("an encoding, minmaxlttb", zoom, theirs, 41)


def containers() -> None:
    """Each is asked again and again, as by a viewer."""
    heading(
        "An Encoding of 4 million values, ms", "work", "so", "with a plain Series", "times as fast"
    )
    values = walk(4 * 10**6)
    times = np.random.default_rng(2).integers(1, 999, len(values)).cumsum().astype("M8[us]")
    enc, plain = simenc.Encoding(values), pl.Series(times)
    chunks = pl.concat(plain.to_frame().iter_slices(1000), rechunk=False).to_series()
    zoom = partial(enc.downsample, None, None, 2000)
    for name, x in {
        "datetime64": times,
        "a DatetimeIndex": pd.Index(times),
        "4,000 chunks": chunks,
    }.items():
        _compare(f"a zoom by {name}", partial(zoom, x=x), partial(zoom, x=plain), 21)
    column, series = np.stack([values] * 3, axis=1)[:, 1], pl.Series(values)
    crossings = (partial(enc.next_above, given, 0, 10_500) for given in (column, series))
    _compare("a crossing in a column of a table", next(crossings), next(crossings), 21)


def loading() -> None:
    heading("An Encoding of 10^7 values, ms", "shape", "loaded", "built", "times as fast")
    for name, values in prices().items():
        load = partial(simenc.Encoding.from_bytes, bytes(simenc.Encoding(values)), validate=False)
        _compare(name, load, partial(simenc.Encoding, values), 11)


def _pivots(values: Floats, change: float) -> NDArray[np.uint32]:
    """The position of each confirmed pivot, and the row that confirms it."""
    found, count = np.empty((len(values), 2), np.uint32), 0
    way, top, bottom = 0, 0, 0
    high = low = values[0]
    for at in range(1, len(values)):
        value = values[at]
        if way >= 0:
            if value > high:
                high, top = value, at
            elif value <= high * (1 - change):
                found[count, 0], found[count, 1] = top, at
                way, low, bottom, count = -1, value, at, count + 1
                continue
        if way <= 0:
            if value < low:
                low, bottom = value, at
            elif value >= low * (1 + change):
                found[count, 0], found[count, 1] = bottom, at
                way, high, top, count = 1, value, at, count + 1
    return found[:count]


def zigzags() -> None:
    heading("zigzag on a walk of 10^7, ms", "pivots", "simenc", "Numba", "times as fast")
    values, compiled = walk(ROWS) + 10_000, numba.njit(_pivots)
    for change in (5e-2, 5e-3, 5e-4, 5e-5):
        ours = selecting(pl.DataFrame({"y": values}), simenc.zigzag("y", change))
        loop = partial(compiled, values, change)
        assert (ours().struct["confirmed"].drop_nulls().to_numpy() == loop()[:, 1]).all()
        _compare(f"{len(loop()):,}", ours, loop, 11)


def limits() -> None:
    heading("next_above on 10^7 rows, ms", "limit", "of time", "of rows", "times as fast")
    frame = pl.DataFrame({"y": walk(ROWS)})
    seconds = (pl.int_range(ROWS) * 10**6 + 17 * 10**14).cast(pl.Datetime("us"))
    frame = frame.with_columns(plain=seconds, zoned=seconds.dt.convert_time_zone("Europe/Berlin"))
    for size, by, rows in (("1h", "plain", 3600), ("1d", "plain", 86400), ("1d", "zoned", 86400)):
        for step in (1, 20):
            crossing = partial(simenc.next_above, "y", pl.col("y") + step)
            asked = crossing(within=size, by=by), crossing(within=rows)
            ours, peer = (selecting(frame, expression) for expression in asked)
            _compare(f"{size}, {by} times, price + {step}", ours, peer, 5)


GROUPS = """
import numpy as np, polars as pl, simenc
rows = np.arange(10**6)
frame = pl.DataFrame({"g": rows // 10, "t": rows, "y": np.random.default_rng(1).random(10**6)})
"""
PROPERTIES = 'frame.group_by("g").agg(simenc.peak_properties("y", simenc.find_peaks("y")))'


def _of_every_kind() -> dict[str, pl.Expr]:
    row_number, y = pl.int_range(pl.len()), pl.col("y")
    return {
        "rolling_argmax": simenc.rolling_argmax("y", 3),
        "next_larger": simenc.next_larger("y"),
        "rolling_argmax_by, 3i": simenc.rolling_argmax_by("y", "t", "3i"),
        "rolling_argmax_by, 3d": simenc.rolling_argmax_by("y", "day", "3d"),
        "next_above within 5 rows": simenc.next_above("y", y + 0.1, within=5),
        "next_above with a limit of time": simenc.next_above("y", 0.5, within="3i", by="t"),
        "next_above with a deadline": simenc.next_above("y", 0.5, by="t", until=pl.col("t") + 3),
        "range_argmax of each row": simenc.range_argmax("y", row_number, row_number + 3),
        "range_argmax of one range": simenc.range_argmax("y", 2, 8),
        "range_argmax_by": simenc.range_argmax_by("y", "t", "t", pl.col("t") + 3),
        "next_drawdown": simenc.next_drawdown("y", y / 2),
        "rolling_drawdown": simenc.rolling_drawdown("y", 3),
        "rolling_drawdown_by": simenc.rolling_drawdown_by("y", "t", "3i"),
        "find_peaks": simenc.find_peaks("y"),
        "peaks with their properties": simenc.peak_properties("y", simenc.find_peaks("y")),
        "zigzag": simenc.zigzag("y", 0.2),
        "zigzag by a column": simenc.zigzag("y", y / 2),
        "downsample": simenc.downsample("y", 4),
        "rmaxq of enc_agg": simenc.rmaxq(simenc.enc_agg("y"), 2, 8),
    }


def small_groups() -> None:
    heading("100,000 groups of 10, ms", "work", "simenc", "rolling_max", "times as fast")
    rows = np.arange(10**6)
    frame = pl.DataFrame({"g": rows // 10, "t": rows, "y": np.random.default_rng(1).random(10**6)})
    groups = frame.with_columns(day=pl.col("t").cast(pl.Date)).group_by("g")
    peer = partial(groups.agg, pl.col("y").rolling_max(3))
    for name, expression in _of_every_kind().items():
        _compare(name, partial(groups.agg, expression), peer, 7)
    heading("A process with those groups", "work", "peak MB")
    report = 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'
    for name, work in {"nothing": "", "peaks with their properties": PROPERTIES}.items():
        peak = subprocess.check_output([sys.executable, "-c", f"{GROUPS}{work}\n{report}"])
        row(name, int(peak) / 1000)


if __name__ == "__main__":
    for part in (zooms, containers, loading, zigzags, limits, small_groups):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
