"""Trailing stops and drawdowns beside Numba loops, and the stops against vectorbt's."""

from functools import partial

import numba
import numpy as np
import polars as pl
import vectorbt
from numpy.typing import NDArray

import simenc
from bench.python.inputs import WINDOW, Floats, N, prices, selecting
from bench.timing import heading, medians, row


@numba.njit  # type: ignore[untyped-decorator]
def _stops(values: Floats, changes: Floats, step: int) -> NDArray[np.int32]:
    """For every so many entries."""
    answers = np.full(len(values) // step, -1, np.int32)
    for index in range(len(answers)):
        peak, change = values[index * step], changes[index * step]
        for other in range(index * step + 1, len(values)):
            if values[other] <= peak - change:
                answers[index] = other
                break
            peak = max(peak, values[other])
    return answers


@numba.njit  # type: ignore[untyped-decorator]
def _depths(values: Floats, window: int, step: int) -> Floats:
    depths = np.zeros(len(values) // step)
    for index in range(len(depths)):
        peak = depth = 0.0
        for value in values[max(index * step + 1 - window, 0) : index * step + 1]:
            peak = max(peak, value)
            depth = max(depth, 1 - value / peak)
        depths[index] = depth
    return depths


def _changes(values: Floats, rows: float) -> tuple[Floats, float]:
    """Distances that differ by a tenth, with stops about so many rows away; and their mean."""
    spread, low, high = np.random.default_rng(2).uniform(0.95, 1.05, N), 0.0, 200.0
    entries = np.arange(0, N, 10_000)
    for _ in range(20):
        size = (low + high) / 2
        frame = pl.DataFrame({"x": values, "change": size * spread})
        found = frame.select(simenc.next_drawdown("x", "change", relative=False))["x"]
        mean = (found.gather(entries).fill_null(N).to_numpy() - entries).mean()
        if abs(mean / rows - 1) < 0.05:
            break
        low, high = (size, high) if mean < rows else (low, size)
    return size * spread, mean


def stops() -> None:
    """Far away, the loop answers for every hundredth row only, and is timed per row answered."""
    heading("next_drawdown, ns per row", "shape", "mean rows", "simenc", "Numba", "times as fast")
    for name, values in prices().items():
        for rows, step in ((2, 1), (4, 1), (10, 1), (10_000, 100)):
            changes, mean = _changes(values, rows)
            frame = pl.DataFrame({"x": values, "change": changes})
            ours = selecting(frame, simenc.next_drawdown("x", "change", relative=False))
            loop = partial(_stops, values, changes, step)
            assert (ours().fill_null(-1).to_numpy()[::step] == loop()).all()
            mine, theirs = medians({"ours": ours, "loop": loop}, 3).values()
            row(name, mean, mine * 1e9 / N, theirs * step * 1e9 / N, theirs * step / mine)


def drawdowns() -> None:
    windows = (10, WINDOW, 10**6)
    titles = (f"window of {window:,}" for window in windows)
    heading("rolling_drawdown, ns per row", "shape", *titles, f"Numba, {WINDOW:,}", "times as fast")
    for name, values in prices().items():
        asked = (simenc.rolling_drawdown("x", window, min_samples=1) for window in windows)
        ours = [selecting(pl.DataFrame({"x": values}), expression) for expression in asked]
        loop = partial(_depths, values, WINDOW, 100)
        assert (ours[1]().struct["depth"].to_numpy()[::100] == loop()).all()
        *mine, theirs = medians(dict(zip("abcd", [*ours, loop], strict=True)), 3).values()
        row(name, *(seconds * 1e9 / N for seconds in (*mine, 100 * theirs)), 100 * theirs / mine[1])


def agreement() -> None:
    """vectorbt follows each entry in a column of its own, from that bar's close."""
    heading("Stops beside vectorbt's", "position", "entries", "that are hit", "that differ")
    rng, count = np.random.default_rng(3), 2000
    close = 100 * np.exp(rng.normal(0, 0.01, count).cumsum())
    high, low = (close * (1 + side * rng.uniform(0, 0.01, count)) for side in (1, -1))
    change = rng.uniform(0.005, 0.2, count)
    bars = {"high": high[:, None], "low": low[:, None], "open": close[:, None]}
    for name, signals, ours in [
        ("long", "entries", simenc.next_drawdown(high, change, low=low, start=close)),
        ("short", "short_entries", simenc.next_runup(low, change, high=high, start=close)),
    ]:
        options = bars | {signals: np.eye(count, dtype=bool), "sl_stop": change[None, :]}
        orders = vectorbt.Portfolio.from_signals(
            close[:, None], sl_trail=True, **options
        ).order_records
        exits, theirs = orders[orders["idx"] != orders["col"]], np.full(count, -1)
        theirs[exits["col"]] = exits["idx"]
        found = pl.select(ours).to_series().fill_null(-1).to_numpy()
        row(name, count, len(exits), (found != theirs).sum())


if __name__ == "__main__":
    agreement()
    stops()
    drawdowns()
