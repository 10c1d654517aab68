import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from cpa_dsp.air.link import Link
from cpa_dsp.analysis import Cell, find_design
from cpa_dsp.cli.commands.analyze import command
from cpa_dsp.cluster import open_workers
from cpa_dsp.errors import InputError
from cpa_dsp.files.link_file import read_link_keys
from cpa_dsp.sweeps import Point

CELL = Cell(antennas=8, slot_length=64, users=100, snr_db=15)


def design(cell, receiver, count=1, **wishes):
    with open_workers(count) as workers:
        return find_design(cell, workers, receiver, frames=4, **wishes)


def loss(scenario):
    return 1 - sum(tally.decoded for tally in Point(scenario).run(range(4))) / (4 * scenario.users)


def test_a_simulated_design_lies_just_below_collapse_whatever_the_workers():
    found = design(CELL, "subspace", pilots=4, replicas=2, max_loss=0.02)
    unseen = CELL.scenario(found.link, seed=77)
    assert loss(unseen) <= 0.02
    assert loss(replace(unseen, users=170)) > 0.2
    assert found.predicted is None
    assert design(CELL, "subspace", count=3, pilots=4, replicas=2, max_loss=0.02) == found


def test_a_design_by_the_tree_keeps_its_loss_and_gives_up_throughput_for_it():
    cell = Cell(antennas=64, slot_length=64, users=300)
    strict, loose = (design(cell, "paper", pilots=4, max_loss=limit) for limit in (0.03, 1))
    assert strict.measured.loss.mean <= 0.03 < loose.measured.loss.mean
    assert strict.measured.throughput.mean < loose.measured.throughput.mean
    assert strict.predicted.recovered == pytest.approx(strict.load.recovered, abs=0.02)


def test_a_weak_crowd_gets_a_low_rate_that_carries_it_where_the_convolutional_code_does_not():
    cell = Cell(antennas=8, slot_length=192, users=8, snr_db=-11.5)
    found = design(cell, "subspace", pilots=64, replicas=2, max_loss=0.25)
    assert found.link.code == "polar" and found.link.rate < 0.5
    conv = replace(found.link, code="conv", packet_bytes=None)
    assert loss(cell.scenario(found.link, seed=77)) <= 0.35 < loss(cell.scenario(conv, seed=77))


def test_the_tree_takes_a_packet_size():
    found = design(Cell(antennas=64, slot_length=48, users=200), "paper", pilots=4, packet_bytes=9)
    assert (found.link.code, found.link.payload_bytes) == ("polar", 1)
    assert found.predicted.recovered == pytest.approx(found.load.recovered, abs=0.05)


@pytest.mark.parametrize("receiver", ["paper", "subspace"])
def test_a_hopeless_cell_is_said_to_be(receiver):
    with pytest.raises(InputError, match="found no link"):
        design(Cell(antennas=1, slot_length=48, users=10, snr_db=-20), receiver, pilots=4, replicas=2)


def test_the_ideal_bound_from_the_command_line(cpa):
    found = json.loads(cpa("analyze", "--ideal", "--json").stdout)
    assert [round(found[name], digits) for name, digits in (("alpha", 2), ("beta", 1))] == [1.06, 3.1]
    assert round(found["efficiency"], 3) == 0.874


def test_the_link_file_is_the_design_that_was_printed(tmp_path):
    flags = "--receiver paper --slot-length 64 --users 200 --pilots 4 --replicas 3 --frames 4 --json -o"
    result = CliRunner().invoke(
        command, [*flags.split(), str(tmp_path / "link.toml")], catch_exceptions=False
    )
    found, link = json.loads(result.stdout), Link.from_keys(read_link_keys(tmp_path / "link.toml"))
    assert (link.to_keys(), link.replicas, found["receiver"]) == (found["link"], 3, "paper")
    assert found["alpha"] == pytest.approx(4 * link.slots / 200)
    assert found["alpha"] * found["beta"] == pytest.approx(3)
    assert found["efficiency"] == pytest.approx((1 - found["loss"]) / found["alpha"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--users 0", "users must be from 1"),
        ("--antennas 0", "antennas must be"),
        ("--snr-db nan", "snr_db must be"),
        ("--slot-length 20", "no room for a payload"),
        ("--slot-length 64 --code conv", "no room for a payload"),
        ("--code turbo", "unknown code"),
        ("--code conv --packet-bytes 12", "packet_bytes is for"),
        ("--packet-bytes 100", "from 9 to 63"),
        ("--pilots 0", "pilots must be"),
        ("--replicas 0", "replicas must be"),
        ("--max-loss 5", "0.01 is 1%"),
        ("--frames 0", "frames must be"),
        ("--workers 0", "workers must be"),
        ("--ideal -o link.toml", "a bound, not a link"),
        ("-o no/such/folder/link.toml", "there is no folder"),
    ],
)
def test_bad_wishes_are_refused(flags, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(command, flags.split(), catch_exceptions=False)
