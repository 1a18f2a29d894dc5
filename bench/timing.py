"""Timing and tables."""

import statistics
import time
from collections.abc import Callable, Mapping


def medians(contenders: Mapping[str, Callable[[], object]], passes: int = 7) -> dict[str, float]:
    """The median seconds of each contender. They take turns, and so share the machine's noise."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(passes):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times) for name, times in seconds.items()}


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")


def row(label: str, *figures: float) -> None:
    cells = (f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}" for figure in figures)
    print(f"| {label} | {' | '.join(cells)} |", flush=True)
