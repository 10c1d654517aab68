"""`cpa convert`"""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from ...errors import InputError
from ...files.output import check_output
from ...messages import Notice
from ...recordings import open_recording
from ...recordings.converting import convert, fitting_scale, for_datatype
from ...recordings.samples.datatypes import Datatype
from ...recordings.sigmf.metadata import pair_paths
from ..console.progress import Progress
from ..console.signals import exiting_on_signals
from ..console.summary import counted
from ..console.terminal import say
from ..options.capture import capture_options
from ..options.link import link_options

_OTHER_FORMS = (".npy", ".mat", ".h5", ".hdf5", ".wav", ".csv", ".iqf")


@click.command()
@click.argument("sources", metavar="IN...", nargs=-1, required=True)
@click.argument("out")
@click.option("--datatype", default="cf32_le", help="The SigMF datatype to write, such as ci16_le.")
@click.option(
    "--scale",
    type=float,
    help="Multiply the samples by this. By default they are fitted to a narrower type.",
)
@capture_options
@link_options
def command(
    sources: tuple[str, ...],
    out: str,
    datatype: str,
    scale: float | None,
    capture: dict[str, Any],
    link_keys: dict[str, Any],
    link_file: Path | None,
) -> None:
    """Write the capture IN as OUT.sigmf-meta and OUT.sigmf-data, with its gaps and link parameters.

    IN is SigMF, WAV, CSV, KrakenSDR, File Meta Sink, Digital RF, .npy, .mat, HDF5 or raw samples. Several
    files are the antennas of one array.
    """
    target = Datatype.parse(datatype)
    with exiting_on_signals():
        recording = open_recording(sources, **capture)
        _check_out(out, [*recording.files, *filter(None, [link_file])], len(sources) > 1)
        recording = for_datatype(recording, target)
        samples, stream = recording.require_samples(), recording.stream(link_keys)
        _tell(recording.notices)
        if scale is None:
            scale = fitting_scale(recording, target)
            if scale != 1:
                say(f"scaling by 2^{math.log2(scale):.0f} to fit {target.name} (--scale overrides it)")
        with Progress(samples) as bar:
            writer = convert(recording, out, stream, target, scale, bar.advance)
    _tell(writer.notices)
    gaps = f", {counted(len(recording.gaps), 'gap')} marked" if recording.gaps else ""
    size = f"{counted(samples, 'sample')} on {counted(stream.antennas, 'antenna')}"
    say(f"wrote {writer.files[0]} and its data: {size}, {target.name}{gaps}")


def _check_out(out: str, inputs: list[Path], several_sources: bool) -> None:
    files = pair_paths(out)
    if out.lower().endswith(_OTHER_FORMS):
        raise InputError(f"OUT is {out}, but only SigMF is written; give a base name for the pair")
    if several_sources and Path(out).is_file():  # a shell pattern with OUT forgotten
        raise InputError(f"OUT is {out}, which exists and may be one more input; end with a new base name")
    for path in files:
        check_output(path, inputs)


def _tell(notices: Iterable[Notice]) -> None:
    for notice in notices:
        say(f"warning: {notice.text}" if notice.warning else notice.text)
