"""The count of failed CRC checks, which bounds the chance of a false packet."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cpa_dsp.air.packet import build_packets, data_symbols
from cpa_dsp.receivers import receiver
from cpa_dsp.receivers.decision import SHORT_LIST, expected_errors
from cpa_dsp.receivers.layout import layout_of
from cpa_dsp.receivers.sic.decoded import attempt, no_packets
from tests.support.frames import SETUP_A, SMALL, decode_frame, frame_of, gaussian


@pytest.mark.parametrize("code", ["none", "conv", "polar"])
def test_only_new_near_misses_count_and_none_past_the_budget(code):
    link = replace(SMALL, code=code)
    frame, layout = frame_of(link, 1, 1), layout_of(link)._replace(crc_budget=5)
    packets, decoded = build_packets(frame.seeds, frame.payloads), no_packets(layout, 1, False)
    slot = int(np.argmax(frame.schedule[0] >= 0))
    pilot = int(frame.schedule[0, slot])

    def believed(error, on=pilot):
        sent = packets.copy()
        sent[0, 4] ^= error
        return attempt(layout, decoded, data_symbols(link, sent)[0], slot, on, packets[0].copy(), SHORT_LIST)

    assert believed(0) and not believed(1, (pilot + 1) % 8) and decoded.failed_checks[0] == 0
    assert not believed(1) and (spent := decoded.failed_checks[0]) == 1
    if code != "polar":  # whose list would go on to its next guess
        assert not believed(1) and decoded.failed_checks[0] == spent
    assert not any(believed(error) for error in range(2, 20))
    assert decoded.failed_checks[0] == 5 and not believed(0)


@pytest.mark.parametrize("code", ["none", "polar"])
def test_a_frame_keeps_to_a_small_budget_and_still_decodes(monkeypatch, code):
    frame, kept = frame_of(replace(SMALL, code=code), 16, 110), []
    monkeypatch.setattr(receiver, "layout_of", lambda link: layout_of(link)._replace(crc_budget=100))
    monkeypatch.setattr(receiver, "no_packets", lambda *given: kept.append(no_packets(*given)) or kept[-1])
    assert len(decode_frame(frame).seeds) > 10
    assert 0 < kept[-1].failed_checks[0] <= 100


def test_the_budget_is_one_false_packet_in_a_million_frames():
    layout = layout_of(SETUP_A)
    assert layout.crc_budget * 2.0**-32 < 1e-6
    assert layout.first_checks * SETUP_A.slots * SETUP_A.pilots < layout.crc_budget


@pytest.mark.parametrize("sinr", [6, 12])
def test_expected_errors_follow_the_gaussian_tail(sinr):
    noise = gaussian(np.random.default_rng(0), 50000)
    symbols = 3 * ((1 + 1j) / 2**0.5 + noise / sinr**0.5).astype(np.complex64)
    assert expected_errors(symbols) == pytest.approx(1e5 * stats.norm.sf(sinr**0.5), rel=0.25)
