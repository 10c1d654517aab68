import numpy as np
import pytest
import sigmf
from click.testing import CliRunner

from cpa_dsp import InputError, Link, Scenario, open_recording, read_packets, simulate
from cpa_dsp.cli.commands.simulate import command


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
def test_it_writes_valid_sigmf_and_the_truth(cpa, tmp_path, datatype):
    flags = (
        "--antennas 4 --users 5 --slots 6 --slot-length 128 --pilots 8 --activity 0.3 --code conv --snr-db 15"
    )
    result = cpa(
        "simulate", tmp_path / "a.1", *flags.split(), "--frames", 2, "--seed", 3, "--datatype", datatype
    )
    assert result.stdout == ""
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "a.1.sigmf-data",
        "a.1.sigmf-meta",
        "a.1.truth.jsonl",
    ]
    sigmf.fromfile(str(tmp_path / "a.1.sigmf-meta")).validate()
    link = Link(slots=6, slot_length=128, pilots=8, activity=0.3, code="conv")
    capture, recording = simulate(Scenario(link, 4, 5, 15, 2, 3)), open_recording(tmp_path / "a.1")
    assert (recording.link(), recording.datatype, recording.samples) == (link, datatype, 1536)
    stored = recording.read(0, 1536)
    assert np.allclose(stored * (capture.samples.std() / stored.std()), capture.samples, atol=1e-3)
    assert list(read_packets(tmp_path / "a.1.truth.jsonl")) == capture.truth


@pytest.mark.parametrize(
    ("out", "flags", "cause"),
    [
        ("a", "--pilots 250", "no room for a payload"),
        ("a", "--antennas 0", "antennas"),
        ("a", "--sample-rate 0", "sample_rate"),
        ("no/a", "", "no folder"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, out, flags, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(command, [str(tmp_path / out), *flags.split()], catch_exceptions=False)
    assert list(tmp_path.iterdir()) == []
