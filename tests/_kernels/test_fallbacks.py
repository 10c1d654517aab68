"""Each use of numba's or SciPy's insides, and each intrinsic, against its plain twin."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from cpa_dsp._kernels import convolution, plain_blas, scipy_blas, shuffles, trellis
from cpa_dsp._kernels.blas import ADJOINT, NORMAL, TRANSPOSED
from cpa_dsp._kernels.compiler import trial


def matrix(rows, columns, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, 2 * columns), np.float32).view(np.complex64)


def test_transposing_slicing_and_prefetching():
    source, soft = matrix(11, 19), matrix(1, 20)[0].view(np.float32)
    for transpose in (shuffles._plain_transpose, shuffles._tiled_transpose):
        transpose(source, np.True_, out := np.empty((19, 11), np.complex64))
        assert np.array_equal(out, source.conj().T)
    for slice_bits in (shuffles._plain_slice_bits, shuffles._vector_slice_bits):
        slice_bits(soft, packet := np.empty(5, np.uint8))
        assert np.array_equal(packet, np.packbits(soft < 0))
    for prefetch in (shuffles._plain_prefetch, shuffles._hinted_prefetch):
        prefetch(source, 30)
        assert np.array_equal(source, matrix(11, 19))


def test_convolving():
    samples, taps = matrix(40, 24).view(np.float32), matrix(7, 24, 1).view(np.float32)
    expected = [(taps * samples[2 * n : 2 * n + 7]).sum(0)[:20] for n in range(13)]
    for convolve in (convolution._plain_convolve, convolution._tiled_convolve):
        convolve(samples, taps, 2, out := np.empty((13, 20), np.float32))
        np.testing.assert_allclose(out, expected, atol=1e-5)


def test_the_trellis():
    soft = np.random.default_rng(0).integers(-511, 512, 1200).astype(np.int16)
    plain, vector = np.empty((2, 600, 2), np.uint32)
    trellis._plain_forward(soft, plain)
    njit(lambda *arguments: trellis._vector_forward(*arguments))(soft, vector)
    assert np.array_equal(plain[6:], vector[6:])  # before that, some states are not reached


@pytest.mark.parametrize("library", [plain_blas, scipy_blas])
def test_linear_algebra(library):
    a, b, rows = matrix(5, 9), matrix(9, 4, 1), matrix(5, 4, 2)
    for way, stored in [(NORMAL, a), (TRANSPOSED, a.T.copy()), (ADJOINT, a.conj().T.copy())]:
        library.multiply(stored, way, b.conj().T.copy(), ADJOINT, out := rows.copy(), 2.0, -1.0)
        np.testing.assert_allclose(out, 2 * a @ b - rows, atol=1e-4)
    library.multiply_real(a.real.copy(), b.real.copy(), out := np.empty((5, 4), np.float32))
    np.testing.assert_allclose(out, a.real @ b.real, atol=1e-4)

    library.lower_gram(a, lower := np.zeros((5, 5), np.complex64))
    np.testing.assert_allclose(lower, np.tril(a @ a.conj().T), atol=1e-4)
    assert not library.factorise(-lower)
    assert library.factorise(lower)
    factor = np.linalg.cholesky(a @ a.conj().T)
    np.testing.assert_allclose(lower, factor, atol=1e-4)
    library.invert_lower(lower)
    library.apply_lower(lower, out := rows.copy())
    np.testing.assert_allclose(out, np.linalg.solve(factor, rows), atol=1e-4)


@pytest.mark.parametrize("integer", [ctypes.c_int32, ctypes.c_int64])
def test_a_blas_on_either_width_of_integer_reads_its_sizes_right(integer):
    seen, pointer = [], ctypes.POINTER(integer)
    routine = ctypes.CFUNCTYPE(None, pointer, pointer)(lambda m, n: seen.extend([m[0], n[0]]))
    call = scipy_blas._bind(f"test_{integer.__name__}", ctypes.cast(routine, ctypes.c_void_p).value)
    njit(lambda m, n: call((m, n)))(3, 70_000)
    assert seen == [3, 70_000]


def test_our_compiler_passes_its_own_trial():
    assert trial.check() is None


SCRIPT = """
import numba, numpy as np
{}
from cpa_dsp._kernels.plain import PLAIN
from cpa_dsp.air.codes.compiled import compiled, demodulate, modulate
from cpa_dsp.air.codes import Uncoded
code, symbols, packet = compiled(Uncoded(16)), np.empty(8, np.complex64), np.empty(2, np.uint8)
modulate(code, np.array([5, 77], np.uint8), symbols)
demodulate(code, symbols, packet, 1)
print(PLAIN, type(modulate).__name__, *packet)
"""


@pytest.mark.parametrize(
    ("change", "asked", "printed", "warned"),
    [
        ("", "1", "True CPUDispatcher 5 77", False),
        ("numba.__version__ = '9.0'", "", "False Kernel 5 77", False),
        (
            "numba.__version__ = '9.0'; del numba.core.typed_passes.NativeLowering",
            "",
            "True CPUDispatcher 5 77",
            True,
        ),
    ],
    ids=["asked for", "a new numba that fits", "a new numba that does not"],
)
def test_when_the_plain_kernels_are_used(change, asked, printed, warned):
    settings = os.environ | {"CPA_PLAIN_KERNELS": asked}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT.format(change)], env=settings, capture_output=True, text=True
    )
    assert run.stdout.strip() == printed, run.stderr
    assert ("cannot drive numba 9.0" in run.stderr) == warned
