"""The wire format, and what it does with frames that break it."""

import sys
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

import msgspec
import numpy as np
import numpy.typing as npt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from msgspec.msgpack import Ext

from cpa_dsp import messages
from cpa_dsp.runtime.transport.envelopes import Data
from cpa_dsp.runtime.transport.wire import (
    Malformed,
    decode_header,
    decode_message,
    encode_header,
    encode_message,
)
from tests.support.lab import LINK, STREAM, packets


def ones(dtype, *shape):
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


PLACES = {"stream": STREAM, "damaged": ones(bool, 3)} | dict.fromkeys(
    ("frame", "slot", "sample"), ones(int, 3)
)
FILTERED = PLACES | {"symbols": ones("c8", 3, 4, 60), "power": ones(float, 3, 4)}
SAMPLES = messages.Samples(stream=STREAM, start=np.int64(1 << 40), data=ones("c8", 2, 5).T)
EXAMPLES = [
    SAMPLES,
    messages.Samples(stream=messages.Stream(antennas=1), start=0, data=ones("i2", 0, 1, 2)),
    messages.Slots(**PLACES, data=ones("i2", 3, 64, 2, 2)),
    messages.Estimates(**PLACES, data=ones("c8", 3, 64, 2), channels=ones("c8", 3, 4, 2)),
    messages.Filtered(**FILTERED, data=None),
    messages.Decisions(
        **FILTERED,
        data=ones("c8", 3, 64, 2),
        valid=ones(bool, 3, 4),
        packets=ones("u1", 3, 4, LINK.payload_bytes + 8),
        sinr=ones("f4", 3, 4),
    ),
    packets(7),
]


@dataclass(frozen=True, kw_only=True, eq=False)
class Anything(messages.Message):
    value: Any = None
    weights: npt.NDArray[np.float32] | None = None


def frames_of(message):
    data, arrays = encode_message(message, "sink", 5)
    return [encode_header(data), *map(bytes, arrays)]


def decode(frames, max_bytes=1 << 20):
    envelope = decode_header(frames, max_bytes)
    return decode_message(envelope, frames[1:]) if isinstance(envelope, Data) else envelope


def altered(message, path, value):
    header, *arrays = frames_of(message)
    table = inner = msgspec.msgpack.decode(header[4:])
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    return [header[:4] + msgspec.msgpack.encode(table), *arrays]


@pytest.mark.parametrize("message", EXAMPLES, ids=lambda message: type(message).__name__)
def test_every_message_survives(message):
    received = decode(frames_of(message))
    assert type(received) is type(message)
    for field in fields(message):
        sent, got = getattr(message, field.name), getattr(received, field.name)
        if isinstance(sent, np.ndarray):
            np.testing.assert_array_equal(got, sent, strict=True)
            assert got.flags.writeable and got.flags.aligned
        else:
            assert got == sent


def test_the_examples_cover_every_kind():
    kinds = {
        kind
        for kind in vars(messages).values()
        if isinstance(kind, type) and issubclass(kind, messages.Message)
    }
    assert kinds - set(map(type, EXAMPLES)) == {messages.Message, messages.SlotRun}


def test_version_1_stays_as_documented():
    header = {"type": "data", "run": "r", "sender": "s", "to": "t", "sequence": 0, "kind": "Samples"}
    header |= {
        "arrays": [["<c8", [1, 2]]],
        "fields": {"stream": {"antennas": 2}, "start": 9, "data": Ext(1, bytes(4))},
    }
    message = decode([b"CPA\x01" + msgspec.msgpack.encode(header), np.float32([1, 2, 3, 4]).tobytes()])
    assert (message.start, message.data.tolist()) == (9, [[1 + 2j, 3 + 4j]])


NUMBERS = hnp.boolean_dtypes() | hnp.integer_dtypes() | hnp.floating_dtypes() | hnp.complex_number_dtypes()


