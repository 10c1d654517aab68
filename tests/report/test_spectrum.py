import re

import numpy as np
import pytest

from cpa_dsp import Link, Scenario, simulate
from cpa_dsp.pipeline import decode_graph
from cpa_dsp.report import Report
from cpa_dsp.report.spectrum import BINS, SpectrumMeter
from tests.support.front_end import messages
from tests.support.interferers import gaussian

OFDM = Link(slots=12, slot_length=128, pilots=8, replicas=2, beacon_length=192, waveform="ofdm")


def spectrum(samples, chunk):
    meter = SpectrumMeter()
    for message in messages(samples.astype(np.complex64), chunk=chunk):
        meter.add(message)
    return meter.decibels


def test_noise_reads_as_its_power_and_a_late_tone_counts_for_its_time_in_any_chunks():
    samples = 0.1 * gaussian(np.random.default_rng(0), 200_000, 4)
    samples[100_000:] += np.exp(2j * np.pi / 8 * np.arange(100_000))[:, None]
    samples[5, 2] = np.nan
    decibels = spectrum(samples, 100)
    assert np.median(decibels) == pytest.approx(-20, abs=0.2)
    assert decibels.argmax() == BINS // 2 + BINS // 8
    assert decibels.max() == pytest.approx(10 * np.log10(0.5 * BINS / 1.5), abs=0.3)
    assert np.array_equal(decibels, spectrum(samples, 70_000))
    assert spectrum(0 * samples[10:], 4096) is spectrum(samples[:100], 4096) is None


def page(samples, folder, spoil=lambda packets: packets):
    report = Report("run")
    taps = {
        "source": report.add_samples,
        "conditioner": report.add_conditioned,
        "canceller": lambda packets: report.add_packets(spoil(packets)),
    }
    decode_graph(samples, OFDM).run(taps=taps, on_notice=report.add_notice)
    report.write(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_page_names_an_interferer_and_draws_the_spectrum_with_and_without_it(tmp_path):
    html = page(simulate(Scenario(OFDM, 32, 20, 15, 4, tone_db=20, tone_frequency=0.125)).samples, tmp_path)
    level = re.search(r">a tone at \+0.1250 cycles a sample, (\d+) dB above the beacon</td>", html)
    assert int(level[1]) == pytest.approx(20, abs=2)
    assert 'class="curve received"' in html and 'class="curve cleaned"' in html


def test_packets_with_no_sinr_are_not_given_one(tmp_path):
    samples = simulate(Scenario(OFDM, 16, 10, 15)).samples
    html = page(samples, tmp_path, lambda packets: packets.replace(sinr_db=packets.sinr_db * np.nan))
    assert "The receiver gave no SINR" in html and "median SINR" not in html
    assert "No interferer was reported" in html and 'class="curve cleaned"' not in html
