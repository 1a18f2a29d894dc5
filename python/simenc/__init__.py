"""Where the extremes of a series are, in about 4 bits per value.

Expressions for Polars, and `Encoding` for one series from any Arrow, NumPy or pandas source.
"""

from simenc._build import build_enc, enc_agg, enc_convert, enc_info, enc_length
from simenc._downsample import downsample
from simenc._encoding import Encoding
from simenc._falls import next_drawdown, next_runup, rolling_drawdown, rolling_drawdown_by, zigzag
from simenc._levels import next_above, next_below, prev_above, prev_below
from simenc._native import __version__
from simenc._neighbours import next_larger, next_smaller, prev_larger, prev_smaller
from simenc._peaks import find_peaks, peak_properties
from simenc._queries import (
    nln,
    nlv,
    nsn,
    nsv,
    plv,
    psv,
    rkmaxq,
    rkminq,
    rlmaxq,
    rlminq,
    rmax_count,
    rmaxq,
    rmin_count,
    rminq,
    rrmaxq,
    rrminq,
)
from simenc._ranges import range_argmax, range_argmax_by, range_argmin, range_argmin_by
from simenc._rolling import rolling_argmax, rolling_argmax_by, rolling_argmin, rolling_argmin_by
from simenc._types import Info, Tree

__all__ = [
    "Encoding",
    "Info",
    "Tree",
    "__version__",
    "build_enc",
    "downsample",
    "enc_agg",
    "enc_convert",
    "enc_info",
    "enc_length",
    "find_peaks",
    "next_above",
    "next_below",
    "next_drawdown",
    "next_larger",
    "next_runup",
    "next_smaller",
    "nln",
    "nlv",
    "nsn",
    "nsv",
    "peak_properties",
    "plv",
    "prev_above",
    "prev_below",
    "prev_larger",
    "prev_smaller",
    "psv",
    "range_argmax",
    "range_argmax_by",
    "range_argmin",
    "range_argmin_by",
    "rkmaxq",
    "rkminq",
    "rlmaxq",
    "rlminq",
    "rmax_count",
    "rmaxq",
    "rmin_count",
    "rminq",
    "rolling_argmax",
    "rolling_argmax_by",
    "rolling_argmin",
    "rolling_argmin_by",
    "rolling_drawdown",
    "rolling_drawdown_by",
    "rrmaxq",
    "rrminq",
    "zigzag",
]
