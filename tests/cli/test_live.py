"""`cpa decode tcp://…` and `cpa replay` as users run them, against each other and against real GNU Radio."""

import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import zmq

from cpa_dsp.cli import main
from cpa_dsp.errors import InputError
from cpa_dsp.recordings import open_recording
from tests.support.in_process import cpa_in_process
from tests.support.live import free_address, message, peer

ROOT = Path(__file__).parents[2]
FRAME = 10 * 128
FRAMES = 4
RATE = 1e6


@pytest.fixture(scope="module")
def cpa():
    """Only the far end of a stream, and what is to get a signal, needs a process of its own."""
    return cpa_in_process


@pytest.fixture(scope="module")
def capture(cpa, tmp_path_factory):
    """A 64-antenna recording, and its packets as decoded from the file."""
    base = tmp_path_factory.mktemp("live") / "capture"
    link = ["--slots", 10, "--slot-length", 128, "--pilots", 16]
    cpa("simulate", base, "--antennas", 64, "--users", 30, "--frames", FRAMES, "--datatype", "cf32_le", *link)
    lines = cpa("decode", base).stdout
    assert len(packets(lines)) > 25 * FRAMES
    recording = open_recording(base)
    assert recording.sample_rate == RATE
    return SimpleNamespace(base=base, data=f"{base}.sigmf-data", lines=lines, samples=recording.read())


@pytest.fixture
def spawn():
    """Start a process that does not outlive the test."""
    with ExitStack() as stack:

        def start(*command):
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            process = stack.enter_context(subprocess.Popen(list(map(str, command)), text=True, **pipes))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def start_cpa(spawn):
    return lambda *arguments: spawn(sys.executable, "-m", "cpa_dsp", *arguments)


@pytest.fixture
def gnuradio(spawn, gnuradio_python):
    script = ROOT / "tests" / "support" / "gnuradio_peer.py"
    return lambda name, **arguments: spawn(gnuradio_python, "-I", script, name, json.dumps(arguments))


def packets(lines, frames=None):
    found = map(json.loads, lines.splitlines())
    keys = ("frame", "user", "sequence", "payload")
    return sorted(tuple(map(one.get, keys)) for one in found if frames is None or one["frame"] in frames)


def read_lines(process, count):
    return "".join(process.stdout.readline() for _ in range(count))


@pytest.mark.parametrize(("sockets", "tags"), [(1, False), (64, True)])
def test_gnu_radio_streams_64_antennas_to_the_files_packets(cpa, gnuradio, capture, tmp_path, sockets, tags):
    addresses = [free_address()] if sockets == 1 else [f"ipc://{tmp_path}/{n}" for n in range(sockets)]
    gnuradio("send", path=capture.data, antennas=64, addresses=addresses, tags=tags)
    live = cpa("decode", *addresses, "--like", capture.base, "--frames", FRAMES, *["--tags"] * tags)
    assert packets(live.stdout) == packets(capture.lines)
    assert "warning" not in live.stderr


def test_an_overflow_costs_only_its_frame_and_the_recording_replays_alike(cpa, gnuradio, capture, tmp_path):
    address, overflow = free_address(), [FRAME + 100, FRAME + 1100, RATE]
    gnuradio("send", path=capture.data, antennas=64, addresses=[address], tags=True, overflow=overflow)
    flags = ["--like", capture.base, "--tags", "--frames", FRAMES, "--record", tmp_path / "saved"]
    live = cpa("decode", address, *flags)
    assert f"gap at sample {FRAME + 100}: 1000 samples lost in the radio" in live.stderr
    assert packets(live.stdout, {0, 2, 3}) == packets(capture.lines, {0, 2, 3})
    assert open_recording(tmp_path / "saved").gaps == ((FRAME + 100, 1000),)
    assert cpa("decode", tmp_path / "saved").stdout == live.stdout


def test_gnu_radio_receives_our_pdus(cpa, gnuradio, capture):
    address, expected = free_address(), list(map(json.loads, capture.lines.splitlines()))
    receiver = gnuradio("receive_pdus", address=address, count=len(expected))
    assert receiver.stdout.readline() == "ready\n"
    cpa("decode", capture.base, "--publish", address, "--publish-format", "pdu")
    received = list(map(json.loads, receiver.communicate()[0].splitlines()))
    assert [one | {"sinr_db": round(one["sinr_db"], 1)} for one in received] == expected


def test_gnu_radio_receives_a_replay(cpa, gnuradio, capture, tmp_path):
    address, path = free_address(), str(tmp_path / "got")
    receiver = gnuradio("receive_samples", path=path, antennas=64, address=address, count=FRAMES * FRAME)
    cpa("replay", capture.base, address, "--tags")
    tags = json.loads(receiver.communicate()[0])
    assert [0, "rx_time", [0, 0.0]] in tags
    assert [0, "rx_rate", RATE] in tags
    assert np.array_equal(np.fromfile(path, np.complex64), capture.samples.ravel())


