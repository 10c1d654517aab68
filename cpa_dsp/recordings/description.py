"""All that can be said of a recording without decoding it, as plain JSON values."""

from dataclasses import asdict
from typing import Any

from ..errors import InputError
from .filler import mark_filler
from .health import SURVEY_VALUES, survey
from .notices import printable
from .recording import Recording

VERSION = 1
_LISTED_GAPS = 10


def describe(recording: Recording) -> dict[str, Any]:
    """Return what `cpa info --json` prints. A faulty link is only a warning, so that the rest is told."""
    warnings, link, rate = list(recording.warnings), None, recording.sample_rate
    try:
        link = recording.link()
    except InputError as error:
        warnings.append(str(error))
    if recording.samples and recording.samples * recording.antennas <= SURVEY_VALUES:
        recording = mark_filler(recording) if recording.storage.datatype.is_integer else recording
    meter = survey(recording)
    return {
        "version": VERSION,
        "name": recording.name,
        "form": recording.form,
        "files": list(map(str, recording.files)),
        "channels": recording.antennas,
        "samples": recording.samples,
        "datatype": recording.datatype,
        "sample_rate": rate,
        "frequency": recording.frequency,
        "seconds": recording.span / rate if rate and recording.samples is not None else None,
        "link": link and link.to_keys(),
        "gaps": [gap._asdict() for gap in recording.gaps],
        "measured_samples": meter.samples,
        "antennas": list(map(asdict, meter.result())),
        "notes": [notice.text for notice in recording.notices if not notice.warning],
        "warnings": warnings,
    }


def description_text(facts: dict[str, Any]) -> str:
    """Lay out what `describe` returns, for a person."""
    samples, seconds, link = facts["samples"], facts["seconds"], facts["link"] or {}
    rows = {
        "recording": f"{printable(facts['name'])} ({facts['form']})",
        "antennas": facts["channels"],
        "samples": "no data file"
        if samples is None
        else f"{samples:,}" + (f" ({seconds:.6g} s)" if seconds else ""),
        "datatype": facts["datatype"],
        "sample rate": hertz_text(facts["sample_rate"], "S/s"),
        "frequency": hertz_text(facts["frequency"]),
        "link": ", ".join(f"{key} = {value}" for key, value in link.items() if key != "version")
        or "not known",
        "gaps": _gaps_text(facts["gaps"]),
    }
    lines = [f"{name:<12} {value}" for name, value in rows.items()]
    if facts["antennas"]:
        lines += ["", "antenna  power dB   DC dB       peak  clipped  non-finite  faults"]
        lines += map(_antenna_text, facts["antennas"])
    if facts["measured_samples"] < (samples or 0):
        lines.append(f"(measured on {facts['measured_samples']:,} of the samples, in pieces spread over all)")
    return "\n".join(lines)


def hertz_text(value: float | None, unit: str = "Hz") -> str:
    """
    >>> hertz_text(2.5e9), hertz_text(640e3, "S/s"), hertz_text(None)
    ('2.5 GHz', '640 kS/s', 'not given')
    """
    if value is None:
        return "not given"
    power = sum(abs(value) >= step for step in (1e3, 1e6, 1e9))
    return f"{value / 1000**power:.10g} {('', 'k', 'M', 'G')[power]}{unit}"


def _gaps_text(gaps: list[dict[str, int]]) -> str:
    if not gaps:
        return "none marked"
    lines = [f"{len(gaps):,}, with {sum(gap['missing'] for gap in gaps):,} samples missing"]
    lines += (f"{gap['missing']:,} from sample {gap['sample']:,}" for gap in gaps[:_LISTED_GAPS])
    return f"\n{'':15}".join(lines + ["--json lists all"] * (len(gaps) > _LISTED_GAPS))


def _antenna_text(row: dict[str, Any]) -> str:
    power, dc = ("-" if row[key] is None else f"{row[key]:.1f}" for key in ("power_db", "dc_db"))
    measures = f"{power:>8}  {dc:>6}  {row['peak']:>9.3g}  {row['clipped']:>7.2%}  {row['non_finite']:>10,}"
    return f"{row['antenna']:>7}  {measures}  {', '.join(row['faults'])}".rstrip()
