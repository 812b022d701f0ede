"""Compiled kernels give what Python gives."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdsdt.core.compiler.pipeline import PartCompiler, WholeCompiler

INNER = np.dtype([("count", "i8")], align=True)
RECORD = np.dtype(
    [("small", "f4"), ("number", "i8"), ("table", "f8", (2, 3)), ("inner", INNER)], align=True
)
PLACES = st.integers(-9, 9)


def kernel(function):
    return numba.njit(pipeline_class=WholeCompiler, _nrt=False)(function)


def agree(function, *arguments):
    """Both the answers and what became of the arrays."""
    ours, theirs = ([np.copy(a) if np.ndim(a) else a for a in arguments] for _ in range(2))
    np.testing.assert_equal(function(*ours), function.py_func(*theirs))
    np.testing.assert_equal(ours, theirs)


@kernel
def extremes(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max((c, c + 1))


@pytest.mark.parametrize(
    "values",
    [(3, -4, 5), (0.5, -2, 7), (np.float32(2.5), 1, -1.5), (math.nan, 1, 0), (1.0, math.nan, 0)],
)
def test_min_and_max(values):
    agree(extremes, *values)


@kernel
def loops(start, stop, step):
    a, b, last = 0, 1, 0.5
    for i in range(start, stop, step):
        a, b, last = b, a, i  # a swap within one block, and a change of type
        for k in range(i):
            if k == 5:
                break
            a += k * i
    for i in range(start, stop):
        b += i
    return a, b, last


@given(PLACES, PLACES, PLACES.filter(bool))
def test_loops(start, stop, step):
    agree(loops, start, stop, step)


@kernel
def slices(table, row, start, stop):
    part, rest, rows = table[row, start:stop], table[row][start:], table[start:stop]
    for i in range(part.size):
        part[i] += 100 * part[-1]
    for n in range(rows.shape[0]):
        rows[n, row] -= rows[n][np.uint64(1)]
    strided = table[row, ::2]
    return part.size, rest.size, table[row, :stop].size, rows.size, rows.strides, strided[-1]


@given(st.integers(-5, 4), PLACES, PLACES)
def test_indices_and_slices(row, start, stop):
    agree(slices, np.arange(35.0, dtype=np.float32).reshape(5, 7), row, start, stop)


@kernel
def fields(records, flags, n):
    ours, theirs = records[0], records[n]
    before = ours["number"]
    theirs["number"], theirs["small"], flags[n] = 7.9, before + 0.1, before > 0
    theirs["table"][1, -1] = theirs["table"][0][2] + 3
    theirs["inner"]["count"] += True
    seen = ours["number"], ours["small"], ours["table"][1][2], ours["inner"]["count"]
    records[0] = records[2]
    return seen, ours["number"], flags[0], flags.view(np.uint8)[n]


@pytest.mark.parametrize("n", [0, 1, -3])
def test_a_record_that_is_written_under_another_name_is_read_anew(n):
    records = np.zeros(3, RECORD)
    records["number"], records["table"] = (1, 2, 3), np.arange(18).reshape(3, 2, 3)
    agree(fields, records, np.zeros(3, bool), n)


@numba.njit(pipeline_class=PartCompiler, no_cpython_wrapper=True, _nrt=False)
def pick(n):
    return (1.5, 2.5)[n], n > 0


@kernel
def calls(n):
    value, is_later = pick(n)
    return value if is_later else -value


def test_a_part_hands_back_its_answer_or_its_error():
    assert (calls(0), calls(1)) == (-1.5, 2.5)
    with pytest.raises(IndexError):
        calls(2)
