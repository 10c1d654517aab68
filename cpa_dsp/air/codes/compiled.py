"""A code in the form that the receivers' kernels take: the addresses of its kernels, and their tables.

So a receiver is compiled once for all codes, and a code only if a link uses it. A code with no kernels of
its own gets some that call its Python methods.
"""

import zlib
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numba import complex64, float32, int32, int64, none, objmode, uint8

from ..._kernels.indirect import address_of, indirect_call
from ..._kernels.jit import kernel, python_kernel
from ...errors import InputError, RunError, describe
from ..crc import crc_passes
from ..symbols import qpsk
from .capacity import least_sinr
from .code import LONGEST_LIST, Code, CodeKernels

_ENCODE = none(int32[::1], uint8[::1], complex64[::1])
_DECODE = int64(int32[::1], float32[::1], uint8[::1], int64)
_LIST_DECODE = int64(int32[::1], float32[::1], uint8[:, ::1])
_FEEDBACK = none(int32[::1], float32[::1], float32[::1])
_call_encode, _call_decode = indirect_call(_ENCODE), indirect_call(_DECODE)
_call_list_decode, _call_feedback = indirect_call(_LIST_DECODE), indirect_call(_FEEDBACK)
_FIRST_LIST, _LIST_GROWTH = 8, 4  # a list of 8 fills the shortest vector register, so a shorter saves little
_CRC_BITS = 32
_python_codes: list[Code] = []


class CompiledCode(NamedTuple):
    encode: int
    decode: int
    tables: np.ndarray
    transparent: bool
    list_decode: int
    """0, like any address here, if the code has no such kernel."""
    feedback: int
    longest_list: int
    """The most guesses that `list_decode` gives."""
    least_sinr: float
    """Below this SINR of a symbol, no decoder gets 1% of the words right."""


@lru_cache(maxsize=64)
def compiled(code: Code) -> CompiledCode:
    if (kernels := code._kernels()) is None:
        _python_codes.append(code)
        kernels = CodeKernels(_encode_in_python, _decode_in_python, np.array([len(_python_codes) - 1]))
        if type(code).feedback is not Code.feedback:
            kernels = kernels._replace(feedback=_feedback_in_python)
    return CompiledCode(
        address_of(kernels.encode, _ENCODE),
        address_of(kernels.decode, _DECODE) if kernels.decode else 0,
        np.array(kernels.tables, np.int32),
        kernels.transparent,
        address_of(kernels.list_decode, _LIST_DECODE) if kernels.list_decode else 0,
        address_of(kernels.feedback, _FEEDBACK) if kernels.feedback else 0,
        LONGEST_LIST if kernels.list_decode else 1,
        least_sinr(code.capacity - _CRC_BITS, code.length),
    )


@kernel
def modulate(code: CompiledCode, packet: np.ndarray, symbols: np.ndarray) -> None:
    """Write a packet's D data symbols to `symbols`."""
    _call_encode(code.encode, (code.tables, packet, symbols))


