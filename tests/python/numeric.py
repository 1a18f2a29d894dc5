"""The numeric dtypes, and the ways in which an expression meets many small groups."""

from decimal import Decimal
from fractions import Fraction

import polars as pl

DTYPES = [
    *(pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.Int128),
    *(pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64, pl.UInt128),
    *(pl.Float16, pl.Float32, pl.Float64, pl.Decimal(9, 2), pl.Decimal(38, 30)),
]


def typed(integers, dtype):
    """They are between 0 and 127, or None."""
    exact = isinstance(dtype, pl.Decimal)
    values = [Decimal(number) if exact and number is not None else number for number in integers]
    return pl.Series(values, dtype=dtype if exact else pl.Int64).cast(dtype)


def small_groups(rng, dtype, count=60):
    """`g`, a walk `x` with nulls and ties, and an ascending `t`. The groups interleave."""
    groups, walk = [rng.randrange(count) ** 2 // count for _ in range(count * 14)], [60]
    while len(walk) < len(groups):
        walk.append(max(20, min(100, walk[-1] + rng.randint(-9, 9))))
    values = typed([None if rng.random() < 0.1 else number for number in walk], dtype)
    frame = pl.DataFrame({"g": groups, "x": values})
    return frame.with_columns(t=pl.Series([rng.randrange(2) for _ in groups]).cum_sum())


def each_group(frame, expression):
    """Each group's rows, with what the expression gives for it in every engine."""
    asked = frame.lazy().group_by("g").agg(found=expression).sort("g")
    found = asked.collect(engine="in-memory")
    assert found.equals(asked.collect(engine="streaming"))
    return [(frame.filter(g=name), answers) for name, answers in found.rows()]


def exact(series):
    return [None if value is None else Fraction(value) for value in series]


def walk(rng, count, step, missing, level=500):
    """Floats that start at `level` steps. A share of them is None."""
    values = []
    for _ in range(count):
        level = max(level + rng.randint(-2, 2), 9)
        values.append(None if rng.random() < missing else float(level * step))
    return values
