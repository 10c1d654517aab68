"""Writing what `cpa transmit` makes as a folder of SigMF files."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..files.link_file import write_link
from ..files.packet_file import truth_lines
from ..messages import Stream
from ..recordings import RecordingWriter
from ..transmitter.transmission import Transmission


def write_transmission(
    folder: Path,
    transmission: Transmission,
    stream: Stream,
    datatype: str = "cf32_le",
    on_progress: Callable[[int], None] = lambda senders: None,
) -> None:
    """Make a folder with a SigMF pair for each sender, `truth.jsonl` and `link.toml`, whole or not at all."""
    stream = replace(stream, antennas=1, link=transmission.link)
    with _whole_folder(folder) as scratch:
        for name, pieces in transmission.waveforms().items():
            with RecordingWriter(
                scratch / name, stream, datatype, description=f"To transmit: {name}"
            ) as writer:
                for piece in pieces:
                    writer.write(piece)
            on_progress(1)
        (scratch / "truth.jsonl").write_bytes(truth_lines(transmission.truth))
        write_link(scratch / "link.toml", transmission.link)


@contextmanager
def _whole_folder(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder whose files go to `folder` on success. Files of two runs must never mix."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; remove it or give another name")
    home = folder if folder.exists() else folder.parent
    if not (home.is_dir() and os.access(home, os.W_OK)):
        raise InputError(f"cannot write {folder}: {home} is not a folder that can be written; choose another")
    scratch = home / f".{secrets.token_hex(4)}.part"
    scratch.mkdir()
    try:
        yield scratch
        if home == folder:
            for path in scratch.iterdir():
                path.rename(folder / path.name)
        else:
            scratch.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
