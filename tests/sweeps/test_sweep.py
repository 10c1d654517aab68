import csv
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from cpa_dsp.cluster import open_workers
from cpa_dsp.errors import InputError
from cpa_dsp.receivers import Receiver
from cpa_dsp.sweeps import Point, Stop, grid_points, run_sweep, sweep
from cpa_dsp.sweeps.journal import Journal

FIXED = {"slots": 6, "slot_length": 48, "pilots": 4, "replicas": 2, "antennas": 32, "receiver": "paper"}
AXES = {"users": [2, 8, 20]}


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(sweep, "plot_sweep", lambda *arguments: None)


def run(folder, stop, axes=AXES, count=1, **fixed):
    with open_workers(count) as workers:
        return run_sweep(grid_points(FIXED | fixed, axes), list(axes), stop, folder, workers)


def test_the_stop_is_the_same_for_any_number_of_workers(tmp_path):
    alone, together = (run(tmp_path / str(count), Stop(60, errors=9), count=count) for count in (1, 5))
    assert alone == together
    assert (tmp_path / "1" / "results.csv").read_text() == (tmp_path / "5" / "results.csv").read_text()
    light, middle, heavy = alone
    assert (light.frames, middle.frames_with_loss, heavy.frames) == (60, 9, 9)
    assert middle.tallies[-1].decoded < 8
    assert list(middle.tallies) == middle.point.run(range(middle.frames))


def test_the_table_holds_the_counts_and_every_parameter(tmp_path):
    results = run(tmp_path, Stop(10))
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, users, result in zip(rows, AXES["users"], results, strict=True):
        decoded = sum(tally.decoded for tally in result.tallies)
        assert (row["format_version"], row["antennas"], row["users"]) == ("1", "32", str(users))
        assert (int(row["sent"]), int(row["lost"])) == (10 * users, 10 * users - decoded)
        assert float(row["throughput"]) == pytest.approx(decoded * 44 / 48 / 60)
        for name in ("loss", "throughput"):
            low, mean, high = (float(row[name + ending]) for ending in ("_low", "", "_high"))
            assert low <= mean <= high and low < high


def test_a_wrong_payload_counts_as_lost_and_as_false(tmp_path, monkeypatch):
    decode = Receiver.decode

    def spoil(self, slots):
        result = decode(self, slots)
        result.payloads[0, 0] ^= 1
        return result

    monkeypatch.setattr(Receiver, "decode", spoil)
    (result,) = run(tmp_path, Stop(3), {"users": [1]})
    assert (result.lost, result.false) == (3, 3)


def test_more_frames_and_values_build_on_what_is_there(tmp_path, monkeypatch):
    fresh = run(tmp_path / "fresh", Stop(12))
    run(tmp_path / "grown", Stop(5), {"users": [8]})
    done, real = [], Point.run
    monkeypatch.setattr(Point, "run", lambda point, frames: done.extend(frames) or real(point, frames))
    assert run(tmp_path / "grown", Stop(12)) == fresh
    assert len(done) == 3 * 12 - 5


@pytest.mark.parametrize("kept", [0.02, 0.9, 0.995])
def test_a_journal_cut_anywhere_resumes(tmp_path, kept):
    whole, journal = run(tmp_path, Stop(4)), tmp_path / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[: int(kept * journal.stat().st_size)])
    assert run(tmp_path, Stop(4)) == whole == run(tmp_path, Stop(4))


def test_results_of_other_settings_are_left_alone(tmp_path):
    run(tmp_path, Stop(2))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"snr_db was 10\.0, now 3\.0"):
        run(tmp_path, Stop(2), snr_db=3)
    with pytest.raises(InputError, match="other settings"):
        run(tmp_path, Stop(2), {"pilots": [4]})
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_changed_channel_file_is_another_setting(tmp_path):
    channels = tmp_path / "channels.npy"
    np.save(channels, np.eye(32, dtype=complex))
    run(tmp_path / "out", Stop(1), channel_file=channels)
    np.save(channels, np.ones((32, 32), complex))
    with pytest.raises(InputError, match="channel_file was"):
        run(tmp_path / "out", Stop(1), channel_file=channels)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.csv", "mine", "would be replaced"),
        ("journal.jsonl", "mine", "line 1: not a line of a cpa journal"),
        ("journal.jsonl", '{"format":"cpa-journal","version":2,"settings":{}}\n', "upgrade cpa-dsp"),
    ],
)
def test_files_that_are_not_ours_are_kept(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        run(tmp_path, Stop(1))
    assert (tmp_path / name).read_text() == content


def test_two_runs_cannot_share_a_folder(tmp_path):
    with Journal(tmp_path, {}), pytest.raises(InputError, match="another run"):
        run(tmp_path, Stop(1))


def test_impairments_go_through_the_front_end(tmp_path):
    shaped = {
        "waveform": "rrc",
        "samples_per_symbol": 2,
        "rolloff": 0.35,
        "beacon_length": 128,
        "silence": 200,
    }
    axes = {"carrier_offset": [0.005, 0.2]}
    within, beyond = run(tmp_path / "a", Stop(2), axes, users=4, **shaped | {"receiver": "subspace"})
    assert (within.lost, beyond.lost) == (0, 8)
    whole, nearly_dead = run(tmp_path / "b", Stop(3), {"dead_antennas": [0, 31]}, users=5)
    assert whole.lost + 5 < nearly_dead.lost


def test_the_command_resumes_after_ctrl_c_and_after_a_kill(tmp_path, cpa):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in FIXED.items()]
    flags += ["--vary", "users=2,8,20", "--errors", "0", "--workers", "2"]
    journal, lines = tmp_path / "out" / "journal.jsonl", 0
    for number, code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        command = [sys.executable, "-m", "cpa_dsp", "sweep", tmp_path / "out", *flags, "--frames", "10000000"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            lines += 20
            while process.poll() is None and not (
                journal.exists() and journal.read_text().count("\n") > lines
            ):
                time.sleep(0.02)
            process.send_signal(number)
            said = process.communicate()[1]
        assert (process.returncode, "carry on" in said, "Traceback" in said) == (code, code == 130, False)
        lines = journal.read_text().count("\n")
    table = cpa("sweep", tmp_path / "out", *flags, "--frames", lines).stdout
    run(tmp_path / "plain", Stop(lines))
    assert (tmp_path / "out" / "results.csv").read_text() == (tmp_path / "plain" / "results.csv").read_text()
    assert [line.split()[0] for line in table.splitlines()] == ["users", "2", "8", "20"]
    assert all((tmp_path / "out" / name).read_bytes().startswith(b"\x89PNG") for name in sweep.OUTPUTS[1:])
