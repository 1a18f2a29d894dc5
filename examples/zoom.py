"""A plot of 100 million points that pans and zooms smoothly.

    python examples/zoom.py FOLDER [--points N] [--save PICTURE]

The first run writes a series and its encoding to FOLDER. Each redraw asks the encoding which points
matter, and reads only those from the memory-mapped series. Scroll to zoom, and drag with the
toolbar's hand to pan. Needs NumPy and Matplotlib.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import Event, MouseEvent
from numpy.typing import NDArray

from simenc import Encoding

Series = NDArray[np.float32]


def load(folder: Path, points: int) -> tuple[Series, Encoding]:
    """A random walk with rare spikes, which a plot of every n-th point would miss."""
    series_file, encoding_file = (folder / f"walk-{points}.{end}" for end in ("npy", "simenc"))
    if not encoding_file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(1)
        walk = rng.standard_normal(points, np.float32)
        np.cumsum(walk, out=walk)
        walk[rng.integers(0, points, 12)] += rng.normal(0, points**0.5 / 3, 12)
        np.save(series_file, walk)
        encoding_file.write_bytes(bytes(Encoding(walk, queries="basic")))
    return np.load(series_file, mmap_mode="r"), Encoding.from_bytes(encoding_file.read_bytes())


def plot(axes: Axes, series: Series, encoding: Encoding) -> None:
    """Draws the series, and again whenever the axes show another range or change their size."""
    [line] = axes.plot([], [], linewidth=0.7)

    def redraw(_: object) -> None:
        # One point beyond each edge, so that the line reaches it.
        left, right = axes.get_xlim()
        pixels = max(int(axes.bbox.width), 1)
        picked = encoding.downsample(int(left), int(right) + 2, 8 * pixels, method="m4").to_numpy()
        line.set_data(picked, series[picked])
        axes.relim()
        axes.autoscale_view(scalex=False)

    def zoom(event: Event) -> None:
        if isinstance(event, MouseEvent) and event.inaxes is axes and event.xdata is not None:
            left, right = (
                event.xdata + (end - event.xdata) * 0.8**event.step for end in axes.get_xlim()
            )
            axes.set_xlim(max(left, 0), min(right, len(series) - 1))
            axes.figure.canvas.draw_idle()

    axes.callbacks.connect("xlim_changed", redraw)
    axes.figure.canvas.mpl_connect("resize_event", redraw)
    axes.figure.canvas.mpl_connect("scroll_event", zoom)
    axes.set_xlim(0, len(series) - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description="Pans and zooms a long series.")
    parser.add_argument("folder", type=Path, help="where the series and its encoding are kept")
    parser.add_argument("--points", type=int, default=10**8)
    parser.add_argument("--save", type=Path, help="writes a picture instead of opening a window")
    arguments = parser.parse_args()
    figure, axes = plt.subplots(figsize=(12, 5), layout="tight")
    axes.set_title(f"{arguments.points:,} points")
    plot(axes, *load(arguments.folder, arguments.points))
    if arguments.save:
        figure.savefig(arguments.save)
    else:
        plt.show()


if __name__ == "__main__":
    main()
