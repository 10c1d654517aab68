from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import InputError, Link
from cpa_dsp.air.samples import as_complex, as_parts
from cpa_dsp.air.symbols import beacon_symbols
from cpa_dsp.air.waveforms import Ofdm, Rrc, Symbol, Timing
from cpa_dsp.air.waveforms.ofdm.arrival import first_arrival
from cpa_dsp.air.waveforms.ofdm.beacon import compare_channels, measure
from cpa_dsp.air.waveforms.ofdm.numerology import Numerology
from cpa_dsp.air.waveforms.ofdm.prefix import add_mismatch, best_advance
from cpa_dsp.air.waveforms.ofdm.transform import transform
from cpa_dsp.air.waveforms.timing import phasor_ramps
from cpa_dsp.simulation.fading import complex_normal
from tests.support.front_end import GUARDED, OFDM, OFDM_BEACON, SHAPED, as_int16

MODEMS = [
    Symbol(24, slot_guard=3),
    Rrc(24, samples_per_symbol=3, rolloff=0.25),
    Ofdm(24),
    Ofdm(24, fft_size=30, cyclic_prefix=0, subcarriers=12, slot_width=3),
]


def noise(*shape):
    return complex_normal(np.random.default_rng(0), shape)


@pytest.mark.parametrize("modem", MODEMS)
def test_bursts_come_back_and_the_spectrum_is_that_of_their_samples(modem):
    bursts = noise(2, 24)
    samples = modem.modulate(bursts, 5)
    assert samples.shape == (2, modem.slot_samples + 2 * modem.tail)
    assert np.allclose(modem.demodulate(samples, 5), bursts, atol=3e-3)
    spectra, factor = modem.spectrum(bursts, 5, 900)
    assert np.allclose(
        np.roll(np.fft.ifft(spectra * factor), modem.tail, 1)[:, : samples.shape[1]], samples, atol=3e-3
    )
    assert np.abs(modem.modulate(bursts / np.abs(bursts), 5)).max() <= modem.peak * 1.0001


def test_ofdm_cells_lie_where_the_air_interface_puts_them():
    ofdm, burst, times = Ofdm(8, 96), noise(8), np.arange(-16, 64)

    def symbol(cells, carriers):
        return np.exp(2j * np.pi * np.outer(times, carriers) / 64) @ cells / 8

    for slot, carriers in [(0, range(-24, -20)), (5, range(-4, 0)), (6, range(1, 5)), (23, range(21, 25))]:
        expected = np.concatenate([symbol(cells, carriers) for cells in burst.reshape(2, 4)])
        assert np.allclose(ofdm.modulate(burst, slot), expected, atol=1e-5)
    assert np.allclose(ofdm.beacon[80:], symbol(beacon_symbols(96)[48:], np.r_[-24:0, 1:25]), atol=1e-5)
    assert [ofdm.slot_start(slot) for slot in (0, 11, 12)] == [160, 160, 320] and ofdm.frame_samples(
        13
    ) == 480


@pytest.mark.parametrize("form", [np.asarray, as_int16])
@pytest.mark.parametrize(("size", "antennas"), [(16, 8), (32, 11), (64, 3), (48, 8), (512, 16)])
def test_the_transform_against_its_definition(form, size, antennas):
    numerology, start = Numerology(size, 6, np.r_[-6:0, 1:7]), 10**7
    samples, out = form(noise(4 * size + 40, antennas)), np.empty((3, 3, 4, antennas), np.complex64)
    timing = Timing(start + 5.3, np.linspace(-2, 1, antennas), 1e-4, 0.013)
    transform(numerology, samples, start, timing, 3, out)
    for symbol, body in enumerate(timing.time + (size + 6) * (1 + timing.clock) * np.arange(3) + 6):
        index = round(body - 3) + np.arange(size)
        mixed = as_complex(samples)[index - start] * np.exp(-2j * np.pi * 0.013 * index)[:, None]
        turns = np.multiply.outer(numerology.carriers / size, index[:, None] - body - timing.skews)
        expected = np.sum(np.exp(-2j * np.pi * turns) * mixed, axis=1) / size**0.5
        assert np.allclose(out[:, symbol].reshape(12, -1), expected, atol=1e-4)
    with pytest.raises(ValueError, match="do not hold"):
        transform(numerology, samples[:size], start, timing, 3, out)


def test_add_mismatch():
    samples, rows, out = noise(60, 4), np.array([2, 20]), np.zeros(5)
    add_mismatch(as_parts(samples)[0], rows, 16, 1j, 2, out)
    index = rows[:, None] + np.arange(5)
    assert np.allclose(
        out, np.sum(np.abs(1j * samples[index, ::2] - samples[index + 16, ::2]) ** 2, axis=(0, 2))
    )


