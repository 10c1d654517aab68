"""What a design is for: the paper's system parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

from ..air.codes import CODES
from ..air.link import Link
from ..errors import InputError
from ..simulation import Scenario

MAX_USERS = 100_000
_PILOT_COUNTS = (1, 2, 4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_PACKET_SIZES = (9, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, 127)
_TOP_RATE = 0.9  # above it a code gains next to nothing over none
PAPER_CODES = ("none", "conv")
"""They stand for the paper's two rates, 1 and 1/2."""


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

    def link(
        self, pilots: int, code: str, slots: int = 1, *, packet_bytes: int | None = None, **schedule: Any
    ) -> Link:
        """Return a link with this cell's slot length. By default it has one slot, which every user takes."""
        keys = {"code": code, "packet_bytes": packet_bytes, **(schedule or {"replicas": 1})}
        return Link(slots=slots, slot_length=self.slot_length, pilots=pilots, **keys)

    def scenario(self, link: Link, seed: int = 0) -> Scenario:
        return Scenario(link, antennas=self.antennas, users=self.users, snr_db=self.snr_db, seed=seed)

    def burst_formats(self, pilots: int | None = None, code: str | None = None) -> list[tuple[int, str]]:
        """Return the pairs of τ and code worth trying, most pilots first; or those that keep one given.

        The codes are those of the paper's two rates, unless one is given.
        """
        links = self._fitting(pilots, [(name, None) for name in (PAPER_CODES if code is None else [code])])
        return [(link.pilots, link.code) for link in links]

    def candidate_links(
        self, pilots: int | None, codes: Sequence[str], packet_bytes: int | None = None
    ) -> list[Link]:
        """Return a link of one slot for each τ, code and packet size worth trying, most pilots first."""
        adjustable = [name for name in codes if CODES[name].adjustable]
        if packet_bytes is not None:
            return self._fitting(pilots, [(name, packet_bytes) for name in adjustable or codes])
        sizes = {name: _PACKET_SIZES if name in adjustable else [None] for name in codes}
        links = self._fitting(pilots, [(name, size) for name in codes for size in sizes[name]])
        return [link for link in links if link.packet_bytes is None or link.rate <= _TOP_RATE] or links

    def _fitting(self, pilots: int | None, codings: Sequence[tuple[str, int | None]]) -> list[Link]:
        counts = [n for n in _PILOT_COUNTS if 2 * n <= self.slot_length] if pilots is None else [pilots]
        links = []
        for count, (code, size) in product(reversed(counts), codings):
            with suppress(InputError):
                links.append(self.link(count, code, packet_bytes=size))
        return links or [self.link(min(counts), codings[0][0], packet_bytes=codings[0][1])]  # raises why
