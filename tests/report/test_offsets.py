import numpy as np

from cpa_dsp import Stream
from cpa_dsp.report import Report
from cpa_dsp.report.offsets import MOST_POINTS, OffsetSample
from tests.support.lab import packets


def measured(count, users, delay=1.5):
    numbers = np.arange(count)
    return packets(0, count).replace(
        stream=Stream(antennas=1, sample_rate=1e6),
        user=numbers % users,
        delay=np.full(count, delay),
        carrier_offset=-1e-4 * (1 + numbers % users),
    )


def page(message, folder):
    report = Report("run")
    report.add_packets(message)
    report.write(folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_a_few_users_are_listed_in_samples_and_hertz(tmp_path):
    assert "<td>1</td><td>3</td><td>+1.50</td><td>−200.0</td>" in page(measured(6, 2), tmp_path)


def test_what_was_not_measured_is_not_given_a_value(tmp_path):
    assert "<td>not measured</td><td>−100.0</td>" in page(measured(6, 2, np.nan), tmp_path)
    assert 'id="offsets"' not in page(packets(0, 6), tmp_path)


def test_a_crowd_is_sampled_and_not_listed():
    sample = OffsetSample()
    for _ in range(30):
        sample.add(measured(200, 100))
    assert (sample.measured, len(sample.points), sample.rows()) == (6000, MOST_POINTS, [])
    assert sum(mark.path.count("M") for mark in sample.chart().marks) == MOST_POINTS
