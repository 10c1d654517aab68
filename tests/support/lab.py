"""Small blocks for testing the runtime, some of which fail on purpose."""

import hashlib
import os
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from cpa_dsp.air.link import Link
from cpa_dsp.errors import InputError
from cpa_dsp.messages import Message, Notice, Packets, Samples, Stream
from cpa_dsp.packets import FrameSummary
from cpa_dsp.runtime import Block

LINK = Link(slots=4, slot_length=64, pilots=4, replicas=2)
STREAM = Stream(antennas=2, link=LINK, sample_rate=1e6)


def packets(frame, count=3):
    numbers = np.arange(count)
    return Packets(
        stream=STREAM,
        frame=np.full(count, frame),
        user=numbers + 100,
        sequence=(numbers % 256).astype(np.uint8),
        payload=np.full((count, LINK.payload_bytes), frame % 256, np.uint8),
        sample=numbers * 64,
        slot=numbers % 4,
        pilot=numbers % 4,
        round=numbers % 2,
        sinr_db=np.full(count, 12.34, np.float32),
        finished=(FrameSummary(frame, 0, count, 0, 0.0),),
    )


class Marked(Block):
    """Leaves NAME.started, which holds its process id, and NAME.closed in a folder."""

    marks: Path | None = None

    def mark(self, event):
        if self.marks is not None:
            scratch = self.marks / f"{type(self).__name__}.part"
            scratch.write_text(str(os.getpid()))
            scratch.rename(scratch.with_suffix(f".{event}"))

    def start(self):
        self.mark("started")

    def close(self):
        self.mark("closed")


class Ramp(Marked):
    """Message i holds the value i. With `then_wait` it goes quiet, as a radio may, and never ends."""

    gives = Samples
    count: int = 10
    samples: int = 8
    then_wait: bool = False

    def total_items(self):
        return self.count * self.samples

    def generate(self):
        for index in range(self.count):
            data = np.full((self.samples, 2), index, np.complex64)
            yield Samples(stream=STREAM, start=index * self.samples, data=data)
        while self.then_wait:
            time.sleep(0.02)
            yield None


class Gain(Marked):
    """Multiplies in jobs, of which the earlier take longer."""

    takes = gives = Samples
    gain: float = 1.0
    uneven: bool = False

    def work(self, message):
        yield partial(self.scale, message)

    def scale(self, message):
        if self.uneven:
            time.sleep(0.001 * (3 - message.start // len(message) % 4))
        yield message.replace(data=message.data * np.float32(self.gain))


class Decoder(Marked):
    takes, gives = Samples, Packets
    each: int = 3

    def work(self, message):
        yield packets(message.start // len(message), self.each)


class Grumbler(Block):
    takes = gives = Samples

    def work(self, message):
        yield Notice("gap", f"a gap at {message.start}", count=2, details={"at": np.int64(message.start)})
        yield message


class Satisfied(Block):
    takes = Samples

    def work(self, message):
        yield Notice("enough", "one is enough", warning=False)


class Faulty(Marked):
    takes = gives = Samples
    when: str = "work"
    bad_input: bool = False

    def fail(self, when):
        if when == self.when:
            raise InputError("wrong antenna") if self.bad_input else ZeroDivisionError("on purpose")

    def start(self):
        super().start()
        self.fail("start")

    def work(self, message):
        self.fail("work")
        yield lambda: self.fail("job") or [message]

    def finish(self):
        self.fail("finish")

    def close(self):
        super().close()
        self.fail("close")


class Stuck(Marked):
    """Enters a call that, like a kernel, releases the GIL, cannot be interrupted and takes minutes."""

    takes = Samples
    in_job: bool = False

    def work(self, message):
        if self.in_job:
            yield self.grind
        else:
            self.grind()

    def grind(self):
        self.mark("stuck")
        hashlib.pbkdf2_hmac("sha512", b"", b"", 300_000_000)


class Slow(Marked):
    takes = Message
    seconds: float = 0.002

    def work(self, message):
        time.sleep(self.seconds)


@dataclass(frozen=True, kw_only=True, eq=False)
class Power(Message):
    """A message of the user's own."""

    mean: np.ndarray
    peak: complex
    label: str | None = None


class Meter(Block):
    takes, gives = Samples, Power

    def work(self, message):
        return Power(stream=message.stream, mean=abs(message.iq).mean(axis=0), peak=message.iq.max())
