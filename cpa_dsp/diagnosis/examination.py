"""Finding what, if anything, is wrong with one window."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..messages import Notice, Stream
from .alignment import Alignment
from .array_survey import ArraySurvey
from .correlation import Correlator
from .layouts import Reopen, fills_full_scale, suggest_layout
from .sample_rate import suggest_rate
from .settings import Settings
from .spectra import without_tones
from .trials import FrontEnds, Trial, are_in_place
from .window import Window, joined, standardised

_TRACKED_SKEW = 2  # samples either way that the synchronizer follows from a beacon
_FAR_REACH = 4096  # lags searched only to name the setting that would cover them
_STRAY_PACKETS = 2  # that luck gives, or a first slot though all later ones are out of place
_CLEANER_DB = 2.0  # more than lining up a room's echoes gains
_ECHO_SAMPLES = 4
_SEGMENTS = 64, 1024  # symbols: fewer correlate by chance, and over more a channel may change


@dataclass(frozen=True)
class Verdict:
    is_final: bool
    """False if the window gave no packet and no cause, so that a later one may tell more."""
    alignment: Alignment | None = None
    notices: list[Notice] = field(default_factory=list)


class Examiner:
    """Judges windows of one stream. With `reopen`, other readings of its file are tried too."""

    def __init__(
        self, stream: Stream, settings: Settings, front_ends: FrontEnds, reopen: Reopen | None
    ) -> None:
        self._stream, self._link, self._max_skew = stream, stream.require_link(), settings.max_skew
        rate = stream.sample_rate
        self._step = step = rate / settings.link_rate if rate and settings.link_rate else 1.0
        self._shift = settings.shift / rate if rate else 0.0
        self._front_ends, self._reopen, self._tried_rates = front_ends, reopen, False
        self.frame = math.ceil(self._link.frame_samples * step)
        """A frame's length in the stream's samples."""

    def looks_sound(self, window: Window) -> bool:
        """Say, without a trial, whether samples in which the pilots were found have nothing else wrong."""
        samples = joined(window)
        if self._reopen and fills_full_scale(samples):
            return False
        survey = self._survey(samples, 2 * self._max_skew, quick=True)
        return not (survey and (survey.alignments(any_reference=False) or survey.has_strays))

    def examine(self, window: Window) -> Verdict:
        samples, as_given = joined(window), Trial(self._front_ends, window)
        if fills_full_scale(samples) and (notices := self.try_layouts()):
            return Verdict(True, notices=notices)
        survey = self._survey(samples, 2 * self._max_skew)
        if found := survey and self._align(survey, samples, window, as_given):
            survey, alignment = found
            if (reach := survey.least_reach) > self._max_skew + _TRACKED_SKEW and alignment.delays.any():
                text = f"{alignment.delay_text()}, beyond the {self._max_skew} that are corrected"
                advice = Notice("skew", f"{text}; try --max-skew {reach}", details={"max_skew": reach})
                return Verdict(True, notices=[advice])
            return Verdict(True, alignment)
        hears_signal = not survey or survey.hears_signal
        may_decode = hears_signal or as_given.is_promising
        if may_decode and are_in_place(as_given.slots):
            return Verdict(True)
        if (packets := as_given.score.packets if may_decode else 0) > _STRAY_PACKETS:
            return Verdict(True)
        count = self._stream.antennas
        all_swapped = Alignment(np.zeros(count, int), np.ones(count, bool))
        trial = Trial(self._front_ends, all_swapped.applied(window))
        if (hears_signal or trial.is_promising) and trial.score.packets > packets:
            return Verdict(True, all_swapped)
        if not hears_signal:
            return Verdict(False)
        notices = self.try_layouts() or self._try_rates(window, packets)
        return Verdict(bool(notices or packets), notices=notices)

    def _try_rates(self, window: Window, packets: int) -> list[Notice]:
        notice = None if self._tried_rates else suggest_rate(window, self._step, packets, self._front_ends)
        self._tried_rates = True
        return [notice] if notice else []

    def try_layouts(self) -> list[Notice]:
        """Try the other readings of the capture's file. That needs no window, and is done once."""
        reopen, self._reopen = self._reopen, None
        notice = reopen and suggest_layout(reopen, self._stream, self.frame, self._front_ends)
        return [notice] if notice else []

    def _survey(self, samples: np.ndarray, reach: int, quick: bool = False) -> ArraySurvey | None:
        modem, step = self._link.modem, self._step
        period = modem.symbol_period * step
        segment = min(int(np.clip(self._link.slot_length, *_SEGMENTS) * period), len(samples) // 4)
        if segment < _SEGMENTS[0] * period / 4:
            return None
        samples = standardised(samples)
        if np.count_nonzero(live := np.asarray(samples.any(axis=0))) < 2:
            return None
        bands = np.array([modem.band(slot) for slot in range(modem.bands)]) / step + self._shift
        spread = _ECHO_SAMPLES + math.ceil(3 * period / modem.bands)  # and a pulse of three symbols
        tolerance = math.ceil(_TRACKED_SKEW * step) if self._link.beacon_length else 0
        correlator = Correlator(without_tones(samples), segment, bands, spread)
        return ArraySurvey(correlator, live, min(reach, len(samples) // 2), tolerance, quick=quick)

    def _align(
        self, near: ArraySurvey, samples: np.ndarray, window: Window, as_given: Trial
    ) -> tuple[ArraySurvey, Alignment] | None:
        """Return the alignment that a trial confirms.

        An antenna that is late beyond the near lags matches none, or matches there by a user's replica.
        """
        surveys = [near]
        if near.has_strays or any(one.delays.any() for one in near.alignments(any_reference=False)):
            far = self._survey(samples, max(_FAR_REACH, 2 * self._max_skew))
            if far and far.least_reach > near.least_reach + _ECHO_SAMPLES:
                surveys.insert(0, far)
        for survey in surveys:
            if alignment := self._confirmed(survey, window, as_given):
                return survey, alignment
        return None

    def _confirmed(self, survey: ArraySurvey, window: Window, as_given: Trial) -> Alignment | None:
        """Return the survey's alignment that decodes best, if it does better than none."""
        best: list[tuple[Trial, Alignment]] = []
        for alignment in survey.alignments(any_reference=not self._link.beacon_length):
            best.append((Trial(self._front_ends, alignment.applied(window)), alignment))
            best = sorted(best, key=lambda pair: -pair[0].contrast)[:4]
        best = [pair for pair in best if pair[0].contrast >= best[0][0].contrast / 2]
        if not best:
            return None
        trial, alignment = max(best, key=lambda pair: pair[0].score)
        (packets, sinr_db), before = trial.score, as_given.score
        # Lining up empties the window's ends, and loses the packets that late antennas gave a second time.
        if not packets or packets < before.packets / 2:
            return None
        is_cleaner = packets >= before.packets > _STRAY_PACKETS and sinr_db > before.sinr_db + _CLEANER_DB
        if packets > 1.05 * before.packets + _STRAY_PACKETS or is_cleaner:
            return alignment
        # Where the packets come through anyway, only what no room could have caused is acted on.
        sure = Alignment(alignment.delays * survey.are_surely_late, alignment.swapped)
        return sure if sure.delays.any() or sure.swapped.any() else None
