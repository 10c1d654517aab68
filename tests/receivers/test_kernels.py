"""Each kernel of the receivers against its plain NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cpa_dsp._kernels import blas, vectors
from cpa_dsp._kernels import shuffles as moves
from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.air.symbols import pilot_book
from cpa_dsp.messages import as_complex
from cpa_dsp.receivers import Receiver, first_pass, integer_filter, scheduler
from cpa_dsp.receivers.first_pass import FrameSamples as Heard
from cpa_dsp.receivers.layout import layout_of
from cpa_dsp.receivers.residual.noise_tests import unevenness
from cpa_dsp.receivers.residual.slots import new_residual as new_residue
from cpa_dsp.receivers.residual.slots import noise_floor, survey
from cpa_dsp.receivers.sic import burst_model as known
from cpa_dsp.receivers.sic.decoded import CARRIER, DELAY, record
from cpa_dsp.receivers.sic.decoded import no_packets as new_ledger
from cpa_dsp.receivers.subspace import denoise, rowspace
from cpa_dsp.receivers.subspace.compression import compress, noise_bound
from tests.support.frames import SMALL, frame_of, gaussian

ONE_SLOT = replace(SMALL, slots=1, replicas=1)


@pytest.fixture
def draw():
    generator = np.random.default_rng(0)
    return lambda *shape: gaussian(generator, *shape)


def close(actual, expected, tolerance=1e-4):
    np.testing.assert_allclose(actual, expected, atol=tolerance * np.abs(expected).max())


def slot_with_known(link, antennas, users, found, **options):
    """Return a slot's samples, its bursts, and a ledger that holds the first `found` of them."""
    frame, layout = frame_of(link, antennas, users, **options), layout_of(link)
    packets, ledger = build_packets(frame.seeds, frame.payloads), new_ledger(layout, antennas, False)
    data = data_symbols(link, packets)
    for packet, symbols in zip(packets[:found], data, strict=False):
        assert record(layout, ledger, packet, (0, 0, 0), 1.0, symbols)
        assert not record(layout, ledger, packet, (0, 0, 0), 1.0, symbols)
    return frame.slots[0], np.hstack([pilot_book(link.pilots)[frame.schedule[:, 0]], data]), ledger


@pytest.mark.parametrize(("rows", "inner", "columns"), [(1, 1, 1), (5, 33, 7), (70, 100, 90), (3, 300, 200)])
def test_products(draw, rows, inner, columns):
    a, b, out = draw(rows, inner), draw(inner, columns), draw(rows, columns)
    expected = 2 * a @ b - out
    blas.multiply(a.T.copy(), blas.TRANSPOSED, b.conj().T.copy(), blas.ADJOINT, out, 2.0, -1.0)
    close(out, expected)
    blas.multiply_wide(a.conj(), blas.CONJUGATE, b, out)
    close(out, a @ b)
    blas.multiply_tall(-a, b.conj().T.copy(), out)
    close(out, -a @ b)


@pytest.mark.parametrize(("rows", "columns"), [(0, 3), (3, 20), (8, 8), (9, 23), (240, 16)])
def test_transposing_fills_a_view_and_nothing_beside_it(draw, rows, columns):
    matrix, out = draw(rows, columns + 2)[:, 1:-1], np.zeros((columns, rows + 2), np.complex64)
    for conjugate, expected in ((blas.AS_IS, matrix.T), (blas.CONJUGATE, matrix.conj().T)):
        moves.transpose(matrix, conjugate, out[:, 1:-1])
        np.testing.assert_array_equal(out, np.pad(expected, ((0, 0), (1, 1))))


def test_slicing(draw):
    soft, packet = draw(30).view(np.float32), np.empty(7, np.uint8)
    soft[:3] = 0.0, -0.0, np.nan
    moves.slice_bits(soft, packet)
    np.testing.assert_array_equal(packet, np.packbits(soft[:56] < 0))


