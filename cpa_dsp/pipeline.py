"""The ready-made receiver graph, set up for one job."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike, getcwd
from os.path import join
from typing import Any

import numpy as np

from .air.link import Link, merge_keys
from .diagnosis.settings import DEFAULT_MAX_SKEW
from .errors import InputError
from .files.link_file import read_link_keys
from .messages import Notice, Packets
from .packets import FrameSummary, Packet
from .receivers.settings import DEFAULT_EFFORT, DEFAULT_RECEIVER, check_settings, receiver_name
from .recordings import Recording, open_recording
from .recordings.options import Options
from .runtime import Graph

Source = np.ndarray | str | PathLike[str]
AnyLink = Link | Mapping[str, Any] | str | PathLike[str] | None
_COMPUTING = ("conditioner", "synchronizer", "estimator", "filter", "demodulator", "canceller")
_LONG_CHUNK = 3  # times the usual


@dataclass(frozen=True)
class Decoded(Sequence[Packet]):
    """The packets of a capture, as a sequence, with what else the receiver had to say."""

    packets: list[Packet] = field(default_factory=list, repr=False)
    frames: list[FrameSummary] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.packets)

    def __getitem__(self, index: Any) -> Any:
        return self.packets[index]

    def __iter__(self) -> Iterator[Packet]:
        return iter(self.packets)


def receiver_graph(
    receiver: str | type = DEFAULT_RECEIVER,
    effort: int = DEFAULT_EFFORT,
    first_frame: int = 0,
    frames: int | None = None,
    link_rate: float | None = None,
    shift: float = 0.0,
    level_gains: bool = True,
    workers: int | None = None,
    *,
    diagnose: bool = True,
    max_skew: int = DEFAULT_MAX_SKEW,
) -> Graph:
    """Return the graph `decode` with everything set but its source."""
    receiver = receiver_name(receiver)
    check_settings(receiver, effort)
    graph = (
        Graph.load("decode")
        .set("conditioner", level_gains=level_gains)
        .set("synchronizer", first_frame=first_frame, frames=frames)
        .set("filter", keep_slots=receiver != "paper")
        .set("canceller", receiver=receiver, effort=effort)
    )
    if link_rate is not None or shift:
        graph = graph.set("conditioner", link_rate=link_rate).insert(
            "tuner", "cpa_blocks:Tuner", after="conditioner", sample_rate=link_rate, shift=shift
        )
    if diagnose:
        settings = {"max_skew": max_skew, "link_rate": link_rate, "shift": shift}
        graph = graph.insert("diagnoser", "cpa_blocks:Diagnoser", after="source", **settings)
    for name in graph.blocks.keys() & {*_COMPUTING, "tuner"} if workers is not None else ():
        graph = graph.set(name, workers=workers)
    return graph


def peek(path: str | PathLike[str], options: Mapping[str, Any]) -> Recording:
    """Open a capture as a source with these settings will, but leave it to the source to verify it."""
    return open_recording(path, **_reading(options))


def _reading(options: Mapping[str, Any]) -> dict[str, Any]:
    names = {field.name for field in fields(Options)} - {"verify"}
    return {name: value for name, value in options.items() if name in names}


def with_recording(
    graph: Graph, path: str | PathLike[str], link_keys: Mapping[str, Any], **options: Any
) -> Graph:
    """Set the source of a `receiver_graph` to a capture. `options` are the source's other settings."""
    recording = peek(path, options)
    link = recording.link(link_keys)
    if link is None:
        raise InputError(
            f"{recording.name} has no link parameters (cpa: keys); give a link file with --link, "
            "or --slots, --slot-length, --pilots and --replicas or --activity"
        )
    first_frame = graph.blocks["synchronizer"].settings["first_frame"]
    if first_frame and not link.beacon_length and "tuner" not in graph.blocks:
        # Frames lie at known places, so skip ahead; one frame early, for the filters to settle.
        options["first_sample"] = min((first_frame - 1) * link.frame_samples, recording.span)
    if "diagnoser" in graph.blocks:
        graph = graph.set("diagnoser", capture={"path": join(getcwd(), path), **_reading(options)})
    if link.modem.pulse in (None, (1, None)):
        # No filter needs its chunk to stay in the cache, and fewer messages mean less time in Python.
        size = _LONG_CHUNK * recording.chunk_samples
        whole = size if link.beacon_length else size // link.frame_samples * link.frame_samples
        options.setdefault("chunk_samples", whole or None)
    return graph.set("source", path=path, link=link.to_keys() | merge_keys(link_keys), **options)


def decode_graph(
    source: Source,
    link: AnyLink = None,
    *,
    receiver: str | type = DEFAULT_RECEIVER,
    effort: int = DEFAULT_EFFORT,
    first_frame: int = 0,
    frames: int | None = None,
    link_rate: float | None = None,
    shift: float = 0.0,
    level_gains: bool = True,
    workers: int | None = None,
    diagnose: bool = True,
    max_skew: int = DEFAULT_MAX_SKEW,
    **options: Any,
) -> Graph:
    """Return the graph that `decode` runs, to edit, tap or stream from. Its last block is `canceller`."""
    graph = receiver_graph(
        receiver,
        effort,
        first_frame,
        frames,
        link_rate,
        shift,
        level_gains,
        workers,
        diagnose=diagnose,
        max_skew=max_skew,
    ).remove("sink")
    if isinstance(link, Link):
        keys = link.to_keys() | {"slot_guard": link.slot_guard}  # also 0 wins over a recording's
    else:
        keys = dict(link or {}) if isinstance(link, Mapping | None) else read_link_keys(link)
    if isinstance(source, str | PathLike):
        return with_recording(graph, source, keys, **options)
    if not keys:
        raise InputError("an array of samples has no link parameters; give a Link with it")
    settings = {"samples": np.asarray(source), "link": Link.from_keys(keys)}
    return graph.replace("source", "cpa_blocks:ArraySource", **settings, **options)


def decode(source: Source, link: AnyLink = None, **settings: Any) -> Decoded:
    """Decode a capture's file, or a complex array of (samples, antennas).

    `link` is a `Link`, some of its keys or a link file, and wins over a recording's own. `settings` are
    those of `decode_graph` and of the source block. Warnings are logged as well as returned.

    >>> from cpa_dsp import Scenario, simulate
    >>> capture = simulate(Scenario(Link(slots=8, slot_length=128, pilots=8, replicas=2), users=40))
    >>> {packet.identity for packet in decode(capture.samples, capture.link)} == {
    ...     packet.identity for packet in capture.truth
    ... }
    True
    """
    decoded = Decoded()

    def keep_packets(message: Packets) -> None:
        decoded.packets.extend(message)
        decoded.frames.extend(message.finished)

    def keep_notice(notice: Notice) -> None:
        decoded.notices.append(notice)
        logging.getLogger("cpa_dsp").log(
            logging.WARNING if notice.warning else logging.INFO, "%s", notice.text
        )

    decode_graph(source, link, **settings).run(taps={"canceller": keep_packets}, on_notice=keep_notice)
    return decoded
