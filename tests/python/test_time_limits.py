"""Crossings within a limit of time, against a loop."""

import random
from datetime import date, datetime, timedelta

import polars as pl
import pytest

import oracle
import simenc
from numeric import DTYPES, each_group, small_groups
from simenc._plugin import IMPLODES


def looped(values, levels, times, name, is_near):
    def crossing(row):
        near = [time is not None and is_near(row, time) for time in times]
        held = [value if is_held else None for value, is_held in zip(values, near, strict=True)]
        return oracle.crossing(held, row, levels[row], name)

    return [None if time is None else crossing(row) for row, time in enumerate(times)]


def test_a_known_answer():
    found = simenc.next_above([1, 1, 5, 9], 4, within="10i", by=[0, 8, 15, 26])
    assert pl.select(found).to_series().to_list() == [None, 2, None, None]


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_every_dtype_in_small_groups(dtype):
    frame = small_groups(random.Random(3), dtype)
    frame = frame.with_columns(t=pl.when(pl.col("t") % 11 > 0).then("t"))
    for name in oracle.CROSSINGS:
        asked = getattr(simenc, name)("x", 60, within="40i", by="t")
        for group, found in each_group(frame, asked):
            times = group["t"].to_list()

            def is_near(row, time, times=times):
                return abs(time - times[row]) <= 40

            assert found == looped(group["x"].to_list(), [60] * len(times), times, name, is_near)


@pytest.mark.parametrize("name", oracle.CROSSINGS)
@pytest.mark.parametrize(
    ("dtype", "hours", "size"),
    [
        (pl.Datetime("ms"), 1, "5h"),
        (pl.Datetime("ns"), 1, "1d"),
        (pl.Datetime("us", "Europe/Berlin"), 1, "1d"),
        (pl.Datetime("us", "Europe/Berlin"), 1, "24h"),
        (pl.Datetime("us"), 24, "1mo2d"),
        (pl.Date, 24, "1mo"),
        (pl.Date, 24, "3d"),
    ],
    ids=str,
)
def test_calendars(name, dtype, hours, size):
    if not IMPLODES and size == "1d" and dtype.time_zone:
        pytest.skip("Polars 1 refuses the hour that comes twice")
    rng, start = random.Random(4), datetime(2025, 10, 23)
    steps = sorted(rng.randrange(150) for _ in range(200))
    times = pl.Series([start + timedelta(hours=hours * step) for step in steps]).cast(dtype)
    values = [rng.choice([0] * 40 + [-9, 9]) for _ in steps]
    is_next, level = name.startswith("next"), 1 if name.endswith("above") else -1
    limits = times.dt.offset_by(size if is_next else f"-{size}").to_physical().to_list()

    def is_near(row, time):
        return time <= limits[row] if is_next else time >= limits[row]

    found = pl.select(getattr(simenc, name)(values, level, within=size, by=times)).to_series()
    assert found.to_list() == looped(
        values, [level] * 200, times.to_physical().to_list(), name, is_near
    )


def test_a_size_is_exact_in_a_coarser_unit():
    days = [date(2025, 1, 1), date(2025, 1, 3)]
    for size, wanted in [("47h", None), (timedelta(hours=48), 1), ("99999999y", 1)]:
        asked = simenc.next_above([1, 2], 1, within=size, by=days, distance=True)
        assert pl.select(asked).to_series()[0] == wanted


def test_a_known_deadline():
    found = simenc.next_above([1, 2, 9, 3], 5, by=[1, 2, 5, 6], until=[4, 5, 6, 6])
    assert pl.select(found).to_series().to_list() == [None, 2, None, None]


@pytest.mark.parametrize("name", oracle.CROSSINGS)
@pytest.mark.parametrize(
    ("of_by", "of_until"),
    [
        (pl.Int64, pl.Float64),
        (pl.UInt64, pl.Int16),
        (pl.Float64, pl.Int64),
        (pl.Decimal(9, 2), pl.Float32),
        (pl.Date, pl.Date),
        (pl.Duration("ms"), pl.Duration("ms")),
    ],
    ids=str,
)
def test_deadlines(name, of_by, of_until):
    rng, sign = random.Random(5), 1 if name.startswith("next") else -1
    times = [rng.choice([None, *[time] * 9]) for time in sorted(rng.choices(range(400), k=700))]
    halves = [0, 0.5] if of_until.is_float() else [0]
    until = [
        rng.choice([None, *[(t or 0) + sign * rng.randint(-1, 9) + rng.choice(halves)] * 9])
        for t in times
    ]
    values, level = rng.choices([-9, 9, *[0] * 9], k=700), 1 if name.endswith("above") else -1

    def is_near(row, time):
        return until[row] is not None and sign * time <= sign * until[row]

    by, deadlines = pl.Series(times).cast(of_by), pl.Series(until, strict=False).cast(of_until)
    found = pl.select(getattr(simenc, name)(values, level, by=by, until=deadlines)).to_series()
    assert found.to_list() == looped(values, [level] * 700, times, name, is_near)


def test_bad_deadlines():
    for options in ({}, {"by": "t", "within": "1d"}):
        with pytest.raises(TypeError, match="until is a deadline in by"):
            simenc.next_above("x", 1, until="u", **options)
    with pytest.raises(pl.exceptions.ComputeError, match=r"until: dtype Int64 does not compare"):
        pl.select(simenc.next_above([1], 1, by=[1], until=date(2026, 1, 1)))


def test_bad_input():
    for within, by, error, message in [
        (None, "t", TypeError, "^within must be a string or a timedelta"),
        (-3, "t", ValueError, "^within must be positive"),
        ("1 day", "t", ValueError, "^within '1 day' has the unknown unit"),
        (timedelta(1), None, TypeError, "with by"),
    ]:
        with pytest.raises(error, match=message):
            simenc.next_above("x", 1, within=within, by=by)
    for within, by, message in [
        ("5i", [1, 3, 2], "by must ascend, but steps back at row 2"),
        ("5i", [3, None, 2], "by must ascend, but steps back at row 2"),
        ("5i", [1, 2], "as many rows"),
        ("5i", [0.5, 1.5, 2.5], "integers"),
        ("5h", [1, 2, 3], "dates or times"),
        ("5i", [date.min] * 3, "not a number"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            pl.select(simenc.next_above([1, 2, 3], 1, within=within, by=by))
