import pytest

from cpa_dsp import InputError, Link

KEYS = {"slots": 40, "slot_length": 256, "pilots": 32, "replicas": 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pilots": 256}, "no room for a payload"),
        ({"slot_length": 100, "code": "conv"}, "raise slot_length to 110"),
        ({"replicas": 41}, "at most slots"),
        ({"replicas": None}, "neither is given"),
        ({"activity": 0.1}, "both are given"),
        ({"replicas": None, "activity": float("nan")}, "above 0 and at most 1"),
        ({"slots": 0}, "whole number from 1"),
        ({"slots": 2.5}, "whole number"),
        ({"slots": True}, "whole number"),
        ({"slots": 65536, "slot_length": 16384}, "above the limit"),
        ({"code": "turbo"}, "use one of: conv, none"),
        ({"waveform": "rrc"}, "needs samples_per_symbol"),
        ({"rolloff": 0.3}, "for waveform 'rrc'"),
        ({"cpa:version": 2}, "upgrade"),
        ({"pilot": 4}, "did you mean 'pilots'"),
        ({"cpa:slots": 41}, "given twice"),
        ({"slots": None}, "lack slots"),
    ],
)
def test_impossible_links_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Link.from_keys(KEYS | change)


@pytest.mark.parametrize(("code", "least"), [("none", 36), ("conv", 78)])
def test_the_shortest_slot_holds_one_byte(code, least):
    assert Link(**KEYS | {"slot_length": 32 + least, "code": code}).payload_bytes == 1
    with pytest.raises(InputError):
        Link(**KEYS | {"slot_length": 31 + least, "code": code})


def test_the_later_layer_wins_also_over_the_other_schedule():
    shaped = KEYS | {"waveform": "rrc", "samples_per_symbol": 2, "rolloff": 0.2}
    link = Link.from_keys(
        shaped, {"cpa:pilots": "16", "activity": 0.1}, {"waveform": " Symbol", "slots": None}
    )
    assert link == Link(slots=40, slot_length=256, pilots=16, activity=0.1)
    assert Link.from_keys(link.to_keys()) == link
