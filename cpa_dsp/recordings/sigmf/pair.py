"""One SigMF recording: a metadata file and its dataset."""

import posixpath
import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from ...errors import InputError
from ...messages import Notice
from ..containers.places import DATA, Place, base_name, follow
from ..containers.sources import Source, sha512
from ..notices import VERIFIED, doubt, remark
from ..options import Options
from ..recording import Recording
from ..samples.datatypes import Datatype
from ..samples.interleaved import Interleaved
from ..samples.storage import Storage
from .fields import as_hertz, as_list, core_table, index
from .labels import Labels, read_labels
from .segments import Layout, Segment, find_runs, lay_out, read_segments
from .timestamps import losses_by_time

_HARMLESS_EXTENSIONS = {"cpa", "antenna", "capture_details", "signal", "spatial"}


def open_pair(
    place: Place, name: str, document: dict[str, Any], options: Options, strict: bool = False
) -> Recording:
    """Open the recording whose metadata, `document`, was read from `name`.

    `strict` is for one that another file named, and not the user: its data may not be a link that leads out.
    """
    label = place.label(name)
    if "global" not in document:
        raise InputError(f"{label} has no 'global' object, so it is not SigMF metadata; check the file")
    overall = core_table(document["global"], f"{label}: global") | _overrides(options, label)
    listed = as_list(document.get("captures", document.get("capture")))  # the second is from 2017
    captures = [core_table(capture, f"{label}: each capture") for capture in listed]
    datatype, antennas = _datatype(overall, label), _channels(overall, label)
    offset = index(overall, "core:offset", 0, label)
    segments, first = read_segments(captures, offset, label)
    labels = read_labels(overall, segments, as_list(document.get("annotations")), first)

    data_name = _data_name(place, name, overall, strict)
    source, layout = place.find(data_name), Layout()
    notices = list(_oddities(overall, datatype, labels, label))
    if source:
        size = source.size - index(overall, "core:trailing_bytes", 0, label)
        layout = lay_out(segments, size, antennas * datatype.size, place.label(data_name))
    if options.verify:
        notices.append(_verify(source, overall, place.label(data_name)))
    samples, rate = (
        layout.samples if source else _last(segments),
        _sample_rate(overall, captures, label, notices),
    )
    losses, timing = losses_by_time(_times(segments, samples), rate, options.sample_rate, label)
    runs, origin, backward = find_runs(segments, samples, first, losses, label)
    store = Interleaved(source, datatype, antennas, layout.starts, layout.offsets) if source else None
    return Recording(
        name=label,
        form="SigMF",
        antennas=antennas,
        files=tuple(dict.fromkeys(map(place.file, [name, data_name] if source else [name]))),
        sample_rate=rate,
        frequency=next(iter(_frequencies(labels).values()), as_hertz(overall.get("core:frequency"))),
        link_keys={key: value for key, value in overall.items() if key.startswith("cpa:")},
        notices=(*notices, *layout.notices, *timing, *backward),
        storage=Storage(datatype, store, runs, origin),
        labels=labels,
    )


def _overrides(options: Options, label: str) -> dict[str, Any]:
    """Return the fields that the user gives in place of the metadata's."""
    if options.raw_datatype is None:
        if options.channels is not None:
            raise InputError(
                f"--channels does not apply to {label} (SigMF, which gives its own layout); leave it out, "
                "or give --raw-datatype with it to override the metadata"
            )
        return {}
    channels = {} if options.channels is None else {"core:num_channels": options.channels}
    return {"core:datatype": Datatype.parse(options.raw_datatype).name, **channels}


def _last(segments: list[Segment]) -> int:
    """The fewest samples that absent data must have, so that its gaps can still be listed."""
    return segments[-1].position + 1


def _times(segments: list[Segment], samples: int) -> dict[int, Any]:
    """Return `core:datetime` by position, unless `core:global_index` counts the losses exactly."""
    if any(segment.global_index is not None for segment in segments[1:]):
        return {}
    return {at: fields.get("core:datetime") for at, _, _, fields in segments if at < samples}


def _datatype(overall: dict[str, Any], label: str) -> Datatype:
    if "core:datatype" not in overall:
        raise InputError(f"{label} lacks core:datatype; add it to 'global', for example as \"cf32_le\"")
    try:
        return Datatype.parse(overall["core:datatype"])
    except InputError as error:
        raise InputError(f"{label}: core:datatype {error}") from None


def _channels(overall: dict[str, Any], label: str) -> int:
    key = "core:num_channels"
    if key not in overall and (near := get_close_matches(key, overall, n=1, cutoff=0.85)):
        raise InputError(f"{label} gives {near[0]!r} but no {key}; rename it if it counts the antennas")
    if (channels := index(overall, key, 1, label)) < 1:
        raise InputError(f"{label}: {key} must be at least 1, not 0; mend it")
    return channels


def _data_name(place: Place, name: str, overall: dict[str, Any], strict: bool) -> str:
    dataset = overall.get("core:dataset")
    if dataset or strict:
        return follow(place, name, str(dataset or posixpath.basename(base_name(name)) + DATA))
    return base_name(name) + DATA


def _sample_rate(
    overall: dict[str, Any], captures: list[dict[str, Any]], label: str, notices: list[Notice]
) -> float | None:
    places = (overall, *captures[:1])
    keys = ("core:sample_rate", "core:sampling_rate")  # the second is from 2017
    given = next((fields[key] for fields in places for key in keys if key in fields), None)
    rate = as_hertz(given)
    if given is not None and (rate is None or rate <= 0):
        notices.append(doubt(f"{label}: core:sample_rate {given!r:.40} is no rate in hertz, and is ignored"))
        return None
    return rate


def _frequencies(labels: Labels) -> dict[int, float]:
    return {
        at: fields["core:frequency"] for at, fields in labels.captures.items() if "core:frequency" in fields
    }


def _oddities(overall: dict[str, Any], datatype: Datatype, labels: Labels, label: str) -> Iterator[Notice]:
    """Yield what was assumed, and what may make the samples mean something else."""
    written = overall["core:datatype"]
    if written != datatype.name:
        yield remark(f"{label}: took the datatype {written!r} for {datatype.name}")
    if re.match(r"v?([2-9]|\d\d)", version := str(overall.get("core:version", ""))):
        yield doubt(f"{label} is SigMF {version!r:.20}; it is read by the rules of version 1")
    needed = [
        str(extension.get("name"))
        for extension in as_list(overall.get("core:extensions"))
        if isinstance(extension, dict) and extension.get("optional") is False
    ]
    if unknown := [name for name in needed if name not in _HARMLESS_EXTENSIONS]:
        yield doubt(
            f"{label} requires the extensions {unknown}, which are ignored; they may alter its meaning"
        )
    frequencies = list(_frequencies(labels).items())
    if retuned := [position for position, frequency in frequencies if frequency != frequencies[0][1]]:
        yield doubt(f"{label}: the centre frequency changes at stored sample {retuned[0]}; the first is used")


def _verify(source: Source | None, overall: dict[str, Any], label: str) -> Notice:
    if source is None:
        raise InputError(f"there is no {label} to verify; put it beside its metadata")
    if "core:sha512" not in overall:
        return doubt(f"{label} was not verified: its metadata has no core:sha512")
    if sha512(source) != str(overall["core:sha512"]).strip().lower():
        raise InputError(
            f"{label} does not match its checksum (core:sha512), so it is damaged or was changed; "
            "fetch it again, or leave out --verify to read it as it is"
        )
    return Notice(VERIFIED, f"{label} matches its checksum", warning=False)
