"""Calls the native functions from Polars expressions."""

from pathlib import Path
from typing import Literal

import polars as pl
from polars.plugins import register_plugin_function

from simenc import _native
from simenc._inputs.scalars import to_flag, to_text

_LIBRARY = Path(_native.__file__)

_TEXTS = {"queries", "layout", "nan", "ties", "side", "closed"}
_FLAGS = {"distance"}

# Polars merges filters, and so evaluates one on rows that an earlier one drops, unless it knows
# that it may fail. A plugin cannot say so, but an argument can: this one is a lookup by index.
_MAY_FAIL = pl.lit([0]).list.get(0, null_on_oob=False)


def call(
    function: str,
    scope: Literal["row", "column", "aggregate"],
    arguments: list[pl.Expr],
    **options: object,
) -> pl.Expr:
    """The expression for a native function.

    `scope` tells Polars what a result row depends on. Only a function of its own row may be run
    chunk by chunk, or have a filter moved beneath it. Such a function gets one more argument,
    which it ignores.
    """
    # The options travel as a pickle, in which the native code can read only the plain types.
    options |= {name: to_text(name, options[name]) for name in sorted(_TEXTS & options.keys())}
    options |= {name: to_flag(name, options[name]) for name in sorted(_FLAGS & options.keys())}
    return register_plugin_function(
        plugin_path=_LIBRARY,
        function_name=function,
        args=[*arguments, _MAY_FAIL] if scope == "row" else arguments,
        # Polars passes no bytes at all for an empty dictionary, which is not a pickle.
        kwargs=options or {"none": None},
        is_elementwise=scope == "row",
        returns_scalar=scope == "aggregate",
        changes_length=scope == "aggregate",
        use_abs_path=True,
    )


def as_index(positions: pl.Expr) -> pl.Expr:
    """The native functions give UInt32, which is the index dtype of most builds of Polars."""
    index = pl.get_index_type()
    return positions if index == pl.UInt32 else positions.cast(index)


def query_name(name: str, or_equal: object) -> str:
    """The native name of a neighbour query."""
    return f"{name} with or_equal" if to_flag("or_equal", or_equal) else name
