"""Each kernel of the air interface against a plain twin."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpa_dsp import InputError, Link
from cpa_dsp.air.codes.viterbi import viterbi
from cpa_dsp.air.crc import crc_passes
from cpa_dsp.air.packet import build_packets, data_symbols, parse_packets
from cpa_dsp.air.schedule import schedule
from cpa_dsp.air.symbols import pilot_book, qpsk
from cpa_dsp.air.words import stream_bits, word

SEEDS = st.integers(0, 2**32 - 1)
TAPS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]])


def plain_packet(seed, payload):
    whitening = np.packbits(stream_bits(3, seed, 8 * len(payload)))
    body = (seed * 0x9E3779B1 % 2**32).to_bytes(4) + (np.frombuffer(payload, np.uint8) ^ whitening).tobytes()
    return body + zlib.crc32(body).to_bytes(4)


def plain_encode(bits):
    return np.stack([np.convolve(bits, taps) % 2 for taps in TAPS], axis=1).ravel()


def plain_viterbi(soft):
    registers = np.arange(128)
    signs = 1 - 2 * ((registers[:, None] >> np.arange(6, -1, -1) & 1) @ TAPS.T % 2)
    metrics, choices = np.r_[0, np.full(63, -np.inf)], []
    for pair in soft.reshape(-1, 2):
        paths = (metrics[registers & 63] + signs @ pair).reshape(64, 2)
        metrics = paths.max(axis=1)
        choices.append(paths.argmax(axis=1))
    state, bits = 0, []
    for choice in reversed(choices):
        bits.append(state >> 5)
        state = (state << 1 | choice[state]) & 63
    return np.array(bits[::-1][:-6])


@given(SEEDS, st.binary(min_size=1, max_size=70), st.integers(0))
def test_packets_match_their_twin_and_come_back(seed, payload, flip):
    packets = build_packets([seed], np.frombuffer(payload, np.uint8)[None])
    assert packets.tobytes() == plain_packet(seed, payload)
    seeds, payloads = parse_packets(packets)
    assert (seeds[0], payloads.tobytes()) == (seed, payload)
    assert crc_passes(packets[0])
    packets[0, flip // 8 % packets.shape[1]] ^= 1 << flip % 8
    assert not crc_passes(packets[0])


@given(st.sampled_from(["none", "conv"]), st.integers(90, 130), SEEDS)
def test_symbols_match_their_twin(code, length, seed):
    link = Link(slots=1, slot_length=length, pilots=4, replicas=1, code=code)
    packets = np.random.default_rng(seed).integers(0, 256, (1, link.payload_bytes + 8), np.uint8)
    bits = plain_encode(np.unpackbits(packets)) if link.coded else np.unpackbits(packets)
    expected = qpsk(np.pad(bits, (0, 2 * link.data_length - len(bits))))
    np.testing.assert_allclose(data_symbols(link, packets)[0], expected, atol=1e-6)


@given(SEEDS, st.integers(1, 30), st.integers(1, 9), st.integers(1, 30) | st.floats(0.01, 1))
def test_schedules_match_their_twin(seed, slots, pilots, rule):
    draws = word(1, seed, np.arange(slots))
    if isinstance(rule, int):
        keys, sends = {"replicas": min(rule, slots)}, np.argsort(np.argsort(draws)) < rule
    else:
        keys, sends = {"activity": rule}, (draws >> 11) * 2.0**-53 < rule
    expected = np.where(sends, (word(2, seed, np.arange(slots)) % pilots).astype(int), -1)
    link = Link(slots=slots, slot_length=64, pilots=pilots, **keys)
    assert schedule(link, [seed])[0].tolist() == expected.tolist()


@pytest.mark.parametrize("pilots", [1, 6, 32])
def test_pilots_are_orthogonal(pilots):
    book = pilot_book(pilots)
    np.testing.assert_allclose(book @ book.conj().T, pilots * np.eye(pilots), atol=1e-4)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_viterbi_is_as_good_as_its_twin_in_floating_point(scale):
    generator, ours, twins = np.random.default_rng(1), 0, 0
    for _ in range(40):
        bits = generator.integers(0, 2, 208)
        soft = 1 - 2 * plain_encode(bits) + generator.normal(0, 0.9, 428)
        packet = np.empty(26, np.uint8)
        viterbi((soft * scale).astype(np.float32), packet)
        ours += np.sum(np.unpackbits(packet) != bits)
        twins += np.sum(plain_viterbi(soft) != bits)
    assert twins > 100
    assert ours == pytest.approx(twins, rel=0.1)


def test_viterbi_metrics_may_wrap_on_a_long_packet():
    bits = np.random.default_rng(2).integers(0, 2, 16000)
    packet = np.empty(2000, np.uint8)
    viterbi((1 - 2 * plain_encode(bits)).astype(np.float32), packet)
    assert np.array_equal(np.unpackbits(packet), bits)


def test_packets_of_the_wrong_size_are_refused():
    with pytest.raises(InputError, match=r"shape \(n, 15\)"):
        data_symbols(Link(slots=1, slot_length=64, pilots=4, replicas=1), np.zeros((1, 9), np.uint8))
