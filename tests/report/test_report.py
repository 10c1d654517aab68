import os
import pickle
import re
import shutil
import subprocess
import threading

import numpy as np
import pytest

from cpa_dsp.air.link import Link
from cpa_dsp.messages import Decisions, Notice, Packets, Samples, Stream
from cpa_dsp.packets import FrameSummary
from cpa_dsp.report import Report
from cpa_dsp.report.constellations import Constellations
from cpa_dsp.report.tallies import MAX_BINS, FrameSeries, NotableFrames, SinrCounts
from cpa_dsp.runtime import BlockStats, Graph, Outcome
from tests.support.sigmf_files import noise

LINK = Link(slots=4, slot_length=64, pilots=4, replicas=2)
STREAM = Stream(antennas=3, link=LINK, sample_rate=1e6)


def mark(frame, slot, pilot):
    """A symbol that tells where it is from."""
    return frame / 1024 + 1j * (slot + pilot / 4) / 4


def decisions(frame):
    slot, pilot, _ = np.indices((LINK.slots, LINK.pilots, LINK.data_length))
    unused = dict.fromkeys(("sample", "damaged", "data", "power", "valid", "packets", "sinr"))
    places = {"frame": np.full(LINK.slots, frame), "slot": np.arange(LINK.slots)}
    return Decisions(stream=STREAM, symbols=mark(frame, slot, pilot), **places, **unused)


def packets(frame, count=6, left=0.0, finished=True):
    numbers = np.arange(count)
    return Packets(
        stream=STREAM,
        **dict.fromkeys(("user", "sequence", "payload", "sample"), numbers),
        frame=np.full(count, frame),
        slot=numbers % 4,
        pilot=numbers // 4 % 4,
        round=numbers % 3,
        sinr_db=10.0 + numbers,
        symbols=np.full((count, LINK.data_length), 0.7 - 0.7j),
        finished=(FrameSummary(frame, 0, count, int(left > 0), left),) * finished,
    )


def gathered(frames, title="run"):
    report, data = Report(title, "subspace"), noise(LINK.frame_samples, 3) * np.array([1, 0, 1], np.float32)
    for frame in range(frames):
        report.add_samples(Samples(stream=STREAM, start=frame * len(data), data=data))
        report.add_decisions(decisions(frame))
        report.add_packets(packets(frame, left=0.25 * (frame == 1)))
    return report


def page(report, folder, *arguments):
    report.write(folder / "report.html", *arguments)
    return (folder / "report.html").read_text(encoding="utf-8")


def words(html):
    return " ".join(re.sub(r"<style>.*</style>|<[^>]+>", " ", html, flags=re.DOTALL).split())


@pytest.mark.parametrize("lead", [-40, 0, 3, 40])
def test_each_sampled_packet_finds_its_own_first_pass_whichever_tap_leads(lead):
    constellations = Constellations()
    events = [(frame - lead, constellations.add_decisions, decisions(frame)) for frame in range(40)]
    events += [(frame + 0.5, constellations.add_packets, packets(frame)) for frame in range(40)]
    for _, add, message in sorted(events, key=lambda event: event[0]):
        add(message)
    sampled = constellations.packets
    assert len(sampled) == 96 and len({packet.frame for packet in sampled}) > 30
    assert [set(packet.before) for packet in sampled] == [{mark(p.frame, p.slot, p.pilot)} for p in sampled]


def test_frames_are_binned_without_loss_even_over_a_huge_jump():
    series = FrameSeries()
    for frame in [*range(7, 1007), 10**12]:
        series.add(FrameSummary(frame, 0, 3, frame == 9, 0.0))
        assert max(series.bins) < MAX_BINS
    assert (series.total.frames, series.total.packets, series.total.undecoded_frames) == (1001, 3003, 1)


def test_notable_frames_keep_the_packets_that_left_early():
    notable = NotableFrames()
    for message in (
        packets(0, 0),
        packets(1, 2),
        packets(2, 4, finished=False),
        packets(2),
        packets(3, 1, 0.5),
    ):
        notable.add(message)
    found = {reason: (frame.summary.frame, len(frame.places)) for reason, frame in notable.chosen.items()}
    assert found == {"first": (1, 2), "most packets": (2, 10), "most energy left": (3, 1)}


