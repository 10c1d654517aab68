"""What a design is for: the paper's system parameters."""

from dataclasses import dataclass
from typing import Any

from ..air.link import CODES, Link
from ..errors import InputError, unknown_name
from ..simulation import Scenario

MAX_USERS = 100_000
_PILOT_COUNTS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


@dataclass(frozen=True, kw_only=True)
class Cell:
    """An array and its crowd, in Rayleigh fading, with every user at the same mean power."""

    antennas: int = 64
    """M"""
    slot_length: int = 256
    """L, the symbols for which a channel stays the same."""
    users: int = 1000
    """K, the users with a packet in each frame."""
    snr_db: float = 10.0
    """Per user, antenna and symbol."""

    def __post_init__(self) -> None:
        if not 1 <= self.users <= MAX_USERS:
            raise InputError(f"users must be from 1 to {MAX_USERS}, not {self.users}")
        self.scenario(self.link(1, "none"))

    def link(self, pilots: int, code: str, slots: int = 1, **schedule: Any) -> Link:
        """Return a link with this cell's slot length. By default it has one slot, which every user takes."""
        schedule = schedule or {"replicas": 1}
        return Link(slots=slots, slot_length=self.slot_length, pilots=pilots, code=code, **schedule)

    def scenario(self, link: Link, seed: int = 0) -> Scenario:
        return Scenario(link, antennas=self.antennas, users=self.users, snr_db=self.snr_db, seed=seed)

    def burst_formats(self, pilots: int | None = None, code: str | None = None) -> list[tuple[int, str]]:
        """Return the pairs of τ and code worth trying, most pilots first; or those that keep one given."""
        if code is not None and code not in CODES:
            raise unknown_name("code", code, CODES)
        counts = [n for n in _PILOT_COUNTS if 2 * n <= self.slot_length] if pilots is None else [pilots]
        pairs = [(n, name) for n in reversed(counts) for name in CODES if code in (None, name)]
        fitting = [pair for pair in pairs if self._fits(*pair)]
        if not fitting:
            self.link(min(counts), code or "none")  # raises, with the reason
        return fitting

    def _fits(self, pilots: int, code: str) -> bool:
        try:
            return bool(self.link(pilots, code))
        except InputError:
            return False
