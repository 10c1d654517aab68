"""From the samples of a frame to its slots and their windows, once their timing is known."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...air.link import Link
from ...air.samples import as_complex
from ...air.waveforms import Timing
from ...windows import Windows
from ..filters.pulse import interpolator, matched_filter


class Cutter:
    """It has no state, so any thread may use it.

    In its methods, `samples` begin at index `start`, and `timing` is that of the first of some consecutive
    `slots` of one frame.
    """

    def __init__(self, link: Link) -> None:
        self._modem = modem = link.modem
        self._margin = round(modem.window_margin * modem.symbol_period)
        self.reach = modem.reach
        """The samples that are read before a row's first symbol and after its last, skews aside."""
        if modem.pulse:
            self._filter, self._interpolator = matched_filter(link), interpolator(link)
            self.reach = max(self._filter.reach, self._margin + self._interpolator.reach - 1, self._margin)

    def empty(self, count: int, antennas: int) -> np.ndarray:
        """Return room for slots that begins on a cache line, so that no vector store straddles two."""
        size = count * self._modem.slot_length * antennas
        room = np.empty(size + 8, np.complex64)
        return room[-room.ctypes.data % 64 // 8 :][:size].reshape(count, -1, antennas)

    def slots(self, samples: np.ndarray, start: int, timing: Timing, slots: range, out: np.ndarray) -> None:
        """Fill `out`, (n, L, M) complex64."""
        modem = self._modem
        if not modem.pulse:
            modem.read(samples, start, timing, slots, out)
        elif not modem.gap:
            self._filter.apply(
                samples, start, timing, modem.pulse.samples_per_symbol, out.reshape(-1, out.shape[2])
            )
        else:
            for place, slot in enumerate(out):
                self._filter.apply(
                    samples, start, self._later(timing, place), modem.pulse.samples_per_symbol, slot
                )

    def window_makers(
        self, samples: np.ndarray, start: int, timing: Timing, count: int
    ) -> list[Callable[[], np.ndarray]]:
        """Return what computes each slot's window; nothing, if a window is just its slot."""
        return [
            partial(self._window, samples, start, timing, place)
            for place in range(count * bool(self._margin))
        ]

    def windows(self, makers: list[Callable[[], np.ndarray]], antennas: int) -> Windows | None:
        return Windows(makers, (self._modem.window_length, antennas)) if makers else None

    def _later(self, timing: Timing, rows: int, samples: int = 0) -> Timing:
        return replace(
            timing, time=timing.time + (rows * self._modem.row_period + samples) * (1 + timing.clock)
        )

    def _window(self, samples: np.ndarray, start: int, timing: Timing, place: int) -> np.ndarray:
        timing, length = self._later(timing, place, -self._margin), self._modem.window_length
        first = math.floor(timing.time) - start
        is_as_recorded = not (timing.time % 1 or timing.clock or timing.frequency or timing.skews.any())
        if is_as_recorded and 0 <= first <= len(samples) - length:
            return np.array(as_complex(samples[first : first + length]))
        return self._interpolator.apply(
            samples, start, timing, 1, np.empty((length, samples.shape[1]), np.complex64)
        )
