"""SigMF pairs, collections and archives. The format itself is in `recordings.sigmf`."""

from pathlib import Path

from ..containers.archive import is_archive
from ..containers.places import ARCHIVES, COLLECTION, META, Folder
from ..locating import head_of, metadata_of
from ..options import Options
from ..recording import Recording
from ..sigmf.archive import open_archive
from ..sigmf.collection import open_document
from .reader import Reader


class SigmfReader(Reader):
    """Opens a metadata or collection file, or a dataset that one of those names."""

    form = "SigMF"
    suffixes = (META, COLLECTION)
    options = ("raw_datatype", "channels")

    def open(self, path: Path, options: Options) -> Recording:
        document = path if self.claims(path, b"") else metadata_of(path) or path
        return open_document(Folder(document.parent), document.name, options)


class ArchiveReader(Reader):
    form = "SigMF archive"
    suffixes = ARCHIVES
    options = ("select", "raw_datatype", "channels")

    def has_signature(self, head: bytes) -> bool:
        return is_archive(head)

    def open(self, path: Path, options: Options) -> Recording:
        return open_archive(path, head_of(path), options)
