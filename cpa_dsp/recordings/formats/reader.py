"""The interface behind which every format is read."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

from ...errors import InputError
from ..containers.sources import FileBytes
from ..options import Options
from ..recording import Recording, check_antennas
from ..samples.datatypes import Datatype
from ..samples.interleaved import Extent, interleaved_storage
from ..sigmf.fields import check_rate


class Reader(ABC):
    """Recognises one format, and opens it as a `Recording`. Bad input raises `InputError`."""

    form: ClassVar[str]
    """The format in words, as `cpa info` shows it."""
    suffixes: ClassVar[tuple[str, ...]] = ()
    """In lower case, with the dot."""
    signature: ClassVar[bytes | None] = None
    """A regular expression that the file's first bytes match."""
    options: ClassVar[tuple[str, ...]] = ()
    """The options of layout that it obeys. The others are refused before `open` is called."""

    def claims(self, path: Path, head: bytes) -> bool:
        """Tell whether a file or folder is in this format. `head` is a file's first 520 bytes."""
        return (path.is_file() and path.name.lower().endswith(self.suffixes)) or self.has_signature(head)

    def has_signature(self, head: bytes) -> bool:
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))

    @abstractmethod
    def open(self, path: Path, options: Options) -> Recording:
        """Read and check the headers. Samples stay on disk until they are asked for."""

    def open_several(self, paths: Sequence[Path], options: Options) -> list[Recording]:
        """Open files that were named together. The recordings returned become the antennas of one array."""
        check_antennas(len(paths), "the list of files")
        return [self.open(path, options) for path in paths]

    def interleaved(
        self, path: Path, datatype: str, antennas: int, extents: Iterable[Extent], **fields: Any
    ) -> Recording:
        """Return the recording of a file whose samples lie time first, in `extents`, as a SigMF `datatype`.

        `fields` are the recording's others, such as `sample_rate` and `frequency`. An extent that the file
        cannot hold is refused.
        """
        check_antennas(antennas, path)
        if fields.get("sample_rate") is not None:
            check_rate(fields["sample_rate"], f"the sample rate of {path}")
        storage = interleaved_storage(
            FileBytes.whole(path), Datatype.parse(datatype), antennas, extents, path
        )
        fields = {"files": (path,)} | fields
        return Recording(name=str(path), form=self.form, antennas=antennas, storage=storage, **fields)


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises into a message: they raise a dozen kinds between them."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is damaged or unfinished {kind} ({error}); copy or record it again"
        ) from None


def missing_package(path: Path, form: str, package: str) -> InputError:
    return InputError(
        f"{path} is {form}, which needs the {package} package; install it with `pip install {package}`"
    )
