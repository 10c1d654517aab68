"""Telling glibc's allocator how a graph uses memory."""

import ctypes
from contextlib import suppress

from .node import usable_cores

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_memory() -> None:
    """Reuse freed messages' memory, whichever thread made them. For processes that are ours alone.

    By default each thread has a heap of its own, which keeps its own spare memory, and large arrays
    are often handed back to the system only to be faulted in again, page by page.
    """
    with suppress(OSError, AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_ARENA_MAX, max(1, usable_cores() // 4))  # few, but not so few that workers queue for one
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 256 << 20)
