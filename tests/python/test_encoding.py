"""The Encoding class."""

import copy
import os
import pickle
import random
import subprocess
import sys
import threading
import zlib
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from simenc import Encoding

NAN = float("nan")


@pytest.mark.parametrize(
    "values",
    [
        (20, None, 30, 10),
        [2**53 + 1, None, 2**200, 2.0**53],
        [2**64, None, 2**64 + 1, -1],
        [Decimal("1.5"), Decimal("NaN"), 2, Fraction(1, 3)],
        [np.int64(2**53 + 1), None, np.float32("inf"), 2.0**53],
        [date(2026, 1, 2), None, date(2026, 1, 3), date(2026, 1, 1)],
        ["b", None, "c", "a"],
        np.array([2, NAN, 3, 1], dtype=np.float16),
        np.array([1, 0, 3, 0, NAN, 0, 2], dtype=">f8")[::-2],
        np.ma.array([2, 0, 3, 1], mask=[0, 1, 0, 0], dtype=np.uint64),
        np.array([2, "NaT", 3, 1], dtype="timedelta64[s]"),
        np.array(["b", None, "c", "a"]),
        pd.Series([2.0, NAN, 3.0, 1.0], index=[3, 2, 1, 0]),
        pd.Series([2**62 + 1, None, 2**62 + 2, 2**62], dtype="Int64"),
        pd.Series(["b", None, "c", "a"]),
        pd.Series(pd.to_datetime([2, None, 3, 1], utc=True)),
        pd.Series(
            pd.Categorical(["mid", None, "high", "low"], ["low", "mid", "high"], ordered=True)
        ),
        pd.Series(pd.Categorical(["b", None, "c", "a"], ["c", "b", "a"])),
        pa.array([9, 2, None, 3, 1]).slice(1),
        pa.chunked_array([["b"], [], [None, "c", "a"]]),
        pa.array([2, None, 3, 1], pa.decimal256(50, 0)),
        pa.array([2.0, NAN, 3.0, 1.0]).dictionary_encode(),
        pa.DictionaryArray.from_arrays([1, None, 2, 0], ["z", "y", "x"], ordered=True),
    ],
)
def test_sources(values):
    assert Encoding(values) == Encoding([2, None, 3, 1])


@pytest.mark.parametrize("make", [list, np.array, pd.Series, pa.array, pl.Series])
def test_nan_largest(make):
    assert Encoding(make([1.0, NAN, float("inf")]), nan="LARGEST") == Encoding([1, 3, 2])


@pytest.mark.parametrize(
    "values",
    [
        5,
        "text",
        None,
        {1, 2},
        [1, "a"],
        [[1]],
        [1j],
        np.array([1j]),
        pa.table({"a": [1], "b": [1]}),
    ],
)
def test_bad_types(values):
    with pytest.raises(TypeError):
        Encoding(values)