def test_whitening(draw):
    rows = draw(9, 40)
    expected = np.linalg.solve(np.linalg.cholesky(rows @ rows.conj().T + 3 * np.eye(9)), rows)
    blas.apply_lower(blas.whitener(blas.gram(rows), 3.0), rows)
    close(rows, expected)
    assert np.isfinite(blas.whitener(blas.gram(np.ones((5, 40), np.complex64)), 0.0)).all()


def test_vectors(draw):
    a, b = draw(37), draw(37)
    close(vectors.dot(a, b), np.vdot(b, a))
    close(vectors.real_dot(a, b), np.vdot(b, a).real)
    close(vectors.wide_energy(a * np.float32(1e30)), 1e60 * np.vdot(a, a).real.item())
    expected = (a + (2 - 1j) * b) * np.exp(1j * (0.3 + 0.1 * np.arange(37)))
    vectors.add(a, b, 2 - 1j)
    vectors.turn(a, 0.3, 0.1)
    close(a, expected)


@pytest.mark.parametrize("whole_numbers", [False, True])
def test_first_pass(whole_numbers):
    frame = frame_of(SMALL, 24, 8)
    slots = (frame.slots[..., None].view(np.float32) * 900).astype(np.int16) if whole_numbers else frame.slots
    received = as_complex(slots)
    channels = first_pass.estimate_channels(SMALL, slots)
    close(channels, pilot_book(8).conj() @ received[:, :8] / 8)
    symbols, power = first_pass.matched_filter(SMALL, slots, channels)
    close(power, np.sum(np.abs(channels) ** 2, axis=2))
    close(symbols * power[..., None], channels.conj() @ received[:, 8:].transpose(0, 2, 1))

    valid, packets, _ = first_pass.demodulate(SMALL, symbols, np.arange(10))
    sliced, sent = (
        np.packbits(symbols.view(np.float32) < 0, axis=2),
        build_packets(frame.seeds, frame.payloads),
    )
    on_node = frame.schedule[:, :, None] == np.arange(8)
    assert np.array_equal(valid, (on_node & (sliced == sent[:, None, None]).all(axis=3)).any(axis=0))
    assert valid.any() and np.array_equal(packets[valid], sliced[valid])
    assert not first_pass.demodulate(SMALL, np.roll(symbols, 1, axis=1), np.arange(10))[0].any()


def test_soft_symbols(draw):
    estimate, prior, out = draw(200), 0.3 * draw(200), draw(200)
    slope = denoise.soft_symbols(estimate, 2.0, prior, out)
    expected = np.tanh((2 * estimate + prior).view(np.float32))
    close(out.view(np.float32), expected / 2**0.5, 0.025)
    close(slope, 2**0.5 * np.mean(1 - expected**2), 0.03)


@pytest.mark.parametrize(("drift", "coarse"), [(0, False), (1e-4, False), (-2e-3, True)])
def test_blind_estimates(draw, drift, coarse):
    symbols = np.sign(draw(1600).view(np.float32)).view(np.complex64) * np.float32(0.5**0.5)
    estimate = symbols + np.float32(0.1**0.5) * draw(1600)
    denoise.normalise(estimate, 1.0)
    assert denoise.blind_sinr(estimate) == pytest.approx(10, rel=0.1)
    vectors.turn(estimate, 0.0, float(drift))
    assert denoise.coarse_drift(estimate) == pytest.approx(drift * coarse, abs=5e-5)
    if not coarse:
        assert denoise.phase_drift(estimate, symbols, 0.0)[0] == pytest.approx(drift, abs=2e-5)


