"""Python's garbage collector, in a process that loads numba."""

import gc


def collect_seldom() -> None:
    """Loading numba makes millions of lasting objects, which the collector would walk again and again."""
    gc.set_threshold(50_000, 20, 100)
