from collections import deque
from dataclasses import replace

import numpy as np

from cpa_dsp import Block, Samples


class MergeArrays(Block):
    """Two arrays on one sample clock, as one array. A gap in either is a gap in the whole."""

    takes = {"left": Samples, "right": Samples}
    gives = Samples

    def start(self) -> None:
        self.waiting: dict[str, deque[Samples]] = {"left": deque(), "right": deque()}
        self.ended: set[str] = set()

    def next_port(self) -> str:
        return "right" if self.waiting["left"] else "left"

    def finish_port(self, port: str) -> None:
        self.ended.add(port)

    def work_port(self, port: str, message: Samples) -> list[Samples]:
        if all(self.waiting[other] for other in self.ended):  # or it could never be paired
            self.waiting[port].append(message)
        merged = []
        while all(self.waiting.values()):
            pair = [queue[0] for queue in self.waiting.values()]
            start, stop = max(one.start for one in pair), min(one.start + len(one) for one in pair)
            if start < stop:
                data = np.hstack([one.iq[start - one.start : stop - one.start] for one in pair])
                stream = replace(pair[0].stream, antennas=data.shape[1])
                merged.append(Samples(stream=stream, start=start, data=data))
            for queue in self.waiting.values():
                if queue[0].start + len(queue[0]) == stop:
                    queue.popleft()
        return merged
