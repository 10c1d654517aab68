"""Live samples from GNU Radio."""

import math
from dataclasses import field
from pathlib import Path
from typing import Any

from cpa_dsp.air.link import MAX_ANTENNAS, Link
from cpa_dsp.errors import InputError
from cpa_dsp.gnuradio.addresses import sender_addresses, subscription_key
from cpa_dsp.gnuradio.source.backlog import DEFAULT_MIB, Backlog
from cpa_dsp.gnuradio.source.feed import Feed
from cpa_dsp.gnuradio.source.framing import Ending, Framing
from cpa_dsp.gnuradio.wire import DEFAULT_DATATYPE, value_type
from cpa_dsp.messages import Samples, Stream
from cpa_dsp.receivers.load_shedding import Gauge
from cpa_dsp.runtime.block import Block, Output
from cpa_dsp.warmup import rehearse


class GnuRadioSource(Block):
    """Receives samples from gr-zeromq PUSH or PUB sinks, and reports each gap.

    It waits for its sender and outlives it: only `frames`, `samples` or `idle_timeout` end the stream.
    """

    gives = Samples
    live = True

    address: str | list[str]
    """One sink of vectors, or one sink an antenna: a list, or a range such as `tcp://host:5000-5015`."""
    antennas: int | None = None
    """The sender's vector length. With one sink an antenna it may be left out."""
    link: dict[str, Any] = field(default_factory=dict)
    sample_rate: float | None = None
    """In hertz. By default the first `rx_rate` tag gives it, and `rx_freq` the frequency."""
    frequency: float | None = None
    link_rate: float | None = None
    """The link's own sample rate, where a `Tuner` follows: it sets how long a frame is here."""
    tags: bool = False
    """The sender passes tags. Only then can loss be seen."""
    pub: bool = False
    """The sender is a PUB sink, not a PUSH sink."""
    key: str = ""
    buffer_mib: float = DEFAULT_MIB
    """How much may wait for the graph, but at least two frames. Beyond it, whole frames are dropped."""
    lossless: bool = False
    """Hold the sender back instead of dropping."""
    samples: int | None = None
    """End at this sample index."""
    frames: int | None = None
    """End after this many frames; on a beacon link, once there may have been so many and the sender rests."""
    idle_timeout: float | None = None
    """End when nothing has come for this many seconds."""
    datatype: str = DEFAULT_DATATYPE
    """`cf32_le`, or `ci16_le` for 16-bit I and Q, which go on to the front end as they are."""
    gauge: Path | None = None
    """A file to keep the buffer's fill in. A canceller with the same `gauge` lowers its effort by it."""

    def check(self) -> None:
        for name in ("sample_rate", "link_rate", "buffer_mib", "samples", "frames", "idle_timeout"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be a number above 0, not {value}")
        value_type(self.datatype)
        subscription_key(self.pub, self.key)
        Ending.of(self._framing(), self.samples, self.frames, self.idle_timeout)

    def writes(self) -> list[Path]:
        return [self.gauge] if self.gauge else []

    def _stream(self) -> Stream:
        sockets = len(sender_addresses(self.address))
        antennas = sockets if self.antennas is None and sockets > 1 else self.antennas
        if antennas is None or not 1 <= antennas <= MAX_ANTENNAS:
            raise InputError(f"give antennas, the sender's vector length, from 1 to {MAX_ANTENNAS}")
        if sockets not in (1, antennas):
            raise InputError(f"{sockets} addresses for {antennas} antennas; give one, or one an antenna")
        link = Link.from_keys(self.link) if self.link else None
        if link:
            link.check_antennas(antennas)
        return Stream(antennas=antennas, link=link, sample_rate=self.sample_rate, frequency=self.frequency)

    def _framing(self) -> Framing | None:
        link = self._stream().link
        if link is None:
            return None
        if self.link_rate is None:
            return Framing.of(link)
        if self.sample_rate is None:
            raise InputError("resampling to the link's rate needs the sender's sample rate; give it")
        return Framing.of(link, self.sample_rate / self.link_rate)

    def start(self) -> None:
        stream, framing, key = self._stream(), self._framing(), subscription_key(self.pub, self.key)
        if stream.link:  # before the socket opens, so that no sample waits for the compiler
            rehearse(stream.link, as_int16=self.datatype != DEFAULT_DATATYPE)
        capacity, value = int(self.buffer_mib * 2**20), value_type(self.datatype)
        backlog = Backlog(stream.antennas, framing, capacity, lossless=self.lossless, value=value)
        self._gauge = Gauge(self.gauge) if self.gauge else None
        ending = Ending.of(framing, self.samples, self.frames, self.idle_timeout)
        self._feed = Feed(
            sender_addresses(self.address),
            stream,
            backlog,
            ending,
            tags=self.tags,
            key=key,
            gauge=self._gauge,
        )

    def generate(self) -> Output:
        return iter(self._feed)

    def held_bytes(self) -> int:
        return self._feed.backlog.nbytes if hasattr(self, "_feed") else 0

    def close(self) -> None:
        if hasattr(self, "_feed"):
            self._feed.close()
        if gauge := getattr(self, "_gauge", None):
            gauge.close()
