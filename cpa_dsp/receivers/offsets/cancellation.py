"""A frame's windows with the decoded bursts taken out, and what is left in each."""

from typing import Any, NamedTuple

import numpy as np

from ...air.link import Link
from ...air.packet import data_symbols, parse_packets
from ...air.schedule import schedule
from ...air.symbols import pilot_book
from ...messages import as_complex
from ..sic.decoded import DecodedPackets
from .algebra import adjoint, whitener
from .fitting import fit_bursts
from .noise import noise_edge, noise_power
from .separation import RowSpace
from .users import UserOffsets

_QUIET_SLOTS = 0.2  # the quantile of the slots' estimates that is taken as σ²: the crowded ones read high
_NOISE_SPREAD = 1.5  # by which a slot's own noise may exceed that
_FIRST_LOOK = 4  # slots that give the first σ²


class Remainder(NamedTuple):
    """One slot after cancelling. Powers are per antenna and symbol."""

    known: int
    """How many bursts were cancelled."""
    neighbours: int
    """And how many of the next slots', where those reach into its window."""
    functions: int
    """The basis functions that were cancelled with them."""
    found: float
    """The power of the cancelled bursts."""
    left: float
    """The power of what is neither those nor noise."""
    strongest: float
    """The part of that which comes from one direction."""
    space: RowSpace | None
    """None if nothing is left."""


class Canceller:
    """Keeps the `remainders` of the slots that it is asked to `update`. `gain` scales the windows."""

    def __init__(self, link: Link, decoded: DecodedPackets, windows: Any, gain: float) -> None:
        self._link, self._map, self._decoded = link, link.modem.burst_map, decoded
        self._windows, self._gain = windows, np.float32(gain)
        self._samples: dict[int, np.ndarray] = {}
        self._spills: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # into the window before, and after
        self._noises: dict[int, float] = {}
        self.users = UserOffsets(len(decoded.packets), self._map.ramp_scales)
        self.remainders: dict[int, Remainder] = {}

    def look_at_noise(self, slots: np.ndarray) -> None:
        """Take a first σ² from a few of `slots`, the lightest first. Updates then improve it."""
        for slot in slots[:_FIRST_LOOK].tolist():
            self._eigenvalues(slot, _fewer_rows(self._received(slot)), 0)

    def is_stale(self, slot: int) -> bool:
        remainder = self.remainders.get(slot)
        return remainder is None or remainder[:2] != (self._decoded.known[slot], self._neighbours(slot))

    def update(self, slot: int) -> Remainder:
        """Fit and cancel a slot's decoded bursts, and find the row space of the rest."""
        rows = self._decoded.members[slot, : self._decoded.known[slot]].copy()
        whole, length = self._received(slot), self._link.slot_length
        received, antennas = _fewer_rows(whole), len(whole)
        self.users.withdraw(slot)
        ridge = self._noise() * max(length, antennas) * noise_edge(len(received), max(length, antennas))
        fit = fit_bursts(self._map, received, self._bursts(slot, rows), *self.users.best(rows), ridge)
        self.users.enter(slot, rows, fit.offsets, fit.precision)
        if stride := self._map.stride:
            channels, samples = (whole @ adjoint(fit.basis)).T, self._map.to_window(fit.basis).T
            self._spills[slot] = samples[:-stride] @ channels, samples[stride:] @ channels

        values, degrees = self._eigenvalues(slot, fit.rest, len(fit.basis))
        noise = min(max(self._noises.get(slot, 0.0), self._noise()), _NOISE_SPREAD * self._noise())
        excess = (values[values > noise * noise_edge(len(values), degrees)] - noise) / len(values)
        left, strongest = float(excess.sum()), float(excess.max(initial=0))
        space = self._row_space(received, fit.basis[: fit.strong], noise, antennas) if left else None
        sizes = len(rows), self._neighbours(slot), len(fit.basis) - len(rows)
        self.remainders[slot] = Remainder(*sizes, fit.found / antennas / length, left, strongest, space)
        return self.remainders[slot]

    def _row_space(self, received: np.ndarray, basis: np.ndarray, noise: float, antennas: int) -> RowSpace:
        """Keep the directions that stand above the noise, and fade those that barely do."""
        rest = received - received @ adjoint(basis) @ basis
        covariance, count, degrees = self._covariance(rest, len(basis), antennas)
        values, vectors = np.linalg.eigh(covariance)
        edge = noise * noise_edge(count, degrees)
        unknown = adjoint(vectors[:, values > edge]) @ rest
        return RowSpace(whitener(unknown, edge * degrees) @ unknown, basis)

    def _neighbours(self, slot: int) -> int:
        return sum(self.remainders[other].known for other in (slot - 1, slot + 1) if other in self._spills)

    def _bursts(self, slot: int, rows: np.ndarray) -> np.ndarray:
        packets = self._decoded.packets[rows]
        pilots = schedule(self._link, parse_packets(packets)[0])[:, slot]
        return np.hstack([pilot_book(self._link.pilots)[pilots], data_symbols(self._link, packets)])

    def _received(self, slot: int) -> np.ndarray:
        """Return a slot's bins, (M, N), less what has been cancelled in its neighbours."""
        if slot not in self._samples:
            with np.errstate(over="ignore", invalid="ignore"):
                scaled = as_complex(self._windows[slot]) * self._gain
            self._samples[slot] = np.where(np.isfinite(scaled), scaled, 0)
        window = self._samples[slot].copy()
        if slot - 1 in self._spills:
            window[: len(self._spills[slot - 1][1])] -= self._spills[slot - 1][1]
        if slot + 1 in self._spills:
            window[self._map.stride :] -= self._spills[slot + 1][0]
        return self._map.to_bins(window)

    def _covariance(self, rest: np.ndarray, used: int, antennas: int) -> tuple[np.ndarray, int, float]:
        """Return the covariance of `rest` in space, its rank, and the terms in each mean.

        Cancelling has `used` some of the symbols. With more antennas than are left, the two change places.
        """
        inner = self._map.interior(rest)
        symbols = max(inner.shape[1] - used * self._link.slot_length / rest.shape[1], 1)
        degrees = max(symbols, antennas)
        return inner @ adjoint(inner) / np.float32(degrees), int(min(symbols, antennas)), degrees

    def _eigenvalues(self, slot: int, rest: np.ndarray, used: int) -> tuple[np.ndarray, float]:
        """Return those of the covariance, and its degrees of freedom. Note the noise that they show."""
        covariance, count, degrees = self._covariance(rest, used, self._samples[slot].shape[1])
        values = np.linalg.eigvalsh(covariance)[-count:]
        if values[-1] > 0:
            self._noises[slot] = noise_power(values, degrees)
        return values, degrees

    def _noise(self) -> float:
        noises = sorted(self._noises.values())
        return noises[int(_QUIET_SLOTS * len(noises))] if noises else 0.0


def _fewer_rows(bins: np.ndarray) -> np.ndarray:
    """Return rows with the same row space and weights, and no more of them than there are bins."""
    return np.asarray(np.linalg.qr(bins, mode="r")) if len(bins) > bins.shape[1] else bins