@given(hnp.arrays(NUMBERS, hnp.array_shapes(min_dims=0, min_side=0, max_side=3)))
def test_a_users_message_carries_any_array_of_numbers_anywhere(array):
    sent = Anything(
        stream=STREAM, value={"deep": [array.T, np.complex64(2j), np.inf]}, weights=np.float32([1])
    )
    received = decode(frames_of(sent))
    np.testing.assert_array_equal(received.value["deep"][0], array.T)
    assert received.value["deep"][1:] == [2j, np.inf] and received.weights.tolist() == [1]


@pytest.mark.parametrize("value", [object(), np.array([None]), np.array(["text"])])
def test_objects_are_not_sent(value):
    with pytest.raises(Malformed, match="cannot be sent"):
        frames_of(Anything(stream=STREAM, value=value))


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([b""], "not a cpa-dsp message"),
        ([b"CPA\x02", b""], "wire version is 2"),
        (frames_of(SAMPLES)[:1], "lists 1 arrays, but 0 follow"),
        ([frames_of(SAMPLES)[0], bytes(79)], "came with 79 bytes"),
        ([frames_of(SAMPLES)[0], bytes(1 << 20)], "above max_message_bytes"),
        (altered(SAMPLES, ("arrays", 0), ["|O", [5, 2]]), "not an array type"),
        (altered(SAMPLES, ("arrays", 0), ["<c8", [-5, -2]]), ">= 0"),
        (altered(SAMPLES, ("arrays", 0), ["<c8", [1 << 62, 1 << 62]]), "came with 80 bytes"),
        (altered(SAMPLES, ("arrays", 0), ["<c8", [2, 5]]), r"calls for \(2, 2\)"),
        (altered(SAMPLES, ("arrays", 0), ["<i8", [5, 2]]), "cannot be an array of int64"),
        (altered(SAMPLES, ("fields", "data"), Ext(1, b"\1\0\0\0")), "an array that is not there"),
        (altered(SAMPLES, ("fields", "data"), [1, 2]), "Expected `numpy.ndarray`"),
        (altered(SAMPLES, ("fields", "start"), "9"), "Expected `int`"),
        (altered(SAMPLES, ("fields", "stream", "link", "pilots"), 64), "no room for a payload"),
        (altered(EXAMPLES[2], ("fields", "stream", "link", "slots"), 2), "outside the frame"),
        (altered(SAMPLES, ("kind",), "this:Samples"), "not known here"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_is_refused(frames, reason):
    with pytest.raises(Malformed, match=reason):
        decode(frames)
    assert "this" not in sys.modules


@pytest.mark.parametrize("opening", [b"\x91", b"\x81\xa1k", b"\xdd\xff\xff\xff\xff", b"\xdd\0\1\0\0"])
@pytest.mark.parametrize("path", [("fields", "value"), ("unknown",)])
def test_deep_nesting_is_refused(opening, path):
    with pytest.raises(Malformed):
        decode(altered(Anything(stream=STREAM), path, msgspec.Raw(opening * 100_000 + b"\xc0")))


LEAVES = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary()
VALUES = st.recursive(
    LEAVES | st.builds(Ext, st.integers(0, 3), st.binary(max_size=17)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=8,
)


def paths_in(value, path=()):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    return [one for key, child in children for one in [(*path, key), *paths_in(child, (*path, key))]]


def refused_or_sound(frames):
    """Nothing but `Malformed` is raised, and whatever is accepted could be sent on."""
    received = None
    with suppress(Malformed):
        received = decode(frames)
    if isinstance(received, messages.Message):
        assert len(decode(frames_of(received))) == len(received)


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.data())
def test_fuzz_any_value_in_any_place(message, data):
    path = data.draw(st.sampled_from(paths_in(msgspec.msgpack.decode(frames_of(message)[0][4:]))))
    refused_or_sound(altered(message, path, data.draw(VALUES)))


@settings(max_examples=300)
@given(st.sampled_from(EXAMPLES), st.integers(0, 600), st.integers(0, 4), st.binary(max_size=4))
def test_fuzz_the_headers_bytes(message, start, cut, patch):
    header, *arrays = frames_of(message)
    refused_or_sound([header[:start] + patch + header[start + cut :], *arrays])
