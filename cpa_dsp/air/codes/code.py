"""What the rest of the package knows of a channel code."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from ...errors import InputError

LONGEST_LIST = 1024


class CodeKernels(NamedTuple):
    """A built-in code's own kernels. `compiled.py` gives their signatures."""

    encode: Callable[..., None]
    decode: Callable[..., int] | None
    """None for a code that has `list_decode`."""
    tables: np.ndarray = np.zeros(0, np.int32)
    """(n,) int32: whatever they need to know of the code."""
    transparent: bool = False
    """The channel bits are the packet's own, so a receiver can read the header without decoding."""
    list_decode: Callable[..., int] | None = None
    feedback: Callable[..., None] | None = None


class Code(ABC):
    """A binary block code from K = `capacity` bits to E = `length` channel bits.

    A subclass defines `capacity`, `encode` and `decode`. Bits are uint8, and a log-likelihood ratio (LLR)
    is log P(0)/P(1). The methods work on the last axis, and may be called from several threads at once.

    Args:
        length: E. A link gives 2D, the bits of a slot's QPSK data symbols.
        packet_bytes: the link's `packet_bytes`, if it gives one. Only an `adjustable` code takes it.
    """

    adjustable: ClassVar[bool] = False
    """Whether `packet_bytes` sets the rate."""

    def __init__(self, length: int, packet_bytes: int | None = None) -> None:
        if packet_bytes is not None and not self.adjustable:
            raise InputError("packet_bytes is for a code whose rate it sets, such as 'polar'; remove it")
        self.length, self.packet_bytes = length, packet_bytes

    @property
    @abstractmethod
    def capacity(self) -> int:
        """K. A packet takes its whole bytes, and zero bits fill the rest."""

    @property
    def rate(self) -> float:
        """R, as the throughput γ counts it. By default, K/E."""
        return self.capacity / self.length

    @abstractmethod
    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Return the channel bits (..., E) for bits (..., K)."""

    @abstractmethod
    def decode(self, llrs: np.ndarray) -> np.ndarray:
        """Return the most likely bits (..., K) for the channel bits' LLRs (..., E)."""

    def candidates(self, llrs: np.ndarray) -> Iterable[np.ndarray]:
        """Give guesses (K,) for one word's LLRs (E,), best first. The first to pass the CRC is taken."""
        return [self.decode(llrs[None])[0]]

    def feedback(self, llrs: np.ndarray) -> np.ndarray | None:
        """Return the extrinsic LLRs (..., E): what the code adds to each of `llrs`. None if it cannot say."""
        return None

    def _kernels(self) -> CodeKernels | None:
        """Return kernels that do the same as the methods. Without them, a receiver calls the methods."""
        return None


def rows_of(values: np.ndarray, width: int, dtype: type) -> np.ndarray:
    """Return words (..., width) as the contiguous matrix that a kernel takes, or refuse their shape."""
    if np.shape(values)[-1:] != (width,):
        raise InputError(f"this code takes words of shape (..., {width}), not {np.shape(values)}")
    return np.array(values, dtype, order="C").reshape(-1, width)
