from collections import defaultdict, deque
from collections.abc import Iterator
from math import inf

import numpy as np

from cpa_dsp import Block, Packets


class CompareReceivers(Block):
    """Gives the packets that only the first receiver decoded, and those that only the second did."""

    takes = {"first": Packets, "second": Packets}
    gives = {"only_first": Packets, "only_second": Packets}

    def start(self) -> None:
        self.waiting: dict[str, deque[Packets]] = {port: deque() for port in self.takes}
        self.decoded: dict[str, dict[int, set]] = {port: defaultdict(set) for port in self.takes}
        self.last_frame = dict.fromkeys(self.takes, -inf)  # the last that each has finished

    def next_port(self) -> str:
        return min(self.last_frame, key=self.last_frame.__getitem__)

    def work_port(self, port: str, message: Packets) -> Iterator[tuple[str, Packets]]:
        for packet in message:
            self.decoded[port][packet.frame].add(packet.identity)
        if len(message):
            self.waiting[port].append(message)
        if message.finished:
            self.last_frame[port] = message.finished[-1].frame
        return self.settle()

    def finish_port(self, port: str) -> Iterator[tuple[str, Packets]]:
        self.last_frame[port] = inf
        return self.settle()

    def settle(self) -> Iterator[tuple[str, Packets]]:
        """Judge each message once the other receiver has finished its frames."""
        for port, other in (("first", "second"), ("second", "first")):
            waiting, theirs = self.waiting[port], self.decoded[other]
            while waiting and waiting[0].frame[-1] <= self.last_frame[other]:
                message = waiting.popleft()
                alone = np.array([packet.identity not in theirs[packet.frame] for packet in message])
                arrays = {
                    name: value for name, value in vars(message).items() if isinstance(value, np.ndarray)
                }
                yield f"only_{port}", message.replace(**{name: arrays[name][alone] for name in arrays})
            for frame in [] if waiting else [frame for frame in theirs if frame <= self.last_frame[port]]:
                del theirs[frame]
