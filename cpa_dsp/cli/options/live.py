"""The flags of `cpa decode` for a live stream and for publishing packets, and what they do to its graph."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from ...air.link import Link
from ...errors import InputError
from ...gnuradio.addresses import sender_addresses
from ...gnuradio.sink.publisher import FORMATS
from ...gnuradio.source.backlog import DEFAULT_MIB
from ...gnuradio.wire import DATATYPES, DEFAULT_DATATYPE
from ...recordings import open_recording

if TYPE_CHECKING:
    from ...runtime import Graph

_LIVE_PATIENCE = 1.0  # seconds; while the publisher waits, a live stream piles up
_POSITIVE = click.FloatRange(min=0, min_open=True)

_OPTIONS = [
    click.option(
        "--like", type=click.Path(path_type=Path), help="Live: take link, rate and antennas from a recording."
    ),
    click.option("--antennas", type=click.IntRange(min=1), help="Live: the sender's vector length."),
    click.option(
        "--datatype",
        type=click.Choice(list(DATATYPES)),
        help=f"Live: the type of the sender's samples.  [default: {DEFAULT_DATATYPE}]",
    ),
    click.option("--tags", is_flag=True, help="Live: the sender passes tags, so loss can be seen."),
    click.option("--sub", is_flag=True, help="Live: subscribe to a PUB sink, in place of a PUSH sink."),
    click.option("--key", help="Live: the PUB sink's key; implies --sub."),
    click.option(
        "--record", type=click.Path(path_type=Path), help="Live: also save the samples as this SigMF pair."
    ),
    click.option(
        "--buffer-mib",
        type=_POSITIVE,
        help=f"Live: samples that may wait before frames are dropped.  [default: {DEFAULT_MIB}]",
    ),
    click.option("--lossless", is_flag=True, help="Live: hold the sender back; drop no frame."),
    click.option("--idle-timeout", type=_POSITIVE, help="Live: end after so many seconds with no samples."),
    click.option("--publish", metavar="ADDRESS", help="Also send packets from a PUB socket (or port) here."),
    click.option(
        "--publish-format", type=click.Choice(list(FORMATS)), help="JSON (the default) or GNU Radio PDUs."
    ),
]


@dataclass(frozen=True, kw_only=True)
class LiveOptions:
    """The values of the flags."""

    like: Path | None
    antennas: int | None
    datatype: str | None
    tags: bool
    sub: bool
    key: str | None
    record: Path | None
    buffer_mib: float | None
    lossless: bool
    idle_timeout: float | None
    publish: str | None
    publish_format: str | None

    def is_live(self, inputs: Sequence[str]) -> bool:
        """Return whether the inputs are addresses. Refuse a mixture, and live flags given for files."""
        addresses = [name for name in inputs if "://" in name]
        if addresses and len(addresses) < len(inputs):
            raise InputError("give either recordings or addresses, not both; name a recording with --like")
        if self.publish_format and not self.publish:
            raise InputError("--publish-format needs --publish ADDRESS")
        if self.datatype and not addresses:
            raise InputError("--datatype is for a live stream; a file's type is given by --raw-datatype")
        for name, value in vars(self).items():
            if value and not addresses and not name.startswith("publish"):
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} is for a live stream; remove it, or give tcp://HOST:PORT as input")
        return bool(addresses)

    def source_settings(
        self,
        inputs: Sequence[str],
        link_keys: dict[str, Any],
        sample_rate: float | None,
        frames: int | None,
        link_rate: float | None = None,
    ) -> dict[str, Any]:
        """Return the settings of a `GnuRadioSource`. Flags win over what `--like` says."""
        addresses = sender_addresses(inputs)
        like = open_recording(self.like) if self.like else None
        link = like.link(link_keys) if like else Link.from_keys(link_keys) if link_keys else None
        if link is None:
            cause = f"{self.like} has no link parameters" if like else "a live stream states no link"
            raise InputError(f"{cause}; give --like with a recording that has them, or --link FILE")
        antennas = self.antennas or (like.antennas if like else None)
        if antennas is None and len(addresses) == 1:
            raise InputError("a live stream does not state its antennas; give --antennas or --like")
        settings = {
            "address": addresses,
            "antennas": antennas,
            "link": link.to_keys(),
            "sample_rate": like.sample_rate if like and sample_rate is None else sample_rate,
            "link_rate": link_rate,
            "frequency": like.frequency if like else None,
            "datatype": self.datatype,
            "tags": self.tags,
            "pub": self.sub or bool(self.key),
            "key": self.key,
            "buffer_mib": self.buffer_mib,
            "lossless": self.lossless,
            "frames": frames,
            "idle_timeout": self.idle_timeout,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def add_outputs(self, graph: "Graph", *, live: bool) -> "Graph":
        """Branch the recorder off the block `source`, and the publisher off `canceller`, as asked."""
        if self.record:
            graph = graph.add("recorder", "cpa_blocks:SigMFSink", after="source", path=self.record)
        if self.publish:
            settings: dict[str, Any] = {"address": self.publish, "format": self.publish_format or "json"}
            if live:
                settings["patience"] = _LIVE_PATIENCE
            graph = graph.add("publisher", "cpa_blocks:PacketPublisher", after="canceller", **settings)
        return graph


@contextmanager
def shedding_load(graph: "Graph", wanted: bool) -> Iterator["Graph"]:
    """Yield a live decode graph whose canceller, if `wanted`, lowers its effort while it is behind."""
    if not wanted:
        yield graph
        return
    with TemporaryDirectory(prefix="cpa-") as folder:
        gauge = Path(folder, "gauge")
        yield graph.set("source", gauge=gauge).set("canceller", gauge=gauge)


def live_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags. The command gets them as `live`, a `LiveOptions`."""

    @wraps(command)
    def with_live(**arguments: Any) -> None:
        live = LiveOptions(**{field.name: arguments.pop(field.name) for field in fields(LiveOptions)})
        command(live=live, **arguments)

    for option in reversed(_OPTIONS):
        with_live = option(with_live)
    return with_live
