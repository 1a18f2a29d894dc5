"""Series for the benchmarks of the Python package, and a way to time an expression on them."""

from collections.abc import Callable

import numpy as np
import polars as pl
from numpy.typing import NDArray

N = 10**7
WINDOW = 1000
Floats = NDArray[np.float64]


def walk(n: int) -> Floats:
    return np.asarray(10_000 + np.random.default_rng(1).normal(size=n).cumsum())


def prices() -> dict[str, Floats]:
    steps = np.random.default_rng(1).normal(size=N)
    return {
        "walk": 1e5 + steps.cumsum(),
        "trend": 1e5 + (steps + 0.1).cumsum(),
        "noise": 1e5 + steps,
    }


def selecting(frame: pl.DataFrame, expression: pl.Expr) -> Callable[[], pl.Series]:
    return lambda: frame.select(expression).to_series()
