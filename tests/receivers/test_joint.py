"""Joint detection: each kernel against its plain NumPy twin, and the frames that it is there for."""

from dataclasses import replace

import numpy as np
import pytest

from cpa_dsp import Link
from cpa_dsp._kernels.blas import gram
from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.air.symbols import pilot_book
from cpa_dsp.receivers.first_pass import FrameSamples, as_words
from cpa_dsp.receivers.joint import linear, replicas
from cpa_dsp.receivers.joint.iteration import iterate
from cpa_dsp.receivers.joint.pairing import pair_replicas
from cpa_dsp.receivers.joint.params import JOINT
from cpa_dsp.receivers.joint.splitting import split_pilots
from cpa_dsp.receivers.layout import layout_of
from cpa_dsp.receivers.sic.decoded import no_packets
from tests.support.frames import SETUP_A, SMALL, decode_frame, decoded, frame_of, gaussian

SHORT_A = replace(SETUP_A, slots=10)
LAYOUT = layout_of(SMALL)


@pytest.fixture
def draw():
    generator = np.random.default_rng(0)
    return lambda *shape: gaussian(generator, *shape)


def close(actual, expected, tolerance=1e-3):
    np.testing.assert_allclose(actual, expected, atol=tolerance * np.abs(expected).max())


def no_rows(layout=LAYOUT, antennas=16):
    return replicas.new_replicas(
        layout, antennas, np.ones((layout.slots, layout.pilots)), np.ones(layout.slots)
    )


