"""Plots size against query time, from the tables that the peers and build sections wrote."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

LENGTHS = {"1000000": "n = 10⁶", "100000000": "n = 10⁸"}
WIDTHS = {"64": "o", "4096": "s", "n": "^"}
# Each contender's label, its columns of size and of time, and its colour.
CONTENDERS = [
    ("simenc\nmin and max", "bits", "single", "#c2410c"),
    ("sdsl\nmin only", "sdsl bits", "sdsl", "#1d4ed8"),
    ("FastRmq\nmin only", "FastRmq bits", "FastRmq", "#15803d"),
]


def uniform_rows(path: Path, length: str) -> list[dict[str, str]]:
    lines = [line for line in path.read_text().splitlines() if line.startswith("|")]
    names, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    return [dict(zip(names, row, strict=True)) for row in rows if row[:2] == ["uniform", length]]


def main(folder: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (length, title) in zip(
        figure.subplots(1, 2, sharey=True), LENGTHS.items(), strict=True
    ):
        [sizes] = uniform_rows(folder / "build.md", length)
        times = {row["query"]: row for row in uniform_rows(folder / "peers.md", length)}
        for name, size, time, colour in CONTENDERS:
            bits, nanos = (
                float(sizes[size]),
                [float(times[f"rminq {width}"][time]) for width in WIDTHS],
            )
            for marker, y in zip(WIDTHS.values(), nanos, strict=True):
                axes.plot(bits, y, marker, color=colour, alpha=0.8)
            axes.annotate(
                name,
                (bits, sorted(nanos)[1]),
                (9, 0),
                textcoords="offset points",
                color=colour,
                va="center",
            )
        axes.set(
            xscale="log",
            yscale="log",
            xlim=(1.8, 260),
            title=title,
            xlabel="bits per value",
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_xticks([2, 4, 8, 16, 32, 64, 128])
        axes.grid(alpha=0.25)
    first = figure.axes[0]
    for width, marker in WIDTHS.items():
        first.plot([], [], marker, color="grey", label=f"ranges up to {width}")
    first.set_ylabel("ns per range minimum, single calls")
    first.legend(frameon=False)
    figure.savefig(folder / "size-time.png", dpi=110)
    print(f"\nWrote {folder / 'size-time.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