def test_the_example_flowgraphs_compile_and_the_file_one_runs(cpa, spawn, gnuradio_python, capture, tmp_path):
    examples = sorted((ROOT / "flowgraphs").glob("*.grc"))
    compile_them = [gnuradio_python, "-I", shutil.which("grcc"), "-o", tmp_path, *examples]
    subprocess.run(compile_them, check=True, capture_output=True, env={"HOME": str(tmp_path)})
    assert sorted(path.stem for path in tmp_path.glob("*.py")) == ["file_sender", "usrp_array"]
    address = free_address()
    flags = ["--data-file", capture.data, "--samples-at", address, "--packets-at", f"ipc://{tmp_path}/none"]
    spawn(gnuradio_python, "-I", tmp_path / "file_sender.py", "--samp-rate", "20k", *flags)
    live = cpa("decode", address, "--like", capture.base, "--tags", "--frames", FRAMES)
    assert packets(live.stdout) == packets(capture.lines)


def test_gnu_radio_streams_16_bit_samples_as_a_usrp_gives_them(cpa, gnuradio, capture, tmp_path):
    address, narrow = free_address(), tmp_path / "narrow"
    cpa("convert", capture.base, narrow, "--datatype", "ci16_le")
    gnuradio("send_sc16", path=f"{narrow}.sigmf-data", antennas=64, address=address)
    live = cpa("decode", address, "--like", narrow, "--tags", "--datatype", "ci16_le", "--frames", FRAMES)
    assert packets(live.stdout) == packets(capture.lines)
    assert "warning" not in live.stderr


def test_a_live_stream_is_diagnosed(cpa, capture):
    address, samples = free_address(), capture.samples.copy()
    samples[:, 5] = samples[:, 5].conj()
    with peer(zmq.PUSH, bind=address) as sender, ThreadPoolExecutor() as pool:
        pool.submit(sender.send, message(0, samples))
        live = cpa("decode", address, "--like", capture.base, "--tags", "--frames", FRAMES)
    assert "I and Q are swapped on antenna 5;" in live.stderr
    assert packets(live.stdout) == packets(capture.lines)


def test_a_looped_replay_repeats_the_packets_and_stops_on_a_signal(cpa, start_cpa, capture):
    address = free_address()
    replay = start_cpa("replay", capture.base, address, "--loop", "--flat-out", "--tags", "--key", "iq")
    live = cpa("decode", address, "--like", capture.base, "--tags", "--key", "iq", "--frames", 2 * FRAMES)
    once = packets(capture.lines)
    assert packets(live.stdout) == once + [(frame + FRAMES, *rest) for frame, *rest in once]
    replay.terminate()
    assert "Traceback" not in replay.communicate()[1]
    assert replay.returncode == 128 + signal.SIGTERM


def test_frames_end_a_beacon_link_whose_sender_goes_quiet(cpa, start_cpa, shared):
    recording, address = shared / "captures" / "rrc_16", free_address()
    expected = packets(cpa("decode", recording).stdout)
    replay = start_cpa("replay", recording, address)
    live = cpa("decode", address, "--like", recording, "--frames", expected[-1][0] + 1)
    assert packets(live.stdout) == expected
    assert replay.wait() == 0


def test_frames_end_a_beacon_link_whose_sender_goes_on(cpa, start_cpa, shared):
    recording, address = shared / "captures" / "rrc_16", free_address()
    start_cpa("replay", recording, address, "--loop", "--sample-rate", 5e4)
    live = cpa("decode", address, "--like", recording, "--frames", 3, timeout=200)
    assert {frame for frame, *_ in packets(live.stdout)} == {0, 1, 2}


def test_the_last_frame_is_decoded_at_once_and_its_recording_outlives_kill_9(
    cpa, start_cpa, capture, tmp_path
):
    address, saved = free_address(), tmp_path / "saved"
    decoder = start_cpa("decode", address, "--like", capture.base, "--tags", "--record", saved)
    assert any("waiting for a sender" in line for line in decoder.stderr)
    with peer(zmq.PUSH, bind=address) as sender:
        for first in range(0, FRAMES * FRAME, 64):
            if first // FRAME != 1:
                sender.send(message(first, capture.samples[first : first + 64]))
        expected = packets(capture.lines, {0, 2, 3})
        assert packets(read_lines(decoder, len(expected))) == expected
    while saved.with_suffix(".sigmf-data").stat().st_size < capture.samples[FRAME:].nbytes:
        time.sleep(0.05)  # the recorder is on a branch of its own
    decoder.kill()
    decoder.wait()
    assert open_recording(saved).gaps == ((FRAME, FRAME),)
    assert packets(cpa("decode", saved).stdout) == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["decode", "ADDRESS"], "--like"),
        (
            ["decode", "ADDRESS", "--slots", 10, "--slot-length", 128, "--pilots", 8, "--replicas", 2],
            "--antennas",
        ),
        (["decode", "ADDRESS", "FILE"], "not both"),
        (["decode", "FILE", "--tags"], "--tags is for a live stream"),
        (["decode", "ADDRESS", "--like", "FILE", "--record", "FILE"], "an input of this run"),
        (["replay", "FILE", "127.0.0.1"], "tcp://HOST:PORT"),
    ],
)
def test_bad_input(capture, arguments, cause):
    meaning = {"ADDRESS": free_address(), "FILE": capture.base}
    with pytest.raises(InputError, match=cause):
        main.cpa([str(meaning.get(word, word)) for word in arguments], standalone_mode=False)
