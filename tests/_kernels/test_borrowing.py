"""Leaving out reference counts neither leaks an array nor frees one early."""

import sys
from typing import NamedTuple

import numpy as np

from cpa_dsp._kernels.jit import kernel


class Held(NamedTuple):
    rows: np.ndarray
    order: np.ndarray


@kernel
def row_of(held, index):
    return held.rows[index].view(np.float32).reshape(-1, 2)[:, 0]


@kernel
def juggle(held, spare):
    own = np.zeros(4, np.complex64)
    either, left, right = own, held.rows[0], held.rows[1]
    for index in range(5):
        left, right = right, left
        either = spare if index % 2 else own
        either += left
    picked = held.rows[held.order]  # a copy
    return row_of(held, 1), picked, either, (held, left.real)


def test_results_hold_their_arrays_and_let_them_go():
    held = Held(np.arange(8, dtype=np.complex64).reshape(2, 4).copy(), np.array([1, 0]))
    spare = np.zeros(4, np.complex64)

    def counts():
        return [sys.getrefcount(one) for one in (*held, spare)]

    before = counts()
    results = juggle(held, spare)
    expected = juggle.py_func(held, np.zeros(4, np.complex64))
    assert all(np.array_equal(a, b) for a, b in zip(results[:3], expected[:3], strict=True))
    del expected
    assert counts()[0] > before[0]
    del results
    assert counts() == before
