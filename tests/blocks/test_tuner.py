import numpy as np
import pytest
from scipy.signal import resample_poly

from cpa_blocks import Conditioner, Synchronizer, Tuner
from cpa_dsp import InputError, Scenario, simulate
from tests.support.front_end import SHAPED_BEACON, messages, run, sent


def tone(hertz, index, rate=1e6):
    return np.exp(2j * np.pi * hertz / rate * index).astype(np.complex64)[:, None]


@pytest.mark.parametrize("rate", [1e6, 0.5e6, 1e6 / np.pi, 2.5e6])
def test_a_tone_in_the_band_keeps_its_size_and_phase(rate):
    wanted = 0.4 * min(rate, 1e6)
    result = run(messages(tone(wanted + 5e4, np.arange(3000))), Tuner(sample_rate=rate, shift=5e4))
    out = result.column("iq")
    assert len(out) == np.ceil(3000 * rate / 1e6)
    assert np.allclose(out[50:-50], tone(wanted, np.arange(len(out)), rate)[50:-50], atol=1e-3)
    assert result.messages[0].stream.source_step == pytest.approx(1e6 / rate)


def test_a_tone_that_would_alias_is_stopped():
    out = run(messages(tone(0.58 * 0.25e6, np.arange(3000))), Tuner(sample_rate=0.25e6)).column("iq")
    assert np.abs(out[20:-20]).max() < 10 ** (-68 / 20)


@pytest.mark.parametrize("rate", [None, 0.37e6, 1.9e6])
def test_any_chunk_size_gives_the_same_bits_and_a_gap_stays_a_gap(rate):
    samples = np.tile(tone(1e4, np.arange(900)), 3)
    tuner, step = Tuner(sample_rate=rate, shift=1234.5), 1e6 / (rate or 1e6)
    results = [run(messages(samples, None, chunk, (400, 450), 10**10), tuner) for chunk in (900, 64, 1)]
    indices = [np.concatenate([m.start + np.arange(len(m)) for m in result.messages]) for result in results]
    for result, index in zip(results, indices, strict=True):
        assert np.array_equal(result.column("iq"), results[0].column("iq")) and np.array_equal(
            index, indices[0]
        )
    [jump] = np.flatnonzero(np.diff(indices[0]) > 1)
    assert indices[0][jump : jump + 2] * step == pytest.approx([400, 10**10 + 450], abs=step + 1e-3)


def test_a_capture_at_another_rate_and_centre_decodes_with_sample_indices_of_the_source():
    capture = simulate(Scenario(SHAPED_BEACON, 8, 10, frames=2, silence=500))
    wide = resample_poly(capture.samples, 5, 2, axis=0)
    wide = (wide * tone(6e5, np.arange(len(wide)), 2.5e6) + 3).astype(np.complex64)
    blocks = Conditioner(), Tuner(sample_rate=1e6, shift=6e5), Synchronizer()
    result = run(messages(wide, capture.link, sample_rate=2.5e6), *blocks)
    assert result.packets() == sent(capture)
    direct = run(messages(capture.samples, capture.link))
    assert np.allclose(result.column("sample"), 2.5 * direct.column("sample"), atol=2)
    assert result.notices[-1].details["sample"] == pytest.approx(
        2.5 * direct.notices[-1].details["sample"], abs=2
    )


@pytest.mark.parametrize(
    ("settings", "source_rate", "cause"),
    [
        ({"sample_rate": 0}, 1e6, "above 0"),
        ({"shift": float("nan")}, 1e6, "hertz"),
        ({"sample_rate": 2.0}, 1e6, "ratio"),
        ({"shift": 2.4e9}, 1e6, "distance from the centre"),
        ({"shift": 1.0}, None, "needs the capture's sample rate"),
    ],
)
def test_bad_settings_are_refused(settings, source_rate, cause):
    with pytest.raises(InputError, match=cause):
        Tuner(**settings).run(messages(tone(0, np.arange(9)), sample_rate=source_rate))
