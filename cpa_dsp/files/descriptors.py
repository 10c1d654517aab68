"""Making room under the system's limit on open files, which sockets count towards."""

import os
import resource
from contextlib import suppress

from ..errors import InputError

_SPARE = 64  # for the rest of the run: outputs, cached kernels, the graph's own sockets


def reserve_descriptors(count: int, purpose: str) -> None:
    """Raise the soft limit, often 1024 or 256, as far as `count` more descriptors need, or refuse."""
    needed = count + _SPARE
    with suppress(OSError):
        needed += len(os.listdir("/dev/fd"))
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or needed <= soft:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError):
        raise InputError(
            f"{purpose} needs about {needed} open files, but the system allows this process {hard}; "
            "raise that limit (ulimit -Hn shows it), or use fewer sockets"
        ) from None
