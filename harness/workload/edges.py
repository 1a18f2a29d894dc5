"""Values that crowd around the places where a type's arithmetic or a zone's clock is irregular."""

import math
import random
import struct
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum, auto

INTEGERS = {"smallint": 2**15, "integer": 2**31, "bigint": 2**63}
# Each with its greatest value.
FLOATS = {"real": (2 - 2**-23) * 2**127, "float8": sys.float_info.max}
NUMBERS = [*INTEGERS, *FLOATS, "numeric"]

# Times are counted as the server counts them, in microseconds since 2000.
SECOND = 10**6
DAY = 86_400 * SECOND
_FIRST_DAY, _LAST_DAY_OF_TIMES, _LAST_DAY_OF_DATES = -2_451_545, 106_751_982, 2_145_031_948
_DAYS_IN_400_YEARS = 146_097


class Edge(Enum):
    """The kind of places at which a column has its clusters."""

    # Of times: where the clocks change, in a real zone and in a made-up one.
    CLOCKS = auto()
    JUMPS = auto()
    # Of numbers: d * 10000^k. A `numeric` has digits in that base, and the first of them decides
    # the scale of a quotient.
    CARRIES = auto()
    # Of both: 0, the limits of the type, and where a value outgrows another type or its precision.
    LIMITS = auto()


@dataclass(frozen=True)
class Zone:
    """A time zone, with some instants in UTC at which its clocks change."""

    name: str
    changes: list[str]


@dataclass(frozen=True)
class Domain:
    """What a column holds, as literals."""

    type: str
    # In ascending order.
    values: list[str]
    # Those of them at the landmarks, and at the ends of each cluster.
    marks: list[str]
    # Far values that only a few rows have.
    strays: list[str]


def made_up_zone(chance: random.Random) -> Zone:
    """A POSIX zone whose clocks jump by up to more than a day, at any hour."""
    jump = chance.choice([*[24] * 7, 1, 12, 23, 25, 30]) * chance.choice([1, 1, -1])
    winter = -jump // 2 + chance.choice([-3, -2, -1, 0, 1, 2, 3, 7])
    offsets, rules, changes = [winter, winter + jump], [], []
    for offset, days in zip(offsets, [range(20, 150), range(200, 340)], strict=True):
        day, hour = chance.choice(days), chance.choice([0, 1, 2, 3, 12, 23])
        rules.append(f"J{day}/{hour}")
        changes.append(str(datetime(2022, 12, 31) + timedelta(days=day, hours=hour - offset)))
    return Zone(f"WIN{-offsets[0]:+}SUM{-offsets[1]:+},{','.join(rules)}", changes)


