import json
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner

from cpa_dsp.air.link import Link
from cpa_dsp.analysis.downlink import delay_law, deliver, simulate_downlink, uncontaminated
from cpa_dsp.cli.commands.downlink import command
from cpa_dsp.cluster import open_workers
from cpa_dsp.errors import InputError
from cpa_dsp.simulation import Scenario, simulate_frame
from cpa_dsp.simulation.fading import complex_normal
from cpa_dsp.sweeps import Point

LINK = Link(slots=1, slot_length=48, pilots=4, activity=0.05)


def run(antennas, receiver, slots):
    with open_workers(1) as workers:
        return simulate_downlink(Point(Scenario(LINK, antennas, users=60), receiver), slots, workers)


def test_the_simulated_delay_follows_the_formula():
    result = run(antennas=200, receiver="paper", slots=1000)
    assert result.chance == pytest.approx(0.05 * (1 - 0.05 / 4) ** 59)
    assert result.mean_delay == pytest.approx(1 / result.chance, rel=0.07)
    law = delay_law(result.chance, len(result.delays))
    assert np.abs(np.cumsum(result.delays) - np.cumsum(law)).max() < 0.05
    assert result.wrongly_chosen == 0


def test_packets_decoded_from_a_shared_pilot_get_no_beam():
    result = run(antennas=32, receiver="subspace", slots=150)
    assert result.chosen > 0.95 * result.alone
    assert result.wrongly_chosen <= 1


def test_a_user_that_was_not_decoded_still_spoils_its_pilot():
    link = Link(slots=1, slot_length=128, pilots=4, activity=1.0)
    for frame in range(20):
        sent = simulate_frame(Scenario(link, antennas=128, users=4), frame)
        pilots = sent.schedule[:, 0].astype(int)
        first = SimpleNamespace(seeds=sent.seeds[:1], payloads=sent.payloads[:1], pilot=pilots[:1])
        assert len(uncontaminated(link, sent.slots, first)[0]) == (pilots[0] not in pilots[1:])


def test_a_beam_serves_its_user_only_over_the_channel_that_was_estimated():
    generator = np.random.default_rng(0)
    channels, stale = complex_normal(generator, (2, 4, 128))
    turned = channels * np.exp(1j * np.arange(1, 5))[:, None]  # the user's estimate of q must undo this
    assert deliver(LINK, np.arange(4), turned, channels, 0.1, generator).all()
    assert deliver(LINK, np.arange(4), stale, channels, 0.1, generator).sum() <= 1


def test_a_beam_carries_a_polar_packet_of_the_links_size():
    link = Link(slots=1, slot_length=128, pilots=4, activity=0.05, code="polar", packet_bytes=10)
    generator = np.random.default_rng(0)
    channels = complex_normal(generator, (4, 128))
    assert deliver(link, np.arange(4), channels, channels, 0.1, generator).all()


def test_the_command_gives_both_distributions_and_a_plot(tmp_path):
    flags = "--receiver paper --users 20 --slot-length 48 --pilots 4 --duration 100 --json --plot"
    result = CliRunner().invoke(command, [*flags.split(), str(tmp_path / "d.png")], catch_exceptions=False)
    found = json.loads(result.stdout)
    assert found["formula"]["delays"][0] == pytest.approx(1 / found["formula"]["mean_delay"])
    assert found["simulated"]["mean_delay"] == pytest.approx(2000 / found["served"])
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_a_downlink_that_serves_nobody_says_so():
    flags = "--receiver paper --antennas 1 --snr-db -30 --slot-length 48 --pilots 4 --duration 5"
    assert "never" in CliRunner().invoke(command, flags.split(), catch_exceptions=False).stdout


def test_a_replica_schedule_is_refused_with_the_activity_to_use():
    with pytest.raises(InputError, match=r"give activity 0\.05"):
        CliRunner().invoke(command, ["--replicas", "2"], catch_exceptions=False)
