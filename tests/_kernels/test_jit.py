import subprocess
import sys

SCRIPT = """
import sys
from cpa_dsp._kernels.jit import kernel

@kernel
def inner(n):
    return sum([i * i for i in range(n)])

@kernel
def outer(n):
    return inner(n) + 1

print(inner(4), sum(inner.stats.cache_hits.values()), "numba.np.linalg" in sys.modules)
if sys.argv[1:]:
    print(outer(4))
"""


def test_a_cached_kernel_loads_without_the_compiler_and_a_new_one_can_still_call_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(*arguments):
        return subprocess.check_output(
            [sys.executable, tmp_path / "script.py", *arguments], text=True
        ).split()

    assert run() == ["14", "0", "True"]
    assert run("outer") == ["14", "1", "False", "15"]
