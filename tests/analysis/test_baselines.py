"""The short cut to a filtered signal, against whole M-antenna slots."""

import numpy as np
import pytest

from cpa_dsp.air.packet import data_symbols
from cpa_dsp.air.symbols import pilot_book
from cpa_dsp.analysis import Cell
from cpa_dsp.analysis.design import link_at
from cpa_dsp.analysis.optimise import aloha_load, throughput
from cpa_dsp.analysis.packets import decodes_to, random_packets
from cpa_dsp.analysis.success import FilteredSignals
from cpa_dsp.receivers import first_pass
from cpa_dsp.simulation.fading import complex_normal
from cpa_dsp.sweeps import Point


def scheduled_share(cell, pilots, code, zero_forcing):
    link, generator, decoded = cell.link(pilots, code), np.random.default_rng(5), []
    for _ in range(250):
        packets = random_packets(link, generator, pilots)
        bursts = np.hstack([pilot_book(pilots), data_symbols(link, packets)])
        slot = bursts.T @ complex_normal(generator, (pilots, cell.antennas))
        slot += complex_normal(generator, slot.shape, 10 ** (-cell.snr_db / 10))
        estimates = first_pass.estimate_channels(link, slot[None])[0].T
        weights = np.linalg.pinv(estimates) if zero_forcing else estimates.conj().T
        decoded.append(decodes_to(link, weights @ slot[pilots:].T, packets))
    return np.mean(decoded)


@pytest.mark.parametrize(
    ("zero_forcing", "antennas", "snr_db", "code"),
    [(False, 48, 10, "none"), (False, 12, 0, "conv"), (True, 12, 5, "none"), (True, 10, 0, "conv")],
)
def test_scheduled_massive_mimo(zero_forcing, antennas, snr_db, code):
    cell = Cell(antennas=antennas, slot_length=128, snr_db=snr_db)
    expected, signals = scheduled_share(cell, 8, code, zero_forcing), FilteredSignals(cell, 8, code, 4000)
    assert 0.15 < expected < 0.85
    found = signals.scheduled_zero_forcing() if zero_forcing else signals.scheduled()
    assert found == pytest.approx(expected, abs=0.04)


def test_zero_forcing_needs_as_many_antennas_as_users():
    assert FilteredSignals(Cell(antennas=7), 8, "none").scheduled_zero_forcing() == 0


def test_aloha_is_one_in_e_on_a_large_array_and_backs_off_on_a_small_one():
    large = aloha_load(Cell(antennas=1024), 8, "none")
    assert (large.beta, large.efficiency) == pytest.approx((1, 1 / np.e), abs=0.002)

    cell = Cell(antennas=48, slot_length=96, users=200)
    small = aloha_load(cell, 16, "none")
    assert small.beta < 0.6
    link = link_at(cell, 16, "none", small)
    tallies = Point(cell.scenario(link), "paper").run(range(500))
    simulated = link.throughput(sum(tally.decoded for tally in tallies), len(tallies))
    assert throughput(cell, 16, "none", small.efficiency) == pytest.approx(simulated, rel=0.1)
