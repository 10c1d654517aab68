"""Each antenna's DC offset and gain, estimated window by window and acted on only when significant."""

import numpy as np

_MEMORY = 0.9  # the weight that a window keeps at each later one
_SIGNIFICANT = 25.0  # a complex Gaussian's power passes this many variances once in 7e10
_NEGLIGIBLE_DC = 1e-3  # of the antenna's power
_BATCHES = 16
_ANCHORS = 12  # the antennas that all are correlated with
_DECIBEL = np.log(10) / 10
_TOLERANCE = 2 * _DECIBEL
_MOST_BOOST = 15 * _DECIBEL
_DEAD_LEVEL = -20 * _DECIBEL
_WEAK_LEVEL = -6 * _DECIBEL
_CROWD = 0.1  # the coherence that ten independent signals give


class DcEstimate:
    """The mean of each antenna, with windows weighted by their precision, so that silence counts most."""

    def __init__(self, antennas: int) -> None:
        self.offsets: np.ndarray | None = None
        """(M,) complex, once any antenna has shown an offset."""
        self._mean = np.zeros(antennas, np.complex128)
        self._variance = np.full(antennas, np.inf)

    def update(self, centred: np.ndarray, mean: np.ndarray, power: np.ndarray) -> None:
        """Take a window as its mean (M,), its power (M,) and its samples about the mean at unit power."""
        size = len(centred) // _BATCHES
        batches = centred[: size * _BATCHES].reshape(_BATCHES, size, -1).mean(axis=1)
        # Oversampled values are not independent, which the scatter of the batches' means shows.
        share = np.maximum(np.mean(np.abs(batches) ** 2, axis=0) / (_BATCHES - 1), 1 / len(centred))
        variance = np.maximum(power * share, 1e-14 * np.abs(mean) ** 2)
        heard = variance > 0
        before = self._variance / _MEMORY
        before[np.abs(mean - self._mean) ** 2 > _SIGNIFICANT * (before + variance)] = np.inf
        weight = heard / (1 + variance / before)
        self._mean += weight * (mean - self._mean)
        self._variance = np.where(heard, weight * variance, before)
        size_squared = np.abs(self._mean) ** 2
        clear = size_squared > np.maximum(_SIGNIFICANT * self._variance, _NEGLIGIBLE_DC * power)
        if self.offsets is not None or (clear & (power > 0)).any():
            typical = np.maximum(np.median(size_squared), size_squared - 2 * self._variance)
            self.offsets = self._mean * typical / (typical + self._variance + np.finfo(float).tiny)


class GainEstimate:
    """The gains that level the antennas' powers.

    Fading alone makes powers differ, the more so the fewer independent signals were heard. With Rayleigh
    fading their relative variance equals the mean squared correlation between antennas (the *coherence*),
    so only differences well beyond that are taken for gain.
    """

    def __init__(self, antennas: int) -> None:
        self.levels = np.zeros(antennas)
        """The log of each antenna's power gain. It changes seldom, since a change can cost a slot."""
        self.deaf = np.zeros(antennas, bool)
        """The antennas that hear next to nothing of what the others do."""
        self._anchors = np.unique(np.arange(_ANCHORS) * antennas // _ANCHORS)
        self._distinct = self._anchors[:, None] != np.arange(antennas)
        self._power = np.zeros(antennas)
        self._weight = np.zeros(antennas)
        self._cross = np.zeros(self._distinct.shape, np.complex128)

    def update(self, centred: np.ndarray, power: np.ndarray, usable: np.ndarray, rows: float) -> None:
        """Take a window's samples at unit power, which are worth `rows` independent ones, and their power."""
        if usable.sum() < 2:
            return
        relative = np.where(usable, power / np.median(power[usable]), 0)
        correlation = centred[:, self._anchors].conj().T @ centred
        cross = correlation / len(centred) * np.sqrt(relative * relative[self._anchors, None])
        self._cross = _MEMORY * self._cross + rows * cross
        self._power = _MEMORY * self._power + rows * relative
        self._weight = _MEMORY * self._weight + rows * usable
        pairs = usable & usable[self._anchors, None] & self._distinct
        if not pairs.any():
            return
        squared = np.abs(self._cross) ** 2 / np.where(
            pairs, self._power * self._power[self._anchors, None], np.inf
        )
        coherence = max(squared[pairs].mean(), 1 / self._weight.max())
        levels = np.zeros(len(power))
        levels[usable] = np.log(self._power[usable] / self._weight[usable])
        levels[usable] -= np.median(levels[usable])
        if coherence < _CROWD:
            own = squared.sum(axis=0) / np.maximum(pairs.sum(axis=0), 1)
            alone = (own < coherence / 6) & (pairs.sum(axis=0) >= 6) & (coherence > 10 / self._weight.max())
            self.deaf = (levels < _DEAD_LEVEL) | ((levels < _WEAK_LEVEL) & (alone | self.deaf))
        self._settle(levels, usable & ~self.deaf, coherence)

    def _settle(self, levels: np.ndarray, usable: np.ndarray, coherence: float) -> None:
        levels = np.maximum(levels, -_MOST_BOOST)
        errors = (levels - self.levels)[usable]
        errors -= np.median(errors)
        # Fading takes the log of a power much further down than up.
        spread = np.sqrt(coherence)
        stands_out = (errors > _TOLERANCE + 4 * spread) | (errors < -_TOLERANCE - 4 * spread - 20 * coherence)
        scattered = errors.var() > _TOLERANCE**2 / 2 + coherence * (2 + 30 / len(errors))
        if stands_out.any() or scattered:
            trust = levels[usable].var() / (levels[usable].var() + coherence)
            self.levels = np.where(
                usable, levels * np.where(np.abs(levels) > 4 * spread, 1, trust), self.levels
            )
