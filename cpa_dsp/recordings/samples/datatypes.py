"""SigMF's 28 sample types, and conversion to and from them.

Stored values are arrays (..., parts), with one part for a real type and two (I, Q) for a complex one.
Integers of b bits have their full scale at 2^(b−1), and unsigned ones their zero there too.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError

_NAME = re.compile(r"([rc]?)(f32|f64|i32|i16|u32|u16|i8|u8)(_le|_be)?")


@dataclass(frozen=True)
class Datatype:
    """The type of one antenna's sample."""

    part: np.dtype
    is_complex: bool

    @classmethod
    def parse(cls, name: object) -> "Datatype":
        """Read a type's name. With no `r` or `c` it is real, and with no byte order little-endian.

        >>> Datatype.parse("i16").name
        'ri16_le'
        """
        match = _NAME.fullmatch(str(name).strip().lower())
        if not match:
            raise InputError(
                f"{name!r} is no SigMF datatype: give c (complex) or r (real), then f32, f64, i16, i32, u16 "
                "or u32 with _le or _be, or else i8 or u8; for example cf32_le or ci16_le"
            )
        kind, number, order = match.groups()
        return cls(
            np.dtype(f"{'>' if order == '_be' else '<'}{number[0]}{int(number[1:]) // 8}"), kind == "c"
        )

    @property
    def name(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.part.str[0]]
        return f"{'c' if self.is_complex else 'r'}{self.part.kind}{self.bits}{order}"

    @property
    def bits(self) -> int:
        return 8 * self.part.itemsize

    @property
    def parts(self) -> int:
        return 2 if self.is_complex else 1

    @property
    def size(self) -> int:
        """In bytes."""
        return self.parts * self.part.itemsize

    @property
    def is_integer(self) -> bool:
        return self.part.kind != "f"

    @property
    def exact(self) -> np.dtype:
        """The narrowest float that holds every value."""
        return np.result_type(self.part, np.float32)

    @property
    def highest(self) -> float:
        """The value at which it clips."""
        return 1 - 1 / self._full_scale if self.is_integer else math.inf

    @property
    def _full_scale(self) -> int:
        return 1 << (self.bits - 1)

    def fused(self, stored: np.ndarray) -> np.ndarray:
        """View (..., parts) as one opaque item a sample, which NumPy rearranges far more quickly."""
        if stored.strides[-1] != stored.itemsize:
            stored = np.ascontiguousarray(stored)
        return stored.view(f"u{self.size}" if self.size <= 8 else np.complex128)[..., 0]

    def split(self, fused: np.ndarray) -> np.ndarray:
        """Undo `fused`, giving a contiguous array."""
        return np.ascontiguousarray(fused).reshape(-1).view(self.part).reshape(*fused.shape, self.parts)

    def to_floats(self, stored: np.ndarray, precision: np.dtype | type = np.float32) -> np.ndarray:
        """Return contiguous floats (..., 2), with no copy if they are that already."""
        if self.is_integer:
            values = stored.astype(np.result_type(self.exact, precision), order="C")
            if self.part.kind == "u":
                values -= self._full_scale
            values *= 1 / self._full_scale
            stored = values
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.ascontiguousarray(stored, precision)
        return values if self.is_complex else np.concatenate([values, np.zeros_like(values)], axis=-1)

    def from_floats(self, values: np.ndarray) -> tuple[np.ndarray, int, int]:
        """Store floats (..., 2). Also return how many clipped, and how many non-finite ones became zero."""
        values = values[..., : self.parts]
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.is_integer:
                return np.ascontiguousarray(values, self.part), 0, 0
            steps = np.multiply(values, self._full_scale, dtype=np.result_type(values, self.exact), order="C")
        np.rint(steps, out=steps)
        low, high = -self._full_scale, self._full_scale - 1
        clipped = non_finite = 0
        if steps.size and not (low <= steps.min() and steps.max() <= high):
            bad = ~np.isfinite(values)
            steps[bad] = 0
            clipped, non_finite = int(np.count_nonzero((steps < low) | (steps > high))), int(bad.sum())
            np.clip(steps, low, high, out=steps)
        if self.part.kind == "u":
            steps += self._full_scale
        return steps.astype(self.part), clipped, non_finite


CI16 = Datatype(np.dtype(np.int16), True)
