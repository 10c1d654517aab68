import numpy as np
import pytest

from cpa_dsp import Link
from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.air.symbols import qpsk
from cpa_dsp.receivers.layout import layout_of
from cpa_dsp.receivers.offsets.fitting import fit_bursts
from cpa_dsp.receivers.offsets.harvest import FAILED, REPEATED, try_candidates
from cpa_dsp.receivers.offsets.measurement import _calibration, _look_up, _packet_tilts, tilts_of
from cpa_dsp.receivers.offsets.noise import noise_power
from cpa_dsp.receivers.sic.decoded import no_packets

LINK = Link(slots=1, slot_length=128, pilots=1, replicas=1, waveform="ofdm")


def noise(rng, *shape):
    return (rng.standard_normal((*shape, 2)) * 0.5**0.5).astype(np.float32).view(np.complex64)[..., 0]


def some_packets(rng, count):
    return build_packets(np.arange(count), rng.integers(0, 256, (count, LINK.payload_bytes), np.uint8))


def test_the_tilts_kernel_is_its_numpy_twin():
    rng = np.random.default_rng(0)
    packets, ramps = some_packets(rng, 5), rng.standard_normal((2, 127)).astype(np.float32)
    sent = data_symbols(LINK, packets)
    heard = (0.3 + 2j) * sent + noise(rng, 5, 127)
    given = _packet_tilts(layout_of(LINK).code, packets, heard, ramps)
    assert np.allclose(given, tilts_of(heard, sent, ramps), atol=1e-5)


def test_looking_up_tilts_is_interpolation():
    table, rng = (
        _calibration(
            Link(slots=1, slot_length=256, pilots=8, replicas=1, waveform="ofdm").modem.burst_map, 8
        ),
        np.random.default_rng(0),
    )
    tilts, followed = rng.standard_normal((2, 40, 3))
    readings = (tilts @ table.weights).T
    expected = np.transpose(list(map(np.interp, readings, table.readings, table.offsets)))
    assert np.allclose(_look_up(table, tilts, followed), expected + np.outer(followed[:, 2], table.per_turn))


def test_candidates_are_recorded_once_and_failed_checks_counted():
    layout = layout_of(LINK)
    symbols = data_symbols(LINK, some_packets(np.random.default_rng(1), 3))[[0, 1, 0, 2]]
    symbols[3, 50] *= -1
    decoded = no_packets(layout, 4, False)
    rows = try_candidates(layout, decoded, symbols, np.zeros(4, np.int64), 0, 1)
    assert rows.tolist() == [0, 1, REPEATED, FAILED] and decoded.failed_checks[0] == 1


@pytest.mark.parametrize(("users", "nulls"), [(0, 0), (20, 0), (10, 3)])
def test_the_noise_is_found_among_users_and_nulls(users, nulls):
    rng = np.random.default_rng(2)
    slot = noise(rng, 32, users) @ noise(rng, users, 256) + 0.3 * noise(rng, 32, 256)
    slot[:nulls] *= 1e-2
    assert noise_power(np.linalg.eigvalsh(slot @ slot.conj().T / 256), 256) == pytest.approx(0.09, rel=0.15)


@pytest.mark.parametrize(("multipath", "functions"), [(0, 0), (0.2, 3)])
def test_the_fit_finds_the_offsets_and_the_model_order(multipath, functions):
    rng, burst_map = np.random.default_rng(3), LINK.modem.burst_map
    bursts, truth = qpsk(rng.integers(0, 2, (3, 256))), np.array([[3, 1e-4], [-4, -8e-5], [0, 0]])
    rows = burst_map.render(bursts, *truth.T)
    echoes = rows * burst_map.frequencies * (multipath / burst_map.bandwidth)
    received = noise(rng, 64, 3) @ rows + noise(rng, 64, 3) @ echoes + 0.1 * noise(rng, 64, 128)
    fit = fit_bursts(burst_map, received, bursts, 0 * truth, 0 * truth, ridge=4.0)
    assert (np.abs(fit.offsets - truth) * burst_map.ramp_scales).max() < 0.06
    assert len(fit.basis) - 3 in (functions, functions + 1)  # one may stand in for a last small step
    assert np.mean(np.abs(fit.rest) ** 2) == pytest.approx(0.01, rel=0.1)
