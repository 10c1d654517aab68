"""Fills the page's template."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import jinja2

from .. import __version__
from ..air.link import Link
from ..recordings.description import hertz_text
from ..recordings.notices import printable
from ..runtime.outcome import Outcome
from . import figures
from .charts import Chart
from .findings import Findings
from .spectrum import spectrum_chart


class Figure(NamedTuple):
    """One number of the summary."""

    value: str
    name: str
    detail: str = ""
    is_bad: bool = False


def render(
    findings: Findings,
    title: str,
    receiver: str | None,
    outcome: Outcome | None,
    truth: tuple[int, int, int] | None,
) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": "{:,}".format, "printable": printable}
    stream = findings.decoded or findings.source
    link = stream.link if stream else None
    sampled = [packet for packet in findings.constellations.packets if packet.after is not None]
    return templates.get_template("page.html").render(
        version=__version__,
        title=title,
        findings=findings,
        total=findings.frames.total,
        outcome=outcome,
        summary=[
            *_decoding(findings, link),
            *_scores(truth),
            *_interference(findings),
            *_speed(findings, outcome),
        ],
        setup=dict(_setup(findings, link, receiver)),
        maps=_maps(findings, link) if link else [],
        sampled=[packet for packet in sampled if packet.before is not None],
        antennas=findings.health.result() if findings.health else [],
        interferers=findings.interferers.described(),
        spectrum=_spectrum(findings),
        is_own_receiver=":" in (receiver or ""),
        figures=figures,
    )


def _decoding(findings: Findings, link: Link | None) -> Iterator[Figure]:
    total, median = findings.frames.total, findings.sinr.median
    yield Figure(
        f"{findings.packets:,}",
        "packets",
        f"{total.packets / total.frames:,.1f} a frame" if total.frames else "",
    )
    left = f"{total.undecoded_frames:,} with energy left" if total.undecoded_frames else ""
    yield Figure(f"{total.frames:,}", "frames", left, is_bad=bool(left))
    if link and total.frames:
        yield Figure(f"{link.throughput(total.packets, total.frames):.2f}", "throughput γ")
    if median is not None:
        yield Figure(f"{median:.1f} dB", "median SINR")


def _scores(truth: tuple[int, int, int] | None) -> Iterator[Figure]:
    if truth is not None:
        sent, lost, false = truth
        yield Figure(f"{lost:,}", "lost", f"of {sent:,} sent", is_bad=lost > 0)
        yield Figure(f"{false:,}", "false", is_bad=false > 0)


def _interference(findings: Findings) -> Iterator[Figure]:
    if kinds := [details["kind"] for details, _ in findings.interferers.described()]:
        yield Figure(f"{len(kinds)}", "interferer" + "s" * (len(kinds) > 1), ", ".join(dict.fromkeys(kinds)))


def _spectrum(findings: Findings) -> Chart | None:
    """It belongs to the conditioner's part of the page, so it needs that block's tap or its notices."""
    received, cleaned = findings.spectrum.decibels, findings.conditioned_spectrum.decibels
    interferers = findings.interferers.described()
    if received is None or findings.source is None or (cleaned is None and not interferers):
        return None
    return spectrum_chart(
        received, cleaned if interferers else None, findings.source.sample_rate, interferers
    )


def _speed(findings: Findings, outcome: Outcome | None) -> Iterator[Figure]:
    if outcome and outcome.seconds > 0 and findings.source:
        rate, needed = findings.samples / outcome.seconds, findings.source.sample_rate
        detail = f"{rate / needed:.3g}× real time" if needed else ""
        yield Figure(hertz_text(float(f"{rate:.3g}"), "S/s"), "on each antenna", detail)


def _setup(findings: Findings, link: Link | None, receiver: str | None) -> Iterator[tuple[str, Any]]:
    if receiver:
        yield "receiver", receiver
    if source := findings.source:
        yield "antennas", source.antennas
        yield "samples", f"{findings.samples:,}"
        if source.sample_rate:
            yield "sample rate", hertz_text(source.sample_rate, "S/s")
        if source.frequency:
            yield "centre", hertz_text(source.frequency)
    if link:
        yield from (
            (key.replace("_", " "), value) for key, value in link.to_keys().items() if key != "version"
        )


def _maps(findings: Findings, link: Link) -> list[dict[str, Any]]:
    """Return one entry for each notable frame, with every reason that it was chosen for."""
    reasons, frames = defaultdict(list), {}
    for reason, frame in findings.notable.chosen.items():
        reasons[frame.summary.frame].append(reason)
        frames[frame.summary.frame] = frame
    return [
        {
            "summary": frame.summary,
            "reasons": ", ".join(reasons[number]),
            "chart": figures.slot_map(frame, link),
            "slots_left_out": link.slots - figures.mapped_slots(frame, link),
        }
        for number, frame in frames.items()
    ]
