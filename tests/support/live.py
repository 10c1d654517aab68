"""Stand-ins for the far end of a live link."""

import socket
import time
from contextlib import contextmanager

import numpy as np
import zmq

from cpa_dsp.air.link import Link
from cpa_dsp.gnuradio.source.framing import Framing
from cpa_dsp.gnuradio.wire import pack_header
from cpa_dsp.messages import Notice, Samples

LINK = Link(slots=2, slot_length=50, pilots=4, replicas=1)  # 100 samples a frame
BEACON_LINK = Link(slots=2, slot_length=42, pilots=4, replicas=1, beacon_length=16)  # and here too
GRID, FLOATING = Framing.of(LINK), Framing.of(BEACON_LINK)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def ramp(start, stop, antennas=2):
    """Samples that tell their place: the real part is the index, the imaginary part the antenna + 1."""
    return (np.arange(start, stop)[:, None] + 1j * np.arange(1, antennas + 1)).astype(np.complex64)


def message(offset, data, tags=()):
    return pack_header(offset, tags) + data.tobytes()


@contextmanager
def peer(kind, *, bind=None, connect=None, **options):
    """A socket in its own context. On leaving, what it has queued is delivered."""
    with zmq.Context() as context, context.socket(kind) as end:
        for name, value in ({"linger": 10_000, "sndtimeo": 30_000, "rcvtimeo": 30_000} | options).items():
            setattr(end, name, value)
        if bind:
            end.bind(bind)
        else:
            end.connect(connect)
            if kind == zmq.SUB:
                end.subscribe(b"")
                end.linger = 0
        yield end


def notices(items, topic):
    return [item for item in items if isinstance(item, Notice) and item.topic == topic]


def spans(items):
    """Return (start, stop) of each unbroken stretch of samples."""
    found = []
    for item in items:
        if hasattr(item, "start"):
            start = found.pop()[0] if found and found[-1][1] == item.start else item.start
            found.append((start, item.start + len(item.data)))
    return found


def joined(items):
    return np.concatenate([item.data for item in items if hasattr(item, "data")])


class Running:
    """A source that is stepped by hand."""

    def __init__(self, block):
        self.items = []
        self._block = block

    def __enter__(self):
        self._block.check()
        self._block.start()
        self._output = iter(self._block.generate())
        return self

    def __exit__(self, *_):
        self._block.close()

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.items
            if (item := next(self._output)) is not None:
                self.items.append(item)

    def until_samples(self, count):
        self.until(lambda: sum(len(item) for item in self.items if isinstance(item, Samples)) >= count)

    def until_notice(self, topic):
        self.until(lambda: notices(self.items, topic))
        return notices(self.items, topic)[0]

    def to_the_end(self):
        self.items += [item for item in self._output if item is not None]
        return self.items
