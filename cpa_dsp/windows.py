"""Each slot's window: the samples around it, for a receiver that fits its users' delays."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np


class Windows:
    """The windows of n slots, as an array (n, W, M) complex64 whose rows are computed when asked for.

    `windows[i]` computes one, each time. A slice is as lazy as the whole, and `numpy.asarray` computes all.

    >>> windows = Windows([lambda: np.zeros((8, 2)), lambda: np.ones((8, 2))], (8, 2))
    >>> windows[1:].shape, float(windows[1].sum())
    ((1, 8, 2), 16.0)
    """

    dtype = np.dtype(np.complex64)

    def __init__(self, makers: Sequence[Callable[[], np.ndarray]], shape: tuple[int, ...]) -> None:
        self._makers = makers
        self.shape = (len(makers), *shape)

    def __len__(self) -> int:
        return len(self._makers)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return Windows(self._makers[index], self.shape[1:])
        return self._makers[index]()

    def __iter__(self) -> Iterator[np.ndarray]:
        return (make() for make in self._makers)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        out = np.empty(self.shape, dtype or self.dtype)
        for place, window in enumerate(self):
            out[place] = window
        return out


def join_windows(parts: Sequence[Windows | np.ndarray | None]) -> Windows | None:
    """Return consecutive runs of windows as one, with nothing computed or copied; None if any is None."""
    makers: list[Callable[[], np.ndarray]] = []
    for part in parts:
        if part is None:
            return None
        makers += part._makers if isinstance(part, Windows) else [row.view for row in part]
    return Windows(makers, part.shape[1:]) if makers and part is not None else None