@kernel
def demodulate(code: CompiledCode, symbols: np.ndarray, packet: np.ndarray, most_tries: int) -> int:
    """Write the best guess for `symbols` (D,), at any scale, to `packet`. Return how many were tried.

    A list decoder tries up to `most_tries` guesses, and gives the first that passes its CRC. Its list grows
    while none does. A list that will be outgrown has only its better half tried.
    """
    soft = symbols.view(np.float32)
    if code.decode:
        return _call_decode(code.decode, (code.tables, soft, packet, most_tries))
    most, size, tries = max(min(most_tries, code.longest_list), 1), _FIRST_LIST, 0
    while True:
        guesses = np.empty((size, len(packet)), np.uint8)
        count = _call_list_decode(code.list_decode, (code.tables, soft, guesses))
        for row in range(min(count, most - tries if size >= most else size // 2)):
            passes = crc_passes(guesses[row])
            tries += 1
            for i in range(len(packet) if passes or row == 0 else 0):
                packet[i] = guesses[row, i]
            if passes:
                return tries
        if size >= most:
            return tries
        size = min(_LIST_GROWTH * size, code.longest_list)


@kernel
def list_decode(code: CompiledCode, symbols: np.ndarray, packets: np.ndarray) -> int:
    """Write guesses for `symbols` (D,), at any scale, to `packets` (n, bytes), best first. Return how many.

    The choice among them is the caller's. A code with no list decoder gives one.
    """
    soft = symbols.view(np.float32)
    if code.list_decode:
        return _call_list_decode(code.list_decode, (code.tables, soft, packets))
    _call_decode(code.decode, (code.tables, soft, packets[0], np.int64(1)))
    return 1


@kernel
def feedback(code: CompiledCode, llrs: np.ndarray, extrinsic: np.ndarray) -> bool:
    """Write to `extrinsic` what the code adds to each of the true `llrs`, both (2D,) float32, if it can."""
    if code.feedback:
        _call_feedback(code.feedback, (code.tables, llrs, extrinsic))
    return code.feedback != 0


@python_kernel
def _encode_in_python(tables: np.ndarray, packet: np.ndarray, symbols: np.ndarray) -> None:
    with objmode():
        _encode(tables, packet, symbols)


@python_kernel
def _decode_in_python(tables: np.ndarray, soft: np.ndarray, packet: np.ndarray, most_tries: int) -> int:
    with objmode(tries="int64"):
        tries = _decode(tables, soft, packet, most_tries)
    return tries


@python_kernel
def _feedback_in_python(tables: np.ndarray, llrs: np.ndarray, extrinsic: np.ndarray) -> None:
    with objmode():
        _feedback(tables, llrs, extrinsic)


def _feedback(tables: np.ndarray, llrs: np.ndarray, extrinsic: np.ndarray) -> None:
    code = _python_codes[tables[0]]
    try:
        added = code.feedback(llrs[None].copy())
        extrinsic[:] = 0 if added is None else np.nan_to_num(added[0])
    except Exception as error:
        raise _failure(code, "give feedback", error) from error


def _encode(tables: np.ndarray, packet: np.ndarray, symbols: np.ndarray) -> None:
    code = _python_codes[tables[0]]
    try:
        symbols[:] = qpsk(
            _bits(code.encode(np.unpackbits(packet, count=code.capacity)[None])[0], code.length)
        )
    except Exception as error:
        raise _failure(code, "encode", error) from error


def _decode(tables: np.ndarray, soft: np.ndarray, packet: np.ndarray, most_tries: int) -> int:
    code, tries = _python_codes[tables[0]], 0
    packet[:] = 0
    try:
        for bits in islice(code.candidates(_as_llrs(soft)), most_tries):
            guess = np.packbits(_bits(bits, code.capacity))[: len(packet)]
            passes = zlib.crc32(guess[:-4].tobytes()).to_bytes(4) == guess[-4:].tobytes()
            tries += 1
            if passes or tries == 1:
                packet[:] = guess
            if passes:
                break
    except Exception as error:
        raise _failure(code, "decode", error) from error
    return tries


def _as_llrs(soft: np.ndarray) -> np.ndarray:
    """Scale values ±a + noise to LLRs, finding a² and the noise from the second and fourth moments."""
    values = np.nan_to_num(soft.astype(np.float64), posinf=0, neginf=0)
    values /= np.sqrt(np.mean(values**2)) + 1e-300
    signal = min(max(1.5 - np.mean(values**4) / 2, 0.04) ** 0.5, 0.99)
    return (values * 2 * signal**0.5 / (1 - signal)).astype(np.float32)


def _bits(given: object, count: int) -> np.ndarray:
    bits = np.asarray(given)
    if bits.shape != (count,) or not ((bits == 0) | (bits == 1)).all():
        raise InputError(f"{count} bits a word were expected, not {bits.dtype} of shape {bits.shape}")
    return bits.astype(np.uint8)


def _failure(code: Code, action: str, error: Exception) -> RunError:
    return RunError(f"the code {type(code).__name__} failed to {action}: {describe(error)}")
