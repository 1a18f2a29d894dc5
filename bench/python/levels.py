"""Crossings beside a Numba loop, and ranges of time beside a query on an encoding."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
import polars as pl
from numpy.typing import NDArray

import simenc
from bench.python.inputs import Floats, selecting, walk
from bench.timing import heading, medians, row


def _scan_forward(values: Floats, levels: Floats, step: int) -> NDArray[np.int32]:
    answers = np.empty(len(values) // step, np.int32)
    for index in range(len(answers)):
        other, level = index * step + 1, levels[index * step]
        while other < len(values) and not values[other] > level:
            other += 1
        answers[index] = other if other < len(values) else -1
    return answers


scan_forward = numba.njit(_scan_forward)


def crossings() -> None:
    """Far away, the loop answers for every hundredth row only, and is timed per row answered."""
    columns = ["rows", "mean rows to look", "next_above", "Numba", "vs Numba"]
    heading("next_above on a walk, ns per row", "level", *columns)
    for n in (10**6, 10**7):
        values = walk(n)
        # It rises to a high that passes every level, so that each row has a crossing.
        values[-1] = values.max() + 1000
        frame = pl.DataFrame({"x": values})

        def mean_distance(step: float, frame: pl.DataFrame = frame) -> float:
            rows = simenc.next_above("x", pl.col("x") + step, distance=True)
            return float(frame.select(rows.mean()).item())

        far = min(np.linspace(0, 30, 61), key=lambda step: abs(mean_distance(step) - 10**4))
        for step, every in ((-9, 1), (-1, 1), (far, 100)):
            levels = values + step
            ours = selecting(frame.with_columns(level=levels), simenc.next_above("x", "level"))
            loop = partial(scan_forward, values, levels, every)
            assert (ours()[::every].cast(pl.Int32).fill_null(-1).to_numpy() == loop()).all()
            a, b = (seconds * 1e9 / n for seconds in medians({"ours": ours, "loop": loop}).values())
            row(f"price {step:+g}", n, mean_distance(step), a, b * every, b * every / a)


def memory() -> None:
    """In a process of its own, whose peak is reset before the call."""

    def kilobytes(field: str) -> int:
        return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])

    values = walk(10**7)
    frame = pl.DataFrame({"x": values, "level": values + 9})
    frame.head(10**5).select(simenc.next_above("x", "level"))
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    output = frame.select(simenc.next_above("x", "level")).estimated_size()
    beyond = ((kilobytes("VmHWM") - before) * 1024 - output) / len(values)
    print(f"\nIts peak memory beyond input and output is {beyond:.2f} bytes per row.")


def ranges() -> None:
    n, count, rng = 10**7, 10**6, np.random.default_rng(2)
    times = rng.integers(1, 2000, n).cumsum()
    ticks = pl.DataFrame({"t": pl.Series(times).cast(pl.Datetime), "x": walk(n)})
    columns = ["range_argmax_by", "search_sorted and rmaxq", "times as fast"]
    heading(f"{count:,} ranges of time over {n:,} sorted rows, ms", "ranges", *columns)
    for order, rows in (("in order", 1000), ("shuffled", 1000), ("shuffled", n // 3)):
        starts = rng.integers(0, times[-1], count)
        starts = np.sort(starts) if order == "in order" else starts
        start = pl.lit(pl.Series(starts).cast(pl.Datetime))
        end = pl.lit(pl.Series(starts + rng.integers(0, 2000 * rows, count)).cast(pl.Datetime))
        i, j = pl.col("t").search_sorted(start), pl.col("t").search_sorted(end, "right")
        ours = selecting(ticks, simenc.range_argmax_by("x", "t", start, end))
        encoded = selecting(ticks, simenc.rmaxq(simenc.enc_agg("x", queries="max"), i, j))
        assert ours().equals(encoded())
        a, b = (seconds * 1e3 for seconds in medians({"ours": ours, "peer": encoded}).values())
        row(f"{order}, of {rows:,} rows on average", a, b, b / a)


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        memory()
    else:
        print(f"\nPolars {pl.__version__}, threads: {pl.thread_pool_size()}")
        crossings()
        subprocess.run([sys.executable, "-m", "bench.python.levels", "memory"], check=True)
        ranges()
