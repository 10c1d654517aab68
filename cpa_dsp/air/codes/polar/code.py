"""The polar code as a public object."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from ....errors import InputError
from ..code import LONGEST_LIST, Code, CodeKernels, rows_of
from .construction import MAX_CHANNEL_BITS, construct

MIN_PACKET_BYTES, MAX_PACKET_BYTES = 9, 127
_OUTLIER = 16  # times the median |LLR|. A larger value would take the 16-bit decoder's range from the rest


class PolarCode(Code):
    """`polar`: the uplink polar code of 3GPP TS 38.212 with its rate matching, decoded with a list.

    It adds no CRC of its own: a packet brings one, and `decode_list` leaves the choice to its caller.

    Args:
        length: E, at most 8192.
        packet_bytes: K/8, from 9 to min(E/8, 127). By default the rate is 1/2, or the nearest below it.
        bits: K, in place of `packet_bytes`: any number from 1 to min(E, 1024).

    >>> code = PolarCode(40, bits=10)
    >>> word = code.encode([1, 0, 1, 1, 0, 0, 0, 1, 1, 0])
    >>> word[[3, 17]] ^= 1
    >>> code.decode(1.0 - 2 * word)
    array([1, 0, 1, 1, 0, 0, 0, 1, 1, 0], dtype=uint8)
    >>> code.decode_list(1.0 - 2 * word, 32).shape
    (32, 10)
    >>> PolarCode(448, packet_bytes=14).rate
    0.25
    """

    adjustable = True

    def __init__(self, length: int, packet_bytes: int | None = None, *, bits: int | None = None) -> None:
        super().__init__(length, packet_bytes)
        if not all(isinstance(size, Integral | None) for size in (length, packet_bytes, bits)):
            raise InputError("a polar code's length, packet_bytes and bits are whole numbers")
        if bits is not None and packet_bytes is not None:
            raise InputError("give packet_bytes or bits, not both")
        self._bits = int(8 * _packet_bytes(length, packet_bytes) if bits is None else bits)
        self._construction = construct(self._bits, int(length))

    @property
    def capacity(self) -> int:
        return self._bits

    def encode(self, bits: np.ndarray) -> np.ndarray:
        from .encoder import encode

        messages = np.packbits(rows_of(bits, self.capacity, np.uint8), axis=1)
        words = np.empty((len(messages), self.length), np.uint8)
        for message, word in zip(messages, words, strict=True):
            encode(self._construction, message, word)
        return words.reshape(*np.shape(bits)[:-1], self.length)

    def decode(self, llrs: np.ndarray) -> np.ndarray:
        """Return the best of a list of 8, (..., K)."""
        return self.decode_list(llrs)[..., 0, :]

    def decode_list(self, llrs: np.ndarray, size: int = 8) -> np.ndarray:
        """Return the list (..., n, K) for LLRs (..., E) of any scale, best first. n is min(`size`, 2ᴷ)."""
        from .kernels import list_decode, tables_of

        if not (isinstance(size, Integral) and 1 <= size <= LONGEST_LIST):
            raise InputError(f"a list holds 1 to {LONGEST_LIST} words, not {size!r}")
        words, tables = (
            _without_outliers(rows_of(llrs, self.length, np.float64)),
            tables_of(self._construction),
        )
        lists = np.empty((len(words), size, -(-self.capacity // 8)), np.uint8)
        for word, messages in zip(words, lists, strict=True):
            list_decode(tables, word, messages)
        found = np.unpackbits(lists[:, : min(size, 1 << self.capacity)], axis=2, count=self.capacity)
        return found.reshape(*np.shape(llrs)[:-1], *found.shape[1:])

    def candidates(self, llrs: np.ndarray) -> Iterator[np.ndarray]:
        """Give the lists of 8, 32 and 128 in turn, each word once. A list is made only when it is reached."""
        seen = set()
        for size in (8, 32, 128):
            for bits in self.decode_list(llrs, size):
                if bits.tobytes() not in seen:
                    seen.add(bits.tobytes())
                    yield bits

    def feedback(self, llrs: np.ndarray) -> np.ndarray:
        """Return the extrinsic LLRs (..., E), by soft cancellation."""
        from .kernels import feedback, tables_of

        words, tables = rows_of(llrs, self.length, np.float32), tables_of(self._construction)
        extrinsic = np.empty_like(words)
        for word, row in zip(words, extrinsic, strict=True):
            feedback(tables, word, row)
        return extrinsic.reshape(np.shape(llrs))

    def _kernels(self) -> CodeKernels:
        from .kernels import encode, feedback, list_decode, tables_of

        return CodeKernels(encode, None, tables_of(self._construction), False, list_decode, feedback)


def _packet_bytes(length: int, asked: int | None) -> int:
    """Return the packet's size, or say what to change in the link."""
    symbols, most = length // 2, min(length // 8, MAX_PACKET_BYTES)
    if length > MAX_CHANNEL_BITS:
        raise InputError(
            f"code 'polar' fills at most {MAX_CHANNEL_BITS // 2} data symbols, not {symbols}; "
            "shorten slot_length or use more pilots"
        )
    if most < MIN_PACKET_BYTES:
        raise InputError(
            f"code 'polar' needs {4 * MIN_PACKET_BYTES} data symbols or more, not {symbols}; "
            "raise slot_length or use fewer pilots"
        )
    size = min(length // 16, MAX_PACKET_BYTES) if asked is None else asked
    if not MIN_PACKET_BYTES <= size <= most:
        found = f"its default, for rate 1/2, would be {size}" if asked is None else f"not {size}"
        mend = "give packet_bytes, or raise slot_length" if asked is None else "choose one of those"
        longer = f", or make room for {4 * size} data symbols" if most < size <= MAX_PACKET_BYTES else ""
        raise InputError(
            f"packet_bytes must be from {MIN_PACKET_BYTES} to {most} for code 'polar' with {symbols} data "
            f"symbols, {found}; {mend}{longer}"
        )
    return size


def _without_outliers(words: np.ndarray) -> np.ndarray:
    """Return LLRs (n, E) as float32 over their typical size, with NaN as 0 and outliers clipped."""
    if not np.isfinite(words).all():
        words = np.nan_to_num(words, posinf=1e300, neginf=-1e300)
    sizes = np.abs(words)
    sizes.sort(axis=1)
    middle = (np.sum(sizes == 0, axis=1, keepdims=True) + words.shape[1] - 1) // 2
    typical = np.take_along_axis(sizes, middle, axis=1) + 1e-300
    with np.errstate(over="ignore"):
        scaled = np.divide(words, typical, out=np.empty(words.shape, np.float32))
    return scaled.clip(-_OUTLIER, _OUTLIER, out=scaled)
