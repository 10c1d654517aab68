"""The cache is never stale, and whatever befalls it costs only time."""

import os
import subprocess
import sys

import pytest

# It reloads its modules for each line of input, as a new process would, and so starts numba only once.
SERVER = """
import sys
sys.dont_write_bytecode = True
for line in sys.stdin:
    for name in ("constants", "kernels"):
        sys.modules.pop(name, None)
    from kernels import entry, constants
    value = entry(constants.Pair(a=1, b=10))
    print(value, "loaded" if entry.stats.cache_hits else "compiled", flush=True)
"""
KERNELS = """
import constants
from constants import OFFSET, scaled
from cpa_dsp._kernels.jit import kernel

@kernel
def entry(pair):
    return scaled(pair.a) + OFFSET + constants.TABLE[1]
"""
CONSTANTS = """
from collections import namedtuple
import numpy as np
from cpa_dsp._kernels.jit import kernel

Pair = namedtuple("Pair", "a b")
OFFSET, FACTOR, TABLE = 100, 2, np.array([0, 1000])

@kernel
def scaled(value):
    return FACTOR * value
"""


class Project:
    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        (folder / "kernels.py").write_text(KERNELS)
        self.edit("", "")
        self.server = self.start()

    def start(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        settings = os.environ | {"NUMBA_CACHE_DIR": str(self.cache)}
        return subprocess.Popen([sys.executable, "-c", SERVER], cwd=self.folder, env=settings, **pipes)

    def edit(self, old, new):
        assert old in CONSTANTS
        (self.folder / "constants.py").write_text(CONSTANTS.replace(old, new))

    def run(self):
        print(file=self.server.stdin, flush=True)
        return self.server.stdout.readline().strip()

    def files(self):
        return list(self.cache.glob("*/kernels.entry*"))


@pytest.fixture(scope="module")
def shared_project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("project"))
    yield project
    project.server.communicate()


@pytest.fixture
def project(shared_project):
    shared_project.edit("", "")
    for file in shared_project.files():
        file.unlink()
    assert shared_project.run() == "1102 compiled"
    return shared_project


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("100, 2", "200, 2", "1202 compiled"),
        ("100, 2", "100, 3", "1103 compiled"),
        ("1000]", "2000]", "2102 compiled"),
        ("FACTOR * value", "FACTOR + value", "1103 compiled"),
        ('"a b"', '"b a"', "1102 compiled"),
        ("import numpy", "# a comment\nimport numpy", "1102 loaded"),
    ],
    ids=["constant", "callee's constant", "table", "callee", "order of fields", "comment"],
)
def test_an_edit_in_another_file_is_compiled_if_it_matters(project, old, new, result):
    project.edit(old, new)
    assert project.run() == result


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-9], lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]],
    ids=["empty", "cut", "flipped bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(project, damage):
    [file] = project.files()
    file.write_bytes(damage(file.read_bytes()))
    assert [project.run(), project.run()] == ["1102 compiled", "1102 loaded"]


def test_a_cache_that_cannot_be_written_costs_only_time(project):
    kept = project.cache.rename(project.folder / "kept")
    project.cache.write_text("a file where the folder should be, which stops even root")
    try:
        assert [project.run(), project.run()] == ["1102 compiled"] * 2
    finally:
        project.cache.unlink()
        kept.rename(project.cache)


def test_two_processes_at_once_compile_a_kernel_once(project):
    project.edit("100, 2", "300, 2")
    both = [project.start(), project.start()]
    for one in both:
        print(file=one.stdin, flush=True)
    assert sorted(one.communicate()[0].strip() for one in both) == ["1302 compiled", "1302 loaded"]
    assert {file.suffix for file in project.files()} == {".nbc"}
