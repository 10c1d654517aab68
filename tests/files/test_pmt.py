import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpa_dsp.files import pmt
from cpa_dsp.files.pmt import MalformedError, Pair, UInt64, parse, serialize
from cpa_dsp.gnuradio import wire

atoms = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.integers(0, 2**64 - 1).map(UInt64),
    st.floats(allow_nan=False),
    st.complex_numbers(allow_nan=False),
    st.text(max_size=8),
)
values = st.recursive(
    atoms,
    lambda inner: st.one_of(
        st.lists(inner, max_size=3),
        st.lists(inner, max_size=3).map(tuple),
        st.builds(Pair, inner, inner),
        st.dictionaries(st.text(max_size=3), inner, min_size=1, max_size=3),
    ),
    max_leaves=12,
)
OPENERS = [b"\x07", b"\x09", b"\x09\x07\x06", b"\x08\0\0\0\x01", b"\x0c\0\0\0\x01", b"\x08\xff\xff\xff\xff"]


def meaning(described):
    """Turn the captures' description of a PMT into our Python value."""
    if not isinstance(described, dict):
        return described
    ((kind, content),) = described.items()
    if kind == "dict":
        return {meaning(key): meaning(value) for key, value in content}
    if kind in ("pair", "tuple", "vector"):
        items = [meaning(item) for item in content]
        return Pair(*items) if kind == "pair" else tuple(items) if kind == "tuple" else items
    if kind == "c32vector":
        return [complex(*parts) for parts in content]
    return complex(*content) if kind == "complex" else content


def plain(value):
    if isinstance(value, Pair):
        return Pair(plain(value.first), plain(value.rest))
    return value.tolist() if isinstance(value, np.ndarray) else value


def test_gnu_radios_own_bytes_are_read_and_written_back(shared):
    vectors = json.loads((shared / "gnuradio" / "pmt_vectors.json").read_text())
    assert len(vectors) == 25
    for name, vector in vectors.items():
        value = parse(bytes.fromhex(vector["hex"]))
        assert plain(value) == meaning(vector["decodes_to"]), name
        assert serialize(value).hex() == vector["hex"], name


def test_gnu_radios_own_stream_messages_are_read(shared):
    described = json.loads((shared / "gnuradio" / "messages.json").read_text())
    with_header = {name: facts for name, facts in described.items() if "offset" in facts}
    assert len(with_header) == 5
    for name, facts in with_header.items():
        piece = wire.unpack((shared / "gnuradio" / name).read_bytes())
        assert piece.offset == facts["offset"]
        assert piece.tags == [
            (tag["offset"], meaning(tag["key"]), meaning(tag["value"])) for tag in facts["tags"]
        ]
        assert piece.data.tolist() == [complex(*parts) for parts in facts["payload_re_im"]]


@given(values)
def test_a_value_survives_the_wire(value):
    assert parse(serialize(value)) == value


@given(values, st.data())
def test_a_value_cut_short_is_refused(value, data):
    content = serialize(value)
    with pytest.raises(MalformedError):
        parse(content[: data.draw(st.integers(0, len(content) - 1))])


@settings(max_examples=300)
@given(st.lists(st.sampled_from(OPENERS) | st.binary(max_size=9) | atoms.map(serialize), max_size=12))
def test_any_bytes_give_a_value_or_a_refusal(parts):
    with contextlib.suppress(MalformedError):
        value = parse(b"".join(parts))
        assert serialize(parse(serialize(value))) == serialize(value)


@given(st.lists(st.sampled_from(OPENERS[2:]), min_size=1, max_size=4), st.integers(40, 20_000))
def test_deep_nesting_is_refused(openers, depth):
    with pytest.raises(MalformedError):
        parse(b"".join(openers) * depth + b"\x06")


def test_the_depth_limit_is_exact_and_length_is_not_depth():
    nested = None
    for _ in range(pmt.MAX_DEPTH):
        nested = [nested]
    assert parse(serialize(nested)) == nested
    with pytest.raises(MalformedError, match="nested"):
        parse(serialize([nested]))
    table = {str(number): number for number in range(5000)}
    assert parse(serialize(table)) == table
    assert parse(b"\x07\x00" * 5000 + b"\x06").rest.first is True


def test_too_many_values_are_refused(monkeypatch):
    monkeypatch.setattr(pmt, "MAX_VALUES", 100)
    with pytest.raises(MalformedError, match="more than 100"):
        parse(serialize([None] * 100))


@given(
    st.integers(0, wire.MAX_OFFSET),
    st.lists(st.tuples(st.integers(0, 2**64 - 1), values, values), max_size=3),
)
def test_a_header_survives_the_wire(offset, tags):
    samples = np.array([1 + 2j, 3 - 4j], np.complex64)
    piece = wire.unpack(wire.pack_header(offset, [wire.Tag(*tag) for tag in tags]) + samples.tobytes())
    assert (piece.offset, piece.tags, piece.data.tolist()) == (offset, tags, samples.tolist())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xf0\x5f\x02" + bytes(16), "version 2"),
        (b"\xf0\x5f\x01" + b"\xff" * 8 + bytes(8), "offset"),
        (b"\xf0\x5f\x01" + bytes(8) + b"\xff" * 8, "cut short"),
        (wire.pack_header(0) + bytes(5), "whole number"),
        (bytes(19), "header"),
    ],
)
def test_a_bad_header_is_refused(content, cause):
    with pytest.raises(MalformedError, match=cause):
        wire.unpack(content)
