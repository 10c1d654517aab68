import json

import numpy as np
import pytest

from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from tests.support.sigmf_files import noise, segments, write_collection, write_pair

DATA = noise(100, 3)


@pytest.fixture
def collection(tmp_path):
    return write_collection(tmp_path, DATA)


@pytest.mark.parametrize("wrapped", [True, False])
@pytest.mark.parametrize(
    "entry", [lambda name: {"name": name, "hash": "0"}, lambda name: [name + ".sigmf-meta", "0"]]
)
def test_both_entry_forms_in_the_listed_order(collection, wrapped, entry):
    fields = {"core:streams": [entry(f"ant{antenna}") for antenna in (2, 0, 1)], "cpa:slots": 4}
    collection.write_text(json.dumps({"collection": fields} if wrapped else fields))
    recording = open_recording(collection.with_suffix(""))
    np.testing.assert_array_equal(recording.read(), DATA[:, [2, 0, 1]])
    assert (len(recording.files), recording.link_keys) == (7, {"cpa:slots": 4})
    with pytest.raises(InputError, match="does not match its checksum"):
        open_recording(collection, verify=True)


def test_members_of_different_datatypes(collection):
    stored = (DATA[:, 1:2].copy().view(np.float32) * 32768).astype(">i2")
    write_pair(collection.parent / "ant1", stored.tobytes(), fields={"core:datatype": "ci16_be"})
    np.testing.assert_array_equal(open_recording(collection).read(), DATA)


def test_a_gap_in_one_member_keeps_the_antennas_in_step(collection):
    write_pair(
        collection.parent / "ant1", np.delete(DATA, np.s_[40:55], 0)[:, 1:2], segments((0, 0), (40, 55))
    )
    recording = open_recording(collection)
    assert recording.gaps == ((40, 15),)
    np.testing.assert_array_equal(recording.read(), np.delete(DATA, np.s_[40:55], 0))


def test_members_that_start_late_or_end_early(collection):
    write_pair(collection.parent / "ant0", DATA[10:, :1], segments((0, 10)))
    write_pair(collection.parent / "ant2", DATA[:80, 2:])
    recording = open_recording(collection)
    np.testing.assert_array_equal(recording.read(), DATA[10:80])
    assert "start at different indices" in recording.warnings[0]
    assert "ant2.sigmf-meta is truncated at sample 70" in recording.warnings[1]


def test_members_must_agree(collection):
    for antenna in (0, 1):
        write_pair(collection.parent / f"ant{antenna}", DATA[:, :1], fields={"core:sample_rate": 1 + antenna})
    with pytest.raises(InputError, match="must share their sample rate"):
        open_recording(collection)


@pytest.mark.parametrize(
    ("suffix", "words"), [("meta", "lists 'ant1', but there is no"), ("data", "no data file")]
)
def test_a_missing_member_is_named(collection, suffix, words):
    (collection.parent / f"ant1.sigmf-{suffix}").unlink()
    with pytest.raises(InputError, match=words):
        open_recording(collection)


@pytest.mark.parametrize(
    ("streams", "words"),
    [
        ([], "lists no recording"),
        (["ant0", "ant0"], "twice"),
        ([5], "has no name"),
        (["../ant0"], "leads outside"),
    ],
)
def test_bad_streams(collection, streams, words):
    collection.write_text(json.dumps({"core:streams": streams}))
    with pytest.raises(InputError, match=words):
        open_recording(collection)


def test_a_member_cannot_be_a_link_that_leads_outside(collection):
    (inner := collection.parent / "inner").mkdir()
    path = write_collection(inner, DATA)
    (inner / "ant0.sigmf-data").unlink()
    (inner / "ant0.sigmf-data").symlink_to(collection.parent / "ant0.sigmf-data")
    with pytest.raises(InputError, match="leads outside"):
        open_recording(path)
