from itertools import count

import numpy as np
import pytest
from scipy import integrate, special, stats

from cpa_dsp import Link
from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.air.schedule import schedule
from cpa_dsp.air.symbols import pilot_book
from cpa_dsp.receivers import Receiver
from cpa_dsp.receivers.first_pass import estimate_channels, matched_filter
from tests.support.frames import SETUP_A, decoded, frame_of, gaussian


def test_three_users_resolve_by_cancellation():
    """User 3 is alone in slot 0. Cancelling it frees user 1 in slot 1, and cancelling that frees user 2."""
    link = Link(slots=2, slot_length=128, pilots=2, activity=0.7)
    plan = [[0, 1], [0, -1], [1, 1]]
    seeds = [next(seed for seed in count() if schedule(link, [seed])[0].tolist() == row) for row in plan]
    generator = np.random.default_rng(0)
    payloads = generator.integers(0, 256, (3, link.payload_bytes), np.uint8)
    data = data_symbols(link, build_packets(seeds, payloads))
    slots = 0.3 * gaussian(generator, 2, 128, 400)
    for user, row in enumerate(plan):
        for slot in np.flatnonzero(np.array(row) >= 0):
            channel = gaussian(generator, 400)
            channel *= 20 / np.linalg.norm(channel)  # equal powers, so that nobody captures a pilot
            slots[slot] += np.outer(np.r_[pilot_book(2)[row[slot]], data[user]], channel)

    result = Receiver(link, "paper").decode(slots)
    assert result.seeds.tolist() == [seeds[2], seeds[0], seeds[1]]
    assert result.round.tolist() == [0, 1, 2]
    assert list(zip(result.slot, result.pilot, strict=True)) == [(0, 1), (1, 1), (0, 0)]
    assert np.array_equal(result.payloads, payloads[[2, 0, 1]])
    assert result.undecoded_slots == 0


def test_a_lone_user_has_the_bit_error_rate_of_theory():
    """Given φ, the channel is its expectation plus an error, which acts on the bits as more noise."""
    antennas, pilots, noise = 4, 16, 1.0
    link = Link(slots=4000, slot_length=80, pilots=pilots, replicas=4000)
    frame = frame_of(link, antennas, 1, snr_db=0)
    symbols, _ = matched_filter(link, frame.slots, estimate_channels(link, frame.slots))
    received = symbols[np.arange(link.slots), frame.schedule[0]].view(np.float32)
    sent = data_symbols(link, build_packets(frame.seeds, frame.payloads)).view(np.float32)
    measured = np.mean(received * sent < 0)

    known = 1 / (1 + noise / pilots)  # the share of the channel's power that the estimate explains
    snr = known / (noise + 1 - known)
    theory, _ = integrate.quad(
        lambda g: special.erfc((g * snr / 2) ** 0.5) / 2 * stats.gamma.pdf(g, antennas), 0, 60
    )
    assert measured == pytest.approx(theory, rel=0.05)


@pytest.mark.parametrize(("users", "reference"), [(80, 80), (150, 119), (300, 53), (400, 16)])
def test_it_does_as_well_as_the_reference(users, reference):
    """A reference figure is of one frame, so it must lie within the spread of ours."""
    counts = [decoded(frame_of(SETUP_A, 64, users, number), "paper") for number in range(12)]
    assert np.mean(counts) + 2 * np.std(counts) >= reference
    assert np.mean(counts) - 3 * np.std(counts) <= reference
