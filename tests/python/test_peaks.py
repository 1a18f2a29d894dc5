"""Peaks and their properties, against SciPy."""

import itertools
import math
import random
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import oracle
import simenc
from harness.real_series import real_series
from numeric import DTYPES, each_group, small_groups

pytestmark = pytest.mark.filterwarnings("ignore:some peaks have")

RNG, STEPS = np.random.default_rng(1), np.arange(3000)
SHAPES = {
    "noise": RNG.random(3000),
    "walk": RNG.normal(size=3000).cumsum(),
    "ticks": RNG.choice([-1, 0, 0, 1], 3000).cumsum(),
    "rising saw": STEPS + 3 * (STEPS % 2),
    "falling saw": 3 * (STEPS % 2) - STEPS,
    "widening": STEPS * (-1) ** STEPS,
    "narrowing": STEPS[::-1] * (-1) ** STEPS,
    "square": STEPS // 70 % 2,
    "sine": np.sin(STEPS / 40),
    "ascending": STEPS,
    "constant": 0 * STEPS,
    "infinite": RNG.choice([-np.inf, 0, 1, 2.5, np.inf], 3000, p=[0.01, 0.4, 0.3, 0.28, 0.01]),
}

LEVELS = st.integers(0, 12).map(lambda n: n / 2)
PAIRS = st.lists(LEVELS, min_size=2, max_size=2).map(sorted).map(tuple)
BOUNDS = LEVELS | PAIRS | st.tuples(st.none(), LEVELS | st.none())
RULERS = {
    "wlen": st.sampled_from([1.5, 2, 3, 4.2, 9, 150]),
    "rel_height": st.sampled_from([0, 0.3, 0.5, 1, 1.5]),
}
FILTERS = st.fixed_dictionaries(
    {},
    optional=dict.fromkeys(["height", "threshold", "prominence", "width", "plateau_size"], BOUNDS)
    | RULERS,
)
SERIES = (
    st.lists(st.integers(-2, 7), max_size=80)
    | st.lists(st.floats(-9, 9), max_size=80)
    | st.sampled_from([values.tolist() for values in SHAPES.values()])
)


def found(expression):
    return pl.select(expression).to_series().to_list()


def properties(values, peaks, **options):
    frame = pl.select(simenc.peak_properties(values, peaks, **options).struct.unnest())
    return frame.to_numpy().astype(float).reshape(-1, 6).T


def scipy_properties(values, peaks, wlen=None, rel_height=0.5):
    bases = signal.peak_prominences(values, peaks, wlen)
    width, _, left, right = signal.peak_widths(values, peaks, rel_height, bases)
    return [*bases, width, left, right]


@settings(max_examples=600)
@given(SERIES, FILTERS, st.sampled_from([1, -1]))
def test_filters(values, filters, sign):
    side, floats = "max" if sign > 0 else "min", sign * np.array(values, float)
    expected = signal.find_peaks(floats, **filters)[0].tolist()
    assert found(simenc.find_peaks(pl.Series(values), side=side, **filters)) == expected


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 2.5, 7, 200]), FILTERS)
def test_distance_takes_its_turn_among_the_filters(seed, distance, filters):
    # SciPy leaves open which of two equal peaks stays.
    values = np.random.default_rng(seed).normal(2, 2, 500)
    expected = signal.find_peaks(values, distance=distance, **filters)[0].tolist()
    assert found(simenc.find_peaks(values, distance=distance, **filters)) == expected


def test_of_equal_peaks_the_later_stays():
    assert found(simenc.find_peaks([0, 1, 0, 1, 0, 1, 0, 1, 0], distance=3)) == [3, 7]


@settings(max_examples=300)
@given(SERIES, st.fixed_dictionaries({}, optional=RULERS), st.sampled_from([1, -1]))
def test_properties_of_any_position(values, ruler, sign):
    rows, side = np.arange(len(values)), "max" if sign > 0 else "min"
    np.testing.assert_allclose(
        properties(pl.Series(values), rows, side=side, **ruler),
        scipy_properties(sign * np.array(values, float), rows, **ruler),
        rtol=1e-12,
        atol=1e-12,
    )


def test_real_series():
    for series in real_series().values():
        values = np.asarray(series, float)
        values = values[~np.isnan(values)]
        filters = {"prominence": values.std() / 9, "width": 2, "wlen": 501}
        peaks = signal.find_peaks(values, **filters)[0]
        assert found(simenc.find_peaks(values, **filters)) == peaks.tolist() != []
        np.testing.assert_allclose(properties(values, peaks), scipy_properties(values, peaks))


INTEGERS = {getattr(pl, f"Int{bits}"): -(2 ** (bits - 1)) for bits in (8, 16, 32, 64, 128)}
INTEGERS |= {getattr(pl, f"UInt{bits}"): 0 for bits in (8, 16, 32, 64, 128)}


