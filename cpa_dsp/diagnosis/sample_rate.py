"""A capture that was not taken at the link's sample rate.

The signal's bandwidth, against that of a simulated frame, gives the ratio of the rates to a few per cent.
Decoding needs it to a few parts in 10⁵, so the simple ratios and the round rates near it are tried.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..air.link import Link
from ..messages import Notice
from .spectra import bandwidth
from .trials import FrontEnds, Trial
from .window import Window, joined

_UNCERTAINTY = 0.08  # of the ratio that the bandwidth gives
_MOST_TRIED = 12
_COMMON = (1.0, 2.0, 4.0, 0.5)  # tried whatever the spectrum shows
_CLOCK_RATES = (1.0e6, 1.024e6, 1.92e6)  # radios' rates are often these, times a power of two


def suggest_rate(window: Window, ratio_now: float, packets_now: int, front_ends: FrontEnds) -> Notice | None:
    """Return a warning that names the link rate at which the window decodes far better, if one is found."""
    stream = window[0].stream
    rate = stream.sample_rate or 1e6
    window = [message.replace(stream=replace(stream, sample_rate=rate)) for message in window]
    estimate = _link_bandwidth(stream.require_link()) / bandwidth(joined(window))
    found = []
    for ratio in dict.fromkeys([*_ratios_near(estimate, rate), *_COMMON]):
        if abs(ratio / ratio_now - 1) > 1e-5:
            trial = Trial(front_ends, window, rate / ratio)
            if trial.is_promising and trial.score.packets > 3 * packets_now:
                found.append((trial.score, ratio))
    if not found:
        return None
    score, ratio = max(found)
    options = (
        {"link_rate": rate / ratio}
        if stream.sample_rate
        else {"sample_rate": ratio * rate, "link_rate": rate}
    )
    flags = " ".join(f"--{name.replace('_', '-')} {value:.10g}" for name, value in options.items())
    text = (
        f"the sample rate seems to be {ratio:.6g} times the link's: resampled so, the first frames give "
        f"{score.packets} packet(s), against {packets_now}; try {flags}"
    )
    return Notice(
        "sample_rate", text + " (only their ratio matters)" * (not stream.sample_rate), details=options
    )


def _ratios_near(estimate: float, rate: float) -> list[float]:
    """Return likely values of the capture's rate over the link's, the simplest first."""
    fractions = {
        Fraction(max(round(estimate * below) + step, 1), below)
        for below in range(1, 26)
        for step in (-1, 0, 1)
    }
    simple = sorted(fractions, key=lambda one: (one.numerator * one.denominator, one))
    link_rate, digit = rate / estimate, 10 ** np.floor(np.log10(rate / estimate) - 1)
    round_rates = [clock * 2.0 ** np.round(np.log2(link_rate / clock)) for clock in _CLOCK_RATES]
    round_rates += [digit * unit * np.round(link_rate / digit / unit) for unit in (5, 1)]
    ratios = [float(rate / each) for each in round_rates] + [float(one) for one in simple]
    return [ratio for ratio in dict.fromkeys(ratios) if abs(ratio / estimate - 1) < _UNCERTAINTY][
        :_MOST_TRIED
    ]


def _link_bandwidth(link: Link) -> float:
    from ..simulation import Scenario, simulate

    short = replace(link, slots=min(link.slots, 64), replicas=1, activity=None)
    return bandwidth(simulate(Scenario(short, antennas=4, users=8 * short.slots, snr_db=20)).samples)
