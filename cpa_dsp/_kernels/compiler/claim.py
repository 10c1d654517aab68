"""A lock between processes on the compiling of one kernel. It only saves time, so any failure is ignored."""

import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_PATIENCE = 60  # seconds; the holder may have been suspended


class Claim:
    """Waits for the lock on being made. The system drops it if its holder dies."""

    def __init__(self, folders: list[Path], name: str) -> None:
        self._file: BinaryIO | None = None
        for folder in folders:
            with suppress(
                OSError, ImportError
            ):  # no right to write, no locks on this file system, or Windows
                folder.mkdir(parents=True, exist_ok=True)
                self._path = folder / f"{name}.lock"
                self._file = self._path.open("ab")
                return _wait_for(self._file)
            self.release()

    def release(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._path.unlink()
            self._file.close()
            self._file = None


def _wait_for(file: BinaryIO) -> None:
    import fcntl

    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)
