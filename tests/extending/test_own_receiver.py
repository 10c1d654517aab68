import json
from pathlib import Path

import numpy as np
import pytest

from cpa_dsp import InputError, Link, RunError, Scenario, decode, simulate
from cpa_dsp.air.schedule import schedule
from cpa_dsp.receivers import FrameResult, Receiver

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
LINK = Link(slots=6, slot_length=96, pilots=8, replicas=2)
SLOTS = np.zeros((6, 96, 4), np.complex64)
PAYLOAD = bytes(LINK.payload_bytes)


def returning(result):
    class Fixed:
        def __init__(self, link):
            pass

        def decode(self, slots):
            slots[:] = 1
            return result() if callable(result) else result

    return Fixed


def test_a_receiver_in_one_file_gets_each_packet_that_nobody_collides_with(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    capture = simulate(Scenario(LINK, antennas=32, users=14, snr_db=20, frames=2))
    packets = decode(capture.samples, LINK, receiver="zero_forcing:ZeroForcing", chunk_samples=200)
    found = [packet.identity for packet in packets]
    for frame in (0, 1):
        sent = [packet for packet in capture.truth if packet.frame == frame]
        table = schedule(LINK, [packet.sequence << 24 | packet.user for packet in sent])
        alone = ((table[:, None] == table).sum(axis=1) == 1) & (table >= 0)
        assert {one.identity for one, row in zip(sent, alone, strict=True) if row.any()} <= set(found)
    assert len(set(found)) == len(found) and set(found) <= {packet.identity for packet in capture.truth}


def test_the_command_scores_it_as_ours(cpa):
    small = ROOT / "recordings" / "small"
    flags = "--receiver", "zero_forcing:ZeroForcing", "--truth", f"{small}.truth.jsonl"
    run = cpa("decode", small, *flags, cwd=EXAMPLES)
    lines = list(map(json.loads, run.stdout.splitlines()))
    assert lines and all(line["sinr_db"] is None for line in lines)
    assert "0 false" in run.stderr


def test_it_is_not_credited_with_our_first_pass():
    capture = simulate(Scenario(LINK, antennas=32, users=3))
    packets = decode(capture.samples, LINK, receiver=returning(FrameResult([], [])), chunk_samples=96)
    assert len(packets) == 0 and [frame.packets for frame in packets.frames] == [0]


def test_defaults_come_from_the_schedule_and_the_slots_are_its_own_copy():
    result = Receiver(LINK, returning(FrameResult([5, 9, 5], [PAYLOAD] * 3))).decode(SLOTS)
    assert result.seeds.tolist() == [5, 9] and not SLOTS.any()
    assert (schedule(LINK, [5, 9])[[0, 1], result.slot] == result.pilot).all()
    assert np.isnan(result.sinr_db).all() and not result.round.any()


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError.*test_own_receiver.py, line"),
        (None, "returned None"),
        ([1, 2], "returned a list"),
        (FrameResult([1], [b"short"]), r"payloads has shape \(1, 5\)"),
        (FrameResult([-1], [PAYLOAD]), "seeds must hold whole numbers"),
        (FrameResult([1.5], [PAYLOAD]), "seeds must hold whole numbers"),
        (FrameResult(None, None), "wrong"),
        (FrameResult([1], [PAYLOAD], slot=[6]), "slot must hold whole numbers from 0 to 5"),
        (FrameResult([1], [PAYLOAD], undecoded_share=2), "undecoded_share"),
    ],
)
def test_one_that_fails_is_named(result, cause):
    with pytest.raises(RunError, match=f"Fixed.*{cause}.*a FrameResult was expected"):
        Receiver(LINK, returning(result)).decode(SLOTS)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine", "module:Class"),
        ("no_such_lab:Mine", "there is no module 'no_such_lab'"),
        ("json:JSONDecodr", "did you mean 'JSONDecoder'"),
        ("json:loads", "is no receiver"),
    ],
)
def test_one_that_cannot_be_found_is_bad_input(name, message):
    with pytest.raises(InputError, match=message):
        Receiver(LINK, name)