def test_sinr_of_any_size_is_counted():
    counts = SinrCounts()
    counts.add(packets(0, 5).replace(sinr_db=np.array([-np.inf, 3, 12.34, 200, np.inf])))
    assert (counts.by_decibel.sum(axis=1).tolist(), counts.median) == ([2, 3], pytest.approx(12.35))


def test_the_page_tells_the_run(tmp_path):
    blocks = {"source": BlockStats(source=True), "canceller": BlockStats(busy_seconds=1.25, workers=2)}
    outcome = Outcome(blocks=blocks, seconds=0.001, notices={}, interrupted=True)
    text = words(page(gathered(4), tmp_path, outcome, (30, 6, 0)))
    facts = ("24 packets 6.0 a frame", "4 frames 1 with energy left", "1.41 throughput", "6 lost of 30 sent")
    for fact in (*facts, "1.02× real time", "stopped before", "1 of 3 showed a fault", "canceller 2 1.250 s"):
        assert fact in text


def test_nothing_and_no_packets_are_said_plainly(tmp_path):
    report = Report("run")
    assert "No frame was decoded" in page(report, tmp_path)
    report.add_packets(packets(0, 0, left=0.9))
    assert "No packet was decoded, though there is more than noise" in page(report, tmp_path)


def test_users_text_stays_text_and_nothing_is_fetched(tmp_path):
    report = gathered(1, title="</title><script>\udcff{{ 6 * 7 }}")
    report.add_notice(Notice("gap", "<img src=x>"))
    html = page(report, tmp_path)
    assert "&lt;img src=x&gt;" in html and "{{ 6 * 7 }}" in html
    assert not re.search(r"<script|<img|https?:|url\(", html)


def test_neither_memory_nor_the_page_grows(tmp_path):
    sizes = []
    for frames in (MAX_BINS, 8 * MAX_BINS):
        report = gathered(frames)
        for _ in range(frames):
            report.add_notice(Notice("gap", "samples are missing"))
        sizes.append((len(pickle.dumps(report._findings)), len(page(report, tmp_path))))
    np.testing.assert_allclose(sizes[1], sizes[0], rtol=0.05)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_a_browser_builds_every_part(tmp_path):
    page(gathered(3), tmp_path)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [
        "chromium",
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        tmp_path / "report.html",
    ]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.count("</svg>") == 8
    assert ":CONSOLE" not in result.stderr  # where it reports a malformed path or a blocked request


def test_an_antenna_that_fails_late_in_a_long_stream_is_seen(tmp_path):
    report, data = Report("run"), noise(1 << 16, 3)
    for number in range(100):
        data[:, 2] *= np.nan if number == 80 else 1
        report.add_samples(Samples(stream=STREAM, start=number << 16, data=data))
    assert re.search(r"1 of 3 showed a fault, in the 1,\d+,\d+ samples", page(report, tmp_path))


def test_a_real_run_s_symbols_tighten_with_cancellation():
    link = {"slots": 8, "slot_length": 128, "pilots": 8, "replicas": 2}
    scenario = {"antennas": 64, "users": 20, "frames": 3, "snr_db": 20}
    graph = Graph.load("decode").replace("source", "cpa_blocks:Simulator", link=link, scenario=scenario)
    graph = graph.set("canceller", receiver="paper", keep_symbols=True).remove("sink")
    constellations = Constellations()
    lock = threading.Lock()

    def tap(message):
        with lock:
            (constellations.add_packets if isinstance(message, Packets) else constellations.add_decisions)(
                message
            )

    graph.run(taps={"demodulator": tap, "canceller": tap})
    first = [packet for packet in constellations.packets if packet.round == 0]
    later = [packet for packet in constellations.packets if packet.round > 0]
    assert first and later
    for packet in first:
        np.testing.assert_array_equal(np.sign(packet.before.view("f4")), np.sign(packet.after.view("f4")))
    spread = {
        stage: np.std([np.abs(getattr(p, stage).view("f4")) for p in later]) for stage in ("before", "after")
    }
    assert spread["after"] < spread["before"]
