"""The chance that one filtered signal decodes, by Monte Carlo on the receiver's own demodulator.

The M-element channels need not be drawn. On a pilot with j users, φ = Σ h_k + z has ‖φ‖² = v·Gamma(M), where
v = j + σ²/τ. Given φ, and with every e drawn from CN(0, 1),

    φᴴh_k = ‖φ‖²/v + ‖φ‖·(e_k − (Σ e + e_z·σ/√τ)/v)    for a user on that pilot
    φᴴh_l = ‖φ‖·e_l                                     for a user on another pilot

and the filtered noise is CN(0, σ²·‖φ‖²). So f = φᴴ·Y_data is drawn from its exact law, with real packets,
at a cost that does not depend on M.
"""

import numpy as np
from scipy.special import gammaincinv, pdtr

from ..air.packet import data_symbols
from ..simulation.fading import complex_normal
from .cell import Cell
from .packets import decodes_to, random_packets

TRIALS = 512
MAX_DEGREE = 16
_RARE = 1e-4  # the share of users whose nodes are too crowded to be worth measuring


class FilteredSignals:
    """Trials of one array, pilot count and code. Every load meets the same draws, so curves are smooth."""

    def __init__(
        self, cell: Cell, pilots: int, code: str, trials: int = TRIALS, packet_bytes: int | None = None
    ) -> None:
        self._cell, self._pilots, self._trials = cell, pilots, trials
        self._noise_power = 10 ** (-cell.snr_db / 10)
        self._estimate_noise = self._noise_power / pilots
        self._link = cell.link(pilots, code, packet_bytes=packet_bytes)
        generator = np.random.default_rng(0)
        self._packets = random_packets(self._link, generator, trials)
        self._wanted = data_symbols(self._link, self._packets)
        self._sharing = data_symbols(self._link, random_packets(self._link, generator, MAX_DEGREE))
        self._noise = complex_normal(generator, self._wanted.shape, self._noise_power)
        self._on_pilot = complex_normal(generator, (trials, MAX_DEGREE + 1))
        self._quantiles = (generator.permuted(np.tile(np.arange(trials), (2, 1)), axis=1) + 0.5) / trials
        self._gain = gammaincinv(cell.antennas, self._quantiles[0])

    def after_cancelling(self, beta: float, max_degree: int = MAX_DEGREE) -> np.ndarray:
        """Return π_1, π_2, … for the `paper` receiver, with β users on the mean node.

        A cancelled user leaves (φᴴh_k − p̂_k)·x_k behind, where p̂_k = Re(f·xᴴ)/D was measured in the slot that
        it decoded from. Those values come from the trials that decoded at lower degrees, each degree
        weighted by how often it is the first to give up a user.
        """
        generator = np.random.default_rng(1)
        background = self._crosstalk(self._others(beta * (self._pilots - 1))) + self._noise
        success: list[float] = []
        powers, weights = np.zeros(0), np.zeros(0)
        for degree in range(1, max_degree + 1):
            shape = (self._trials, degree - 1)
            cancelled = (
                generator.choice(powers, shape, p=weights / weights.sum()) if success else np.zeros(shape)
            )
            signals = self._matched(background, cancelled)
            decoded = self._decodes(signals)
            success.append(float(decoded.mean()))
            if not decoded.any() or pdtr(degree - 1, beta) > 1 - _RARE:
                break
            measured = np.vecdot(self._wanted, signals).real[decoded] / signals.shape[1]
            powers = np.append(powers, measured)
            weights = np.append(weights * degree / beta, np.ones(len(measured)))
        return np.array(success)

    def scheduled(self) -> float:
        """Return the chance of decoding by matched filter with exactly one user on every pilot."""
        background = self._crosstalk(np.full(self._trials, self._pilots - 1)) + self._noise
        return float(self._decodes(self._matched(background, np.zeros((self._trials, 0)))).mean())

    def scheduled_zero_forcing(self) -> float:
        """The same by zero forcing: the gain is Gamma(M − τ + 1), and only the estimates' errors leak."""
        freedom, variance = self._cell.antennas - self._pilots + 1, 1 + self._estimate_noise
        if freedom < 1:
            return 0.0
        leak = np.sqrt(self._estimate_noise / variance)
        own = np.sqrt(gammaincinv(freedom, self._quantiles[0]) / variance) + leak * self._on_pilot[:, 0]
        others = leak * self._crosstalk(np.full(self._trials, self._pilots - 1))
        return float(self._decodes(own[:, None] * self._wanted + others + self._noise).mean())

    def _others(self, mean: float) -> np.ndarray:
        """Return, for each trial, a Poisson number of users on the slot's other pilots."""
        return np.searchsorted(pdtr(np.arange(self._cell.users - 1), mean), self._quantiles[1])

    def _crosstalk(self, counts: np.ndarray) -> np.ndarray:
        """Return Σ e_l·x_l over `counts` (trials,) users: (trials, D)."""
        most = int(counts.max())
        symbols = data_symbols(self._link, random_packets(self._link, np.random.default_rng(2), most))
        weights = complex_normal(np.random.default_rng(3), (most, self._trials))
        return (weights * (np.arange(most)[:, None] < counts)).T @ symbols

    def _matched(self, background: np.ndarray, cancelled: np.ndarray) -> np.ndarray:
        """Return f, (trials, D), less the other users of its pilot at the powers `cancelled`."""
        degree = cancelled.shape[1] + 1
        variance = degree + self._estimate_noise
        norm = np.sqrt(variance * self._gain)[:, None]
        draws = self._on_pilot[:, :degree]
        total = draws.sum(axis=1, keepdims=True) + np.sqrt(self._estimate_noise) * self._on_pilot[:, -1:]
        weights = (norm**2 / variance + norm * (draws - total / variance)).astype(np.complex64)
        weights[:, 1:] -= cancelled
        signals = norm.astype(np.float32) * background
        signals += weights[:, :1] * self._wanted
        signals += weights[:, 1:] @ self._sharing[: degree - 1]
        return signals

    def _decodes(self, signals: np.ndarray) -> np.ndarray:
        return decodes_to(self._link, signals, self._packets)
