import pytest

from cpa_dsp import open_recording
from tests.support.sigmf_files import noise, write_pair


def opened(folder, seconds, rate=1e6, **options):
    captures = [
        {"core:sample_start": 952 * number, "core:datetime": f"2024-05-06T07:08:{text}"}
        for number, text in enumerate(seconds.split())
    ]
    meta = write_pair(folder / "x", noise(3000, 1), captures, fields={"core:sample_rate": rate})
    return open_recording(meta, **options)


@pytest.mark.parametrize(
    ("seconds", "gaps"),
    [
        ("09.000000Z 09.001824Z", [(952, 872)]),
        ("09Z 09.001824Z 09.002776Z", [(952, 872)]),
        ("09.123456789012Z 09.125280789012Z 09.126242789012Z", [(952, 872), (2776, 10)]),
        ("09.000000 09.001824", [(952, 872)]),
        ("09.000000Z 09.000952Z 09.001905Z", []),
        ("09.000000Z 09.000000Z 09.001904Z", []),
        ("09.000Z 09.001Z 09.002Z", []),
        ("09Z 10Z 10Z", []),
        ("09.000000Z whenever", []),
    ],
)
def test_a_time_later_than_the_samples_account_for_is_a_gap(tmp_path, seconds, gaps):
    recording = opened(tmp_path, seconds)
    assert (list(recording.gaps), recording.warnings) == (gaps, ())


def test_coarse_and_erratic_times_are_doubted(tmp_path):
    coarse = opened(tmp_path, "09.000Z 09.005Z")
    assert coarse.gaps == ((952, 4048),) and "1000 samples out" in coarse.warnings[0]
    erratic = opened(tmp_path, "09.000000Z 09.001100Z 09.001900Z")
    assert erratic.gaps == () and "falls behind" in erratic.warnings[0]


def test_the_rate_may_come_from_the_user(tmp_path):
    assert opened(tmp_path, "09.000000Z 09.001824Z", None).gaps == ()
    assert opened(tmp_path, "09.000000Z 09.001824Z", None, sample_rate=1e6).gaps == ((952, 872),)
    assert opened(tmp_path, "09.000000Z 09.000952Z", sample_rate=2e6).gaps == ()
