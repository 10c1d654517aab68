"""A stream into a recording."""

from collections.abc import Iterable
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import numpy as np

from cpa_dsp.errors import InputError
from cpa_dsp.files.output import check_output
from cpa_dsp.messages import Notice, Samples
from cpa_dsp.recordings import RecordingWriter
from cpa_dsp.recordings.samples.datatypes import Datatype
from cpa_dsp.recordings.sigmf.metadata import pair_paths
from cpa_dsp.recordings.sigmf.writer import check_scale
from cpa_dsp.runtime.block import Block, Output


class SigMFSink(Block):
    """Records samples as a SigMF pair, with their link and gaps. It opens however the run ends."""

    takes = Samples

    path: Path
    """The pair's base name."""
    datatype: str | None = None
    """By default `ci16_le` or `cf32_le`, whichever the samples come as."""
    scale: float = 1.0
    """Multiplies the samples. Integer types clip at ±1."""
    overwrite: bool = False
    """Replace a recording that is there already."""

    def check(self) -> None:
        Datatype.parse(self.datatype or "cf32_le")
        check_scale(self.scale)
        for path in self.writes():
            check_output(path)
            if path.exists() and not self.overwrite:
                raise InputError(f"{path} exists; choose another name, remove it, or set overwrite")

    def writes(self) -> Iterable[Path]:
        return pair_paths(self.path)

    def reads(self) -> Iterable[Path]:
        return ()

    def start(self) -> None:
        import_module("sigmf.validate")  # now, so that the first samples of a live stream do not wait for it
        self._writer: RecordingWriter | None = None

    def work(self, message: Samples) -> None:
        if self._writer is None:
            datatype = self.datatype or ("ci16_le" if message.data.dtype == np.int16 else "cf32_le")
            writer = RecordingWriter(self.path, message.stream, datatype, live=True, scale=self.scale)
            self._cleanup = ExitStack()
            self._writer = self._cleanup.enter_context(writer)
        self._writer.write(message.data, message.start)

    def finish(self) -> Output:
        if self._writer is None:
            return [Notice("no_samples", f"no samples came, so {self.path} was not written")]
        return self._writer.notices

    def close(self) -> None:
        if hasattr(self, "_cleanup"):
            self._cleanup.close()
