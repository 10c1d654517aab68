"""The sample clock's error ε, which stretches a frame's slots.

Beacons come every P = P₀·(1 + ε) samples here, but the silence between frames is not part of the link, so P₀
is unknown. Three things speak of it: frames often lie back to back; P₀ is a whole number of the beacon
radio's samples, and mostly of symbols; and where one crystal drives both clock and carrier, ε is minus the
carrier offset over the carrier frequency. None is sure, so each candidate is weighed by all three, and the
result is their mean. Chance agreement is rare, so one candidate usually takes nearly all the weight.
"""

import math
from typing import Any

import numpy as np

from ..air.link import Link

MOST_ERROR = 2e-4
"""The largest clock error that is considered."""
_USUAL_ERROR = 28e-6  # a crystal of ±25 ppm, with a good one in the beacon radio
_BACK_TO_BACK = 1000.0  # times as likely as any one length of silence
_WHOLE_SYMBOLS = 0.9  # the share of silences that are
_FRACTIONAL = 0.02  # the share of periods that are no whole number of samples
_ONE_CRYSTAL = 0.7  # the share of radios whose carrier error follows their clock's
_ROUNDING = 0.2e-6  # by which their synthesizers still differ
_MOST_CANDIDATES = 4096


def clock_error(
    link: Link, period: float, period_variance: float, by_carrier: float | None, carrier_variance: float
) -> tuple[float, float]:
    """Return ε and its standard deviation. `by_carrier` is the ε that the carrier implies, if known."""
    reach = min(math.ceil(MOST_ERROR * period) + 1, _MOST_CANDIDATES)
    periods = np.arange(max(round(period) - reach, link.frame_samples), round(period) + reach + 1)
    errors, unit, blur = period / periods - 1, round(link.modem.delay_unit), period_variance / period**2
    liking = np.where((periods - link.frame_samples) % unit, 0, _WHOLE_SYMBOLS * unit) + 1 - _WHOLE_SYMBOLS
    weights = np.where(periods == link.frame_samples, _BACK_TO_BACK, liking) * _density(errors, blur) / period
    # Each hypothesis is a weight, a mean and a variance.
    shrink = _USUAL_ERROR**2 / (_USUAL_ERROR**2 + 3 * blur)
    cases: list[tuple[Any, Any, float]] = [
        (weights, errors * shrink, blur * shrink),
        (_FRACTIONAL, 0.0, _USUAL_ERROR**2 / 3),
    ]
    if by_carrier is not None and abs(by_carrier) < MOST_ERROR:
        scatter, chance = blur + carrier_variance + _ROUNDING**2, _density(by_carrier, 0)
        agreement = np.exp(-((errors - by_carrier) ** 2) / (2 * scatter)) / (2 * np.pi * scatter) ** 0.5
        cases = [(weight * (1 - _ONE_CRYSTAL) * chance, value, own) for weight, value, own in cases]
        cases.append((_ONE_CRYSTAL * (weights @ agreement + _FRACTIONAL * chance), by_carrier, _ROUNDING**2))
    total = sum(np.sum(weight) for weight, _, _ in cases)
    mean = sum(np.sum(weight * value) for weight, value, _ in cases) / total
    variance = sum(np.sum(weight * ((value - mean) ** 2 + own)) for weight, value, own in cases) / total
    return float(mean), float(variance**0.5)


def _density(errors: np.ndarray | float, blur: float) -> np.ndarray:
    """How likely a clock error is: even over the usual range, with a low floor for worse crystals."""
    usual = _USUAL_ERROR + 2 * blur**0.5
    inside = 1 / (1 + (np.abs(errors) / usual) ** 16)
    return (inside + 0.004 / (1 + (np.abs(errors) / MOST_ERROR) ** 8)) / (2 * usual)
