import hashlib
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from cpa_dsp.recordings.description import describe, description_text
from tests.support.sigmf_files import noise, segments, write_pair

DATA = noise(100, 2)


@pytest.mark.parametrize(
    "name", ["run.2", "run.2.sigmf-meta", "run.2.sigmf-data", "run.2.sigmf-", ".", "run*"]
)
def test_any_of_its_names_opens_it(tmp_path, name):
    write_pair(tmp_path / "run.2", DATA)
    np.testing.assert_array_equal(open_recording(tmp_path / name).read(), DATA)


def test_a_mistyped_name_gets_the_nearest(tmp_path):
    write_pair(tmp_path / "capture", DATA)
    with pytest.raises(InputError, match=r"did you mean .*capture\?"):
        open_recording(tmp_path / "captrue")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_metadata_as_windows_saves_it(tmp_path, encoding):
    meta = write_pair(tmp_path / "x", DATA)
    meta.write_bytes(
        json.dumps(json.loads(meta.read_text()), indent=1).replace("\n", "\r\n").encode(encoding)
    )
    np.testing.assert_array_equal(open_recording(meta).read(), DATA)


def test_quoted_numbers_nulls_and_old_keys(tmp_path):
    meta = write_pair(tmp_path / "x", DATA)
    overall = {"datatype": "cf32", "core:num_channels": "2", "core:offset": None}
    meta.write_text(
        json.dumps({"global": overall, "capture": {"core:sampling_rate": "1e6", "core:frequency": 5}})
    )
    recording = open_recording(meta)
    assert (recording.antennas, recording.samples, recording.sample_rate, recording.frequency) == (
        2,
        100,
        1e6,
        5,
    )


@pytest.mark.parametrize(
    ("captures", "offset", "gaps"),
    [
        (segments((0, 0), (40, 50), (70, 85)), 0, [(40, 10), (80, 5)]),
        (segments((70, 9085), (0, 9000), (40, 9050)), 0, [(40, 10), (80, 5)]),
        (segments((500, 500), (540, 550)), 500, [(40, 10)]),
        (segments((0, 500), (40, 550)), 500, [(40, 10)]),
        ([*segments((0, 0), (40, 50)), {"core:sample_start": 70.0}], 0, [(40, 10)]),
        (segments((0, 0), (40, 40), (100, 300)), 0, []),
        (segments((10, 9000)), 0, []),
    ],
    ids=["plain", "unsorted", "absolute", "relative", "omitted", "none", "late start"],
)
def test_gaps(tmp_path, captures, offset, gaps):
    recording = open_recording(write_pair(tmp_path / "x", DATA, captures, fields={"core:offset": offset}))
    assert (list(recording.gaps), recording.warnings) == (gaps, ())
    assert recording.span == 100 + sum(missing for _, missing in gaps)
    np.testing.assert_array_equal(recording.read(35, 50), DATA[35:85])


def test_chunks_end_at_gaps_and_at_multiples_of_their_size(tmp_path):
    recording = open_recording(write_pair(tmp_path / "x", DATA, segments((0, 0), (40, 50))))
    chunks = list(recording.chunks(30, 5, 95))
    assert [(start, len(data)) for start, data in chunks] == [(5, 25), (30, 10), (50, 10), (60, 30), (90, 5)]
    np.testing.assert_array_equal(np.concatenate([data for _, data in chunks]), DATA[5:85])
    assert [len(recording.read(start, 20)) for start in (90, 100, 999)] == [10, 0, 0]


def test_a_dataset_with_headers_opens_by_either_name(tmp_path):
    stored = DATA.astype(">c8")
    (tmp_path / "dump.bin").write_bytes(
        b"abc" + stored[:40].tobytes() + b"defgh" + stored[40:].tobytes() + b"z"
    )
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 3},
        {"core:sample_start": 40, "core:header_bytes": 5},
    ]
    fields = {
        "core:datatype": "cf32_be",
        "core:num_channels": 2,
        "core:dataset": "dump.bin",
        "core:trailing_bytes": 1,
    }
    write_pair(tmp_path / "x", None, captures, fields=fields)
    for name in ("x", "dump.bin"):
        np.testing.assert_array_equal(open_recording(tmp_path / name).read(), DATA)


@pytest.mark.parametrize("dataset", ["../secret", "..\\secret", "a/../../secret", "link", "{}/secret"])
def test_a_dataset_cannot_lead_outside(tmp_path, dataset):
    (tmp_path / "secret").write_bytes(bytes(64))
    (tmp_path / "in").mkdir()
    (tmp_path / "in/link").symlink_to(tmp_path / "secret")
    with pytest.raises(InputError, match="leads outside"):
        open_recording(write_pair(tmp_path / "in/x", None, fields={"core:dataset": dataset.format(tmp_path)}))


@pytest.mark.parametrize(("size", "captures"), [(16 * 60 + 5, []), (16 * 60, segments((0, 0), (80, 90)))])
def test_truncation_costs_the_tail_and_says_where(tmp_path, size, captures):
    meta = write_pair(tmp_path / "x", DATA.tobytes()[:size], captures, fields={"core:num_channels": 2})
    recording = open_recording(meta)
    np.testing.assert_array_equal(recording.read(), DATA[:60])
    assert [(notice.topic, notice.details) for notice in recording.notices] == [("truncated", {"sample": 60})]


def test_a_file_that_shrinks_is_an_error_and_not_a_crash(tmp_path):
    recording = open_recording(write_pair(tmp_path / "x", DATA))
    recording.files[1].write_bytes(b"")
    with pytest.raises(InputError, match="became shorter"):
        recording.read()


