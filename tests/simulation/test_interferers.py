from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import InputError, Link, Scenario, simulate
from cpa_dsp.sweeps import Point

PLAIN = Link(slots=12, slot_length=256, pilots=16, replicas=2, beacon_length=192)
LINKS = [
    PLAIN,
    replace(PLAIN, waveform="rrc", samples_per_symbol=2, rolloff=0.35),
    replace(PLAIN, waveform="ofdm"),
]


def added(link, **settings):
    """Return what the settings add to a capture."""
    clean = Scenario(link, 8, 5, frames=6)
    return simulate(replace(clean, **settings)).samples - simulate(clean).samples


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("bandwidth", [1, 0.3])
def test_a_level_is_the_power_in_the_band_while_on_over_the_beacons(link, bandwidth):
    beacon = np.mean(np.abs(link.modem.beacon) ** 2)
    assert np.mean(np.abs(added(link, tone_db=20)) ** 2) == pytest.approx(100 * beacon, rel=0.05)
    noise = added(link, wideband_db=20, wideband_burst=200, wideband_bandwidth=bandwidth)
    duty = np.mean(noise[:, 0] != 0)
    spectrum = np.abs(np.fft.fft(noise, axis=0) / len(noise)) ** 2
    in_band = spectrum[np.abs(np.fft.fftfreq(len(noise))) <= link.modem.occupancy / 2].sum(axis=0).mean()
    assert duty == pytest.approx(1 / 3, abs=0.04)
    assert in_band / duty == pytest.approx(100 * beacon, rel=0.1)


def test_a_tone_starts_where_it_is_told_to_and_drifts():
    tone = added(PLAIN, tone_db=40, tone_frequency=-0.1, tone_drift=0.01, interference_start=700)[:, 0]
    frequency = np.angle(tone[701:] * tone[700:-1].conj()) / (2 * np.pi)
    assert not tone[:700].any()
    assert frequency == pytest.approx(
        -0.1 + 0.01 * np.arange(700, len(tone) - 1) / PLAIN.frame_samples, abs=1e-4
    )


def test_each_interferer_has_a_direction_and_each_spur_an_antenna_and_a_frequency():
    assert (
        np.linalg.matrix_rank(added(PLAIN, tone_db=20, wideband_db=20, wideband_duty=1, interferers=3), 1)
        == 6
    )
    spurs = added(PLAIN, spur_db=10, spur_antennas=3)
    spurs = spurs[:, spurs.any(axis=0)]
    assert np.abs(spurs) ** 2 == pytest.approx(np.full((len(spurs), 3), 10), rel=1e-3)
    assert len(set(np.abs(np.fft.fft(spurs, axis=0)).argmax(axis=0))) == 3


def test_a_sweep_with_an_interferer_passes_through_the_front_end():
    point = Point(Scenario(replace(PLAIN, beacon_length=0), 16, 10, tone_db=30, adc_bits=12), "paper")
    assert Point(Scenario(point.scenario.link, wideband_db=0)).needs_front_end
    assert point.run(range(1))[0].decoded >= 8


def test_settings_that_cannot_work_are_refused_or_named():
    with pytest.raises(InputError, match="spur_antennas"):
        Scenario(PLAIN, 4, spur_db=0, spur_antennas=5)
    with pytest.raises(InputError, match="wideband_duty"):
        Scenario(PLAIN, wideband_db=0, wideband_duty=0)
    assert [notice.text for notice in Scenario(PLAIN, tone_drift=0.1).notices()] == [
        "tone_drift does nothing without tone_db"
    ]
