"""`cpa demo` from an empty cache and from a full one, against the release: python benchmarks/first_run.py"""

import os
import subprocess
from statistics import median
from tempfile import TemporaryDirectory

from support.common import hardware, undisturbed
from support.release import CPA, released_cpa


def demo_seconds(cpa: list[str]) -> tuple[float, float]:
    """Return the time of the first run, and the median of five later ones."""
    with TemporaryDirectory() as folder:
        caches = (os.path.join(folder, str(number)) for number in range(100))

        def demo(cache: str) -> str:
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([*cpa, "demo"], env=settings, capture_output=True, check=True)
            return cache

        cold, filled = undisturbed(lambda: demo(next(caches)))
        return cold, median(undisturbed(lambda: demo(filled))[0] for _ in range(5))


if __name__ == "__main__":
    print(hardware())
    ours, theirs = demo_seconds(CPA), demo_seconds(released_cpa())
    for name, new, old in zip(("empty cache", "full cache"), ours, theirs, strict=True):
        print(f"{name}: {new:.1f} s against the release's {old:.1f} s, {new / old:.2f} of its time")
