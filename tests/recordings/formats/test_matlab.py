import io
import struct
import zlib

import pytest
import scipy.io

from cpa_dsp import open_recording
from tests.support.recorders import assert_holds
from tests.support.sigmf_files import noise

DATA = noise(400, 2)


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(matlab_class, *parts):
    return element(14, element(6, struct.pack("<II", matlab_class, 0)) + b"".join(parts))


def row(matlab_class, kind, count, content):
    return matrix(
        matlab_class, element(5, struct.pack("<ii", 1, count)), element(1, b""), element(kind, content)
    )


@pytest.mark.parametrize("compressed", [False, True])
def test_a_string_object_and_its_workspace_are_passed_over(tmp_path, compressed):
    names = (element(1, name) for name in (b"note", b"MCOS", b"string"))
    string, workspace = matrix(17, *names, row(13, 6, 6, bytes(24))), row(9, 2, 4000, bytes(4000))
    if compressed:
        string = struct.pack("<II", 15, len(packed := zlib.compress(string))) + packed
    scipy.io.savemat(saved := io.BytesIO(), {"rx": DATA}, do_compression=compressed)
    (tmp_path / "a.mat").write_bytes(saved.getvalue()[:128] + string + saved.getvalue()[128:] + workspace)
    loaded = scipy.io.loadmat(tmp_path / "a.mat").values()  # the object's key differs by SciPy's version
    assert any(isinstance(value, scipy.io.matlab.MatlabOpaque) for value in loaded)
    assert_holds(open_recording(tmp_path / "a.mat"), DATA)