@pytest.mark.parametrize("side", ["max", "min"])
@pytest.mark.parametrize(("dtype", "least"), INTEGERS.items(), ids=str)
def test_differences_do_not_overflow(dtype, least, side):
    span = 2 ** int(str(dtype).split("Int")[1]) - 1
    heights = [0, span, span - 4, span - 1, span - 2, 0]
    values = pl.Series([least + (h if side == "max" else span - h) for h in heights], dtype=dtype)
    top = least + span if side == "max" else -least
    for filters, expected in [
        ({"prominence": span}, [1]),
        ({"prominence": span + 1}, []),
        ({"prominence": (2.5, 3)}, [3]),
        ({"threshold": (4, span)}, [1]),
        ({"height": top}, [1]),
        ({"height": (None, top - 1), "width": (1.5, 1.51)}, [3]),
    ]:
        assert found(simenc.find_peaks(values, side=side, **filters)) == expected
    assert properties(values, pl.Series([1, 3]), side=side)[0].tolist() == [float(span), 3]


@pytest.mark.parametrize(
    "dtype", [pl.Float16, pl.Float32, pl.Decimal(9, 2), pl.Decimal(38, 30)], ids=str
)
def test_other_numbers(dtype):
    floats = SHAPES["ticks"] / 4
    values = pl.Series(floats).cast(pl.String).cast(pl.Decimal(9, 2)).cast(dtype)
    peaks = signal.find_peaks(floats, prominence=0.75, width=3.01)[0]
    assert found(simenc.find_peaks(values, prominence=0.75, width=3.01)) == peaks.tolist()
    np.testing.assert_allclose(properties(values, peaks), scipy_properties(floats, peaks))


def test_a_float_bound_on_decimals_is_inclusive():
    prices = pl.Series(map(Decimal, ["0.20", "0.30", "0.20"]))
    for bound in (0.1, Decimal("0.1")):
        assert found(simenc.find_peaks(prices, prominence=(bound, bound), height=(0.3, 0.3))) == [1]


@given(
    st.integers(0, 2**32),
    st.sampled_from([{}, {"prominence": 3}, {"threshold": 1}, {"plateau_size": 2}]),
)
def test_missing_values_are_passed_over(seed, filters):
    prices = oracle.awkward_prices(random.Random(seed), 200)
    rows = np.flatnonzero([price is not None for price in oracle.without_nan(prices)])
    present = np.array([prices[row] for row in rows])
    peaks = signal.find_peaks(present, **filters)[0]
    assert found(simenc.find_peaks(prices, **filters)) == rows[peaks].tolist()
    prominence, left, right, _, *crossings = scipy_properties(present, peaks)
    start, end = (np.interp(crossing, np.arange(len(rows)), rows) for crossing in crossings)
    np.testing.assert_allclose(
        properties(prices, rows[peaks]),
        [prominence, rows[left], rows[right], end - start, start, end],
    )


def test_missing_values_keep_their_positions():
    values = [0, 5, 1, None, None, 4, 2, None, 0]
    assert found(simenc.find_peaks(values, distance=4)) == [1, 5]
    assert found(simenc.find_peaks(values, distance=5)) == [1]
    assert found(simenc.peak_properties(values, 5, wlen=5))[0]["left_base"] == 5
    assert found(simenc.peak_properties(values, pl.Series([3, -1, 9, None]))) == [None] * 4
    assert found(simenc.find_peaks([0.0, math.nan, 0.0], nan="largest")) == [1]
    assert found(simenc.find_peaks(pl.Series([None, None]))) == []


@pytest.mark.parametrize("engine", ["in-memory", "streaming"])
def test_groups(engine):
    frame = pl.LazyFrame({"g": STEPS % 40, "x": SHAPES["noise"]}).filter(
        pl.col("g") * 70 <= pl.row_index()
    )
    peaks = simenc.find_peaks("x", prominence=0.5)
    heights = simenc.peak_properties("x", peaks).struct.field("prominence")
    groups = frame.group_by("g").agg("x", peaks=peaks, heights=heights).collect(engine=engine)
    flagged = frame.filter(pl.int_range(pl.len()).is_in(peaks.implode()).over("g")).collect(
        engine=engine
    )
    joined = frame.select("g", peaks.over("g", mapping_strategy="join")).collect(engine=engine)
    for name, values, rows, prominences in groups.rows():
        expected, details = signal.find_peaks(values, prominence=0.5)
        assert (rows, prominences) == (expected.tolist(), details["prominences"].tolist())
        assert flagged.filter(g=name)["x"].to_list() == [values[row] for row in rows]
        assert joined.filter(g=name)["x"][0].to_list() == rows
    assert frame.head(0).select(heights).collect(engine=engine).shape == (0, 1)


