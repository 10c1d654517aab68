import numpy as np
import pytest

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.frontend.channel_count import ENOUGH_VALUES, apparent_antennas
from cpa_dsp.gnuradio.source.reader import Reader
from cpa_dsp.simulation import Scenario, simulate
from tests.support.live import joined, message, notices, ramp

LINK = Link(slots=40, slot_length=256, pilots=16, replicas=2)


def read(contents, antennas=2, tags=True, key=None):
    reader = Reader("here", antennas, tags=tags, key=key)
    parts = [content if isinstance(content, list) else [content] for content in contents]
    return [item for each in parts for item in reader.read(each)] + list(reader.flush())


def stream(antennas, size=12):
    return [message(start, ramp(start, start + size, antennas)) for start in range(0, 10 * size, size)]


def test_tags_that_were_not_asked_for_stop_the_run():
    with pytest.raises(InputError, match="add --tags"):
        read(stream(2)[:1], tags=False)


def test_tags_that_do_not_come_stop_the_run():
    with pytest.raises(InputError, match="leave out --tags"):
        read([ramp(0, 8).tobytes()] * 10)


def test_samples_that_begin_like_a_header_are_samples():
    content = b"\xf0\x5f\x01" + bytes(29)
    assert joined(read([content], tags=False)).tobytes() == content


@pytest.mark.parametrize("sent", [1, 2, 3, 8])
def test_offsets_give_away_a_wrong_antenna_count(sent):
    with pytest.raises(InputError, match=f"vectors of {sent} antenna"):
        read(stream(sent), antennas=4)


def test_an_early_loss_is_not_taken_for_a_wrong_count():
    contents = stream(2)
    assert [piece.offset for piece in read(contents[:1] + contents[2:5])] == [0, 24, 36, 48]


def test_sizes_give_away_a_wrong_antenna_count():
    with pytest.raises(InputError, match="Vec Length"):
        read([ramp(0, 8, 4).tobytes()] * 10, antennas=3, tags=False)


@pytest.mark.parametrize(("sent", "told"), [(64, 32), (32, 64), (8, 1), (64, 64), (1, 1), (2, 2)])
def test_samples_give_away_a_wrong_antenna_count(sent, told):
    samples = simulate(Scenario(link=LINK, antennas=sent, users=100, frames=1 + 8 // sent, seed=1)).samples
    warnings = notices(read([samples.tobytes()], antennas=told, tags=False), "antennas")
    assert [f"of {sent} antennas" in warning.text for warning in warnings] == [True] * (sent != told)


def test_noise_and_silence_show_no_antenna_count():
    noise = np.random.default_rng(0).standard_normal(2 * ENOUGH_VALUES, np.float32).view(np.complex64)
    assert [apparent_antennas(values) for values in (noise, 0 * noise, np.nan * noise)] == [None] * 3


@pytest.mark.parametrize("tags", [True, False])
def test_junk_is_refused_and_the_stream_goes_on(tags):
    good = stream(2) if tags else [ramp(0, 12).tobytes(), ramp(12, 120).tobytes()]
    junk = [b"junk", b"\xf0\x5f\x01" + b"\xff" * 30, bytes(24), [b"a", b"b"]] * 5
    items = read([b"junk", good[0], *junk, *good[1:]], tags=tags)
    assert len(notices(items, "refused_messages")) == 21
    assert np.array_equal(joined(items), ramp(0, 120))


@pytest.mark.parametrize("key", [b"", b"ant1"])
def test_two_keys_are_never_mixed(key):
    first, second = stream(2)[:2]
    items = read([[b"ant1", first], [b"ant10", first], [b"ant1", second]], key=key)
    assert "ant10" in notices(items, "refused_messages")[0].text
    assert np.array_equal(joined(items), ramp(0, 24))


@pytest.mark.parametrize("antennas", [1, 3, 4])
def test_offsets_give_away_16_bit_samples(antennas):
    contents = [message(start, np.ones((12, antennas, 2), np.int16)) for start in range(0, 120, 12)]
    with pytest.raises(InputError, match="--datatype ci16_le"):
        read(contents, antennas=antennas)