def test_bad_values():
    encoding = Encoding([1, 2], queries="basic")
    for call, message in [
        (lambda: Encoding(np.zeros((2, 2))), "one dimension"),
        (lambda: Encoding([1], layout="tiny"), "'fast', 'compact'"),
        (lambda: Encoding([1]).rkminq(0, 1, 0), "k must be at least 1"),
        (lambda: encoding.nsv(0), "'all' or 'min'"),
        (lambda: encoding.nsv([]), "'all' or 'min'"),
        (lambda: encoding.rminq([0, 1], [1, 2, 3]), "2 and 3 rows"),
        (lambda: encoding.tree("left"), "'min', 'max'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("position", [1.0, True, "0", [0.5], np.array([0.0]), pl.Series([True])])
def test_bad_positions(position):
    with pytest.raises(TypeError):
        Encoding([1]).nsv(position)


@pytest.mark.parametrize("make", [list, tuple, np.array, pd.Series, pa.array, pl.Series])
def test_arrays_of_positions(make):
    found = Encoding([4, 1, 7]).rmaxq(np.int8(0), make([0, 2, 3]))
    assert (found.dtype, found.to_list()) == (pl.get_index_type(), [None, 0, 2])


def test_it_is_a_value():
    encoding = Encoding([2, 5, 3, 4, 4, 4, 2, 1, 1, 2, 4, 3], layout="compact")
    copies = [
        pickle.loads(pickle.dumps(encoding)),
        copy.deepcopy(encoding),
        Encoding.from_bytes(memoryview(bytes(encoding))),
    ]
    assert {encoding, *copies} == {encoding}
    assert encoding != encoding.convert(layout="fast")
    assert encoding != bytes(encoding)
    assert (len(encoding), encoding.info()["bytes"]) == (12, len(bytes(encoding)))
    assert encoding.tree() == ("((((()(())((())))))()(()))", "11010110")
    assert repr(encoding).startswith("<Encoding of 12 values")


def resealed(data):
    return data[:13] + zlib.crc32(data[:13] + data[17:]).to_bytes(4, "little") + data[17:]


def test_without_validation_only_the_checksum_counts():
    good = bytes(Encoding([3, 1, 2, 2] * 99))
    assert Encoding.from_bytes(good, validate=False).rlminq(2, 99) == 5
    for damaged in (good[:-1], good[:-9] + bytes([good[-9] ^ 1]) + good[-8:], b""):
        with pytest.raises(ValueError, match=r"checksum|cut short"):
            Encoding.from_bytes(damaged, validate=False)


def test_from_bytes_refuses_what_no_build_makes():
    good = bytes(Encoding(random.Random(1).sample(range(1000), 1000)))
    for data, cause in [
        (good[:-1], "cut short"),
        (resealed(good[:3] + b"\x02" + good[4:]), "has format 2"),
        (resealed(good[:22] + b"\x00" + good[23:]), "inconsistent"),
        (resealed(good + b"\x00"), "invalid encoding"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Encoding.from_bytes(data)
    with pytest.raises(TypeError):
        Encoding.from_bytes(17)


def test_builds_and_batches_release_the_gil():
    values = pl.int_range(3_000_000, eager=True).shuffle(1)
    encoding, interval = Encoding(values), sys.getswitchinterval()
    # Without forced switches, this thread runs again only if the other gives the GIL up.
    sys.setswitchinterval(1000)
    try:
        for work in (lambda: Encoding(values), lambda: encoding._raw.query_batch("nsv", [values])):
            done = []
            thread = threading.Thread(target=lambda work=work, done=done: done.append(work()))
            thread.start()
            assert not done
            thread.join()
            assert done
    finally:
        sys.setswitchinterval(interval)


def run(program):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_huge_lengths_are_refused_under_a_memory_cap():
    result = run("""
import resource, zlib, polars as pl, pyarrow as pa, simenc
too_long = pa.chunked_array([pa.nulls(2**20)] * 1025)
small = bytes(simenc.Encoding([1] * 100, layout="compact"))
claim = small[:5] + (2**30).to_bytes(4, "little") + small[9:]
claim = claim[:13] + zlib.crc32(claim[:13] + claim[17:]).to_bytes(4, "little") + claim[17:]
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**25, -1))
for attempt in (lambda: simenc.Encoding(too_long), lambda: simenc.Encoding.from_bytes(claim)):
    try:
        attempt()
    except ValueError as error:
        print(error)
""")
    expected = [
        "a series holds at most 1073741824 values",
        "invalid encoding: the bytes are cut short",
    ]
    assert result.stdout.splitlines() == expected, result.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_forked_child_does_not_wait_for_its_parents_threads():
    result = run("""
import os, numpy as np, simenc
positions = np.arange(200_000)
encoding = simenc.Encoding(positions)
encoding.nlv(positions)
if os.fork() == 0:
    os._exit(encoding.nlv(positions)[6])
print(os.waitstatus_to_exitcode(os.wait()[1]))
""")
    assert result.stdout == "7\n", result.stderr
