"""Samples onto a socket as a GNU Radio sink would send them, and at a radio's pace if asked."""

import time
from collections.abc import Generator, Iterator

import numpy as np

from ...errors import InputError
from ...files.pmt import UInt64
from ...messages import Notice, Samples, Stream, as_complex
from ...recordings.samples.datatypes import CI16
from ..wire import DEFAULT_DATATYPE, VALUE, Tag, pack_header, value_type
from .outlet import SinkSocket

QUEUE_MESSAGES = 64
_MESSAGE_BYTES = 256 << 10
_MESSAGE_SECONDS = 0.005
_SHORTEST_SLEEP_SECONDS = 0.002  # at a high rate, several messages then leave on one wake-up
_MOST_LATE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 1.0
_TRIES_FOR_A_SLOW_READER = 10  # of 0.1 s; beyond them it is taken to have gone
_MOST_ZEROS = 1 << 22  # samples


class Player:
    """Sends a stream through `outlet`. Nothing is dropped: with no reader, or a slow one, it waits.

    With tags, a gap is a jump in the offset, and the radio's tags are repeated after it. Without them
    nothing can mark a gap, so zeros fill it and the frames keep their places.
    """

    def __init__(
        self,
        outlet: SinkSocket,
        stream: Stream,
        *,
        tags: bool,
        key: bytes,
        paced: bool,
        datatype: str = DEFAULT_DATATYPE,
    ) -> None:
        if paced and not stream.sample_rate:
            raise InputError("the samples have no sample rate to be paced at; give one, or send flat out")
        self._outlet, self._stream, self._tags, self._key = outlet, stream, tags, key
        self._rate = stream.sample_rate if paced else None
        self._value = value_type(datatype)
        self._size = max(1, _MESSAGE_BYTES // (stream.antennas * self._value.itemsize))
        if self._rate:
            self._size = max(1, min(self._size, int(self._rate * _MESSAGE_SECONDS)))
        self._next = 0
        self._due: float | None = None  # when the sample `_next` is
        self._told_of_lateness = self._told_of_clipping = False

    def play(self, samples: Samples) -> Iterator[Notice | None]:
        """Send one message's samples, yielding None now and then while waiting."""
        missing = samples.start - self._next
        if missing > 0 and not self._tags:
            yield from self._fill(missing)
        elif missing > 0 and self._rate and self._due:
            self._due += min(missing / self._rate, _LONGEST_PAUSE_SECONDS)
        yield from self._send(samples.start, samples.data)

    def _fill(self, missing: int) -> Iterator[Notice | None]:
        link = self._stream.link
        zeros = missing if missing <= _MOST_ZEROS else missing % (link.frame_samples if link else 1)
        text = f"without tags the gap at sample {self._next} cannot be marked: {zeros} zeros stand in"
        yield Notice("filled_gaps", f"{text} for its {missing} samples")
        silence = np.broadcast_to(np.complex64(0), (zeros, self._stream.antennas))
        yield from self._send(self._next, silence)

    def _send(self, start: int, data: np.ndarray) -> Iterator[Notice | None]:
        for first in range(0, len(data), self._size):
            part = yield from self._convert(data[first : first + self._size])
            header = pack_header(start + first, self._radio_tags(start + first)) if self._tags else b""
            yield from self._keep_pace(len(part))
            yield from self._deliver(
                b"".join((header, part.data)) if header else part.reshape(-1).view(np.uint8).data
            )
            self._next = start + first + len(part)

    def _convert(self, data: np.ndarray) -> Generator[Notice, None, np.ndarray]:
        if self._value == VALUE:
            return np.ascontiguousarray(as_complex(data), VALUE)
        if data.dtype == np.int16:
            return np.ascontiguousarray(data)
        steps, clipped, _ = CI16.from_floats(np.ascontiguousarray(data, VALUE)[..., None].view(np.float32))
        if not self._told_of_clipping and (clipped or (not steps.any() and data.any())):
            self._told_of_clipping = True
            harm = "clip" if clipped else "round to zero"
            mend = "send cf32_le, or scale them with `cpa convert --datatype ci16_le`"
            yield Notice("clipped", f"samples {harm} as ci16_le, whose full scale is ±1; {mend}")
        return steps

    def _radio_tags(self, offset: int) -> list[Tag]:
        """Return what a UHD source puts on its first sample and after a gap. The clock starts at 0."""
        if offset == self._next and offset:
            return []
        rate, frequency = self._stream.sample_rate, self._stream.frequency
        tags = [] if frequency is None else [Tag(offset, "rx_freq", float(frequency))]
        if rate:
            seconds, rest = divmod(offset, rate)
            tags += [
                Tag(offset, "rx_time", (UInt64(seconds), rest / rate)),
                Tag(offset, "rx_rate", 1.0 * rate),
            ]
        return tags

    def _keep_pace(self, count: int) -> Iterator[Notice | None]:
        """Wait until the last of the next `count` samples would have left a radio."""
        if not self._rate or self._due is None:
            return
        self._due += count / self._rate
        while (early := self._due - time.monotonic()) > 0:
            time.sleep(min(max(early, _SHORTEST_SLEEP_SECONDS), 0.1))
            yield None
        if -early > _MOST_LATE_SECONDS:
            self._due = time.monotonic()
            if not self._told_of_lateness:
                self._told_of_lateness = True
                text = f"cannot keep up {self._rate:.9g} S/s: the reader or this machine is too slow"
                yield Notice("behind", f"{text}, so the samples come late; none is dropped")

    def _deliver(self, content: bytes | memoryview) -> Iterator[Notice | None]:
        tries = 0
        while not self._outlet.send(content, 0.1, self._key):
            tries += 1
            if tries == (_TRIES_FOR_A_SLOW_READER if self._due else 1):
                yield Notice("waiting", f"waiting for a reader at {self._outlet.address}", warning=False)
            yield None
        if self._due is None or tries >= _TRIES_FOR_A_SLOW_READER:
            self._due = time.monotonic()
