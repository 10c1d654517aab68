"""Whether to do without numba's and SciPy's insides, and without LLVM intrinsics.

Each use of them has a twin in ordinary numba, which `PLAIN` chooses. The twins give the same packets, but
they run slower and are compiled again in every process. `CPA_PLAIN_KERNELS=1` asks for them.
"""

import os
import sys
import warnings

import numba

_TESTED_NUMBA = "0.68."


def _insides_fit() -> bool:
    if os.environ.get("CPA_PLAIN_KERNELS") == "1" or sys.byteorder != "little":
        return False
    if numba.__version__.startswith(_TESTED_NUMBA):
        return True
    try:
        from .compiler.trial import check

        check()
    except Exception as error:
        warnings.warn(
            f"cpa-dsp cannot drive numba {numba.__version__} ({type(error).__name__}), so it uses its slower "
            f"plain kernels; install numba {_TESTED_NUMBA}* for full speed",
            stacklevel=1,
        )
        return False
    return True


PLAIN = not _insides_fit()
