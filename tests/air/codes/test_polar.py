"""The polar code against known answers, and each of its kernels against a plain twin."""

import json
from functools import reduce

import numpy as np
import pytest

from cpa_dsp import InputError, Link
from cpa_dsp.air.codes import PolarCode
from cpa_dsp.air.codes.polar.construction import construct, reliability_order
from cpa_dsp.air.codes.polar.lane_search import search_in_lanes
from cpa_dsp.air.codes.polar.list_decoder import quantise
from cpa_dsp.air.codes.polar.search import CERTAIN, search

# Punctured (much and little), shortened, whole, repeated, with no frozen bit, and with few words.
SIZES = [(20, 80), (30, 110), (60, 100), (64, 128), (40, 140), (12, 300), (32, 32), (2, 20)]


def generator_matrix(length):
    return reduce(np.kron, [np.array([[1, 0], [1, 1]])] * (length.bit_length() - 1))


def noisy(code, count, sinr_db, seed=0):
    """Return messages, their channel bits and the true LLRs."""
    generator, sinr = np.random.default_rng(seed), 10 ** (sinr_db / 10)
    messages = generator.integers(0, 2, (count, code.capacity), np.uint8)
    words = code.encode(messages)
    llrs = 2 * sinr * (1.0 - 2 * words) + 2 * sinr**0.5 * generator.standard_normal(words.shape)
    return messages, words, llrs.astype(np.float32)


