import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf
from click.testing import CliRunner

from cpa_dsp import InputError, Packet, decode, open_recording, read_packets
from cpa_dsp.cli.commands.transmit import command
from cpa_dsp.simulation.fading import complex_normal
from tests.support.front_end import identities
from tests.support.live import free_address

SMALL = ["--slots", "6", "--slot-length", "128", "--pilots", "8"]


def transmit(folder, *flags):
    result = CliRunner().invoke(command, [str(folder), *SMALL, *map(str, flags)], catch_exceptions=False)
    assert result.exit_code == 0, result.output


def waveforms(folder):
    recordings = [open_recording(path) for path in sorted(folder.glob("*.sigmf-meta"))]
    return np.hstack([recording.read(0, recording.samples) for recording in recordings])


def over_the_air(folder, laps=1):
    sent, random = np.tile(waveforms(folder), (laps, 1)), np.random.default_rng(0)
    heard = sent @ complex_normal(random, (sent.shape[1], 8)) + complex_normal(random, (len(sent), 8), 0.01)
    return decode(heard, folder / "link.toml")


@pytest.mark.parametrize(
    "flags",
    ["", "--datatype ci16_le --code conv", "--waveform symbol --beacon-length 0", "--guard 0 --rolloff 0.1"],
)
def test_the_waveforms_are_valid_do_not_clip_and_decode(tmp_path, flags):
    transmit(tmp_path / "tx", "--frames", 2, "--users", 3, *flags.split())
    sigmf.fromfile(str(tmp_path / "tx" / "user-3.sigmf-meta")).validate()
    peaks = np.abs(waveforms(tmp_path / "tx")).max(axis=0)
    assert peaks.min() > 0.4 and peaks.max() < 0.801
    truth = identities(read_packets(tmp_path / "tx" / "truth.jsonl"))
    assert identities(over_the_air(tmp_path / "tx")) == truth and len(truth) == 6


def test_given_payloads_are_filled_with_zeros_and_the_files_loop(tmp_path):
    transmit(tmp_path, "--text", "héllo", "--text", "x" * 22)
    payloads = {1: "héllo".encode().ljust(22, b"\0"), 2: b"x" * 22}
    expected = [(frame, user, 0, payloads[user]) for frame in range(3) for user in (1, 2)]
    assert identities(over_the_air(tmp_path, laps=3)) == expected


def test_a_packet_file_gives_each_packet_its_frame_user_and_sequence(tmp_path):
    (tmp_path / "p.jsonl").write_text('{"frame": 2, "user": 16777215, "sequence": 255, "payload": "ff"}\n')
    transmit(tmp_path / "tx", "--packets", tmp_path / "p.jsonl")
    assert identities(over_the_air(tmp_path / "tx")) == identities(
        [Packet(2, 2**24 - 1, 255, b"\xff" + bytes(21))]
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--payload", "ab" * 23], "too long: 23 bytes, where this link carries 22"),
        (["--payload", "abc"], "not hex"),
        (["--payload", "ab", "--text", "x"], "just one"),
        (["--text", "a", "--text", "b", "--users", 1], "raise --users"),
        (["--users", 10**9], "above the limit"),
        (["--peak", 1.5], "peak"),
        (["--beacon-length", 0, "--guard", 5], "back to back"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, flags, cause):
    with pytest.raises(InputError, match=cause):
        transmit(tmp_path / "tx", *flags)
    assert list(tmp_path.iterdir()) == []


def test_a_folder_with_files_in_it_is_left_alone(tmp_path):
    (tmp_path / "link.toml").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        transmit(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_waveforms_mixed_by_gnu_radio_decode(cpa, gnuradio_python, tmp_path):
    folder, capture = tmp_path / "tx", tmp_path / "array.cf32"
    cpa("transmit", folder, "--users", 6, "--frames", 3)
    mixer = Path(__file__).parent.parent / "support" / "gnuradio_mixer.py"
    subprocess.run([gnuradio_python, "-I", mixer, folder, capture], check=True)
    decoded = decode(capture, folder / "link.toml", raw_datatype="cf32_le", channels=8)
    assert identities(decoded) == identities(read_packets(folder / "truth.jsonl"))
    [lock] = [notice for notice in decoded.notices if notice.topic == "sync"]
    assert lock.details["offset"] == pytest.approx(0.008, abs=2e-4)


@pytest.mark.parametrize("flags", ["--waveform ofdm", "--slot-guard 8"])
def test_ofdm_and_guarded_waveforms_do_not_clip_and_decode(tmp_path, flags):
    transmit(tmp_path, "--frames", 2, "--users", 3, "--peak", 0.95, *flags.split())
    assert 0.5 < np.abs(waveforms(tmp_path)).max() < 0.9501
    assert identities(over_the_air(tmp_path)) == identities(read_packets(tmp_path / "truth.jsonl"))
    assert '"1.1.0"' in (tmp_path / "beacon.sigmf-meta").read_text()


def test_ofdm_decodes_after_gnu_radios_frequency_selective_fading_live_and_from_a_file(
    cpa, gnuradio_python, tmp_path
):
    folder, capture, address = tmp_path / "tx", tmp_path / "array.cf32", free_address()
    transmit(folder, "--waveform", "ofdm", "--slots", 12, "--users", 5, "--frames", 3)
    truth = identities(read_packets(folder / "truth.jsonl"))
    command = [
        gnuradio_python,
        "-I",
        Path(__file__).parents[1] / "support" / "gnuradio_echoes.py",
        folder,
        capture,
        address,
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as air:
        try:
            flags = ["--link", folder / "link.toml", "--antennas", 8, "--sample-rate", 1e6, "--frames", 3]
            (tmp_path / "live.jsonl").write_text(cpa("decode", address, *flags, timeout=300).stdout)
            assert air.stdout.readline() == "done\n"
        finally:
            air.kill()
    assert identities(read_packets(tmp_path / "live.jsonl")) == truth
    assert identities(decode(capture, folder / "link.toml", raw_datatype="cf32_le", channels=8)) == truth
