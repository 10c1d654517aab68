"""A change detector on a few samples of a block, cheap enough for every stream, that calls for a survey."""

import numpy as np

_ROWS = 64
_MARGINS = np.array([1.4, 3.0, 4.0])  # of each statistic over its baseline
_FADING = 0.9  # of the baselines, at each survey that finds nothing


class Trigger:
    """Compares three statistics with the highest values that have proved harmless.

    1. The squared correlation across the array between early and late samples: a direction that lasts.
    2. Each antenna's squared autocorrelation at a long lag: a tone.
    3. The power.
    """

    def __init__(self, antennas: int, lag: int) -> None:
        self._lag = lag
        self._chance = np.array([1 / antennas, 1 / _ROWS, 0.0])
        self._baseline = self._statistics = self._last_harmless = self._chance
        # One row from each equal part, at an irregular place, so that none keeps step with the slots.
        self._spread = (np.arange(_ROWS) + np.arange(_ROWS) ** 2 * 0.618034 % 1) / _ROWS

    def places(self, length: int) -> np.ndarray:
        """Return the places to look at in a block of `length` samples: pairs, `lag` apart."""
        first = (self._spread * (length - self._lag)).astype(int)
        return np.concatenate([first, first + self._lag])

    def fires(self, rows: np.ndarray) -> bool:
        """Take the samples (n, M) at `places`. Values that are not finite count as zeros."""
        parts = rows.view(np.float32)
        if not np.isfinite(size := np.abs(parts).max()):
            return self.fires(np.where(np.isfinite(rows), rows, 0))
        if size < 1e-37:
            return False
        parts = parts / size
        parts -= parts.mean(axis=0)
        powers = np.vecdot(parts, parts) + np.float32(1e-30)
        parts *= (1 / np.sqrt(powers))[:, None]
        first, second = parts.view(np.complex64).reshape(2, _ROWS, -1)
        across = first[: _ROWS // 2] @ second[_ROWS // 2 :].conj().T
        along = np.vecdot(first.T, second.T) * np.float32(rows.shape[1] / _ROWS)
        coherences = [np.vdot(values, values).real / values.size for values in (across, along)]
        self._statistics = np.array([*coherences, float(powers.sum()) * float(size) ** 2])
        if not self._baseline[2]:
            self._baseline = np.append(self._baseline[:2], self._statistics[2])
        return bool((self._statistics > _MARGINS * self._baseline).any())

    @property
    def is_urgent(self) -> bool:
        """The last block passed a threshold twice over."""
        return bool((self._statistics > 2 * _MARGINS * self._baseline).any())

    def calibrate(self, rows: np.ndarray) -> None:
        """Take the samples at `places` of a block that holds no interferer."""
        self.fires(rows)
        self._last_harmless = self._statistics
        self.dismiss()

    def dismiss(self) -> None:
        """Note that the last block held nothing new.

        A level must prove harmless twice, since an interferer may have begun too late in a block to be known.
        """
        twice, self._last_harmless = np.minimum(self._statistics, self._last_harmless), self._statistics
        self._baseline = np.max([_FADING * self._baseline, self._chance, twice], axis=0)
