"""Writes the real series to a folder, as little-endian doubles for the core's benchmark."""

import shutil
import sys
from pathlib import Path

from harness.real_series import real_series

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for name, series in real_series().items():
        series.drop_nulls().drop_nans().to_numpy().astype("<f8").tofile(folder / f"{name}.f64")