def domain(type_name: str, edge: Edge, size: int, zone: Zone, chance: random.Random) -> Domain:
    """About `size` values in a few clusters."""
    if type_name in NUMBERS:
        places = _numbers(type_name, edge, chance)
        strays = ["0"] if type_name in INTEGERS else ["NaN", "Infinity", "-Infinity", "0.0"]
    else:
        is_local = edge in (Edge.CLOCKS, Edge.JUMPS)
        places = _changes(type_name, size, zone, chance) if is_local else _times(type_name, chance)
        strays = ["infinity", "-infinity"]
    low, high = _limits(type_name)
    values: set[int | Decimal] = set()
    marks: set[int | Decimal] = set()
    for centre, step in places:
        count = max(8, size // len(places))
        below = chance.choice([count // 2] * 4 + [3, count - 4])
        below = count - 1 if centre == high else 0 if centre == low else below
        cluster = [centre + (n - below) * step for n in range(count)]
        marked = [cluster[0], cluster[-1], *cluster[max(0, below - 2) : below + 3]]
        values.update(value for value in cluster if low <= value <= high)
        marks.update(value for value in marked if low <= value <= high)

    def literals(some: set[int | Decimal]) -> list[str]:
        return list(dict.fromkeys(_literal(type_name, value) for value in sorted(some)))

    strays += [_literal(type_name, low), _literal(type_name, high)]
    kept = chance.sample(strays, min(len(strays), chance.choice([0, 0, 1, 2, 9])))
    return Domain(type_name, literals(values), literals(marks | {min(values), max(values)}), kept)


def respelled(type_name: str, literal: str, chance: random.Random) -> str:
    """An equal value that may print differently, as 1.00 does from 1.0, and -0 from 0."""
    if type_name in FLOATS and literal == "0.0":
        return chance.choice(["0", "-0"])
    if type_name == "numeric" and literal[-1].isdigit() and chance.random() < 0.3:
        return literal + ("" if "." in literal else ".") + chance.choice(["0", "00"])
    return literal


# The centres of clusters, each with the distance between its values.
_Places = list[tuple[int | Decimal, int | Decimal]]


def _limits(type_name: str) -> tuple[int, int]:
    if type_name in INTEGERS:
        return -INTEGERS[type_name], INTEGERS[type_name] - 1
    if type_name in FLOATS:
        return -int(FLOATS[type_name]), int(FLOATS[type_name])
    if type_name == "numeric":
        return -(10**24), 10**24
    if type_name == "date":
        return _FIRST_DAY, _LAST_DAY_OF_DATES
    return _FIRST_DAY * DAY, (_LAST_DAY_OF_TIMES + 1) * DAY - 1


def _numbers(type_name: str, edge: Edge, chance: random.Random) -> _Places:
    low, high = _limits(type_name)
    if edge is Edge.CARRIES:
        powers = [10_000**k for k in range(6) if 3 * 10_000**k < high]
        # The more digits, the fewer decimals.
        chosen = chance.choices(powers, [3**k for k in range(len(powers))], k=chance.choice([3, 6]))
        centres = [chance.randint(1, min(high // power, 30)) * power for power in chosen]
    else:
        known = [0, 0, 1000, 1_700_000_000, 1_700_000_000_000, low, high]
        known += [2**bits for bits in (15, 24, 31, 53, 63)]
        centres = chance.choices([at for at in known if at <= high], k=chance.choice([1, 2, 3, 5]))
    places: _Places = []
    coarseness = chance.choice([1, 1, 7, 60]) if edge is Edge.LIMITS else 1
    for centre in centres:
        step = Decimal(1 if type_name in INTEGERS else chance.choice(["1", "0.25", "0.01"]))
        if type_name in FLOATS:
            least = _gap(type_name, centre)
            step = least if chance.random() < 0.2 else max(step, least)
        sign = -1 if abs(centre) < high and chance.random() < 0.2 else 1
        places.append((sign * centre, coarseness * (int(step) if step >= 1 else step)))
    return places


def _gap(type_name: str, number: int) -> Decimal:
    """That between two floats."""
    if type_name == "float8":
        return Decimal(math.ulp(number))
    return Decimal(max(math.ulp(number) * 2 ** (53 - 24), 2.0**-149))


def _changes(type_name: str, size: int, zone: Zone, chance: random.Random) -> _Places:
    unit, span = (
        DAY if type_name == "date" else 1,
        chance.choice([DAY // 2, 3 * DAY, 4 * DAY, 8 * DAY]),
    )
    # Some values fall on the change itself, and on the hours around it.
    step = max(1, 2 * span // size // (20 * SECOND)) * 20 * SECOND + chance.choice([0, 0, 1001])
    instants = map(datetime.fromisoformat, zone.changes)
    return [(_microseconds(at) // unit, max(1, step // unit)) for at in instants]


def _times(type_name: str, chance: random.Random) -> _Places:
    unit, (low, high) = DAY if type_name == "date" else 1, _limits(type_name)
    # Where a count of seconds or of microseconds outgrows an integer or a float.
    counts = [0, 2**31 * SECOND, -(2**31) * SECOND, 2**53, 2**63]
    epochs = [_microseconds(datetime(year, 1, 1)) for year in (1970, 2000)]
    known = [epoch + count for epoch in epochs for count in counts]
    known += [_microseconds(datetime(year, 1, 1)) for year in (1, 100, 2021)]
    known += [_limits("timestamp")[1]]
    centres = sorted(at for at in {low, high, *(at // unit for at in known)} if at <= high)
    steps = [1, chance.choice([1, 997, SECOND, 600 * SECOND, DAY])]
    chosen = chance.sample(centres, chance.choice([1, 3, 8, len(centres)]))
    return [(centre, max(1, chance.choice(steps) // unit)) for centre in chosen]


def _microseconds(at: datetime) -> int:
    return (at - datetime(2000, 1, 1)) // timedelta(microseconds=1)


def _literal(type_name: str, value: int | Decimal) -> str:
    if type_name == "real":
        return repr(struct.unpack("f", struct.pack("f", float(value)))[0])
    if type_name == "float8":
        return repr(float(value))
    if type_name in NUMBERS:
        return f"{Decimal(value):f}"
    days, rest = (int(value), 0) if type_name == "date" else divmod(int(value), DAY)
    # The calendar repeats, and Python's ends long before the server's.
    cycles, days = divmod(days, _DAYS_IN_400_YEARS)
    at = datetime(2000, 1, 1) + timedelta(days=days, microseconds=rest)
    year = at.year + 400 * cycles
    time = {"date": "", "timestamp": f" {at.time()}", "timestamptz": f" {at.time()}+00"}[type_name]
    return f"{max(year, 1 - year):04}-{at.month:02}-{at.day:02}{time}{' BC' * (year < 1)}"
