"""Decoded packets against those that were sent."""

from array import array
from collections.abc import Iterable

import numpy as np

from .packets import Packet


class Score:
    """Counts packets that were lost and packets that are false. It keeps 17 bytes for each one sent.

    >>> score = Score([Packet(0, 1, 0, b"a"), Packet(0, 2, 0, b"b")])
    >>> score.add([Packet(0, 1, 0, b"a"), Packet(1, 2, 0, b"b")])
    >>> score.counts()
    (2, 1, 1)
    """

    def __init__(self, truth: Iterable[Packet]) -> None:
        pairs = array("q")
        for packet in truth:
            pairs.extend((hash(packet.identity), min(packet.frame, 2**63 - 1)))
        keys, frames = np.asarray(pairs).reshape(-1, 2).T
        self._keys, first = np.unique(keys, return_index=True)
        self._frames = frames[first]
        self._found = np.zeros(len(self._keys), np.bool_)
        self._false = 0

    def add(self, packets: Iterable[Packet]) -> None:
        keys = np.array([hash(packet.identity) for packet in packets], np.int64)
        places = np.searchsorted(self._keys, keys)
        sent = places < len(self._keys)
        sent[sent] = self._keys[places[sent]] == keys[sent]
        self._found[places[sent]] = True
        self._false += len(keys) - int(sent.sum())

    def counts(self, first_frame: int = 0, stop_frame: int | None = None) -> tuple[int, int, int]:
        """Return the packets sent in those frames, how many of them were lost, and the false ones."""
        wanted = (self._frames >= first_frame) & (stop_frame is None or self._frames < stop_frame)
        return int(wanted.sum()), int((wanted & ~self._found).sum()), self._false
