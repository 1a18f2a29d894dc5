"""The Polars expressions beside Numba, polars-xdt, bottleneck and TA-Lib."""

from collections.abc import Callable
from functools import partial

import bottleneck
import numba
import numpy as np
import polars as pl
import polars_xdt
import talib
from numpy.typing import NDArray

import simenc
from bench.python.inputs import WINDOW, Floats, N, selecting
from bench.timing import heading, medians, row


def _next_smaller(values: Floats) -> NDArray[np.int32]:
    answers, stack, depth = np.full(len(values), -1, np.int32), np.empty(len(values), np.int32), 0
    for position in range(len(values)):
        while depth > 0 and values[stack[depth - 1]] > values[position]:
            depth -= 1
            answers[stack[depth]] = position
        stack[depth] = position
        depth += 1
    return answers


numba_next_smaller = numba.njit(_next_smaller)


def shapes() -> dict[str, Floats]:
    rng = np.random.default_rng(1)
    return {
        "uniform": rng.random(N),
        "walk": 10_000 + rng.normal(size=N).cumsum(),
        "ticks": 100 + rng.choice([-1, 0, 0, 0, 1], N).cumsum() / 100,
    }


def nanos(contenders: dict[str, Callable[[], object]]) -> list[float]:
    return [seconds * 1e9 / N for seconds in medians(contenders).values()]


def neighbours() -> None:
    columns = ["next_smaller", "Numba", "vs Numba", "prev_larger", "polars-xdt", "vs polars-xdt"]
    heading("ns per row", "series", *columns)
    for name, values in shapes().items():
        frame = pl.DataFrame({"x": values})
        ours, numba_loop = (
            selecting(frame, simenc.next_smaller("x")),
            partial(numba_next_smaller, values),
        )
        previous = selecting(frame, simenc.prev_larger("x"))
        xdt = selecting(frame, polars_xdt.arg_previous_greater("x"))
        assert (ours().cast(pl.Int32).fill_null(-1).to_numpy() == numba_loop()).all()
        # Where there is no larger value, polars-xdt gives the row itself.
        assert (previous().fill_null(pl.int_range(N, eager=True)) == xdt()).all()
        a, b, c, d = nanos({"ours": ours, "numba": numba_loop, "previous": previous, "xdt": xdt})
        row(name, a, b, b / a, c, d, d / c)


def rolling() -> None:
    heading(f"ns per row, window of {WINDOW}", "series", "rolling_argmax", "bottleneck", "TA-Lib")
    for name, values in shapes().items():
        ours = selecting(pl.DataFrame({"x": values}), simenc.rolling_argmax("x", WINDOW))
        moving, index = (
            partial(bottleneck.move_argmax, values, WINDOW),
            partial(talib.MAXINDEX, values, WINDOW),
        )
        highs = values[ours().to_numpy()[WINDOW:].astype(int)]
        assert (highs == values[(np.arange(N) - moving())[WINDOW:].astype(int)]).all()
        assert (highs == values[index()[WINDOW:]]).all()
        row(name, *nanos({"ours": ours, "bottleneck": moving, "talib": index}))

    windows = [2, 1000, 100_000, N // 2]
    heading("rolling_argmax, ns per row by window", "series", *map(str, windows))
    rising = np.arange(N, dtype=float)
    for name, values in {
        "ascending": rising,
        "descending": -rising,
        "constant": 0 * rising,
    }.items():
        frame = pl.DataFrame({"x": values})
        row(
            name, *nanos({str(w): selecting(frame, simenc.rolling_argmax("x", w)) for w in windows})
        )


def encodings() -> None:
    values = pl.Series("x", shapes()["walk"])
    ranges = pl.DataFrame({"i": np.random.default_rng(2).integers(0, N, N)})
    query = simenc.rmaxq(bytes(simenc.Encoding(values)), "i", pl.col("i") + 4096)
    heading("ns per value or query, on a random walk", "operation", "ns")
    contenders: dict[str, Callable[[], object]] = {
        "enc_agg": selecting(values.to_frame(), simenc.enc_agg("x")),
        "build_enc, lists of 400": selecting(
            values.reshape((-1, 400)).to_frame(), simenc.build_enc("x")
        ),
        "rmaxq, one encoding, width 4096": selecting(ranges, query),
    }
    for label, figure in zip(contenders, nanos(contenders), strict=True):
        row(label, figure)


if __name__ == "__main__":
    print(f"\nPolars {pl.__version__}, {N:,} rows of Float64, threads: {pl.thread_pool_size()}")
    neighbours()
    rolling()
    encodings()
