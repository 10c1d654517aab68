import json
from pathlib import Path

import numpy as np
import pytest

from cpa_dsp.air.crc import crc_passes
from cpa_dsp.air.link import Link
from cpa_dsp.air.packet import build_packets, data_symbols, make_seeds, parse_packets
from cpa_dsp.air.schedule import schedule
from cpa_dsp.air.symbols import beacon_symbols, pilot_book, qpsk
from cpa_dsp.air.words import word

VECTORS = json.loads((Path(__file__).parent / "air-interface-vectors.json").read_text())


def pairs(values):
    return np.array(values) @ [1, 1j]


@pytest.mark.parametrize("case", VECTORS["words"])
def test_words(case):
    assert [f"{value:016x}" for value in word(case["purpose"], case["seed"], np.arange(3))] == case["first"]


def test_pilots_and_beacon():
    np.testing.assert_allclose(pilot_book(4), pairs(VECTORS["pilots_4"]), atol=1e-6)
    np.testing.assert_allclose(beacon_symbols(8), pairs(VECTORS["beacon_first_8"]), atol=1e-6)


@pytest.mark.parametrize("case", VECTORS["packets"])
def test_packets(case):
    link = Link.from_keys(case["link"])
    seeds = make_seeds([case["user"]], [case["sequence"]])
    packets = build_packets(seeds, np.frombuffer(bytes.fromhex(case["payload"]), np.uint8)[None])
    assert packets.tobytes().hex() == case["packet"]
    assert crc_passes(packets[0])
    bits = np.array([int(bit) for bit in case["channel_bits"]])
    np.testing.assert_allclose(data_symbols(link, packets)[0], qpsk(bits), atol=1e-6)
    table = schedule(link, seeds)[0]
    assert [[slot, table[slot]] for slot in np.flatnonzero(table >= 0)] == case["schedule"]
    found_seeds, payloads = parse_packets(packets)
    assert (found_seeds[0], payloads.tobytes().hex()) == (seeds[0], case["payload"])
