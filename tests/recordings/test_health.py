import numpy as np
import pytest

from cpa_dsp.recordings import health, open_recording
from cpa_dsp.recordings.health import HealthMeter, survey
from tests.support.sigmf_files import noise, write_pair


def measure(data, size=10**9):
    meter = HealthMeter(data.shape[1])
    for start in range(0, len(data), size):
        meter.add(data[start : start + size])
    return meter.result()


@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
@pytest.mark.parametrize("size", [333, 10**9])
def test_each_fault_is_named_at_any_scale(gain, size):
    data = noise(20000, 7)
    data[:, 1] += 0.25j
    data[:, 2] = 0.1
    data[:, 3] *= 1e-3
    data[:, 4] = data[:, 4].real.clip(-0.25, 0.25) + 1j * data[:, 4].imag.clip(-0.25, 0.25)
    data[100:103, 5] = np.nan
    data[:, 6] = 0
    antennas = measure(data * np.float32(gain), size)
    faults = [(), (), ("dead",), ("weak",), ("clipped",), ("non-finite",), ("dead",)]
    assert [antenna.faults for antenna in antennas] == faults
    assert antennas[1].power_db == pytest.approx(
        10 * np.log10(np.var(data[:, 1]) * np.float64(gain) ** 2), abs=0.01
    )
    assert antennas[1].dc_db == pytest.approx(20 * np.log10(0.25 * gain), abs=0.1)
    assert antennas[4].clipped == np.mean(np.abs(data[:, 4].copy().view(np.float32)) == 0.25)
    assert (antennas[0].clipped, antennas[5].non_finite) == (0, 3)


def test_every_value_at_an_integer_limit_counts():
    data = np.random.default_rng(0).integers(-999, 999, (500, 2, 2), np.int16)
    data[7, 1] = 32767, -32768
    assert [antenna.clipped for antenna in measure(data)] == [0, 2 / 1000]


def test_signals_of_few_levels_are_not_clipped():
    steps = np.random.default_rng(0).normal(0, 0.25, (20000, 2, 2)).astype(np.float32)
    qpsk = np.sign(steps).view(np.complex64)[..., 0] / np.sqrt(np.float32(2))
    qpsk[::8, 1] = np.exp(2j * np.pi * np.arange(2500) / 16)
    faint_noise = steps.round().view(np.complex64)[..., 0]
    assert [antenna.clipped for antenna in measure(np.hstack([qpsk, faint_noise]))] == [0] * 4


def test_a_long_recording_is_sampled_to_its_very_end(tmp_path, monkeypatch):
    monkeypatch.setattr(health, "SURVEY_VALUES", 1280)
    data = noise(5000, 2)
    data[-1, 1] = np.inf
    meter = survey(open_recording(write_pair(tmp_path / "x", data)))
    assert (meter.samples, meter.result()[1].non_finite) == (640, 1)


@pytest.mark.parametrize("size", [7, 10**9])
def test_a_stretch_dead_or_stuck_is_a_dropout_unless_every_antenna_is_silent(size):
    data = noise(2000, 5)
    data[500:512, 0], data[1000:, 1], data[:300, 2], data[1500:1600] = 0, 0, 0.01j, 0
    data[:, 3] = (data[:, 3] * 3).round() / 8  # so coarse that most samples repeat
    assert ["dropout" in antenna.faults for antenna in measure(data, size)] == [True] * 3 + [False] * 2