@pytest.mark.parametrize(("own", "trust"), [(-1, 0.0), (-1, 0.7), (1, 0.7)])
def test_projection_is_the_ridge_regression_it_claims(draw, own, trust):
    pilots, length, weight, noise = 4, 40, 3.0, 0.01
    rows, bursts, burst = draw(6, length), draw(5, length), draw(1, length)
    space = rowspace.row_space(pilot_book(pilots), rows, bursts.copy(), 2, weight, noise, 6)
    actual = rowspace.project(space, burst, np.array([trust]), np.array([own]))

    inverse = np.linalg.inv(np.linalg.cholesky(bursts[:, pilots:] @ bursts[:, pilots:].conj().T))
    basis = inverse @ bursts
    on_data = (basis * (np.arange(length) >= pilots)).conj().T
    terms = np.vstack([basis, rows - rows @ on_data @ basis]) * np.where(
        np.arange(length) < pilots, weight, 1
    )
    ridge = np.r_[np.full(5, 3.0), np.full(6, 2.8 * noise * (6**0.5 + length**0.5) ** 2)]
    solver = np.linalg.inv(terms @ terms.conj().T + np.diag(ridge))
    targets = terms.conj().T + trust * np.pad(3.0 * on_data, ((0, 0), (0, 6)))
    echo = np.diag(targets @ solver @ terms).real
    if own >= 0:
        form = np.vstack([inverse, -rows @ on_data @ inverse])[:, [3 + own]]
        solver -= solver @ form @ form.conj().T @ solver / (form.conj().T @ solver @ form)
    close(actual, burst @ targets @ solver @ terms - echo * burst, 1e-3)


@pytest.mark.parametrize("antennas", [48, 200])
def test_compression_keeps_the_unknown_bursts_in_few_rows(antennas):
    received, bursts, ledger = slot_with_known(ONE_SLOT, antennas, 16, 6, snr_db=20)
    assert 0.009 < noise_bound(received) < 0.02
    rows = compress(layout_of(ONE_SLOT), ledger, 0, received, 0.01)
    assert 10 <= len(rows) <= 20
    span = np.vstack([rows, bursts[:6]])
    assert np.mean(np.abs(bursts - bursts @ np.linalg.pinv(span) @ span) ** 2) < 2e-3


@pytest.mark.parametrize("found", [3, 6])
def test_residue(found):
    received, bursts, ledger = slot_with_known(ONE_SLOT, 64, 6, found)
    layout = layout_of(ONE_SLOT)
    residue = new_residue(layout, [False])
    survey(layout, ledger, Heard(*first_pass.as_words(ONE_SLOT, received[None]), 1.0), residue)
    rest = received.T - received.T @ np.linalg.pinv(bursts[:found]) @ bursts[:found]
    close(residue.left[0], np.mean(np.abs(rest[:, 8:24]) ** 2) * 128 / (128 - found), 1e-3)
    close(residue.pilot_level[0], np.mean(np.abs(rest[:, :8] @ pilot_book(8).conj().T) ** 2, axis=0) / 8, 0.2)
    assert residue.directional[0] == (found < 6)


def test_a_slot_that_a_few_packets_explain_is_judged_by_its_head_unless_it_has_a_hole():
    link = replace(ONE_SLOT, slot_length=256)
    received, bursts, ledger = slot_with_known(link, 64, 3, 3)
    rest = received[:68].T - received[:68].T @ np.linalg.pinv(bursts[:, :68]) @ bursts[:, :68]
    for hole in (False, True):
        received[201 : 201 + 8 * hole] = 0
        residue = new_residue(layout_of(link), [False])
        survey(layout_of(link), ledger, Heard(*first_pass.as_words(link, received[None]), 1.0), residue)
        assert residue.damaged[0] == hole
        if not hole:
            close(residue.left[0], np.mean(np.abs(rest[:, 8:24]) ** 2) * 68 / 65, 1e-3)


