"""Columns of which a query reads only a few rows, without a pass over the others."""

import weakref
from typing import Any

import polars as pl

from simenc._inputs.containers import is_instance
from simenc._inputs.exact import from_times, to_exact
from simenc._types import ArrowData, MaskedData, Strided

# Handing over a chunk takes as long as copying some thousand rows, and is done by every query.
_MANY_CHUNKS = 32
_SHORT_CHUNK = 16_384

# The joined form of each of pyarrow's chunked arrays, by its id, for as long as it lives.
_JOINED: dict[int, ArrowData] = {}


def to_sampled(values: Any) -> ArrowData | MaskedData | Strided:  # noqa: ANN401
    """As `to_exact`. Many short chunks are joined once, which changes no value."""
    if isinstance(values, pl.Series) and _is_scattered(values.n_chunks(), len(values)):
        values.rechunk(in_place=True)
    elif is_instance(values, "pyarrow", "ChunkedArray"):
        if id(values) not in _JOINED and _can_join(values):
            _JOINED[id(values)] = values.combine_chunks()
            weakref.finalize(values, _JOINED.pop, id(values), None)
        values = _JOINED.get(id(values), values)
    return _strided(values) or to_exact(values)


def _is_scattered(chunks: int, length: int) -> bool:
    return chunks > max(_MANY_CHUNKS, length // _SHORT_CHUNK)


def _can_join(array: Any) -> bool:  # noqa: ANN401
    """Joining text could overflow its offsets, and would unify dictionaries."""
    return (
        _is_scattered(array.num_chunks, len(array))
        and array.type.num_buffers == 2
        and not hasattr(array.type, "ordered")
    )


def _strided(values: Any) -> Strided | None:  # noqa: ANN401
    """For a plain NumPy array of numbers or times, or a container of one."""
    dtype, array = getattr(values, "dtype", None), values
    if is_instance(values, "xarray", "DataArray"):
        array = values.data
    elif is_instance(values, "pandas", "Series", "Index") and (
        is_instance(dtype, "numpy", "dtype") or is_instance(dtype, "pandas", "DatetimeTZDtype")
    ):
        array = values.to_numpy(getattr(dtype, "base", dtype))
    if not is_instance(array, "numpy", "ndarray") or is_instance(array, "numpy.ma", "MaskedArray"):
        return None
    import numpy as np

    kind = array.dtype.kind
    is_native = kind in "iumM" or array.dtype in (np.float32, np.float64)
    if not (is_native and array.dtype.isnative and array.flags.aligned and array.ndim == 1):
        return None
    step, rest = divmod(array.strides[0], array.itemsize)
    if rest or not len(array):
        return None
    times = None
    if kind in "mM":
        # Months and years have no one length.
        if np.datetime_data(array.dtype)[0] in ("Y", "M", "generic"):
            return None
        unit = from_times(np.array([1], array.dtype), dtype)
        times, array = (unit.clear(), unit.to_physical()[0]), array.view(np.int64)
    forward = array if step >= 0 else array[::-1]
    span = np.lib.stride_tricks.as_strided(
        forward, [(len(array) - 1) * abs(step) + 1], [array.itemsize], writeable=False
    )
    return Strided(pl.Series(span), step, len(array), times)
