"""A reader written from docs/format.md alone finds the right steps and directory."""

import bisect
import itertools
import struct
import zlib

import pytest

import simenc
from doc_examples import ROOT

MISSING, REPEAT = (0, 1, 0), (1, 1, 0)
FILES = sorted((ROOT / "tests/golden/format-1").glob("*.fast.simenc"))


def ceil(a, b):
    return -(-a // b)


class Bits:
    def __init__(self, data):
        self.bits = (byte >> bit & 1 for byte in data for bit in range(8))
        self.used = 0

    def number(self, width):
        self.used += width
        return sum(next(self.bits) << bit for bit in range(width))

    def zeros(self):
        return next(count for count in itertools.count() if self.number(1))

    def golomb(self, order):
        width = self.zeros() + order
        return (1 << width | self.number(width)) - (1 << order)


def read_marks(data, end, length):
    """The marks, and where their section starts."""
    groups = ceil(length, 4096)
    table = list(struct.iter_unpack("<II", data[end - 8 * (groups + 1) : end]))
    marks = []
    for (before, record), (through, _) in itertools.pairwise(table):
        size = min(4096, length - len(marks))
        if through - before in (0, size):
            marks += [through == before] * size
            continue
        bits = Bits(data[record:])
        width, counts = bits.number(8), [0] + [bits.number(16) for _ in range(ceil(size, 512))]
        group = [] if width else [bits.number(1) for _ in range(size)]
        for first, last in itertools.pairwise(counts if width else []):
            lows = [bits.number(width) for _ in range(last - first)]
            ones = [bit for bit in range(len(lows) + (512 >> width)) if bits.number(1)]
            row = {(bit - m) << width | lows[m] for m, bit in enumerate(ones)}
            group += [position in row for position in range(512)]
        marks += group[:size]
    return marks, table[0][1]


def check_directory(data, steps, depth, wide):
    """Checks one side's directory against its (pops, tie) steps, and gives the last depth."""
    blocks, key = ceil(len(steps), 256), "I" if wide else "H"
    start, *fields = struct.unpack_from(f"<I{blocks}{key}{3 * blocks}B", data)
    assert start == depth
    for block in range(blocks):
        keys = []
        for pops, tie in steps[256 * block :][:256]:
            depth += 1 - pops
            keys.append(2 * depth + tie)
        least = [p for p, key in enumerate(keys) if key // 2 == min(keys) // 2]
        minima = [p for p in least if p >= max((p for p in least if keys[p] % 2 == 0), default=0)]
        base = 0 if wide else 2 * (start - 24575)
        assert fields[block::blocks] == [
            min(keys) - base,
            least[-1],
            depth - min(keys) // 2,
            len(minima) - 1,
        ]
    return depth


def read_fast(data, queries, flags, length):
    end, layers = len(data), []
    for flag, marked in ((8, MISSING), (16, REPEAT)):
        if flags & flag:
            marks, end = read_marks(data, end, length)
            layers.append((marks, marked))
            length -= sum(marks)
    sides = {2: [0], 3: [1]}.get(queries, [0, 1])
    entries = pages = ceil(length, 8192)
    while entries > 1:
        end, entries = end - 12 * len(sides) * entries, ceil(entries, 32)

    steps, depths, both = [], [0, 1], len(sides) == 2
    for start, longs, page_flags in struct.iter_unpack("<IHH", data[end - 8 * pages : end]):
        size = min(8192, length - len(steps))
        directory = 4 + (7 if page_flags & 2 else 5) * ceil(size, 256)
        bits = Bits(data[start + len(sides) * directory + 3 * ceil(size, 256) :])
        ups, ties = (bits.number(8 * ceil(size, 8) * bool(has)) for has in (both, page_flags & 1))
        extra = {bits.number(16): bits.number(32) for _ in range(longs)}
        page = [
            (bits.zeros() + both + extra.get(p, 0), ties >> p & 1, ups >> p & 1)
            for p in range(size)
        ]
        for index, side in enumerate(sides):
            entries = [
                step[:2] if not both or step == REPEAT or step[2] == side else (0, 0)
                for step in page
            ]
            depths[side] = check_directory(
                data[start + index * directory :], entries, depths[side], page_flags & 2
            )
        steps += page
    for marks, marked in reversed(layers):
        kept = iter(steps)
        steps = [marked if mark else next(kept) for mark in marks]
    return steps


def occurs(step, queries, flags):
    pops, tie, up = step
    if step == MISSING:
        return bool(flags & 8)
    if queries >= 2:
        return not up
    return pops > 0 and step != (1, 1, 1) and not (queries == 1 and tie and pops > 1)


def read_compact(data, queries, flags, length):
    symbols = list(itertools.product(range(57), (0, 1), (0, 1)))
    weights, bits = dict.fromkeys(symbols, 0), Bits(data[17:])
    if bits.number(1):
        for family in itertools.product((0, 1), (0, 1)):
            members = [s for s in symbols if s[1:] == family and occurs(s, queries, flags)]
            order = (max(length // 8, 1).bit_length() - 1) // 2
            for symbol in members[: bits.golomb(2)]:
                root = bits.golomb(order)
                weights[symbol], order = root**2, max(root, 1).bit_length() - 1
    else:
        x = 2**31 if queries == 1 else 1779033704
        powers = list(
            itertools.accumulate(range(56), lambda power, _: max(power * x >> 32, 1), initial=2**32)
        )
        for symbol in (s for s in symbols if s != MISSING and occurs(s, queries, flags)):
            weights[symbol] = powers[2 if symbol == REPEAT and queries < 2 else symbol[0]]
        weights[MISSING] = sum(weights.values()) * bool(flags & 8)
    spare, total = 2**20 - sum(map(bool, weights.values())), sum(weights.values())
    sizes = {symbol: weight and 1 + weight * spare // total for symbol, weight in weights.items()}
    sizes[max(reversed(symbols), key=weights.get)] += 2**20 - sum(sizes.values())
    starts = itertools.accumulate(sizes.values(), initial=0)
    shares = [(start, *share) for start, share in zip(starts, sizes.items(), strict=False)]

    words, steps = (
        [word for (word,) in struct.iter_unpack("<I", data[17 + ceil(bits.used, 8) :])],
        [],
    )
    while len(steps) < length:
        count = words.pop(0) if length - len(steps) > 65536 else len(words)
        segment, words = words[:count], words[count:]
        steps += read_segment(segment[::-1], shares, min(65536, length - len(steps)))
    return steps


def read_segment(words, shares, length):
    state = 0

    def advance(size, offset):
        nonlocal state
        state = (state >> 20) * size + offset
        while state < 2**32 and words:
            state = state << 32 | words.pop()

    advance(0, 0)
    for _ in range(length):
        start, (pops, tie, up), size = shares[bisect.bisect(shares, (state % 2**20 + 1,)) - 1]
        advance(size, state % 2**20 - start)
        if pops >= 32:
            raw, pops = pops - 27, 1 << (pops - 27)
            for shift in range(0, raw, 15):
                size = 2**20 >> min(15, raw - shift)
                pops |= state % 2**20 // size << shift
                advance(size, state % size)
        yield pops, tie, up
    assert (state, words) == (0, [])


def read_steps(data):
    magic, version, flags, length, _, checksum = struct.unpack_from("<3sBBIiI", data)
    assert (magic, version, checksum) == (b"SIM", 1, zlib.crc32(data[:13] + data[17:]))
    return (read_compact if flags & 4 else read_fast)(data, flags & 3, flags, length)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_both_layouts_hold_the_same_steps(path):
    fast, compact = (
        path.read_bytes(),
        path.with_name(path.name.replace(".fast", ".compact")).read_bytes(),
    )
    steps = read_steps(fast)
    assert len(steps) == len(simenc.Encoding.from_bytes(fast))
    assert steps == read_steps(compact)


def test_the_worked_example_of_the_docs():
    steps = read_steps(bytes(simenc.Encoding([2, 5, 3, 4, 4, 3, 1])))
    assert steps == [(1, 0, 1), (1, 0, 1), (1, 0, 0), (1, 0, 1), REPEAT, (2, 1, 0), (2, 0, 0)]
