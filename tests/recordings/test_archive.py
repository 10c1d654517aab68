import gzip
import io
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from cpa_dsp.recordings.containers import archive
from tests.support.sigmf_files import noise, write_collection, write_pair

DATA = noise(3000, 3)
KINDS = ["", "gz", "xz", "bz2", "zip"]


def pack(folder, kind, members):
    """Archive {name: bytes, or the target of a link}."""
    path = folder / f"packed.sigmf.{kind}".rstrip(".")
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as file:
            for name, content in members.items():
                member = zipfile.ZipInfo(name)
                member.external_attr = (0o120777 if isinstance(content, str) else 0o100644) << 16
                file.writestr(member, content, zipfile.ZIP_DEFLATED)
        return path
    with tarfile.open(path, f"w:{kind}") as file:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                file.addfile(member)
            else:
                member.size = len(content)
                file.addfile(member, io.BytesIO(content))
    return path


def pair(folder, name, data):
    meta = write_pair(folder / "scratch", data)
    return {f"{name}.sigmf-meta": meta.read_bytes(), f"{name}.sigmf-data": data.tobytes()}


@pytest.mark.parametrize("kind", KINDS)
def test_one_recording_in_any_order_of_reads(tmp_path, kind):
    path = pack(tmp_path, kind, pair(tmp_path, "./a/a", DATA) | {"a/._a.sigmf-meta": b"\0\5"})
    recording = open_recording(tmp_path / "packed")
    assert recording.files == (path,)
    for start in (2000, 0, 1000):
        np.testing.assert_array_equal(recording.read(start, 500), DATA[start : start + 500])


@pytest.mark.parametrize("kind", KINDS)
def test_a_collection_whose_members_lie_in_folders(tmp_path, kind):
    members = {"array.sigmf-collection": write_collection(tmp_path, DATA).read_bytes()}
    members |= {f"{file.stem}/{file.name}": file.read_bytes() for file in tmp_path.glob("ant*")}
    chunks = open_recording(pack(tmp_path, kind, members)).chunks(700)
    np.testing.assert_array_equal(np.concatenate([data for _, data in chunks]), DATA)


@pytest.mark.parametrize("kind", ["", "gz", "zip"])
def test_several_recordings_need_a_choice(tmp_path, kind):
    path = pack(
        tmp_path, kind, pair(tmp_path, "x/ant10", DATA[:, :1]) | pair(tmp_path, "y/ant9", DATA[:, 1:])
    )
    with pytest.raises(InputError, match="holds 2 recordings: 'x/ant10', 'y/ant9'; choose one with --select"):
        open_recording(path)
    with pytest.raises(InputError, match="holds no recording 'z'"):
        open_recording(path, select="z")
    np.testing.assert_array_equal(open_recording(path, select="ant9").read(), DATA[:, 1:])
    np.testing.assert_array_equal(open_recording(path, select="ant*").read(), DATA)


@pytest.mark.parametrize("kind", ["", "gz", "xz"])
def test_a_cut_archive_keeps_what_came_before(tmp_path, kind):
    path = pack(tmp_path, kind, pair(tmp_path, "a", DATA))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = open_recording(path)
    assert 1000 < recording.samples < 2000
    np.testing.assert_array_equal(recording.read(), DATA[: recording.samples])
    assert f"truncated at sample {recording.samples}" in recording.warnings[0]


def test_a_cut_before_the_metadata_is_named(tmp_path):
    path = pack(tmp_path, "", dict(reversed(pair(tmp_path, "a", DATA).items())))
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"breaks off in 'a\.sigmf-data'"):
        open_recording(path)


def test_damage_that_only_the_compression_s_checksum_shows(tmp_path):
    content = bytearray(gzip.compress(pack(tmp_path, "", pair(tmp_path, "a", DATA)).read_bytes(), 0))
    content[20000] ^= 1
    (path := tmp_path / "b.sigmf.gz").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        open_recording(path)


@pytest.mark.parametrize("kind", ["", "zip"])
@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"a.sigmf-data": "scratch.sigmf-data"}, "is a link"),
        ({"../b": b""}, "outside"),
        ({"/b": b""}, "outside"),
    ],
)
def test_nothing_leads_outside(tmp_path, kind, extra, words):
    with pytest.raises(InputError, match=words):
        open_recording(pack(tmp_path, kind, pair(tmp_path, "a", DATA) | extra))


@pytest.mark.parametrize("kind", ["gz", "zip"])
@pytest.mark.parametrize(
    ("limit", "value", "words"),
    [
        ("FREELY_UNPACKED_BYTES", 1000, "times its size"),
        ("MAX_MEMBERS", 1, "members"),
        ("MAX_TEXT_BYTES", 9, "metadata"),
    ],
)
def test_bombs_are_refused(tmp_path, monkeypatch, kind, limit, value, words):
    monkeypatch.setattr(archive, limit, value)
    with pytest.raises(InputError, match=words):
        open_recording(pack(tmp_path, kind, pair(tmp_path, "a", np.zeros((1 << 17, 1), np.complex64))))


def test_a_giant_tar_header_is_not_loaded(tmp_path):
    with pytest.raises(InputError, match="member header"):
        open_recording(pack(tmp_path, "gz", {"a" * (2 << 20): b""}))


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_memory_does_not_hold_the_archive(tmp_path, kind):
    path = pack(tmp_path, kind, pair(tmp_path, "a", np.zeros((6 << 20, 1), np.complex64)))
    tracemalloc.start()
    try:
        samples = sum(len(data) for _, data in open_recording(path).chunks(1 << 16))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert samples == 6 << 20
    assert peak < 24 << 20


@given(st.sampled_from(KINDS), st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), min_size=1))
def test_any_damage_is_read_or_refused_cleanly(tmp_path_factory, kind, changes):
    folder = tmp_path_factory.getbasetemp()
    path = pack(folder, kind, pair(folder, "a", DATA[:4]))
    content = bytearray(path.read_bytes())
    for place, value in changes:
        content[int(place * min(len(content), 2048))] = value
    path.write_bytes(content)
    try:
        recording = open_recording(path)
        assert len(recording.read()) == recording.samples
    except InputError as error:
        assert path.name in str(error)
