"""The front end in the real graph, on captures with everything wrong at once."""

import runpy
from dataclasses import replace
from pathlib import Path

import pytest

from cpa_dsp import decode, read_packets, simulate
from tests.support.front_end import identities

ROOT = Path(__file__).parent.parent.parent


def test_the_second_transmitter_s_rrc_capture_decodes_whole(shared):
    decoded = decode(shared / "captures" / "rrc_16")
    assert identities(decoded) == identities(read_packets(shared / "captures" / "rrc_16.truth.jsonl"))
    assert not any(notice.warning for notice in decoded.notices)


def test_600_users_decode_with_every_impairment_at_once():
    scenario = runpy.run_path(str(ROOT / "benchmarks" / "impairments.py"))["EVERYTHING"]
    capture = simulate(replace(scenario, frames=1))
    decoded = decode(capture.samples, capture.link)
    assert set(identities(decoded)) <= set(identities(capture.truth)) and len(decoded) >= 0.98 * 600
    assert [notice.details["fault"] for notice in decoded.notices if notice.topic == "antenna"] == [
        "dead"
    ] * 2


@pytest.mark.parametrize("name", ["small", "crowd", "testbed", "room"])
def test_the_example_recordings_decode_whole(name):
    base = ROOT / "recordings" / name
    assert identities(decode(base)) == identities(read_packets(f"{base}.truth.jsonl"))
