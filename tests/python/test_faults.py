"""Faults that similar tools have shipped, and bad arguments."""

from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest

import simenc

NAN, INF = float("nan"), float("inf")


@pytest.mark.parametrize(
    ("name", "series", "arguments", "expected"),
    [
        ("rlminq", pl.Series([NAN, 8, 9, None]), (0, 4), 1),
        ("rmaxq", pl.Series([NAN, 8, 9, None]), (0, 4), 2),
        ("rminq", pl.Series([None, None], dtype=pl.Float64), (0, 2), None),
        ("nlv", pl.Series([None, None, 4, None, 6]), (2,), 4),
        ("rmin_count", pl.Series([0.0, -0.0]), (0, 2), 2),
        ("rmaxq", pl.Series([2.0, INF, 7.0]), (0, 3), 1),
        ("rlmaxq", pl.Series([None, -(2**63), -(2**63)]), (0, 3), 1),
        ("rmaxq", pl.Series([2**53 + 1, 2**53]), (0, 2), 0),
        ("rmaxq", pl.Series([Decimal(2**53 + 1), Decimal(2**53)]), (0, 2), 0),
        ("rlmaxq", pl.Series([2, 6, 6]).sort(), (0, 3), 1),
        ("rminq", pl.Series([None] * 9 + [5.0]).slice(8), (0, 2), 1),
        ("rminq", pl.Series([1, 2, 0]), (-2, -1), None),
        ("rminq", pl.Series([1, 2, 0]), (-(10**30), 10**30), 2),
    ],
)
def test_known_answers(name, series, arguments, expected):
    assert pl.select(getattr(simenc, name)(simenc.enc_agg(series), *arguments)).item() == expected
    assert getattr(simenc.Encoding(series), name)(*arguments) == expected
    assert getattr(simenc.Encoding(series.to_list()), name)(*arguments) == expected


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (
            simenc.rolling_argmax(pl.Series([3, 7, 3, 7, 3]), 3, min_samples=1, distance=True),
            [0, 0, 1, 0, 1],
        ),
        (simenc.rolling_argmin(pl.Series([4]), 5, min_samples=1), [0]),
        (simenc.rolling_argmin(pl.Series([4, 5]), 10**30), [None, None]),
        (simenc.rolling_argmax(pl.Series([None, -(2**63), None]), 2, min_samples=1), [None, 1, 1]),
        (
            simenc.rolling_argmax_by(pl.Series([1, 9, 2]), pl.Series([1, None, 2]), "5i"),
            [0, None, 2],
        ),
        (simenc.prev_smaller(pl.Series([None, 2**63 - 1]), or_equal=True), [None, None]),
    ],
)
def test_known_columns(expression, expected):
    assert pl.select(expression).to_series().to_list() == expected


GOOD = bytes(simenc.Encoding([3, 1, 2], queries="min"))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (simenc.rolling_argmax_by("x", "day", "2i"), "is a duration|cast"),
        (
            simenc.rolling_argmax_by("x", pl.Series([2**64 - 1] * 2, dtype=pl.UInt64), "2i"),
            "within 64-bit",
        ),
        (simenc.rkminq(GOOD, 0, 3, 0), "k must be at least 1"),
        (simenc.rmaxq(GOOD, 0, 3), "built with queries = 'all', 'basic' or 'max'"),
        (simenc.enc_convert(GOOD, "all"), "built with queries = 'all'"),
        (simenc.nsv(GOOD[:-1], 0), "checksum"),
        (simenc.enc_length(GOOD[:-1] + b"?"), "checksum"),
        (simenc.enc_info(b""), "cut short"),
        (simenc.nsv(b"not an encoding at all", 0), "not a simenc encoding"),
    ],
)
def test_errors_inside_an_expression(expression, message):
    with pytest.raises(pl.exceptions.PolarsError, match=message):
        pl.DataFrame({"x": [1, 2], "day": [date(2026, 1, 1)] * 2}).select(expression)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: simenc.rolling_argmax("x", 0), "window_size must be at least 1"),
        (lambda: simenc.rolling_argmax("x", -1), "window_size must be at least 1"),
        (lambda: simenc.rolling_argmax("x", 2, min_samples=3), "min_samples must be at most"),
        (lambda: simenc.rolling_argmax("x", 2, min_samples=-1), "min_samples must not be negative"),
        (lambda: simenc.rolling_argmax("x", 2, ties="middle"), "valid values are 'last', 'first'"),
        (
            lambda: simenc.enc_agg("x", queries="a\0"),
            "valid values are 'all', 'basic', 'min', 'max'",
        ),
        (lambda: simenc.next_larger("x", nan="zero"), "valid values are 'largest', 'skip'"),
        (lambda: simenc.range_argmax("x", 0, 1, ties="left"), 'unknown ties value "left"'),
        (lambda: simenc.downsample("x", 3), "multiple of 2"),
        (lambda: simenc.find_peaks("x", side="up"), "unknown side"),
        (lambda: simenc.enc_convert("x", layout="tiny"), "unknown layout"),
    ],
)
def test_a_bad_option_is_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message) as raised:
        make()
    assert isinstance(raised.value, pl.exceptions.ComputeError)


@pytest.mark.parametrize(
    ("make", "message", "expected"),
    [
        (lambda: simenc.next_above("x", 4, distance=2), "within limits", [2, 1, None]),
        (lambda: simenc.next_above("x", 4, within="1d"), "pass by", [None, 2, None]),
        (lambda: simenc.zigzag("x", 5), "write 0.05 for 5%", []),
        (lambda: simenc.next_drawdown("x", 5), "500%", [None] * 3),
    ],
)
def test_a_likely_mistake_runs_with_a_warning(make, message, expected):
    with pytest.warns(UserWarning, match=message) as warned:
        expression = make()
    assert [warning.filename for warning in warned] == [__file__]
    assert pl.DataFrame({"x": [4, 3, 5], "1d": 1}).select(expression)["x"].to_list() == expected


@pytest.mark.parametrize(
    "window", ["0d", "-1d", "", "soon", "1d2i", timedelta(0), timedelta(hours=-1)]
)
def test_a_window_of_time_is_positive(window):
    with pytest.raises(ValueError, match="window_size must be positive"):
        simenc.rolling_argmax_by("x", "day", window)


@pytest.mark.parametrize("position", [1.0, True, [0]])
def test_a_literal_position_is_an_integer(position):
    with pytest.raises(TypeError, match="integer"):
        simenc.nsv("enc", position)
