"""Writing lines so that no interrupt, closed pipe or full disk leaves part of one."""

import os
import select
import stat
import sys
from contextlib import suppress
from pathlib import Path

STANDARD_OUTPUT = Path("/dev/stdout")


class LineWriter:
    """Writes whole lines, unbuffered, to a file or to standard output.

    The file is replaced at the first `write`, so a run that fails before then leaves an older one alone.
    """

    def __init__(self, path: Path = STANDARD_OUTPUT) -> None:
        self._path = path
        self._descriptor: int | None = None
        self._to_disk = False

    def write(self, lines: bytes) -> None:
        try:
            if self._path == STANDARD_OUTPUT and sys.stdout is not sys.__stdout__:
                sys.stdout.write(lines.decode())  # a notebook, or a terminal shared with a progress bar
                sys.stdout.flush()
                return
            descriptor = self._open() if self._descriptor is None else self._descriptor
            (_write_to_disk if self._to_disk else _write_to_pipe)(descriptor, lines)
        except OSError as error:
            name = "standard output" if self._path == STANDARD_OUTPUT else str(self._path)
            raise OSError(error.errno, error.strerror, name) from None

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def _open(self) -> int:
        if self._path == STANDARD_OUTPUT:
            self._descriptor = os.dup(1)
            sys.stdout.flush()
        else:
            self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        self._to_disk = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        return self._descriptor


def _write_to_disk(descriptor: int, lines: bytes) -> None:
    """Write everything, or as many whole lines as there is room for."""
    written = 0
    try:
        while written < len(lines):
            written += os.write(descriptor, lines[written:])
    except OSError:
        if excess := written - (lines.rfind(b"\n", 0, written) + 1):
            with suppress(OSError):
                os.ftruncate(descriptor, os.lseek(descriptor, -excess, os.SEEK_CUR))
        raise


def _write_to_pipe(descriptor: int, lines: bytes) -> None:
    """Write pieces that end with a line and that a pipe takes whole or not at all."""
    start = 0
    while start < len(lines):
        end = lines.rfind(b"\n", start, start + select.PIPE_BUF) + 1 or lines.index(b"\n", start) + 1
        try:
            start += os.write(descriptor, lines[start:end])
        except BlockingIOError:  # whoever made the pipe made it non-blocking
            select.select([], [descriptor], [])
