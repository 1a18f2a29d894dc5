"""Common inputs and calls beyond plain doubles, beside Polars' own functions and release 0.1.0."""

import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import polars as pl

import simenc
from bench.columns import selecting
from bench.levels import walk
from bench.released import released
from bench.timing import heading, medians, row

N, GROUP = 5_000_000, 50
Work = Callable[[], object]


def beside(label: str, per: float, ours: Callable[[Any], Work], other: Work) -> None:
    """`ours` makes the work for a version of the package. The figures are ns for each of `per`."""
    new, old = ours(simenc), ours(released())
    if isinstance(answer := new(), pl.Series):
        assert answer.equals(old())  # type: ignore[arg-type]
    seconds = medians({"new": new, "old": old, "other": other}, 5)
    a, b, c = (total * 1e9 / per for total in seconds.values())
    row(label, a, b, c, b / a, a / c)


def table(title: str, other: str) -> None:
    heading(title, "work", "simenc", "0.1.0", other, "faster than 0.1.0", f"times {other}")


def dtypes(ticks: pl.DataFrame) -> None:
    table("Other dtypes and nulls, ns per row", "doubles")
    calls: dict[str, Callable[[Any, str], pl.Expr]] = {
        "rolling_argmax": lambda package, x: package.rolling_argmax(x, 1000, min_samples=1),
        "next_larger": lambda package, x: package.next_larger(x),
    }
    for name, call in calls.items():
        for column, base in (("decimals", "x"), ("1% nulls", "x")):
            ours = partial(
                lambda call, x, package: selecting(ticks, call(package, x)), call, column
            )
            beside(f"{name}, {column}", N, ours, selecting(ticks, call(simenc, base)))


def windows(ticks: pl.DataFrame) -> None:
    table("Windows of time and small groups, ns per row", "Polars")
    for size in ("10s", "20m", "1d"):
        ours = partial(
            lambda size, it: selecting(ticks, it.rolling_argmax_by("x", "t", size)), size
        )
        beside(
            f"rolling_argmax_by, {size}",
            N,
            ours,
            selecting(ticks, pl.col("x").rolling_max_by("t", size)),
        )
    beside(
        f"rolling_argmax over groups of {GROUP}",
        N,
        lambda package: selecting(ticks, package.rolling_argmax("x", 10).over("g")),
        selecting(ticks, pl.col("x").rolling_max(10).over("g")),
    )
    table("ns per group", "Polars' implode")
    beside(
        f"enc_agg on groups of {GROUP}",
        N / GROUP,
        lambda package: lambda: ticks.group_by("g").agg(package.enc_agg("x")),
        lambda: ticks.group_by("g").agg("x"),
    )


def shared_arguments(ticks: pl.DataFrame) -> None:
    few = ticks.head(1000 * GROUP).with_columns(code=pl.row_index().hash(1) % 20_000)
    names = pl.Series(map(str, range(20_000)))
    few = few.with_columns(level=pl.lit(names.cast(pl.Enum(names))).gather("code"))
    stored = {
        layout: bytes(simenc.Encoding(walk(200_000), layout=layout))
        for layout in ("compact", "fast")
    }

    def ask(package: Any, layout: str = "compact") -> Work:  # noqa: ANN401
        return selecting(few, package.rmaxq(stored[layout], pl.col("code").min(), "code").over("g"))

    table("Under over(), in 1,000 groups, ns per group", "the plain case")
    beside("a compact literal of 200,000 values; a fast one", 1000, ask, ask(simenc, "fast"))
    beside(
        "an Enum of 20,000 categories; its codes",
        1000,
        lambda package: selecting(few, package.next_larger("level").over("g")),
        selecting(few, simenc.next_larger("code").over("g")),
    )


def calls(values: np.ndarray[Any, Any]) -> None:
    def repeated(statement: str, **names: object) -> Work:
        return partial(timeit.Timer(statement, globals=names).timeit, 20_000)

    table("From Python, ns per call", "NumPy's argmax of 1,000")
    argmax, short = repeated("values[500:1500].argmax()", values=values), values[:100]
    for label, given in (("array", short), ("list", short.tolist()), ("Series", pl.Series(short))):
        ours = partial(
            lambda given, it: repeated("new(given)", new=it.Encoding, given=given), given
        )
        beside(f"Encoding of 100 values, {label}", 20_000, ours, argmax)
    for j in (1500, 4_000_000):
        ours = partial(lambda j, it: repeated(f"enc.rmaxq(500, {j})", enc=it.Encoding(values)), j)
        beside(f"enc.rmaxq(500, {j})", 20_000, ours, argmax)


def building(values: np.ndarray[Any, Any]) -> None:
    """Two builds of 0.1.0 side by side show what a second core is worth on this machine."""
    old = released()
    assert bytes(simenc.Encoding(values)) == bytes(old.Encoding(values))
    table("One long encoding, ns per value", "two halves at once")
    with ThreadPoolExecutor(2) as pool:
        halves = np.split(values, 2)
        beside(
            "Encoding",
            N,
            lambda it: partial(it.Encoding, values),
            lambda: list(pool.map(old.Encoding, halves)),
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
