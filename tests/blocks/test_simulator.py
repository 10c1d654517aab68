import numpy as np
import pytest

from cpa_blocks import Simulator
from cpa_dsp import InputError, Scenario, read_packets, simulate
from tests.support.front_end import SHAPED_BEACON, run


def test_it_streams_what_simulate_gives_and_writes_the_truth(tmp_path):
    keys = {"antennas": 3, "users": 4, "frames": 2, "silence": 100}
    result = run([], Simulator(link=SHAPED_BEACON.to_keys(), scenario=keys, truth=tmp_path / "truth.jsonl"))
    capture = simulate(Scenario(SHAPED_BEACON, **keys))
    assert np.array_equal(result.column("data"), capture.samples)
    assert [m.start for m in result.messages] == np.cumsum([0, *map(len, result.messages)])[:-1].tolist()
    assert list(read_packets(tmp_path / "truth.jsonl")) == capture.truth


def test_it_reports_skipped_rows(tmp_path):
    np.save(tmp_path / "h.npy", [[1, 1j], [np.nan, 1]])
    result = run(
        [], Simulator(link=SHAPED_BEACON.to_keys(), scenario={"users": 1}, channel_file=tmp_path / "h.npy")
    )
    assert "skipped 1 of 2 rows" in result.warnings[0].text and result.messages[0].stream.antennas == 2


def test_a_mistyped_setting_is_refused_before_the_start():
    with pytest.raises(InputError, match="did you mean 'users'"):
        Simulator(link=SHAPED_BEACON.to_keys(), scenario={"user": 1}).check()
