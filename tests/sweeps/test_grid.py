from dataclasses import fields

import pytest

from cpa_dsp.air.link import KEYS
from cpa_dsp.errors import InputError
from cpa_dsp.simulation import Scenario
from cpa_dsp.sweeps import grid_points
from cpa_dsp.sweeps.grid import parameters, parse_axis

LINK = {"slots": 6, "slot_length": 64, "pilots": 8, "replicas": 2}


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("users=10:30:10,5", "users", [10, 20, 30, 5]),
        (" Slot-Length = 64, 128 ,", "slot_length", [64, 128]),
        ("activity=0.1:0.3:0.1", "activity", [0.1, 0.2, 0.3]),
        ("snr_db=10:0:-5,inf", "snr_db", [10, 5, 0, float("inf")]),
        ("users=1e3,1000", "users", [1000]),
        ("code=None,CONV", "code", ["none", "conv"]),
        ("rician_db=none,3", "rician_db", [None, 3]),
        ("fixed_channels=false,True", "fixed_channels", [False, True]),
        ("seed=18446744073709551617", "seed", [2**64 + 1]),
    ],
)
def test_axes_are_read(text, name, values):
    assert parse_axis(text) == (name, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("users", "NAME=VALUES"),
        ("user=1", "did you mean 'users'"),
        ("users=1;2", "takes numbers"),
        ("users=1:5", "FIRST:LAST:STEP"),
        ("users=5:1:1", "no range"),
        ("users=1:5:0", "no range"),
        ("users=1:inf:1", "no range"),
        ("users=1:1e12:1", "more than 10000"),
        ("fixed_channels=maybe", "true or false"),
    ],
)
def test_bad_axes_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_axis(text)


def test_every_setting_is_a_parameter():
    names = {*KEYS, *(field.name for field in fields(Scenario)), "receiver", "effort"} - {"link", "frames"}
    assert parameters(grid_points(LINK, {})[0]).keys() == names


def test_a_varied_activity_replaces_fixed_replicas():
    links = [point.scenario.link for point in grid_points(LINK, {"activity": [0.1, 0.2]})]
    assert [(link.replicas, link.activity) for link in links] == [(None, 0.1), (None, 0.2)]


def test_an_impossible_point_is_named():
    with pytest.raises(InputError, match=r"at users=5, pilots=60: .*no room"):
        grid_points(LINK, {"users": [5], "pilots": [8, 60]})
