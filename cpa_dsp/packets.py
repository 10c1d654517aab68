"""What a receiver hands back: packets, and what it can say about each frame."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Packet:
    """One user's packet in one frame. A packet that was sent, not decoded, has only the first four."""

    frame: int
    user: int
    sequence: int
    payload: bytes
    sample: int | None = None
    """The index, in the source's samples, of the slot it was decoded from."""
    slot: int | None = None
    pilot: int | None = None
    round: int | None = None
    """0 for the first pass, then the round of cancellation that found it."""
    sinr_db: float | None = None
    """Estimated from the symbols it was decoded from."""
    delay: float | None = None
    """The source's samples by which its user is later than the beacon; None if that was not measured."""
    carrier_offset: float | None = None
    """Its user's carrier above the beacon's, in cycles a sample of the source; None if not measured."""

    @property
    def identity(self) -> tuple[int, int, int, bytes]:
        """What must match for a decoded packet to be a sent one."""
        return self.frame, self.user, self.sequence, self.payload


@dataclass(frozen=True, slots=True)
class FrameSummary:
    """The outcome of one frame, also when it gave no packet."""

    frame: int
    sample: int
    """The index, in the source's samples, of its first slot."""
    packets: int
    undecoded_slots: int
    """The slots that still hold more than noise. Above 0, the frame probably held more packets."""
    undecoded_share: float
    """The share of the frame's energy that seems neither decoded nor noise. An overload makes it read low."""
    damaged_slots: int = 0
    """The slots that lacked samples."""
    out_of_effort: bool = False
    """The receiver stopped at its bound on work, with more to try."""
    effort: int | None = None
    """That bound, for this frame. A live receiver lowers it while it is behind."""
