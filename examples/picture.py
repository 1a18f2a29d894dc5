"""Draws what the queries find in a real series: Seattle's daily highs in 2014, from NOAA.

pip install . matplotlib vega_datasets && python examples/picture.py docs/queries.png
"""

import sys

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from vega_datasets import local_data

import simenc

RED, BLUE, PURPLE = "#c2410c", "#1d4ed8", "#7e22ce"


def mark(
    axes: Axes, highs: pl.Series, day: int, text: str, colour: str, offset: tuple[int, int]
) -> None:
    axes.plot(day, highs[day], "o", color=colour, markersize=6)
    axes.annotate(
        text,
        (day, highs[day]),
        offset,
        textcoords="offset points",
        color=colour,
        ha="center",
        family="monospace",
        arrowprops={"arrowstyle": "-", "color": colour, "linewidth": 0.6},
    )


def main(path: str) -> None:
    weather = pl.read_csv(local_data.seattle_weather.filepath)
    highs = weather.filter(pl.col("date").str.starts_with("2014"))["temp_max"]
    enc = simenc.Encoding(highs)

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(highs.to_list(), color="#64748b", linewidth=1)

    i, j = 15, 85
    axes.axvspan(i, j - 1, color="#fde68a", alpha=0.45, linewidth=0)
    low, high = enc.rminq(i, j), enc.rmaxq(i, j)
    mark(axes, highs, low, f"rminq({i}, {j}) = {low}", BLUE, (12, -22))
    mark(axes, highs, high, f"rmaxq({i}, {j}) = {high}", RED, (-44, 20))

    day = 156
    before, after = enc.plv(day), enc.nlv(day)
    axes.hlines(highs[day], before, after, color=PURPLE, linestyles="dashed", linewidth=1)
    mark(axes, highs, day, f"i = {day}", "black", (-4, 24))
    mark(axes, highs, before, f"plv(i) = {before}", PURPLE, (-52, 42))
    mark(axes, highs, after, f"nlv(i) = {after}", PURPLE, (12, 52))

    size = enc.info()["bytes"]
    axes.set_title(
        f"{len(enc)} daily highs in Seattle (NOAA), and what their {size}-byte encoding finds"
    )
    axes.set(xlabel="position", ylabel="°C", xlim=(0, len(enc)), ylim=(-8, 41))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
