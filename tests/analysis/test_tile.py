import json

import pytest
from click.testing import CliRunner
from hypothesis import assume, given
from hypothesis import strategies as st

from cpa_dsp import InputError, Link, Scenario
from cpa_dsp.analysis import Room, choose_tile
from cpa_dsp.cli.commands.analyze import command
from cpa_dsp.files.link_file import read_link_keys
from cpa_dsp.sweeps import Point

ROOM = "--sample-rate 5e6 --delay-spread-ns 200 --carrier-error-hz 350"


def analyze(flags):
    return CliRunner().invoke(command, flags.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("spread_ns", "carrier_hz", "width"), [(200, 350, 2), (300, 350, 2), (50, 1560, 8), (400, 0, 1)]
)
def test_multipath_narrows_the_tile_and_carrier_error_widens_it(spread_ns, carrier_hz, width):
    room = Room(sample_rate=5e6, delay_spread_ns=spread_ns, carrier_error_hz=carrier_hz)
    assert choose_tile(room, fft_size=64).slot_width == width


@given(
    st.floats(1e5, 1e8),
    st.floats(0, 3000),
    st.floats(0, 1e4),
    st.integers(64, 1024),
    st.none() | st.integers(16, 4096),
)
def test_every_tile_makes_a_valid_link(rate, spread_ns, carrier_hz, slot_length, fft_size):
    room = Room(sample_rate=rate, delay_spread_ns=spread_ns, carrier_error_hz=carrier_hz)
    assume(7 * room.spread_samples + 6 < (fft_size or 4096))
    tile = choose_tile(room, slot_length, fft_size)
    link = Link(slots=4, pilots=8, replicas=2, **tile.link_keys())
    assert link.fft_size == (fft_size or link.fft_size)
    assert link.cyclic_prefix > 6.9 * room.spread_samples


def test_a_designed_link_decodes_in_its_room_where_a_wider_tile_does_not(tmp_path):
    crowd = "--antennas 8 --users 24 --snr-db 15 --slot-length 96 --pilots 8 --replicas 2 --code none"
    room = "--sample-rate 5e6 --delay-spread-ns 400 --carrier-error-hz 300 --fft-size 64"
    found = json.loads(
        analyze(f"{room} {crowd} --max-loss 0.05 --frames 2 --json -o {tmp_path}/l.toml").stdout
    )
    keys = read_link_keys(tmp_path / "l.toml")
    assert Link.from_keys(keys).to_keys() == found["link"] and found["link"]["waveform"] == "ofdm"

    def decoded(link):
        scenario = Scenario(link, antennas=8, users=24, snr_db=15, seed=99, **found["tile"]["impairments"])
        return sum(tally.decoded for tally in Point(scenario).run(range(2))) / 48

    assert decoded(Link.from_keys(keys)) >= 0.9
    assert decoded(Link.from_keys(keys, {"slot_width": 12})) < 0.5


def test_a_room_that_no_tile_suits_is_told_what_would():
    flags = "--sample-rate 5e6 --delay-spread-ns 400 --carrier-error-hz 1500"
    assert "one with --slot-length 64 does" in analyze(flags).stderr
    assert not analyze(f"{flags} --slot-length 64").stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sample-rate 5e6", "also needs --delay-spread-ns and --carrier-error-hz"),
        (f"{ROOM} --sample-rate 0", "sample_rate must be"),
        (f"{ROOM} --carrier-error-hz nan", "carrier_error_hz must be"),
        (f"{ROOM} --delay-spread-ns 2e-7", "nanoseconds, not seconds"),
        (f"{ROOM} --delay-spread-ns 1e6", "lower the sample rate"),
        (f"{ROOM} --delay-spread-ns 900 --fft-size 16", "raise fft_size"),
        (f"{ROOM} --fft-size 0", "fft_size must be"),
    ],
)
def test_a_bad_room_is_refused(flags, message):
    with pytest.raises(InputError, match=message):
        analyze(flags)
