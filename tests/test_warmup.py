"""`cpa compile`, and a live source's rehearsal, leave no kernel to be compiled later."""

import subprocess
import sys

# An entry is a kernel that a plain function names. Those of the plain fallbacks are never reached.
SCRIPT = """
import ast, inspect, pkgutil, importlib
import cpa_dsp
from cpa_dsp._kernels.compiler.pipeline import Kernel
from cpa_dsp.warmup import steps

KERNELS = {"kernel", "brief_kernel"}
for _, step in steps():
    step()
entries = set()
for found in pkgutil.walk_packages(cpa_dsp.__path__, "cpa_dsp."):
    if found.name.endswith("__main__") or "._kernels.compiler" in found.name:
        continue
    module = importlib.import_module(found.name)
    for code in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(code, ast.FunctionDef) and not KERNELS & set(map(ast.unparse, code.decorator_list)):
            calls = (ast.unparse(node.func) for node in ast.walk(code) if isinstance(node, ast.Call))
            entries |= {one for one in map(vars(module).get, calls) if isinstance(one, Kernel)}
print(len(entries), *(one.__name__ for one in entries if not one.signatures))
"""


def test_the_rehearsals_reach_every_kernel_that_python_calls():
    count, *missed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()
    assert int(count) > 30
    assert " ".join(missed) == ""
