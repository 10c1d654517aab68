"""The codes as the receivers' kernels see them."""

import itertools

import numpy as np
import pytest

from cpa_dsp import Link
from cpa_dsp.air.codes import ConvolutionalCode, PolarCode, Uncoded
from cpa_dsp.air.codes.compiled import compiled, demodulate, feedback, list_decode
from cpa_dsp.air.packet import build_packets, data_symbols

POLAR = Link(slots=1, slot_length=124, pilots=4, replicas=1, code="polar", packet_bytes=12)


def received(link, count, sinr):
    generator = np.random.default_rng(0)
    packets = build_packets(
        np.arange(count), generator.integers(0, 256, (count, link.payload_bytes), np.uint8)
    )
    noise = generator.normal(0, (0.5 / sinr) ** 0.5, (count, 2 * link.data_length)).astype(np.float32)
    return packets, data_symbols(link, packets) + noise.view(np.complex64)


def test_the_list_grows_only_on_failure_and_keeps_to_its_tries():
    code, guess, decoded = compiled(POLAR.channel_code), np.empty(12, np.uint8), []
    packets, symbols = received(POLAR, 100, 0.8)
    for most_tries in (1, 8, 32, 128):
        decoded.append(0)
        for packet, row in zip(packets, symbols, strict=True):
            tries = demodulate(code, row, guess, most_tries)
            right = np.array_equal(guess, packet)
            assert 1 <= tries <= most_tries and (right or tries == most_tries)
            decoded[-1] += right
    assert decoded[0] < decoded[1] < decoded[2] < decoded[3]
    assert demodulate(code, received(POLAR, 1, 10)[1][0], guess, 128) == 1


def test_next_to_nothing_decodes_below_the_least_sinr():
    code, guess = compiled(POLAR.channel_code), np.empty(12, np.uint8)
    packets, symbols = received(POLAR, 100, code.least_sinr)
    assert 0.1 < code.least_sinr < 0.5
    for packet, row in zip(packets, symbols, strict=True):
        demodulate(code, row, guess, 32)
        assert not np.array_equal(guess, packet)


@pytest.mark.parametrize(("name", "count"), [("none", 1), ("conv", 1), ("polar", 8)])
def test_every_code_gives_a_list(name, count):
    link = Link(slots=1, slot_length=124, pilots=4, replicas=1, code=name)
    packets, symbols = received(link, 1, 100)
    guesses = np.empty((8, packets.shape[1]), np.uint8)
    assert list_decode(compiled(link.channel_code), symbols[0], guesses) == count
    assert np.array_equal(guesses[0], packets[0])


class Halving(Uncoded):
    def feedback(self, llrs):
        return llrs / 2

    def _kernels(self):
        return None


@pytest.mark.parametrize("kind", [Uncoded, ConvolutionalCode, PolarCode, Halving])
def test_feedback_is_the_codes_own(kind):
    code, extrinsic = kind(200), np.zeros(200, np.float32)
    llrs = np.random.default_rng(0).normal(0, 2, 200).astype(np.float32)
    assert feedback(compiled(code), llrs, extrinsic) == (kind is not Uncoded)
    assert np.array_equal(extrinsic, 0 * llrs if kind is Uncoded else code.feedback(llrs))


def test_bcjr_matches_the_sum_over_all_words():
    code = ConvolutionalCode(32)
    words = code.encode(np.array(list(itertools.product([0, 1], repeat=8))))
    llrs = np.random.default_rng(0).normal(0, 2, 32)
    weights = np.exp(-(words @ llrs))
    posterior = np.log(weights @ (1 - words) + 1e-300) - np.log(weights @ words + 1e-300)
    np.testing.assert_allclose(np.tanh(code.feedback(llrs) / 2), np.tanh((posterior - llrs) / 2), atol=1e-4)


@pytest.mark.parametrize("kind", [ConvolutionalCode, PolarCode])
@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e30, 0])
def test_feedback_is_finite_on_any_input(kind, wild):
    llrs = wild * np.random.default_rng(0).choice([-1, 1], 2000)
    assert np.isfinite(kind(2000).feedback(llrs)).all()
