"""The values of each type at which functions are likeliest to misbehave.

A value is a number, as the proofs see it, and the text of a literal. A date counts days and a
timestamp microseconds, both since 2000.
"""

import math
from datetime import datetime, timedelta
from decimal import Context, Decimal
from functools import cache

import numpy as np

DAY = 86_400_000_000
UNIX_EPOCH = -10_957 * DAY
# The least and the greatest finite value.
LIMITS = {
    "int2": (-(2**15), 2**15 - 1),
    "int4": (-(2**31), 2**31 - 1),
    "int8": (-(2**63), 2**63 - 1),
    "date": (-2_451_545, 2_145_031_948),
    "timestamp": (-2_451_545 * DAY, 106_751_983 * DAY - 1),
    "timestamptz": (-2_451_545 * DAY, 106_751_983 * DAY - 1),
    "interval": (-(2**63) + 1, 2**63 - 1),
}
# Each with instants at which its clocks changed. The last skips a day at two in the morning.
ZONES = {
    "America/Sao_Paulo": ["2018-02-18 02:00", "2018-11-04 03:00"],
    "Australia/Lord_Howe": ["2018-03-31 15:00", "2018-10-06 15:30"],
    "Pacific/Apia": ["2011-12-30 10:00"],
    "Europe/Moscow": ["2014-10-25 22:00"],
    "AAA+10BBB-14,M3.2.0,M11.1.0": ["2021-03-14 12:00", "2021-11-06 12:00"],
}
# A numeric quotient changes its scale where the dividend's first digit passes the divisor's.
DIGITS = [1, 2, 4, 9, 11, 14, 21, 100, 601, 901, 1025, 3001]
SEAMS = [sign * digit * 10_000**power for sign in (1, -1) for digit in DIGITS for power in range(5)]
WHOLE = [0, 5, 3600, 604_800, 2**15, 2**24, 2**31, 2**53, 2**63]
EXACT = Context(prec=80)


def near(numbers, by=1):
    return {number + step for number in numbers for step in range(-by, by + 1)}


def clock_changes(every):
    """Instants at the changes, and every so many minutes in the two days before and after."""
    since = [
        (datetime.fromisoformat(at) - datetime(2000, 1, 1)) // timedelta(microseconds=1)
        for changes in ZONES.values()
        for at in changes
    ]
    minutes = range(-2880, 2881, every)
    return near(since) | {at + minute * 60_000_000 for at in since for minute in minutes}


@cache
def _whole(kind):
    numbers = near(LIMITS[kind], 12) | near(sign * n for n in WHOLE for sign in (1, -1))
    if kind.startswith("int") and kind != "interval":
        return numbers | near(SEAMS)
    if kind == "date":
        days = {at // DAY for at in clock_changes(1440)}
        return numbers | days | near([-730_119, -730_485, 59, 106_751_983], 2)
    # The seconds since 1970 pass 2^63 microseconds in the year 294247.
    origin = 0 if kind == "interval" else UNIX_EPOCH
    numbers |= {origin + 2**63 + step for step in (-1500, -600, -2, -1, 0, 1, 600, 1500)}
    numbers |= near(origin + seam * 1_000_000 for seam in [0, *SEAMS])
    return numbers | near([DAY, -DAY, -730_119 * DAY, 60 * DAY]) | clock_changes(420)


def literal(kind, number):
    if kind == "interval":
        days = int(Decimal(number) / DAY)
        return f"{days} days {number - days * DAY:+} microseconds"
    if kind == "date":
        return f"J{number + 2_451_545}"
    if kind.startswith("timestamp"):
        day, rest = divmod(number, DAY)
        time = (datetime.min + timedelta(microseconds=rest)).time()
        return f"J{day + 2_451_545} {time.isoformat()}+00"
    return str(number)


def _floats(kind, more):
    of_kind = np.float32 if kind == "float4" else np.float64
    limits = np.finfo(of_kind)
    usual = [*WHOLE, 0.5, 1.5, 2.5, 0.3, 1e-9, 1e-30, 1e15, 1e30, 14e16, 9224318016000, *more]
    usual += [float(limits.max), float(limits.tiny), float(limits.smallest_subnormal)]
    with np.errstate(over="ignore", under="ignore"):
        middles = np.array([sign * float(n) for n in usual for sign in (1, -1)]).astype(of_kind)
        around = [middles, *(np.nextafter(middles, of_kind(to)) for to in (-math.inf, math.inf))]
    values = [(n, repr(n)) for n in {*map(float, np.concatenate(around)), math.inf, -math.inf} if n]
    zeros = [(0.0, "-0"), (0.0, "0"), (0.0, "-0")]
    return [*sorted(values + zeros, key=lambda value: value[0]), (math.nan, "NaN")]


def _numerics(digits, more):
    precision, scale = digits or (60, 25)
    place, limit = Decimal(1).scaleb(-scale), Decimal(1).scaleb(precision - scale)
    middles = [*SEAMS, *WHOLE, "0.5", "-2.5", "0.0014", "0.3001", limit, -limit, *more]
    rounded = [EXACT.quantize(Decimal(middle), place) for middle in middles]
    numbers = {EXACT.fma(place, step, middle) for middle in rounded for step in (-1, 0, 1)}
    values = []
    for number in sorted(number for number in numbers if number.copy_abs() < limit):
        # Without a declared scale, equal values may have different ones.
        forms = [number] if digits else [EXACT.normalize(number), number, EXACT.normalize(number)]
        values += [(float(number), f"{form:f}") for form in forms]
    infinite = [] if digits else [(-math.inf, "-Infinity"), (math.inf, "Infinity")]
    return [*infinite[:1], *values, *infinite[1:], (math.nan, "NaN")]


@cache
def edges(kind, digits=None, more=()):
    """In their order, with those at and next to `more`. Of two equal ones, each comes first."""
    if kind.startswith("float"):
        return _floats(kind, more)
    if kind == "numeric":
        return _numerics(digits, more)
    low, high = LIMITS[kind]
    numbers = sorted(n for n in _whole(kind) | near(map(int, more), 2) if low <= n <= high)
    values = [(number, literal(kind, number)) for number in numbers]
    if kind == "date" or kind.startswith("timestamp"):
        return [(-math.inf, "-infinity"), *values, (math.inf, "infinity")]
    return values
