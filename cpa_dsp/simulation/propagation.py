"""From bursts of symbols to an array's samples, through any paths, delays and sample clock.

It works on each burst's spectrum, where a delay of any size is exact. That is a linear convolution of the
samples, so echoes and late users spill into the next symbol or slot as they do on the air.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ..air.waveforms.timing import phasor_ramps
from .fading import phasors
from .frame import Arrivals
from .multipath import Paths
from .scenario import Scenario

_USUAL_DELAY = 8  # in delay units, of a user; an antenna's skew may add as much again
_RINGING = 64  # samples of the sinc that delays a waveform with sharp edges by a fraction of a sample
_PIECE_VALUES = 1 << 21  # paths × samples that are held at once


class Propagation:
    """Antenna m hears all `skews[m]` samples late, and takes `stretch` times as many samples as it should."""

    def __init__(self, scenario: Scenario, skews: np.ndarray, stretch: float) -> None:
        self._modem = modem = scenario.link.modem
        self._skews, self._stretch = skews, stretch
        self._unit = max(round(modem.delay_unit), 1)
        latest = scenario.user_delay + scenario.longest_echo / modem.delay_unit
        ringing = 0 if modem.tail or modem.whole_samples else _RINGING
        self.reach = modem.tail + ringing + (_USUAL_DELAY + max(math.ceil(latest), _USUAL_DELAY)) * self._unit
        """The samples by which a burst can begin before its slot, or outlast it."""

    def render(self, row: Iterable[Arrivals], time: float, length: int) -> tuple[int, np.ndarray]:
        """Return the first index and the samples (n, M) of a row of slots, or a beacon, `length` long."""
        if self._modem.whole_samples:
            return round(time) - self.reach, self._at_whole_samples(row, length)

        from scipy import fft

        used, stretch, skews = length + 2 * self.reach, self._stretch, self._skews
        size = fft.next_fast_len(-(-used // self._unit)) * self._unit
        first = math.ceil(time - self.reach * stretch)
        cycles = fft.fftfreq(size, 1 / self._unit)
        spectrum, common = self._spectrum(row, cycles)
        lags = ((time - first) / stretch + skews) / self._unit
        spectrum *= phasors(-np.outer(cycles, lags if skews.any() else lags[:1])) * common[:, None]
        if stretch == 1:
            return first, fft.ifft(spectrum, axis=0, overwrite_x=True)[:used]

        from scipy.signal import czt

        count, step = int(used * stretch), 1 / (size * stretch)
        samples = czt(fft.fftshift(spectrum, axes=0), count, np.exp(2j * np.pi * step), axis=0) / size
        return first, (samples * phasors(-(size // 2) * step * np.arange(count))[:, None]).astype(
            np.complex64
        )

    def _at_whole_samples(self, row: Iterable[Arrivals], length: int) -> np.ndarray:
        modem, skews = self._modem, self._skews.astype(int)
        heard = np.zeros((length + 2 * self.reach, len(skews)), np.complex64)
        for arrivals in row:
            bursts = modem.modulate(arrivals.turned(modem), arrivals.slot)
            bursts = arrivals.distort(bursts) if arrivals.distort else bursts
            delays = np.rint(arrivals.delays * modem.delay_unit).astype(int)
            for delay in np.unique(delays):
                part = heard[self.reach - modem.tail + delay :][: bursts.shape[1]]
                part += bursts[delays == delay].T @ arrivals.channels[delays == delay]
        for antenna in np.flatnonzero(skews):
            heard[:, antenna] = np.roll(heard[:, antenna], skews[antenna])
        return heard

    def _spectrum(self, row: Iterable[Arrivals], cycles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the DFT of what the antennas hear, as a product of (size, M) and (size,)."""
        from scipy import fft

        modem, size = self._modem, len(cycles)
        total, common = np.zeros((size, len(self._skews)), np.complex64), np.ones(size, np.float32)
        for arrivals in (one for one in row if len(one.symbols)):
            spectra, common = modem.spectrum(arrivals.symbols, arrivals.slot, size, arrivals.offsets)
            if arrivals.distort:
                spectra, common = (
                    fft.fft(arrivals.distort(fft.ifft(spectra * common))),
                    np.ones(size, np.float32),
                )
            if arrivals.paths is None:
                if arrivals.delays.any():
                    spectra *= phasors(-np.outer(arrivals.delays * (modem.delay_unit / self._unit), cycles))
                total += spectra.T @ arrivals.channels
                continue
            start = 0 if arrivals.slot is None else modem.slot_start(arrivals.slot)
            delays = arrivals.paths.delays + arrivals.delays[:, None] * modem.delay_unit
            total += self._through(spectra, arrivals.paths._replace(delays=delays), start)
        return total, common

    def _through(self, spectra: np.ndarray, paths: Paths, start: int) -> np.ndarray:
        """Return the DFT (size, M) of bursts after their paths. They begin at sample `start`."""
        from scipy import fft

        size, antennas, moves = spectra.shape[1], paths.gains.shape[2], paths.dopplers.any()
        total = np.zeros((size, antennas), np.complex64)
        early = self.reach if moves else 0  # so that a burst lies in one piece while it is in the time domain
        for users in _pieces(len(spectra), paths.delays.shape[1] * size):
            gains, delays, dopplers = paths.of(users)
            copies = _delay_ramps(delays + early, size)
            copies *= spectra[users, None]
            if moves:
                copies = fft.ifft(copies, overwrite_x=True)
                copies *= phasor_ramps(dopplers, start - early, size)
            total += copies.reshape(-1, size).T @ gains.reshape(-1, antennas)
        return fft.fft(total, axis=0) * _delay_ramps(np.array(-early), size)[:, None] if moves else total


def _delay_ramps(delays: np.ndarray, size: int) -> np.ndarray:
    """Return exp(−2πi·f·delay) on the frequencies of a DFT: (..., size)."""
    return np.fft.ifftshift(phasor_ramps(-delays / size, -(size // 2), size), axes=-1)


def _pieces(users: int, values_each: int) -> Iterator[slice]:
    step = max(_PIECE_VALUES // values_each, 1)
    return (slice(first, first + step) for first in range(0, users, step))
