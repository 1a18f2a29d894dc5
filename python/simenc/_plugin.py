"""Calls the native functions from Polars expressions.

Whether a result is a scalar, a column or a list of any length follows from its arguments, and only
Polars knows what those are. So a call tells Polars which arguments decide that, and never looks at
them itself.
"""

import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import polars as pl
from polars.plugins import register_plugin_function

from simenc import _native
from simenc._inputs.scalars import OptionError, to_flag, to_text

_LIBRARY = Path(_native.__file__)

_TEXTS = {"queries", "layout", "nan", "ties", "side", "closed", "method"}
_FLAGS = {"distance", "edges", "relative", "center", "gaps"}

# Polars merges filters, and so evaluates one on rows that an earlier one drops, unless it knows
# that it may fail. A plugin cannot say so, but an argument can: this one has a lookup by index.
# Within a `when`, Polars does not make it a column of its own for the calls of one `group_by`.
_MAY_FAIL = pl.when(pl.lit([True]).list.get(0, null_on_oob=False)).then(0)

# Polars calls a function of a column once for each group, which takes longer than a small group's
# work. A function of lists is called once for all. Older versions mishandle those when streaming.
IMPLODES = int(pl.__version__.split(".")[0]) >= 2


class Arguments(list[pl.Expr]):
    """The columns of a call, which its options name by their places."""

    def place(self, column: pl.Expr) -> int:
        self.append(column)
        return len(self) - 1


def call(
    function: str, scope: Literal["row", "aggregate"], arguments: list[pl.Expr], **options: object
) -> pl.Expr:
    """A function of each row, or one with a single result.

    Only a function of its own row may be run chunk by chunk, or have a filter moved beneath it.
    Either gets one more argument, which it ignores.
    """
    is_one = scope == "aggregate"
    flags = {"is_elementwise": not is_one, "returns_scalar": is_one, "changes_length": is_one}
    # Polars passes no bytes at all for an empty dictionary, which is not a pickle.
    return _register(function, [*arguments, _MAY_FAIL], _plain(options) or {"none": None}, **flags)


def call_on_columns(
    function: str, arguments: list[pl.Expr], like: Sequence[int] = (0,), /, **options: object
) -> pl.Expr:
    """A function of whole columns or groups.

    It has a result for each row of the arguments at the places `like`, and so is a scalar if those
    are. With no places, it has any number of results.
    """
    kwargs: dict[str, object] = {
        "options": _plain(options),
        "imploded": [],
        "count": len(arguments),
    }
    scalars = _scalars(arguments)
    if scalars is None:
        # As one list, an argument is a scalar, and leaves the length to the others.
        imploded = kwargs["imploded"] = [
            place for place in range(len(arguments)) if like and 0 not in like and place not in like
        ]
        columns = [it.implode() if place in imploded else it for place, it in enumerate(arguments)]
        # Under `over`, older versions read out of bounds if a scalar is the only argument.
        columns *= 2 if len(columns) == 1 and not IMPLODES else 1
        return _register(function, columns, kwargs, changes_length=not like)
    groups = [argument.implode() for argument in arguments]
    lists = _register(f"{function}_in_groups", groups, kwargs, is_elementwise=True)
    rows = [arguments[place] for place in like if not scalars[place]]
    if like and not rows:
        return lists.list.first()
    found = lists.explode(empty_as_null=False)
    if not rows or not rows[0].meta.is_known_length():
        return found
    # The branch that is never taken tells Polars the length, which `struct.with_fields` asks for.
    length = pl.int_range(rows[0].len(), dtype=pl.UInt32).cast(pl.Null, strict=False)
    return pl.when(True).then(found).otherwise(length)


def _scalars(arguments: list[pl.Expr]) -> list[bool] | None:
    """Whether each is a scalar, if Polars tells and all groups can then be given to one call."""
    # Without a column of the frame it may be in `arr.eval`, which takes no exploded lists.
    if not IMPLODES or not arguments[0].meta.root_names():
        return None
    try:
        scalars = [argument.meta.is_scalar() for argument in arguments]
    except pl.exceptions.PolarsError:
        # It needs the frame's schema for selectors and fields.
        return None
    # Polars would copy an array for each group.
    literals = (argument.meta.is_literal(allow_aliasing=True) for argument in arguments)
    has_array = any(
        literal and not scalar for literal, scalar in zip(literals, scalars, strict=True)
    )
    return None if has_array else scalars


def _plain(options: dict[str, object]) -> dict[str, object]:
    """The options travel as a pickle, in which the native code can read only the plain types."""
    options |= {name: to_text(name, options[name]) for name in sorted(_TEXTS & options.keys())}
    options |= {name: to_flag(name, options[name]) for name in sorted(_FLAGS & options.keys())}
    return options


def _register(
    function: str,
    arguments: list[pl.Expr],
    kwargs: dict[str, object],
    **flags: Any,  # noqa: ANN401
) -> pl.Expr:
    try:
        _native.check(function, pickle.dumps(kwargs, protocol=5))
    except ValueError as error:
        raise OptionError(*error.args) from None
    return register_plugin_function(
        plugin_path=_LIBRARY,
        function_name=function,
        args=arguments,
        kwargs=kwargs,
        use_abs_path=True,
        **flags,
    )


def as_index(positions: pl.Expr) -> pl.Expr:
    """The native functions give UInt32, which is the index dtype of most builds of Polars."""
    index = pl.get_index_type()
    return positions if index == pl.UInt32 else positions.cast(index)


def with_indexes(structs: pl.Expr, **fields: type[pl.DataType]) -> pl.Expr:
    """The same for those `fields` of a struct."""
    index = pl.get_index_type()
    wanted = {name: index if dtype == pl.UInt32 else dtype for name, dtype in fields.items()}
    return structs if index == pl.UInt32 else structs.cast(pl.Struct(wanted))


def query_name(name: str, or_equal: object) -> str:
    """The native name of a neighbour query."""
    return (
        f"{name} with or_equal" if or_equal is not False and to_flag("or_equal", or_equal) else name
    )