def plain_list_decode(llrs, free, metrics, size):
    """Decode bit by bit, for LLRs (paths, n). Return the words, their metrics and their parents."""
    paths, half = len(llrs), len(free) // 2
    if len(free) == 1:
        costs = np.r_[
            metrics + np.maximum(-llrs[:, 0], 0), (metrics + np.maximum(llrs[:, 0], 0))[: paths * free[0]]
        ]
        best = np.argsort(costs, kind="stable")[:size]
        return (best // paths)[:, None], costs[best], best % paths
    a, b = llrs[:, :half], llrs[:, half:]
    left, metrics, first = plain_list_decode(
        np.sign(a * b) * np.minimum(abs(a), abs(b)), free[:half], metrics, size
    )
    right, metrics, second = plain_list_decode(
        b[first] + (1 - 2 * left) * a[first], free[half:], metrics, size
    )
    return np.c_[left[second] ^ right, right], metrics, first[second]


def box_plus(a, b):
    correction = np.maximum(4 - abs(a + b), 0) ** 3 - np.maximum(4 - abs(a - b), 0) ** 3
    return np.sign(a * b) * np.minimum(abs(a), abs(b)) + correction / 96


def plain_scan(llrs, free):
    if len(free) == 1:
        return np.array([0.0 if free[0] else 1e4])
    (a, b), (left_free, right_free) = np.split(llrs, 2), np.split(free, 2)
    left = plain_scan(box_plus(a, b), left_free)
    right = plain_scan(b + box_plus(a, left), right_free)
    return np.r_[box_plus(left, b + right), right + box_plus(a, left)]


def test_known_answers(shared):
    assert np.array_equal(reliability_order(), np.loadtxt(shared / "polar/sequence.txt").ravel())
    cases = json.loads((shared / "polar/vectors.json").read_text())
    assert cases
    for case in cases:
        packet = np.frombuffer(bytes.fromhex(case["packet"]), np.uint8)
        code = PolarCode(case["E"], len(packet))
        word = code.encode(np.unpackbits(packet))
        assert "".join(map(str, word)) == case["bits"]
        assert np.array_equal(np.packbits(code.decode(1.0 - 2 * word)), packet)


@pytest.mark.parametrize(("bits", "length"), SIZES)
def test_the_encoder_matches_its_twin(bits, length):
    tables = construct(bits, length)
    messages, words, _ = noisy(PolarCode(length, bits=bits), 5, 0)
    whole = messages @ generator_matrix(len(tables.shortened))[tables.information] % 2
    assert np.array_equal(words, whole[:, tables.sent])
    assert not whole[:, tables.shortened == 1].any()


@pytest.mark.parametrize("size", [1, 5, 8, 32, 70])
@pytest.mark.parametrize(("bits", "length"), SIZES)
def test_the_list_matches_its_twin(bits, length, size):
    code, tables = PolarCode(length, bits=bits), construct(bits, length)
    free, shared_words, all_words = np.isin(np.arange(len(tables.shortened)), tables.information), 0, 0
    for llrs in noisy(code, 6, 10 * np.log10(2 * bits / length))[2]:
        sums = np.bincount(tables.sent, llrs, len(free)) + 1e6 * tables.shortened
        expected = plain_list_decode(sums[None], free, np.zeros(1), size)[0][:, tables.sent]
        found = code.encode(code.decode_list(llrs, size))
        assert len(set(map(bytes, found))) == len(found) == len(expected)
        discrepancies = (found != (llrs < 0)) @ abs(llrs)
        assert np.diff(discrepancies).min(initial=0) > -0.3 * abs(sums[tables.sent]).mean()  # rounding
        shared_words += len(set(map(bytes, found)) & set(map(bytes, expected.astype(np.uint8))))
        all_words += len(found)
    assert shared_words >= 0.8 * all_words


@pytest.mark.parametrize(("bits", "length"), [*SIZES, (500, 1000)])
def test_a_paths_metric_is_its_discrepancy_in_both_searches(bits, length):
    tables = construct(bits, length)
    for llrs in noisy(PolarCode(length, bits=bits), 4, 0)[2]:
        levels = quantise(tables, llrs)
        planes, metrics = search_in_lanes(tables.steps, levels, (0,) * 8)
        for words, costs in [(planes[:, None] >> np.arange(8) & 1, metrics), search(tables.steps, levels, 8)]:
            real = costs < 1 << 20
            assert real.sum() == min(8, 2**bits)
            assert np.array_equal(
                costs[real], (abs(levels).astype(int) @ (words != (levels < 0)[:, None]))[real]
            )


@pytest.mark.parametrize("size", [8, 32])
@pytest.mark.parametrize(("bits", "length"), SIZES)
def test_the_vector_code_is_the_numpy_that_defines_it(bits, length, size):
    tables = construct(bits, length)
    levels = quantise(tables, noisy(PolarCode(length, bits=bits), 1, -2)[2][0])
    found = search_in_lanes(tables.steps, levels, (0,) * size)
    expected = search_in_lanes.py_func(tables.steps, levels, (0,) * size)
    assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("size", [8, 32])
@pytest.mark.parametrize(("bits", "length"), SIZES)
def test_the_plain_search_keeps_the_same_metrics(bits, length, size):
    tables, same = construct(bits, length), 0
    for seed in range(10):
        levels = np.random.default_rng(seed).integers(-200, 200, len(tables.shortened)).astype(np.int16)
        levels[tables.shortened == 1] = CERTAIN
        plain, vector = search(tables.steps, levels, size), search_in_lanes(tables.steps, levels, (0,) * size)
        same += np.array_equal(*(np.sort(np.minimum(metrics, 1 << 20)) for _, metrics in (plain, vector)))
    assert same >= 7  # a tie at the list's end may go either way


@pytest.mark.parametrize(("bits", "length"), SIZES)
def test_soft_output_matches_its_twin(bits, length):
    code, tables = PolarCode(length, bits=bits), construct(bits, length)
    free = np.isin(np.arange(len(tables.shortened)), tables.information)
    llrs = noisy(code, 1, 10 * np.log10(2 * bits / length))[2][0]
    sums = np.bincount(tables.sent, llrs, len(free)) + 1e4 * tables.shortened
    expected = (plain_scan(sums, free) + sums)[tables.sent] - llrs
    np.testing.assert_allclose(np.tanh(code.feedback(llrs) / 2), np.tanh(expected / 2), atol=0.02)


def test_the_sum_of_two_bits_is_near_the_exact_one():
    a, b = np.meshgrid(*[np.linspace(-8, 8, 65)] * 2)
    np.testing.assert_allclose(box_plus(a, b), np.logaddexp(0, a + b) - np.logaddexp(a, b), atol=0.05)


def test_a_longer_list_holds_the_word_more_often():
    code = PolarCode(240, 12)
    messages, _, llrs = noisy(code, 100, -1)
    lists = [code.decode_list(llrs, size) for size in (1, 8, 32, 128)]
    found = [(words == messages[:, None]).all(axis=2).any(axis=1).sum() for words in lists]
    assert found[0] < found[1] < found[2] < found[3]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_any_scale_and_a_few_wild_values_do_no_harm(scale):
    code = PolarCode(240, 12)
    messages, words, llrs = noisy(code, 10, 4)
    llrs = llrs.astype(float) * scale
    llrs[:, :3], llrs[:, 3:6] = np.nan, np.inf * (1.0 - 2 * words[:, 3:6])
    assert np.array_equal(code.decode(llrs), messages)
    assert code.decode(np.zeros(240)).shape == (96,)


@pytest.mark.parametrize(
    ("slot_length", "asked", "size"), [(256, None, 28), (256, 56, 56), (4128, None, 127)]
)
def test_packet_bytes_sets_the_rate(slot_length, asked, size):
    link = Link(slots=1, slot_length=slot_length, pilots=32, replicas=1, code="polar", packet_bytes=asked)
    assert (link.payload_bytes, link.rate) == (size - 8, 8 * size / (2 * link.data_length))


@pytest.mark.parametrize(
    ("slot_length", "asked", "message"),
    [
        (256, 57, "from 9 to 56 .* make room for 228"),
        (2000, 128, "from 9 to 127"),
        (100, None, "would be 8; give packet_bytes"),
        (67, 9, "needs 36 data symbols"),
        (4129, None, "at most 4096 data symbols"),
    ],
)
def test_the_limits_are_named(slot_length, asked, message):
    with pytest.raises(InputError, match=message):
        Link(slots=1, slot_length=slot_length, pilots=32, replicas=1, code="polar", packet_bytes=asked)