@pytest.mark.parametrize(("antennas", "pilots"), [(1, 8), (3, 16), (64, 16), (128, 24)])
def test_the_integer_filter_is_the_matched_filter_and_never_overflows(antennas, pilots):
    link, rng = replace(ONE_SLOT, pilots=pilots, slot_length=pilots + 75), np.random.default_rng(0)
    slots = rng.integers(-32768, 32768, (3, link.slot_length, antennas, 2)).astype(np.int16)
    slots[1], slots[2, :pilots] = -32768, 0
    channels = first_pass.estimate_channels(link, slots)
    slots[0, pilots] = np.where(channels[0, 0, :, None].view(np.float32) < 0, -32768, 32767)
    symbols, power = np.empty((3, pilots, 75), np.complex64), np.empty((3, pilots))
    integer_filter.filter_integers(first_pass.as_words(link, slots)[0], channels, symbols, power)
    expected = channels.conj().astype(complex) @ as_complex(slots)[:, pilots:].transpose(0, 2, 1)
    assert np.allclose(power, np.linalg.norm(channels, axis=2) ** 2, rtol=1e-5)
    error = np.abs(symbols * power[:, :, None] - expected) / (power[:, :, None] ** 0.5 + 1e-30)
    assert error.max() < 5e-4 * antennas and not symbols[2].any()


def test_a_processor_with_no_integer_dot_product_gives_the_same_packets(monkeypatch):
    slots = frame_of(SMALL, 64, 30).slots
    slots = np.rint(1000 * slots[..., None].view(np.float32)).astype(np.int16)
    results = []
    for has_it in (True, False):
        monkeypatch.setattr(integer_filter, "HAS_INTEGER_DOT", has_it)
        assert integer_filter.suits(*first_pass.as_words(SMALL, slots), SMALL.pilots) == has_it
        results.append(Receiver(SMALL).decode(slots))
    assert len(results[0].seeds) == 30 and np.array_equal(results[0].payloads, results[1].payloads)
    assert np.allclose(results[0].sinr_db, results[1].sinr_db, atol=0.02)


def test_changed_slots_come_lightest_first():
    signal, visited, known, left = np.random.default_rng(0).integers(0, [[2], [3], [3], [5]], (4, 50))
    slots = np.flatnonzero(signal & (visited != known))
    expected = slots[np.argsort(left[slots], kind="stable")]
    assert np.array_equal(scheduler._changed_slots(signal > 0, visited, known, 1.0 * left), expected)


@pytest.mark.parametrize("antennas", [1, 8, 64])
def test_noise_levels_follow_the_law_that_the_tests_assume(antennas):
    levels = 0.1 * np.random.default_rng(0).gamma(antennas, 1 / antennas, (2000, 16))
    statistics = [unevenness(row, float(antennas)) for row in levels]
    assert np.quantile(statistics, 0.99) == pytest.approx(stats.chi2.ppf(0.99, 15), rel=0.1)
    levels[:, 4:] += 30
    assert noise_floor(levels, antennas) == pytest.approx(0.1, rel=0.15)


def test_offsets_are_recovered_from_the_residual(draw):
    link = replace(ONE_SLOT, waveform="rrc", samples_per_symbol=2, rolloff=0.35)
    _, bursts, ledger = slot_with_known(link, 16, 3, 3)
    carriers, delays, time = np.array([2e-3, 0, -4e-3]), np.array([0.08, -0.1, 0]), np.arange(128)
    lags = time - time[:, None] - delays[:, None, None]
    pulses = np.sinc(lags) * np.cos(np.pi * 0.35 * lags) / (1 - (0.7 * lags) ** 2)
    heard = (bursts[:, None] @ pulses)[:, 0] * np.exp(1j * np.outer(carriers, time))
    received = (heard.T @ draw(3, 16) + 0.03 * draw(128, 16)).astype(np.complex64)
    for _ in range(3):
        known.refine_offsets(layout_of(link), ledger, 0, received.copy())
    np.testing.assert_allclose(ledger.offsets[:3, CARRIER], carriers, atol=1e-4)
    np.testing.assert_allclose(ledger.offsets[:3, DELAY], delays, atol=0.01)
