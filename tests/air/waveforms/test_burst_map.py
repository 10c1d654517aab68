import numpy as np
import pytest

from cpa_dsp import Link
from cpa_dsp.air.symbols import qpsk
from cpa_dsp.air.waveforms.single_carrier import root_raised_cosine

SIZES = {"slots": 2, "slot_length": 64, "pilots": 8, "replicas": 1}
RRC = Link(**SIZES, waveform="rrc", samples_per_symbol=3, rolloff=0.35, slot_guard=6)
OFDM = Link(**SIZES, waveform="ofdm", slot_width=8)
LINKS = [RRC, OFDM, Link(**SIZES), Link(**SIZES, slot_guard=5)]
BURSTS = qpsk(np.random.default_rng(1).integers(0, 2, (2, 128)))


def error_db(given, expected):
    """How far rows are from the expected ones, but for a phase each."""
    phases = np.exp(1j * np.angle(np.vecdot(expected, given)))[:, None]
    return 10 * np.log10(
        np.sum(np.abs(given - expected * phases) ** 2) / np.sum(np.abs(expected) ** 2) + 1e-20
    )


def test_a_single_carrier_burst_is_its_pulses_late_and_turned():
    modem, delay, carrier = RRC.modem, np.array([-8.3, 4.6]), np.array([5e-4, -1e-3])
    samples = np.arange(modem.window_length) - 3 * modem.window_margin
    pulses = root_raised_cosine((samples - delay[:, None, None]) / 3 - np.arange(64)[:, None], 0.35) / 3**0.5
    expected = np.einsum("nl,nlw->nw", BURSTS, pulses) * np.exp(2j * np.pi * np.outer(carrier, samples))
    assert error_db(modem.burst_map.render(BURSTS, delay, carrier), expected) < -35


def test_an_ofdm_burst_is_its_samples_late_and_turned():
    modem, delay, carrier = OFDM.modem, np.array([3, 5]), np.array([5e-5, -8e-5])
    sent = modem.modulate(BURSTS, 1)
    late = np.array([np.roll(row, samples) for row, samples in zip(sent, delay, strict=True)])
    expected = modem.demodulate(late * np.exp(2j * np.pi * np.outer(carrier, np.arange(sent.shape[1]))), 1)
    assert error_db(modem.burst_map.render(BURSTS, delay, carrier), expected) < -35


@pytest.mark.parametrize("link", LINKS)
def test_the_scan_undoes_each_of_its_delays(link):
    burst_map = link.modem.burst_map
    bursts = BURSTS[[0] * len(burst_map.delays)]
    bins = burst_map.forward(bursts, burst_map.delays)
    scanned = burst_map.scan(bins)
    assert np.allclose(np.einsum("iil->il", scanned), bursts, atol=0.01)
    assert np.allclose(burst_map.scan_power(bins), np.sum(np.abs(scanned) ** 2, axis=0), atol=1e-3)


@pytest.mark.parametrize("link", LINKS)
def test_a_window_gives_back_its_bins(link):
    burst_map = link.modem.burst_map
    window = burst_map.render(BURSTS, np.zeros(2), np.zeros(2)).T
    assert window.shape == (link.modem.window_length, 2)
    assert error_db(burst_map.gather(burst_map.to_bins(window)), BURSTS) < -35