@given(
    st.integers(0, 2**32),
    st.sampled_from(["height", "threshold", "prominence", "width", "plateau_size"]),
)
def test_bounds_for_each_row(seed, name):
    rng = np.random.default_rng(seed)
    values, least = rng.integers(0, 6, 90), rng.integers(0, 6, 90) / 2
    least[rng.integers(0, 90, 5)] = np.nan
    most, ruler = rng.integers(1, 6, 90), {"wlen": 7} if seed % 2 else {}
    frame = pl.DataFrame({"x": values.astype(float) if seed % 3 else values, "least": least})
    for ours, theirs in [
        (least, least),
        (("least", most), (least, most)),
        ((None, pl.Series(most).cast(pl.Decimal(9, 2))), (None, most)),
        ((pl.col("x").median() / 2, 4), (np.median(values) / 2, 4)),
    ]:
        peaks = frame.select(simenc.find_peaks("x", **{name: ours}, **ruler)).to_series()
        assert peaks.to_list() == signal.find_peaks(values, **{name: theirs}, **ruler)[0].tolist()


def test_a_column_of_bounds_means_what_a_number_does():
    prices = pl.Series(list(map(Decimal, ["0", "10.30", "0", "10.29", "0"])))
    for bound in (10.3, Decimal("10.295"), math.inf, -math.inf, 10):
        wanted = found(simenc.find_peaks(prices, height=bound))
        assert found(simenc.find_peaks(prices, height=pl.Series([bound] * 5))) == wanted
    assert found(simenc.find_peaks(prices, height=pl.lit(None))) == []
    for bad, message in [(np.zeros(3), "5 and 3 rows"), (pl.lit("a"), "expected numbers")]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            found(simenc.find_peaks(prices, height=bad))


def peaks_with_edges(values):
    """(position, prominence) of each, by a loop."""
    rows, peaks = [row for row, value in enumerate(values) if value is not None], []
    held = [values[row] for row in rows]
    for top, run in itertools.groupby(range(len(held)), key=held.__getitem__):
        run = list(run)
        flanks = [flank for flank in (held[: run[0]][::-1], held[run[-1] + 1 :]) if flank]
        if flanks and all(flank[0] < top for flank in flanks):
            bases = [min(itertools.takewhile(top.__ge__, flank)) for flank in flanks]
            peaks.append((rows[(run[0] + run[-1]) // 2], top - max(bases)))
    return peaks


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_edges_of_every_dtype_in_small_groups(dtype):
    frame = small_groups(random.Random(6), dtype)
    frame = frame.with_columns(x=(pl.col("x").cast(pl.Int64) // 9).cast(dtype))
    peaks = simenc.find_peaks("x", edges=True, prominence=pl.col("t") % 3)
    prominences = simenc.peak_properties("x", peaks, edges=True).struct["prominence"]
    for group, both in each_group(frame, pl.struct(at=peaks, by=prominences)):
        wanted = [
            peak
            for peak in peaks_with_edges(group["x"].to_list())
            if peak[1] >= group["t"][peak[0]] % 3
        ]
        assert [(peak["at"], peak["by"]) for peak in both] == [
            (at, pytest.approx(float(by))) for at, by in wanted
        ]


def test_edges():
    values = [7, 3, 6, 2, 5, 5]
    for options, wanted in [
        ({}, [0, 2, 4]),
        ({"side": "min"}, [1, 3]),
        ({"threshold": 4}, [0]),
        ({"prominence": 4}, [0]),
        ({"prominence": (None, 4), "wlen": 3}, [0, 2, 4]),
        ({"width": 1.2}, [4]),
        ({"plateau_size": 2}, [4]),
        ({"distance": 3}, [0, 4]),
    ]:
        assert found(simenc.find_peaks(values, edges=True, **options)) == wanted
    shapes = found(simenc.peak_properties(values, pl.Series([0, 4]), edges=True))
    assert [tuple(peak.values()) for peak in shapes] == [
        (5, 0, 3, 0.625, 0, 0.625),
        (3, 3, 5, 1.5, 3.5, 5),
    ]
    for flat in ([], [1], [1, 1, 1]):
        assert found(simenc.find_peaks(pl.Series(flat, dtype=int), edges=True)) == []


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        *(("height", bad) for bad in ("1", math.nan, (1, 2, 3), (2, 1), [], date.min)),
        ("threshold", (1, "2")),
        ("width", (math.nan, 1)),
        ("plateau_size", (3, 2)),
        ("distance", 0.5),
        ("distance", (1, 2)),
        ("wlen", 1),
        ("rel_height", -0.1),
    ],
)
def test_bad_bounds(name, bad):
    with pytest.raises(ValueError, match=f"^{name} must"):
        simenc.find_peaks("x", **{name: bad})


def test_extreme_bounds_and_other_dtypes():
    huge = {
        "height": (-math.inf, 10**400),
        "distance": math.inf,
        "wlen": 10**30,
        "width": Decimal("1e-999999"),
    }
    assert found(simenc.find_peaks([0, 2, 0, 1, 0], **huge)) == [1]
    with pytest.raises(pl.exceptions.ComputeError, match="expected numbers, got dtype String"):
        found(simenc.find_peaks(pl.Series(["a"])))