def heard(draw, bits, amplitude):
    return amplitude * bits + (2 * (1 - amplitude**2)) ** 0.5 * draw(len(bits) // 2).view(np.float32)


def ring(state, row):
    rows = [row]
    while state.sibling[rows[-1]] != row:
        rows.append(state.sibling[rows[-1]])
    return rows


def test_channels_are_the_lmmse_estimate(draw):
    book, weights, ridges = pilot_book(4), np.array([1.0, 2, 3, 4]), np.arange(1.0, 7)
    received, symbols = draw(40, 5), draw(6, 40)
    target = np.vstack([weights[:, None] * book.conj() @ received[:4] / 4, received[4:]])
    terms = np.hstack([symbols[:, :4] @ book.conj().T * weights / 4, symbols[:, 4:]]).T
    expected = np.linalg.solve(terms.conj().T @ terms + np.diag(ridges), terms.conj().T @ target)
    linear.correlate_pilots(book, weights, received, symbols)
    channels, _, _ = linear.fit_channels(symbols, gram(symbols[:, 4:].copy()), ridges, 4, received)
    close(channels, expected)
    close(received, target - terms @ expected)


def test_the_filter_leaves_each_symbol_out_of_its_own_estimates(draw):
    errors, channels, echoes, leverage = draw(60, 6), draw(3, 6), 0.1 * draw(3, 60), 0.2
    outputs, gains = linear.filter_residual(errors, channels, echoes, leverage, 5.0)
    covariance = errors.T @ errors.conj() + channels.T @ channels.conj() + 5 * np.eye(6)
    close(gains, np.diag(channels.conj() @ np.linalg.solve(covariance, channels.T)).real)
    for t, error in enumerate(errors):
        unseen = error / (1 - leverage)
        without = channels - np.outer(echoes[:, t].conj(), unseen)
        close(
            outputs[:, t],
            without.conj() @ np.linalg.solve(covariance - np.outer(unseen, error.conj()), unseen),
        )


@pytest.mark.parametrize("extrinsic", [1.0, 0.3])
def test_soft_symbols_and_amplitudes_use_all_of_a_users_rows(draw, extrinsic):
    state, bits, amplitudes = no_rows(), np.sign(draw(120).view(np.float32)), np.array([0.5, 0.7])
    rows = [replicas.add_row(state, 8, slot * state.width, amplitudes[slot], 0.5) for slot in (0, 1)]
    state.sibling[rows], state.estimate[rows] = rows[::-1], [heard(draw, bits, a) for a in amplitudes]
    own, other = state.estimate[rows]
    mean, out = np.tanh(own * 0.5 / 0.75 + other * 0.7 / 0.51), draw(120)
    variance = 1 - np.mean(mean**2)
    echo = extrinsic * variance / 3
    hidden = replicas.soft_data(LAYOUT, JOINT, state, rows[0], extrinsic, out)
    close(out.view(np.float32) * 2**0.5, (mean - echo * own / 0.5) / (1 - echo), 0.005)
    assert hidden == pytest.approx(variance * (1 - extrinsic) / (1 - echo), abs=0.02)

    amplitude = 0.3
    for _ in range(2):
        amplitude = np.mean(own * np.tanh(own * amplitude / (1 - amplitude**2) + other * 0.7 / 0.51))
    replicas.fit_amplitude(state, rows[0], 0.3)
    assert state.amplitude[rows[0]] == pytest.approx(amplitude, abs=0.015)
    replicas.drop_row(state, rows[0])
    assert ring(state, rows[1]) == rows[1:] and not len(replicas.rows_in(state, 0))


@pytest.mark.parametrize("count", [2, 3])
def test_pairing_joins_a_users_replicas_and_no_more(draw, count):
    layout = layout_of(replace(SMALL, replicas=count))
    state, bits = no_rows(layout), np.sign(draw(120).view(np.float32))
    remainders = np.array([0, 1, state.width + 3, 4 * state.width + 5])  # the first two share a slot
    state.estimate[remainders] = [heard(draw, bits, amplitude) for amplitude in (0.9, 0.5, 0.9, 0.7)]
    pair_replicas(layout, JOINT, state, remainders)
    user = ring(state, replicas.rows_in(state, 0)[0])
    assert sorted((row // state.width, state.pilot[row]) for row in user) == [(0, 0), (1, 3), (4, 5)][:count]


def test_splitting_starts_opposite_rows_with_even_shares(draw):
    state, users = no_rows(), np.array([0, 1, 2, 0, 0, 0, 0, 0])
    state.estimate[:8] = 2**0.5 * draw(8, 120).view(np.float32)
    split_pilots(LAYOUT, JOINT, state, 0, users, 0.8 / np.maximum(users, 1), 1)
    alone, *pair = rows = replicas.rows_in(state, 0)
    assert list(state.pilot[rows]) == [1, 2, 2] and np.array_equal(state.estimate[alone], state.estimate[1])
    close(state.power[rows], [0.8, 0.4, 0.4])
    assert np.corrcoef(state.estimate[pair].sum(axis=0), state.estimate[2])[0, 1] > 0.99
    assert 0.4 < np.corrcoef(*state.estimate[pair])[0, 1] < 0.8


def test_an_iteration_gives_each_remainder_its_mmse_filter():
    link = replace(SMALL, slots=1, replicas=1)
    frame, layout, noise = frame_of(link, 16, 12), layout_of(link), 0.1
    state = no_rows(layout)
    samples = FrameSamples(*as_words(link, frame.slots), 1.0)
    iterate(layout, JOINT, no_packets(layout, 16, False), samples, state, np.array([0]), noise)
    sums, data = pilot_book(8).conj() @ frame.slots[0, :8] / 8, frame.slots[0, 8:]
    levels, power = np.mean(np.abs(sums) ** 2, axis=1), np.mean(np.abs(data) ** 2)
    close(state.undecoded[0], levels)
    close(state.residual[0], power)
    on_pilots = np.maximum(levels - noise / 8, noise / 80)
    channels = sums * (on_pilots / (on_pilots + noise / 8))[:, None]
    loading = JOINT.loading * power + noise * (1 + JOINT.noise_loading * noise**2)
    covariance = data.T @ data.conj() + 120 * (
        JOINT.model_weight * channels.T @ channels.conj() + loading * np.eye(16)
    )
    expected = np.transpose(
        [channels.conj() @ np.linalg.solve(covariance - np.outer(y, y.conj()), y) for y in data]
    )
    expected *= (2 / np.mean(np.abs(expected) ** 2, axis=1, keepdims=True)) ** 0.5
    close(state.estimate[:8].view(np.complex64), expected)
    sent = data_symbols(link, build_packets(frame.seeds, frame.payloads))
    assert (np.sum(expected[frame.schedule[:, 0]] * sent.conj(), axis=1).real / 120 > 0.2).all()


@pytest.mark.parametrize(
    ("link", "antennas", "users", "snr_db", "share"),
    [
        (SHORT_A, 64, 470, 10, 0.99),
        (replace(SMALL, replicas=3), 16, 85, 10, 0.99),
        (SMALL, 16, 125, np.inf, 0.99),
        (replace(SMALL, code="conv"), 16, 150, 10, 0.99),
        (replace(SHORT_A, code="polar"), 64, 75, -15, 0.95),
        (replace(SHORT_A, code="polar", packet_bytes=16), 64, 75, -16.5, 0.9),
        (
            Link(slots=4, slot_length=320, pilots=64, replicas=1, code="polar", packet_bytes=17),
            50,
            100,
            -15.7,
            0.9,
        ),
    ],
)
def test_crowds_and_faint_users_beyond_any_one_slot(link, antennas, users, snr_db, share):
    assert decoded(frame_of(link, antennas, users, snr_db=snr_db)) >= share * users


def test_slots_with_some_directions_nulled(draw):
    frame = frame_of(replace(SMALL, code="conv"), 32, 50, snr_db=-8)
    nulled = np.linalg.qr(draw(32, 3))[0]
    assert len(decode_frame(frame, slots=frame.slots - frame.slots @ nulled @ nulled.conj().T).seeds) >= 48
