import runpy
from pathlib import Path

import numpy as np
import pytest

from cpa_dsp import InputError, Link, RunError, Scenario, decode, simulate
from cpa_dsp.air.codes import CODES, Code, ConvolutionalCode, Uncoded, register_code

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "repetition_code.py"
KEYS = {"slots": 6, "slot_length": 128, "pilots": 8, "replicas": 2}


@pytest.fixture
def repetition(monkeypatch):
    monkeypatch.setattr(CODES, "registered", {})
    return runpy.run_path(str(EXAMPLE))["Repetition"]


def all_come_back(link, users=30, **settings):
    capture = simulate(Scenario(link, antennas=32, users=users))
    packets = decode(capture.samples, link, **settings)
    return {packet.identity for packet in packets} == {packet.identity for packet in capture.truth}


def test_a_code_in_one_file_goes_from_the_simulator_to_packets(repetition):
    link = Link(**KEYS, code="repetition")
    assert (link.rate, link.payload_bytes) == (0.5, 7)
    assert all_come_back(link)


def test_the_crc_chooses_among_a_codes_candidates(repetition):
    class Listing(repetition):
        def candidates(self, llrs):
            return [1 - self.decode(llrs), self.decode(llrs)]

    register_code("listing", Listing)
    assert all_come_back(Link(**KEYS, code="listing"), users=8)


def test_a_code_that_fails_is_named(repetition):
    class Broken(repetition):
        def decode(self, llrs):
            return llrs

    register_code("broken", Broken)
    with pytest.raises(RunError, match="Broken failed to decode: 120 bits a word were expected"):
        all_come_back(Link(**KEYS, code="broken"))


def test_an_installed_code_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (tmp_path / "lab_codes.py").write_text("from cpa_dsp.air.codes import Uncoded as Plain")
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info" / "METADATA").write_text("Name: lab\nVersion: 1\n")
    entries = "[cpa_dsp.codes]\nlab = lab_codes:Plain\nlost = lab_codes:Gone\n"
    (tmp_path / "lab-1.dist-info" / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    assert isinstance(Link(**KEYS, code="lab").channel_code, Uncoded)
    with pytest.raises(InputError, match="cannot load the code 'lost'"):
        Link(**KEYS, code="lost")


def test_a_link_never_names_code_to_import():
    with pytest.raises(InputError, match="unknown code"):
        Link.from_keys(KEYS, {"cpa:code": "cpa_dsp.air.codes:Uncoded"})


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("conv", Uncoded, "built-in"),
        ("My Code", Uncoded, "lower-case"),
        ("mine", dict, "subclass of Code"),
        ("mine", Code, "must define capacity and decode and encode"),
    ],
)
def test_a_wrong_registration_is_refused(name, code, message):
    with pytest.raises(InputError, match=message):
        register_code(name, code)


@pytest.mark.parametrize("code", [Uncoded(101), ConvolutionalCode(101)], ids=["none", "conv"])
def test_a_code_alone_takes_any_leading_axes_and_checks_the_last(code):
    bits = np.random.default_rng(0).integers(0, 2, (2, 3, code.capacity))
    assert np.array_equal(code.decode(1.0 - 2 * code.encode(bits)), bits)
    with pytest.raises(InputError, match=r"\(\.\.\., 101\)"):
        code.decode(np.zeros(100))
