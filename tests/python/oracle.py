"""Every query, by looking at the values. None is a missing value."""

import operator
from collections import Counter
from fractions import Fraction
from math import log2


def extremes(values, i, j, side):
    present = [p for p in range(max(i, 0), min(j, len(values))) if values[p] is not None]
    best = {"min": min, "max": max}[side]((values[p] for p in present), default=None)
    return [p for p in present if values[p] == best]


def neighbour(values, i, side, step, or_equal=False):
    if not 0 <= i < len(values) or values[i] is None:
        return None
    beyond = {"min": [operator.lt, operator.le], "max": [operator.gt, operator.ge]}[side][or_equal]
    others = range(i + step, len(values) if step > 0 else -1, step)
    return next((p for p in others if values[p] is not None and beyond(values[p], values[i])), None)


def crossing(values, i, level, name, or_equal=False, within=None):
    """`name` is that of the function, such as "next_above"."""
    direction, side = name.split("_")
    beyond = {"below": [operator.lt, operator.le], "above": [operator.gt, operator.ge]}[side]
    others = (
        range(max(i + 1, 0), len(values))
        if direction == "next"
        else range(min(i, len(values)))[::-1]
    )
    for p in others if level is not None else []:
        if values[p] is not None and beyond[or_equal](values[p], level):
            return p if within is None or abs(p - i) <= within else None
    return None


def extreme_between(values, by, start, end, side, closed="both", ties="last"):
    if start is None or end is None:
        return None
    after = operator.ge if closed in ("both", "left") else operator.gt
    before = operator.le if closed in ("both", "right") else operator.lt
    rows = [p for p, at in enumerate(by) if at is not None and after(at, start) and before(at, end)]
    rows.sort(key=by.__getitem__)
    found = extremes([values[p] for p in rows], 0, len(rows), side)
    return rows[found[0 if ties == "first" else -1]] if found else None


def answers(values, i, j, k):
    """(name, arguments, options, answer) of every query."""
    for side, letter in (("min", "s"), ("max", "l")):
        found = extremes(values, i, j, side)
        first, last = (found[0], found[-1]) if found else (None, None)
        yield f"r{side}q", (i, j), {}, last
        yield f"rl{side}q", (i, j), {}, first
        yield f"rr{side}q", (i, j), {}, last
        yield f"rk{side}q", (i, j, k), {}, found[k - 1] if k <= len(found) else None
        yield f"r{side}_count", (i, j), {}, len(found)
        for or_equal in (False, True):
            for direction, step in (("p", -1), ("n", 1)):
                answer = neighbour(values, i, side, step, or_equal)
                yield f"{direction}{letter}v", (i,), {"or_equal": or_equal}, answer
        near = [p for step in (-1, 1) if (p := neighbour(values, i, side, step)) is not None]
        yield f"n{letter}n", (i,), {}, min(near, key=lambda p: abs(p - i), default=None)


def rolling(values, window, side, min_samples, ties, ahead=0):
    def answer(end):
        samples = sum(value is not None for value in values[max(end - window, 0) : end])
        found = extremes(values, end - window, end, side)
        return found[0 if ties == "first" else -1] if found and samples >= min_samples else None

    return [answer(end + ahead) for end in range(1, len(values) + 1)]


def step_entropy(values):
    """The order-0 entropy of the stack steps, in bits per value."""
    stacks, steps = {-1: [values[0]], 1: [values[0]]}, Counter(["first"])
    for value in values[1:]:
        direction = (value > stacks[1][-1]) - (value < stacks[1][-1])
        if direction == 0:
            steps["repeat"] += 1
            continue
        stack, popped = stacks[direction], []
        while stack and direction * (value - stack[-1]) >= 0:
            popped.append(stack.pop())
        steps[direction, len(popped), popped[-1] == value] += 1
        for stack in stacks.values():
            stack.append(value)
    return -sum(count * log2(count / len(values)) for count in steps.values()) / len(values)


def awkward_prices(rng, count):
    """A walk with ties, in which a fifth of the prices are None or NaN, the first ones too."""
    prices, level = [None, float("nan")], 500
    while len(prices) < count:
        level += rng.choice([-2, -1, 0, 0, 1, 3])
        prices.append(float(level) if rng.random() < 0.8 else rng.choice(prices[:2]))
    return prices


