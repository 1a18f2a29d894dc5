"""Calls the native functions from Polars expressions."""

from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias

import polars as pl
from polars.plugins import register_plugin_function

from simenc import _native
from simenc._inputs.scalars import to_flag, to_text

Scope: TypeAlias = Literal["row", "column", "list", "aggregate"]

_LIBRARY = Path(_native.__file__)

_TEXTS = {"queries", "layout", "nan", "ties", "side", "closed", "method"}
_FLAGS = {"distance", "edges", "relative"}

# Polars merges filters, and so evaluates one on rows that an earlier one drops, unless it knows
# that it may fail. A plugin cannot say so, but an argument can: this one is a lookup by index.
_MAY_FAIL = pl.lit([0]).list.get(0, null_on_oob=False)


# Polars calls a function of a column once for each group, which takes longer than a small group's
# work. A function of lists is called once for all. Older versions mishandle those when streaming.
IMPLODES = int(pl.__version__.split(".")[0]) >= 2


def call(
    function: str,
    scope: Scope,
    arguments: list[pl.Expr],
    **options: object,
) -> pl.Expr:
    """The expression for a native function.

    `scope` tells Polars what a result row depends on. Only a function of its own row may be run
    chunk by chunk, or have a filter moved beneath it. Such a function gets one more argument,
    which it ignores. A "column" has a result for each row, and a "list" any number of them.
    """
    # The options travel as a pickle, in which the native code can read only the plain types.
    options |= {name: to_text(name, options[name]) for name in sorted(_TEXTS & options.keys())}
    options |= {name: to_flag(name, options[name]) for name in sorted(_FLAGS & options.keys())}
    result = register_plugin_function(
        plugin_path=_LIBRARY,
        function_name=function,
        args=[*arguments, _MAY_FAIL] if scope == "row" else arguments,
        # Polars passes no bytes at all for an empty dictionary, which is not a pickle.
        kwargs=options or {"none": None},
        is_elementwise=scope == "row",
        returns_scalar=scope == "aggregate",
        changes_length=scope in ("list", "aggregate"),
        use_abs_path=True,
    )
    # Under over(), Polars 1.36 reads out of bounds unless a function of one scalar is aggregated.
    is_one = scope in ("column", "aggregate") and len(arguments) == 1 and is_scalar(arguments[0])
    return result.first() if is_one else result


def call_by_group(
    function: str, scope: Scope, arguments: list[pl.Expr], **options: object
) -> pl.Expr:
    """The same for a function of whole columns, which is given all groups at once if it can be."""
    if (
        not IMPLODES
        or scope == "aggregate"
        or is_scalar(arguments[0])
        # Polars would copy an array for each group.
        or any(own.meta.is_literal(allow_aliasing=True) and not is_scalar(own) for own in arguments)
        # `arr.eval` and `struct.with_fields` take only what may keep its length.
        or (scope == "column" and any(map(_has_element, arguments)))
        or any("pl.field(" in str(own) for own in arguments)
    ):
        return call(function, scope, arguments, **options)
    lists = call(f"{function}_in_groups", "row", [own.implode() for own in arguments], **options)
    return lists.explode(empty_as_null=False)


def for_each_row(found: pl.Expr, column: pl.Expr) -> pl.Expr:
    """What `call_by_group` has `found` for a column, in a form that `struct.with_fields` takes."""
    is_exploded = IMPLODES and "_in_groups" in str(found)
    return as_index(found.gather(pl.int_range(column.len())) if is_exploded else found)


def _has_element(expression: pl.Expr) -> bool:
    """Whether it may be meant for `list.eval` or its kin. Polars tells that only in words."""
    return "element()" in str(expression)


def is_scalar(expression: pl.Expr) -> bool:
    """Whether an expression has one value in each group or list, whatever the data.

    Every version of Polars tells that by the schema, given a dtype that the expression can take.
    """
    if expression.meta.is_column():
        return False
    names, probe = expression.meta.root_names(), expression.is_null()
    for dtype in (pl.Int64, pl.Datetime):
        with suppress(pl.exceptions.PolarsError):
            if not names and _has_element(expression):
                lists = pl.LazyFrame(schema={"found": pl.List(dtype)})
                found = lists.select(pl.col("found").list.agg(probe))
            else:
                frame = pl.LazyFrame(schema=dict.fromkeys(names, dtype))
                found = frame.group_by(group=pl.lit(0)).agg(found=probe)
            return found.collect_schema().get("found") == pl.Boolean
    return False


def as_index(positions: pl.Expr) -> pl.Expr:
    """The native functions give UInt32, which is the index dtype of most builds of Polars."""
    index = pl.get_index_type()
    return positions if index == pl.UInt32 else positions.cast(index)


def with_indexes(structs: pl.Expr, *fields: str) -> pl.Expr:
    """The same for some fields of a struct."""
    is_right = pl.get_index_type() == pl.UInt32
    return structs if is_right else structs.struct.with_fields(as_index(pl.field(list(fields))))


def query_name(name: str, or_equal: object) -> str:
    """The native name of a neighbour query."""
    return (
        f"{name} with or_equal" if or_equal is not False and to_flag("or_equal", or_equal) else name
    )
