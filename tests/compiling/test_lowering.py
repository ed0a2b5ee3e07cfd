"""mfcg's own kernels take short ways through the compiler. Python itself says what they must give."""

from typing import NamedTuple

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

from mfcg.compiling.kernels import compiled, is_machine_code


def own(function):
    function.__module__ = "mfcg.games.example"
    return function


class Held(NamedTuple):
    cube: np.ndarray
    strided: np.ndarray
    flags: np.ndarray
    cells: np.ndarray
    out: np.ndarray


@own
def total_of(row):
    total = 0.0
    for entry in row:
        total += entry
    return total


@own
def through_arrays(held, loose):
    out, plane = held.out, held.cube[1]
    for i in range(plane.shape[0]):
        row = plane[i]
        out[0] += row[np.uintp(i)] * held.cube[0, i, len(row) - 1] + total_of(row) + row.size
        out[1] += held.strided[i, 1] * loose[1, i] + total_of(held.strided[i]) - total_of(loose[0])
        held.flags[i] = not held.flags[i]
        held.cells[i]["count"] += i
        out[2] += held.cells["level"][i] * held.flags[i]
    chosen = plane[0] if out[0] > 0 else held.cube[0, 1]
    out[3], out[4], out[-1] = chosen[1], held.cube[-1, 0, -2], total_of(plane[2][1:])


def test_entries_parts_strides_and_records_are_those_of_numpy():
    def after(run):
        rng, cells = np.random.default_rng(0), np.zeros(3, [("flag", "?"), ("level", float), ("count", np.int32)])
        cells["level"] = 1, 2, 4
        strided, loose = rng.normal(size=(3, 6))[::-1, ::2], rng.normal(size=(3, 2)).T
        held = Held(rng.normal(size=(2, 3, 4)), strided, np.array([True, False, True]), cells, np.zeros(6))
        run(held, loose)
        return held.out.tolist(), held.flags.tolist(), cells.tolist()

    def as_machine_code(*arguments):
        kernel = compiled(through_arrays, *arguments)
        assert is_machine_code(kernel)
        kernel(*arguments)

    assert after(as_machine_code) == after(through_arrays)


@own
def through_ranges(start, stop, step):
    digest = 0
    for i in range(start, stop, step):
        for j in range(i, stop):
            if j == 2:
                continue
            if j == 5:
                break
            digest = (31 * digest + j) % 1_000_003
        for j in range(i):
            digest += j
    return digest


def test_ranges_run_forward_backward_and_not_at_all():
    kernel = compiled(through_ranges, 0, 0, 1)
    assert is_machine_code(kernel)
    for start, stop, step in np.random.default_rng(0).integers(-8, 9, (300, 3)).tolist():
        assert kernel(start, stop, step or 1) == through_ranges(start, stop, step or 1)


@own
def through_numbers(x, n, out):
    out[0], out[1], out[2] = min(x, n), max(n, x, 0.5), max(x, 1.0)
    out[3], out[4], out[5] = n // 3, n % 3, n / 4 + x**2
    out[6] = int(x) + int(n) + float(x > n) if x == x else 0


@pytest.mark.parametrize(("x", "n"), [(-2.75, -7), (3.5, 2), (np.nan, 1)])
def test_arithmetic_is_pythons(x, n):
    found, expected = np.zeros((2, 7))
    kernel = compiled(through_numbers, x, n, found)
    assert is_machine_code(kernel)
    kernel(x, n, found), through_numbers(x, n, expected)
    np.testing.assert_array_equal(found, expected)


def made(size):
    return np.arange(1.0 * size * 2).reshape(2, size)


@own
def passed_on(table):
    return table


@own
def through_owned_arrays(count):
    kept, total = passed_on(made(3))[1], 0.0
    for size in range(1, count):
        row = passed_on(made(size))[0]
        total += row[size - 1] + kept[0]
        if size % 2:
            kept = row
    return total


def test_arrays_that_a_rule_makes_live_while_they_are_used_and_are_then_freed():
    kernel = compiled(through_owned_arrays, 9)
    assert is_machine_code(kernel)
    _nrt_python.memsys_enable_stats()
    try:
        assert kernel(9) == through_owned_arrays(9)
        counts = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert counts.alloc == counts.free >= 9


def test_a_users_index_still_counts_from_the_end_and_is_checked():
    def entry(values, index):
        return values[index]

    kernel = compiled(entry, values := np.arange(3.0), 0)
    assert is_machine_code(kernel) and kernel(values, -1) == 2
    with pytest.raises(IndexError):
        kernel(values, 3)
