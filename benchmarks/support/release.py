"""Release 0.1.0, the baseline of the speed ratios, installed from git's history into `build/release`.

It shares this environment's NumPy, SciPy and numba, so that only our own code differs.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

COMMIT = "01c7137"
CPA = [sys.executable, "-m", "cpa_dsp"]
_ROOT = Path(__file__).resolve().parents[2]
_HOME = _ROOT / "build" / "release"


def released_cpa() -> list[str]:
    """Return the command that runs the release's `cpa`, and install it if need be."""
    if not (_HOME / "cpa_dsp").exists():
        with TemporaryDirectory() as tree:
            archive = subprocess.check_output(["git", "archive", COMMIT], cwd=_ROOT)
            subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
            install = [
                sys.executable,
                "-m",
                "pip",
                "install",
                "--quiet",
                "--no-deps",
                "--target",
                _HOME,
                tree,
            ]
            subprocess.run(install, check=True)
    return ["env", f"PYTHONPATH={_HOME}", sys.executable, "-P", "-m", "cpa_dsp"]
