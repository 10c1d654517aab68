"""Damaged files end in `InputError` or in samples that the file holds, in bounded memory."""

import tracemalloc

import numpy as np
import pytest

from cpa_dsp import InputError, open_recording
from tests.support.recorders import EPOCH, kraken_block, meta_header, steps, write_csv, write_wav
from tests.support.sigmf_files import noise

DATA = noise(24, 2)
HALVES = np.split(DATA, 2)
ROUNDS = 150
MOST_BYTES = 8 << 20


def wav(path, form):
    content = write_wav(path, DATA, form=form).read_bytes()
    return content, range(len(content) - steps(DATA).nbytes)


def kraken(path):
    first, second = (kraken_block(data, number) for number, data in enumerate(HALVES))
    path.with_name("0.iqf").write_bytes(first)
    return second, range(104)


def file_meta(path):
    first, second = (meta_header(HALVES[0], EPOCH + at, extra={"rx_freq": 9e8}) for at in (0, 1))
    later = len(first) + HALVES[0].nbytes
    content = first + HALVES[0].tobytes() + second + HALVES[1].tobytes()
    return content, [*range(len(first)), *range(later, later + len(second))]


FILES = {
    "a.wav": lambda path: wav(path, "WAVEX"),
    "a.rf64": lambda path: wav(path, "RF64"),
    "a.iqf": kraken,
    "a.dat": file_meta,
}


def attempt(path, content):
    """Return the recording and its samples, or None if it is refused."""
    path.write_bytes(content)
    tracemalloc.start()
    try:
        recording = open_recording(path.parent / "*")
        return recording, recording.read()
    except InputError as error:
        assert str(path.parent) in str(error)
        return None
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_gives_its_first_samples_or_is_refused(tmp_path, name):
    content, _ = FILES[name](tmp_path / name)
    results = [attempt(tmp_path / name, content[:size]) for size in range(len(content), -1, -7)]
    assert len(results[0][1]) == len(DATA)
    for _, samples in filter(None, results):
        np.testing.assert_array_equal(samples, DATA[: len(samples)])


@pytest.mark.parametrize("name", FILES)
def test_damage_to_a_header(tmp_path, name):
    (content, places), random, outcomes = FILES[name](tmp_path / name), np.random.default_rng(0), set()
    for _ in range(ROUNDS):
        damaged, place = bytearray(content), random.choice(places)
        damaged[place] = random.choice([0, 1, 0x7F, 0xFF, random.integers(256)])
        result = attempt(tmp_path / name, damaged)
        outcomes.add(result is None)
        if result and not result[0].warnings and not any("left out" in n.text for n in result[0].notices):
            np.testing.assert_array_equal(result[1], DATA, f"byte {place} set to {damaged[place]}")
    assert outcomes == {True, False}


def test_damage_to_a_table_stays_in_its_row(tmp_path):
    lines, random = write_csv(tmp_path / "a.csv", DATA).read_bytes().split(b"\n"), np.random.default_rng(0)
    outcomes = set()
    for _ in range(ROUNDS):
        row = random.choice([0, random.integers(len(DATA))])
        line, place = lines[row], random.integers(len(lines[row]))
        line = line[:place] + bytes([random.choice(list(b',;\t"x \0\xff\n\r|'))]) + line[place + 1 :]
        result = attempt(tmp_path / "a.csv", b"\n".join([*lines[:row], line, *lines[row + 1 :]]))
        outcomes.add(result is None)
        if result and not result[0].warnings:
            np.testing.assert_array_equal(np.delete(result[1], row, 0), np.delete(DATA, row, 0), repr(line))
    assert outcomes == {True, False}
