"""Peaks beside SciPy, and zooms beside tsdownsample."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from scipy import signal
from tsdownsample import MinMaxDownsampler

import simenc
from bench.python.inputs import Floats, selecting, walk
from bench.timing import heading, medians, row


def peaks() -> None:
    heading(
        "find_peaks(prominence=…), ns per value", "series", "values", "simenc", "SciPy", "vs SciPy"
    )
    for n in (10**6, 10**7):
        noise = np.random.default_rng(1).normal(size=n)
        for name, values, prominence in (("walk", walk(n), 10), ("noise", noise, 3)):
            ours = selecting(
                pl.DataFrame({"x": values}), simenc.find_peaks("x", prominence=prominence)
            )
            scipy = partial(signal.find_peaks, values, prominence=prominence)
            assert ours().to_list() == scipy()[0].tolist()
            a, b = (
                seconds * 1e9 / n for seconds in medians({"ours": ours, "scipy": scipy}, 3).values()
            )
            row(name, n, a, b, b / a)


def shapes() -> None:
    cases: list[tuple[dict[str, Any], int]] = list(
        itertools.product([{"prominence": 3}, {"prominence": 3, "width": 2}], [10**6, 10**7])
    )
    heading(
        "By shape, ns per value",
        "series",
        *(f"{', '.join(filters)}; {n:,}" for filters, n in cases),
    )
    steps = np.arange(10**7, dtype=float)
    for name, values in {
        "rising saw": steps + 4 * (steps % 2),
        "falling saw": 4 * (steps % 2) - steps,
        "widening": steps * (1 - 2 * (steps % 2)),
        "equal peaks": 4 * (steps % 2),
        "constant": 0 * steps,
    }.items():
        contenders = {
            f"{filters}{n}": selecting(
                pl.DataFrame({"x": values[:n]}), simenc.find_peaks("x", **filters)
            )
            for filters, n in cases
        }
        seconds = medians(contenders, 3).values()
        row(name, *(total * 1e9 / n for total, (_, n) in zip(seconds, cases, strict=True)))


def scan_from(values: Floats, start: int) -> Any:  # noqa: ANN401
    return MinMaxDownsampler().downsample(values[start:], n_out=2000)


def zooms() -> None:
    """Each zoom has other ends, so that it finds little in the cache."""
    columns = ["values", "downsample", "tsdownsample", "vs tsdownsample"]
    heading("One zoom to 2,000 points of nearly all values, µs", "series", *columns)
    for n, name in itertools.product((10**7, 10**8), ("walk", "noise")):
        values = walk(n) if name == "walk" else np.random.default_rng(1).random(n)
        enc = simenc.Encoding(values, queries="basic")
        assert (enc.downsample(5, n, 2000).to_numpy() == scan_from(values, 5) + 5).all()
        starts = np.random.default_rng(2).integers(0, n // 100, 20).tolist()

        def panning(
            zoom: Callable[[int], object], starts: list[int] = starts
        ) -> Callable[[], object]:
            return lambda: [zoom(start) for start in starts]

        contenders = {
            "ours": panning(partial(enc.downsample, j=n, n_out=2000)),
            "peer": panning(partial(scan_from, values)),
        }
        a, b = (seconds * 1e6 / len(starts) for seconds in medians(contenders).values())
        row(name, n, a, b, b / a)


if __name__ == "__main__":
    peaks()
    shapes()
    zooms()