def test_empty_and_absent_data(tmp_path):
    assert open_recording(write_pair(tmp_path / "empty", b"")).read().shape == (0, 1)
    absent = open_recording(write_pair(tmp_path / "absent", None))
    assert absent.samples is None
    with pytest.raises(InputError, match="no data file"):
        absent.read()


def test_only_verify_hashes(tmp_path):
    digest = hashlib.sha512(DATA.tobytes()).hexdigest().upper()
    assert not open_recording(
        write_pair(tmp_path / "x", DATA, fields={"core:sha512": digest}), verify=True
    ).warnings
    changed = write_pair(tmp_path / "x", DATA[::-1], fields={"core:sha512": digest})
    assert open_recording(changed).samples == 100
    with pytest.raises(InputError, match="does not match its checksum"):
        open_recording(changed, verify=True)
    assert "not verified" in open_recording(write_pair(tmp_path / "x", DATA), verify=True).warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fields": {"core:sample_rate": "fast"}}, "is no rate"),
        ({"fields": {"core:version": "2.0.0"}}, "rules of version 1"),
        ({"fields": {"core:extensions": [{"name": "packed", "optional": False}]}}, "'packed'"),
        ({"captures": segments((0, 50), (40, 0))}, "runs backwards at stored sample 40"),
        ({"captures": [{"core:sample_start": 700}]}, "is core:offset missing"),
        (
            {"captures": [{"core:sample_start": at, "core:frequency": at} for at in (0, 9)]},
            "changes at stored sample 9",
        ),
    ],
)
def test_doubts_are_warnings(tmp_path, changes, words):
    (warning,) = open_recording(write_pair(tmp_path / "x", DATA, **changes)).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fields": {"core:datatype": None}}, "lacks core:datatype"),
        ({"fields": {"core:num_channels": 2.5}}, "must be a whole number"),
        ({"fields": {"core:num_channels": 0}}, "at least 1"),
        ({"fields": {"core:num_channels": 10**9}}, "limit is 1 to 4096"),
        ({"fields": {"core:num_channels": None, "core:num_channel": 2}}, "rename it"),
        ({"fields": {"num_channels": 4}}, "twice"),
        ({"captures": [{}, {"core:header_bytes": 4}]}, "lacks core:sample_start"),
    ],
)
def test_ambiguity_is_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        open_recording(write_pair(tmp_path / "x", DATA, **changes))


def test_an_option_that_would_be_ignored_is_refused(tmp_path):
    with pytest.raises(InputError, match="--channels does not apply"):
        open_recording(write_pair(tmp_path / "x", DATA), channels=4)


SCALARS = st.none() | st.booleans() | st.integers(-2, 120) | st.integers() | st.floats() | st.text(max_size=4)
VALUES = (
    SCALARS | st.lists(SCALARS, max_size=2) | st.dictionaries(st.sampled_from(["name", "optional"]), SCALARS)
)


def odd_fields(*names):
    return st.dictionaries(st.sampled_from([f"core:{name}" for name in names]), VALUES, max_size=2)


@given(
    odd_fields("num_channels", "offset", "sample_rate", "dataset", "trailing_bytes", "extensions", "version"),
    st.lists(odd_fields("sample_start", "global_index", "header_bytes", "frequency", "datetime"), max_size=3),
    st.lists(odd_fields("sample_start", "sample_count", "label"), max_size=2),
)
def test_any_metadata_opens_or_is_refused_cleanly(tmp_path_factory, fields, captures, annotations):
    captures = [{"core:sample_start": 30 * number} | capture for number, capture in enumerate(captures)]
    meta = write_pair(tmp_path_factory.getbasetemp() / "odd", DATA, captures, annotations, fields)
    try:
        facts = describe(open_recording(meta))
    except InputError as error:
        assert "odd.sigmf-" in str(error)
    else:
        assert facts["measured_samples"] == (facts["samples"] or 0)
        assert json.dumps(facts, allow_nan=False) and description_text(facts)


def test_reading_imports_nothing_heavy(tmp_path):
    script = "import sys, cpa_dsp.recordings as r; r.open_recording(sys.argv[1]).read(); print(*sys.modules)"
    command = [sys.executable, "-c", script, write_pair(tmp_path / "x", DATA)]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"sigmf", "scipy", "h5py", "numba"} & set(modules)


@pytest.mark.parametrize(("wrapped", "encoding"), [(True, "utf-8"), (False, "cp1252"), (True, "cp1252")])
def test_metadata_in_a_wrapper_or_a_windows_code_page(tmp_path, wrapped, encoding):
    meta = write_pair(tmp_path / "x", DATA, fields={"core:description": "3 µs, 20 °C"})
    document = {"_metadata": json.loads(meta.read_text())} if wrapped else json.loads(meta.read_text())
    meta.write_bytes(json.dumps(document, ensure_ascii=False).encode(encoding))
    assert open_recording(meta).labels.overall == {"core:description": "3 µs, 20 °C"}


def test_flags_override_the_stated_layout_and_chunks_can_be_scaled(tmp_path):
    stored = (DATA.view(np.float32) * 32768).astype("<i2")
    recording = open_recording(
        write_pair(tmp_path / "x", stored.tobytes()), raw_datatype="ci16_le", channels=2
    )
    np.testing.assert_array_equal(next(recording.chunks())[1], stored.reshape(-1, 2, 2))
    np.testing.assert_array_equal(next(recording.chunks(scaled=True))[1], DATA)
