"""Real series for the demo, the tests and the benchmarks."""

import os
from pathlib import Path

import polars as pl
from vega_datasets import local_data


def packaged(name: str) -> pl.DataFrame:
    """A table that ships in the vega_datasets package."""
    return pl.read_csv(getattr(local_data, name).filepath)


def from_folder() -> dict[str, pl.Series]:
    """A series from each .csv or .csv.gz file of the folder that the variable DATA names.

    It is the column called close or value, or else the second column.
    """
    if not (folder := os.environ.get("DATA")):
        return {}
    paths = sorted(
        path for path in Path(folder).iterdir() if path.name.endswith((".csv", ".csv.gz"))
    )
    if not paths:
        raise FileNotFoundError(f"DATA={folder} has no .csv or .csv.gz file")
    return {path.name.split(".csv")[0]: _read(path) for path in paths}


def real_series() -> dict[str, pl.Series]:
    """A year of hourly temperatures in Seattle, from NOAA, and the series of DATA."""
    return {"seattle_temperature": packaged("seattle_temps")["temp"], **from_folder()}


def _read(path: Path) -> pl.Series:
    table = pl.read_csv(path, has_header=False, infer_schema=False)
    names = [str(name).strip().lower() for name in table.row(0)]
    index = next(
        (names.index(name) for name in ("close", "value") if name in names), min(1, table.width - 1)
    )
    column = table.to_series(index).str.strip_chars()
    has_header = column.head(1).cast(pl.Float64, strict=False).item() is None
    return column.slice(int(has_header)).cast(pl.Float64)
