"""Common inputs and calls beyond plain doubles, each beside the plain case or a peer."""

import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

import simenc
from bench.python.inputs import Floats, selecting, walk
from bench.timing import heading, medians, row

N, GROUP = 5_000_000, 50
Work = Callable[[], object]


def beside(label: str, per: float, ours: Work, other: Work) -> None:
    """The figures are ns for each of `per`."""
    a, b = (total * 1e9 / per for total in medians({"ours": ours, "other": other}, 5).values())
    row(label, a, b, a / b)


def table(title: str, other: str) -> None:
    heading(title, "work", "simenc", other, f"times {other}")


def dtypes(ticks: pl.DataFrame) -> None:
    table("Other dtypes and nulls, ns per row", "doubles")
    calls: dict[str, Callable[[str], pl.Expr]] = {
        "rolling_argmax": lambda x: simenc.rolling_argmax(x, 1000, min_samples=1),
        "next_larger": simenc.next_larger,
        "next_drawdown": lambda x: simenc.next_drawdown(x, 0.001),
        "zigzag": lambda x: simenc.zigzag(x, 0.001),
    }
    for name, call in calls.items():
        for column in ("decimals", "1% nulls"):
            both = selecting(ticks, call(column)), selecting(ticks, call("x"))
            beside(f"{name}, {column}", N, *both)


def windows(ticks: pl.DataFrame) -> None:
    table("Windows of time and small groups, ns per row", "Polars")
    for size in ("10s", "20m", "1d"):
        ours = selecting(ticks, simenc.rolling_argmax_by("x", "t", size))
        beside(
            f"rolling_argmax_by, {size}",
            N,
            ours,
            selecting(ticks, pl.col("x").rolling_max_by("t", size)),
        )
    beside(
        f"rolling_argmax over groups of {GROUP}",
        N,
        selecting(ticks, simenc.rolling_argmax("x", 10).over("g")),
        selecting(ticks, pl.col("x").rolling_max(10).over("g")),
    )
    table("ns per group", "Polars' implode")
    encoded, imploded = (
        partial(ticks.group_by("g").agg, x) for x in (simenc.enc_agg("x"), pl.col("x"))
    )
    beside(f"enc_agg on groups of {GROUP}", N / GROUP, encoded, imploded)


def shared_arguments(ticks: pl.DataFrame) -> None:
    few = ticks.head(1000 * GROUP).with_columns(code=pl.row_index().hash(1) % 20_000)
    names = pl.Series(map(str, range(20_000)))
    few = few.with_columns(level=pl.lit(names.cast(pl.Enum(names))).gather("code"))

    def ask(layout: str) -> Work:
        stored = bytes(simenc.Encoding(walk(200_000), layout=layout))
        return selecting(few, simenc.rmaxq(stored, pl.col("code").min(), "code").over("g"))

    table("Under over(), in 1,000 groups, ns per group", "the plain case")
    beside("a compact literal of 200,000 values; a fast one", 1000, ask("compact"), ask("fast"))
    beside(
        "an Enum of 20,000 categories; its codes",
        1000,
        selecting(few, simenc.next_larger("level").over("g")),
        selecting(few, simenc.next_larger("code").over("g")),
    )


def calls(values: Floats) -> None:
    def repeated(statement: str, **names: object) -> Work:
        return partial(timeit.Timer(statement, globals=names).timeit, 20_000)

    table("From Python, ns per call", "NumPy's argmax of 1,000")
    argmax, short = repeated("values[500:1500].argmax()", values=values), values[:100]
    for label, given in (("array", short), ("list", short.tolist()), ("Series", pl.Series(short))):
        ours = repeated("new(given)", new=simenc.Encoding, given=given)
        beside(f"Encoding of 100 values, {label}", 20_000, ours, argmax)
    for j in (1500, 4_000_000):
        ours = repeated(f"enc.rmaxq(500, {j})", enc=simenc.Encoding(values))
        beside(f"enc.rmaxq(500, {j})", 20_000, ours, argmax)


def building(values: Floats) -> None:
    table("One long encoding, ns per value", "two halves at once")
    with ThreadPoolExecutor(2) as pool:
        halves = np.split(values, 2)
        beside(
            "Encoding",
            N,
            partial(simenc.Encoding, values),
            lambda: list(pool.map(simenc.Encoding, halves)),
        )


def main() -> None:
    print(f"\nPolars {pl.__version__}, {N:,} rows of a walk, threads: {pl.thread_pool_size()}")
    rng, values = np.random.default_rng(2), walk(N)
    times = pl.Series(rng.integers(1, 2 * 10**6, N).cumsum()).cast(pl.Datetime)
    ticks = pl.DataFrame({"x": values, "t": times, "g": np.arange(N) // GROUP}).with_columns(
        pl.when(pl.lit(rng.random(N)) > 0.01).then("x").alias("1% nulls"),
        decimals=pl.col("x").cast(pl.Decimal(38, 4)),
    )
    dtypes(ticks)
    windows(ticks)
    shared_arguments(ticks)
    calls(values)
    building(values)


if __name__ == "__main__":
    main()