def test_compare_channels():
    cells, sent = noise(3, 6, 4) * np.float32([1, 1e20, 0, 1e-20]), beacon_symbols(18).reshape(3, 6)
    across, live, snr = compare_channels(cells, sent, products := np.zeros((3, 6), complex))
    channels = (cells * sent.conj()[:, :, None]).astype(complex)[:, :, [0, 1, 3]]
    channels /= np.sqrt(np.mean(np.abs(channels) ** 2, axis=(0, 1)))
    mean = channels.mean(axis=0)
    assert live == 3 and np.allclose(products, np.sum(channels * mean.conj(), axis=2), atol=1e-5)
    assert across == pytest.approx(np.sum(mean[[1, 2, 4, 5]] * mean[[0, 1, 3, 4]].conj()), abs=1e-5)
    assert snr == pytest.approx(
        max(np.mean(1 / channels.var(axis=0, ddof=1).mean(axis=0) - 1), 1e-3), abs=1e-5
    )


WIFI = Numerology(64, 16, np.r_[-24:0, 1:25])


def channels_of(paths, antennas=32):
    """Return (S, M) for paths given as {delay: power}, each with a Rayleigh gain on each antenna."""
    gains = noise(len(paths), antennas)
    gains *= np.sqrt(list(paths.values()))[:, None] / np.linalg.norm(gains, axis=1, keepdims=True)
    return np.exp(-2j * np.pi * np.outer(WIFI.carriers / 64, list(paths))) @ gains * antennas**0.5


def test_a_beacons_cells_give_what_was_done_to_them():
    sent, times = beacon_symbols(192).reshape(4, 48), 80 * np.arange(4)[:, None]
    drift = np.exp(2j * np.pi * times * (1e-4 - 2e-4 * WIFI.carriers / 64))
    cells = (sent * drift)[:, :, None] * channels_of({0: 0.5, 4: 0.5}) + 0.1 * noise(4, 48, 32)
    delay, spread, frequency, variance, snr, clock, clock_variance = measure(WIFI, np.complex64(cells), sent)
    assert (delay, spread) == pytest.approx((2, 2), abs=0.3)
    assert abs(frequency - 1e-4) < 4 * variance**0.5 < 2e-5
    assert abs(clock - 2e-4) < 4 * clock_variance**0.5 < 1e-4
    powers = np.mean(np.abs(channels_of({0: 0.5, 4: 0.5})) ** 2, axis=0)
    assert snr == pytest.approx(np.mean(1 / (0.01 / powers + 0.005)), rel=0.2)  # the drift counts as noise
    assert np.isnan(measure(WIFI, np.zeros((4, 48, 32), np.complex64), sent)[0])


@pytest.mark.parametrize(
    ("paths", "centre", "first"),
    [({0: 1, 3: 1}, 1.5, 1.5), ({-14: 0.5, -4: 0.4, 7: 1}, 0, -14), ({-18: 0.1, 2: 1}, 0, -18), ({}, 3, 3)],
)
def test_late_echoes_do_not_move_a_beacons_first_arrival(paths, centre, first):
    channels = channels_of(paths) + 0.3 * noise(48, 32)
    assert first_arrival(WIFI, channels, centre) == pytest.approx(first, abs=0.5)


@pytest.mark.parametrize(("late", "advance"), [(0, 8), (11, -3), (-11, 19)])
def test_the_window_opens_where_the_prefix_matches_its_symbols_end(late, advance):
    samples = np.pad(Ofdm(256).modulate(noise(4, 256)).T, ((40 + late, 60), (0, 0)))
    samples += 0.02 * noise(*samples.shape)
    found = best_advance(WIFI, samples, 0, Timing(40.0, np.zeros(4)), 64)
    assert abs(found - advance) <= 6 and (late or found == 8)


def test_phasor_ramps():
    expected = np.exp(2j * np.pi * np.outer([0.01, -0.3], 7.5 + np.arange(50)))
    assert np.allclose(phasor_ramps(np.array([0.01, -0.3]), 7.5, 50), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fft_size": 8}, "from 16 to 4096"),
        ({"cyclic_prefix": 65}, "from 0 to fft_size"),
        ({"subcarriers": 64}, "even and less than"),
        ({"subcarriers": 47}, "even and less than"),
        ({"slot_width": 3}, "use one of 1, 2, 4, 8"),
        ({"beacon_length": 128}, "192 is usual"),
        ({"slot_guard": 2}, "for waveform 'symbol' or 'rrc'"),
        ({"rolloff": 0.3}, "for waveform 'rrc'"),
        ({"waveform": "ofmd"}, "did you mean 'ofdm'"),
        ({"waveform": "symbol", "fft_size": 64}, "for waveform 'ofdm'"),
    ],
)
def test_impossible_keys_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Link.from_keys(OFDM.to_keys(), change)


def test_a_link_names_only_its_own_keys_and_the_earliest_extension_that_has_them():
    assert (
        list(OFDM.to_keys().items())[-4:] == list(Ofdm.keys.items()) and "slot_guard" not in SHAPED.to_keys()
    )
    assert [link.extension_version for link in (SHAPED, GUARDED, OFDM)] == ["1.0.0", "1.1.0", "1.1.0"]
    assert all(Link.from_keys(link.to_keys()) == link for link in (GUARDED, OFDM_BEACON))
    assert Link.from_keys(GUARDED.to_keys(), {"waveform": "ofdm", "beacon_length": 0}) == replace(
        OFDM, slots=8
    )
    assert GUARDED.frame_samples == 2 * GUARDED.frame_symbols == 2 * 9 * 136
