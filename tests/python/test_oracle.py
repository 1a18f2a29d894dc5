"""Hypothesis against the naive oracle."""

from datetime import datetime, timedelta

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

import oracle
import simenc

integers = st.none() | st.integers(-3, 3) | st.sampled_from([-(2**63), 2**63 - 1])
floats = st.none() | st.floats() | st.sampled_from([0.0, -0.0, 1.0, float("nan")])
texts = st.none() | st.text("abé", max_size=2)
sides = st.sampled_from(["min", "max"])
ties = st.sampled_from(["first", "last"])


@st.composite
def columns(draw):
    """A Series in two chunks, a NaN option, and the values as the oracle should see them."""
    elements, dtype = draw(
        st.sampled_from([(integers, pl.Int64), (floats, pl.Float64), (texts, pl.String)])
    )
    values = draw(st.lists(elements, max_size=25)) * draw(st.sampled_from([1, 4]))
    nan, cut = draw(st.sampled_from(["skip", "largest"])), draw(st.integers(0, len(values)))
    series = (
        pl.Series("x", [None, *values[:cut]], dtype)
        .slice(1)
        .append(pl.Series(values[cut:], dtype=dtype))
    )
    as_nan = None if nan == "skip" else (1, 0)
    return series, nan, [None if v is None else as_nan if v != v else (0, v) for v in values]


@given(
    columns(),
    st.integers(-2, 40),
    st.integers(-2, 110),
    st.integers(1, 4),
    st.sampled_from(["fast", "compact"]),
)
def test_queries(column, i, j, k, layout):
    series, nan, values = column
    encoding = simenc.Encoding(series, nan=nan, layout=layout)
    built = pl.DataFrame([series]).select(
        whole=simenc.enc_agg("x", nan=nan, layout=layout),
        listed=simenc.build_enc(pl.col("x").implode(), nan=nan, layout=layout),
    )
    assert built.rows() == [(bytes(encoding), bytes(encoding))]
    for name, arguments, options, expected in oracle.answers(values, i, j, k):
        method = getattr(encoding, name)
        assert method(*arguments, **options) == expected
        assert method([i, None], *arguments[1:], **options).to_list() == [expected, None]
        assert (
            built.select(getattr(simenc, name)("whole", *arguments, **options)).item() == expected
        )


def distances(positions):
    return [None if p is None else abs(p - row) for row, p in enumerate(positions)]


@given(columns(), st.booleans())
def test_neighbours(column, or_equal):
    series, nan, values = column
    for direction, step in (("prev", -1), ("next", 1)):
        for word, side in (("smaller", "min"), ("larger", "max")):
            function = getattr(simenc, f"{direction}_{word}")
            expected = [
                oracle.neighbour(values, i, side, step, or_equal) for i in range(len(values))
            ]
            for distance, answer in ((False, expected), (True, distances(expected))):
                found = pl.DataFrame([series]).select(
                    function("x", or_equal=or_equal, distance=distance, nan=nan)
                )
                assert found["x"].to_list() == answer


@given(columns(), st.integers(1, 12), st.none() | st.integers(0, 12), sides, ties)
def test_rolling(column, window, min_samples, side, ties):
    series, nan, values = column
    min_samples = min_samples and min(min_samples, window)
    expected = oracle.rolling(
        values, window, side, window if min_samples is None else min_samples, ties
    )
    function = getattr(simenc, f"rolling_arg{side}")
    for distance, answer in ((False, expected), (True, distances(expected))):
        expression = function(
            "x", window, min_samples=min_samples, ties=ties, distance=distance, nan=nan
        )
        assert pl.DataFrame([series]).select(expression)["x"].to_list() == answer


@given(
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 5)), min_size=1, max_size=40),
    st.sampled_from(["1d", "36h", "1w", "1mo", "1mo3d", "90m", timedelta(days=2, hours=3)]),
    st.sampled_from(
        [pl.Date, pl.Datetime("ms"), pl.Datetime("ns"), pl.Datetime("us", "Europe/Paris"), pl.Int32]
    ),
    st.sampled_from(["right", "left", "both", "none"]),
    st.integers(1, 3),
    sides,
    ties,
)
def test_rolling_by_has_the_windows_of_polars(rows, window, dtype, closed, min_samples, side, ties):
    if dtype == pl.Int32:
        by, window = pl.Series([tick for tick, _ in rows], dtype=dtype), "7i"
    else:
        by = pl.Series(
            [datetime(2026, 1, 28) + timedelta(hours=9 * tick) for tick, _ in rows]
        ).cast(dtype)
    frame = pl.DataFrame({"by": by, "x": [x for _, x in rows]}).with_row_index().sort("by", "index")
    # Ranks that order ties as asked, so that Polars' extreme rank names one row.
    later = 1 if (ties == "last") == (side == "max") else -1
    frame = frame.with_columns(rank=pl.col("x") * 100 + later * pl.int_range(pl.len())).sort(
        "index"
    )
    options = {"min_samples": min_samples, "closed": closed}
    found = frame.select(
        ours=pl.col("rank").gather(
            getattr(simenc, f"rolling_arg{side}_by")("x", "by", window, ties=ties, **options)
        ),
        polars=getattr(pl.col("rank"), f"rolling_{side}_by")("by", window, **options),
    )
    assert found["ours"].to_list() == found["polars"].to_list()