def without_nan(values):
    return [value if value == value else None for value in values]


def barrier_label(prices, row, limit=3):
    """For bars that reach 1 beyond their price, a target of 4 and a stop of 3."""
    if prices[row] is None:
        return None
    for later in prices[row + 1 : row + 1 + limit]:
        if later is not None and later - 1 <= prices[row] - 3:
            return -1
        if later is not None and later + 1 >= prices[row] + 4:
            return 1
    return 0 if row + limit < len(prices) else None


def zigzag(highs, lows, change, relative=True):
    """(position, is_high, confirmed) of each pivot. `change` may be a list."""
    pivots, changes = [], change if isinstance(change, list) else [change] * len(highs)

    def extreme(is_high, end):
        start = pivots[-1][0] + 1 if pivots else 0
        return extremes(highs if is_high else lows, start, end, "max" if is_high else "min")[:1]

    def confirms(row, at, is_high):
        value, other = (highs[at], lows[row]) if is_high else (lows[at], highs[row])
        change = changes[row]
        if at == row or other is None or change is None or change <= 0:
            return False
        if is_high:
            return other <= (value * (1 - change) if relative else value - change)
        return other >= (value * (1 + change) if relative else value + change)

    for row in range(len(highs)):
        kinds = [not pivots[-1][1]] if pivots else [True, False]
        found = [(at, kind) for kind in kinds for at in extreme(kind, row + 1)]
        pivots += [(at, kind, row) for at, kind in found if confirms(row, at, kind)][:1]
    last = pivots and not pivots[-1][1]
    return pivots and [*pivots, (*extreme(last, len(highs)), last, None)]


def trailing_stop(values, entry, change, relative=True, tested=None, start=None, sign=1):
    """With `sign` -1, that of a short position."""
    peak = (start or values)[entry]
    if peak is None or change is None or change <= 0:
        return None
    for row in range(entry + 1, len(values)):
        stop = peak * (1 - sign * change) if relative else peak - sign * change
        price = (tested or values)[row]
        if price is not None and sign * price <= sign * stop and price != peak:
            return row
        if values[row] is not None and sign * values[row] > sign * peak:
            peak = values[row]
    return None


def deepest_fall(values, rows, min_samples, relative=True):
    """(peak, trough, depth) among some rows, in their order."""
    rows = [row for row in rows if values[row] is not None]
    if len(rows) < max(min_samples, 1):
        return None
    falls = [
        (1 - values[low] / values[high] if relative else values[high] - values[low], j, i)
        for j, low in enumerate(rows)
        for i, high in enumerate(rows[:j])
        if values[low] < values[high]
    ]
    depth, j, i = max(falls, default=(0, None, None))
    return (rows[i], rows[j], depth) if falls else (None, None, 0)


def largest_triangles(points, count):
    """Of a list of (x, y), the numbers of so many, in exact arithmetic."""
    size, kept = (len(points) - 2) / (count - 2), [0]
    borders = [int(size * n) + 1 for n in range(count - 2)] + [len(points) - 1, len(points)]
    for start, middle, end in zip(borders, borders[1:], borders[2:], strict=False):
        (ax, ay), later = points[kept[-1]], points[middle:end]
        cx = Fraction(later[0][0] + later[-1][0], 2)
        cy = Fraction(sum(y for _, y in later), len(later))
        areas = [abs((cx - ax) * (y - ay) - (x - ax) * (cy - ay)) for x, y in points[start:middle]]
        kept.append(start + areas.index(max(areas)))
    return [*kept, len(points) - 1]


def drawdowns(prices):
    """(peak, trough, recovery) of each fall from a high."""
    found, peak, trough = [], None, None
    for row, price in enumerate(prices):
        if price is None:
            continue
        if peak is None or price >= prices[peak]:
            found += [] if trough is None else [(peak, trough, row)]
            peak, trough = row, None
        elif trough is None or price < prices[trough]:
            trough = row
    return found + ([] if trough is None else [(peak, trough, None)])


CROSSINGS = ["next_above", "next_below", "prev_above", "prev_below"]
