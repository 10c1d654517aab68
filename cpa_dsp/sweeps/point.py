"""One set of parameters, and one frame's trial of it on the product's own receivers."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from ..air.packet import split_seeds
from ..packets import Packet
from ..pipeline import decode_graph
from ..receivers import Receiver
from ..receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, check_settings, receiver_name
from ..simulation import Scenario, simulate, simulate_frame

# What `simulate_frame` applies. Any other setting, also one added later, acts on the sample stream.
_SLOT_SETTINGS = {
    "link",
    "antennas",
    "users",
    "snr_db",
    "frames",
    "seed",
    "channel_file",
    "rician_db",
    "correlation",
    "fixed_channels",
    "near_far_db",
    "user_offset",
}

Identity = tuple[int, int, bytes]


class Tally(NamedTuple):
    """The outcome of one frame."""

    decoded: int
    false: int
    """Packets given out that nobody sent."""


@dataclass(frozen=True)
class Point:
    scenario: Scenario
    receiver: str = DEFAULT_RECEIVER
    """One of ours, or `module:Class`. A class is taken too."""
    effort: int = DEFAULT_EFFORT

    def __post_init__(self) -> None:
        object.__setattr__(self, "receiver", receiver_name(self.receiver))
        check_settings(self.receiver, self.effort)

    @property
    def needs_front_end(self) -> bool:
        """Whether frames must be made as a sample stream and found in it again."""
        scenario, link = self.scenario, self.scenario.link
        stream = (field for field in fields(scenario) if field.name not in _SLOT_SETTINGS)
        impaired = any(getattr(scenario, field.name) != field.default for field in stream)
        return impaired or link.beacon_length > 0 or link.waveform != "symbol"

    def run(self, frames: range) -> list[Tally]:
        """Simulate and decode some frames. Each depends on the point and its own number alone."""
        trial = self._through_front_end if self.needs_front_end else self._on_slots
        return [Tally(len(found & sent), len(found - sent)) for sent, found in map(trial, frames)]

    def _on_slots(self, frame: int) -> tuple[set[Identity], set[Identity]]:
        sent = simulate_frame(self.scenario, frame)
        found = Receiver(self.scenario.link, self.receiver, self.effort).decode(sent.slots)
        truth, packets = (
            zip(*(part.tolist() for part in split_seeds(side.seeds)), map(bytes, side.payloads), strict=True)
            for side in (sent, found)
        )
        return set(truth), set(packets)

    def _through_front_end(self, frame: int) -> tuple[set[Identity], set[Identity]]:
        """Make the frame a capture of its own, so that the array's faults are drawn anew for each trial."""
        seed = (self.scenario.seed << 32 | frame) % (1 << 128)
        capture = simulate(replace(self.scenario, frames=1, seed=seed))
        graph = decode_graph(
            capture.samples,
            capture.link,
            receiver=self.receiver,
            effort=self.effort,
            workers=1,
            diagnose=False,
        )
        found: list[Packet] = []
        # The front end's notices would repeat for each frame; what it could not mend shows as loss.
        graph.run(taps={"canceller": found.extend}, on_notice=lambda notice: None)
        truth, packets = ({packet.identity[1:] for packet in side} for side in (capture.truth, found))
        return truth, packets
