import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import InputError, Scenario, open_recording, simulate
from cpa_dsp.air.symbols import beacon_symbols
from cpa_dsp.frontend.filters.pulse import root_raised_cosine
from cpa_dsp.simulation import simulate_frame
from cpa_dsp.simulation.capture import simulate_stream
from cpa_dsp.simulation.faults import ArrayFaults
from cpa_dsp.simulation.frame import draw_traffic, slot_arrivals
from cpa_dsp.simulation.recording import write_simulation
from tests.support.front_end import PLAIN, PLAIN_BEACON, SHAPED, SHAPED_BEACON


def test_a_plain_stream_is_its_frames_back_to_back():
    scenario = Scenario(PLAIN, 4, 9, frames=3)
    frames, capture = [simulate_frame(scenario, frame) for frame in range(3)], simulate(scenario)
    assert np.array_equal(capture.samples, np.concatenate([frame.slots for frame in frames]).reshape(-1, 4))
    assert capture.truth == [packet for frame in frames for packet in frame.truth]


def test_pulses_lie_where_delay_skew_clock_and_carrier_put_them():
    faults = {"user_delay": 0.3, "skew": 2, "clock_ppm": 500, "carrier_offset": 0.01}
    scenario = Scenario(replace(SHAPED, slots=3), 2, 3, np.inf, **faults)
    samples = simulate(scenario).samples
    times = np.arange(len(samples))[:, None] / 1.0005
    expected = np.zeros(samples.shape, complex)
    for slot, arrivals in enumerate(slot_arrivals(scenario, draw_traffic(scenario, 0))):
        for symbols, channel, delay in zip(arrivals.symbols, arrivals.channels, arrivals.delays, strict=True):
            offsets = (
                (times - ArrayFaults(scenario).skews)[..., None] / 2 - delay - slot * 128 - np.arange(128)
            )
            expected += root_raised_cosine(offsets, 0.35) @ symbols * channel / np.sqrt(2)
    assert np.allclose(samples, expected * np.exp(2j * np.pi * 0.01 * times / 2), atol=5e-3)


def test_each_beacon_follows_its_own_silence():
    samples = simulate(Scenario(PLAIN_BEACON, 1, 0, np.inf, frames=5, silence=400)).samples[:, 0]
    beacons = np.flatnonzero(samples).reshape(5, 128)
    silences = np.diff(beacons[:, 0], prepend=-PLAIN_BEACON.frame_samples) - PLAIN_BEACON.frame_samples
    assert 200 <= silences.min() < silences.max() <= 400
    assert np.allclose(
        samples[beacons] / samples[beacons[:, :1]], beacon_symbols(128) / beacon_symbols(1), atol=1e-5
    )


def test_the_faults_of_the_array():
    scenario = Scenario(PLAIN, 32, 20)
    clean = simulate(scenario).samples

    def faulty(**faults):
        return simulate(replace(scenario, **faults)).samples

    gains_db = 20 * np.log10(np.abs(faulty(gain_spread_db=6) / clean))
    assert np.ptp(gains_db, axis=0).max() < 1e-3 and np.abs(gains_db).max() <= 6 < np.ptp(gains_db)
    assert np.allclose(np.abs((faulty(dc=3) - clean).mean(axis=0)), 3, atol=1e-3)
    assert np.count_nonzero(faulty(dead_antennas=2).any(axis=0)) == 30
    assert len(np.unique(faulty(adc_bits=4).real)) == 16
    assert np.median(np.abs(faulty(adc_bits=12) - clean)) < 2e-3


def test_memory_does_not_grow_with_frames_or_silence():
    def peak(frames, silence):
        tracemalloc.start()
        for _ in simulate_stream(Scenario(SHAPED_BEACON, 32, 5, frames=frames, silence=silence)):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1, 0)
    assert peak(10, 50000) < 1.1 * peak(2, 25000)


def test_a_capture_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="Simulator block"):
        simulate(Scenario(PLAIN, frames=10**6))


def test_integers_do_not_clip_when_later_frames_are_far_stronger(tmp_path):
    scenario = Scenario(PLAIN, 2, 1, 30, frames=30, near_far_db=40)
    exact = simulate(scenario).samples
    assert np.abs(exact).max() > 4 * max(np.abs(exact[:1024]).max(), 1)
    write_simulation(tmp_path / "a", scenario, "ci16_le")
    stored = open_recording(tmp_path / "a").read(0, len(exact))
    scale = np.vdot(exact, stored).real / np.vdot(exact, exact).real
    assert np.abs(stored - scale * exact).max() < 1 / 32768
    assert len(list(tmp_path.iterdir())) == 3


def test_an_interrupted_run_leaves_no_file(tmp_path):
    def interrupt(samples):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_simulation(tmp_path / "a", Scenario(PLAIN), on_progress=interrupt)
    assert list(tmp_path.iterdir()) == []
