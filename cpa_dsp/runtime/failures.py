"""Turning a block's exception into one line that names the block."""

import sysconfig
import traceback
from pathlib import Path

from ..errors import InputError, RunError

_NOT_THE_BLOCK = (str(Path(__file__).parent), sysconfig.get_path("stdlib"), "<")


class Stopped(BaseException):
    """Unwinds a block's thread when the graph stops. Not an `Exception`, so that no block catches it."""


def describe(error: BaseException) -> str:
    """Say what went wrong and, unless the system refused something, on which line."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    frames = traceback.extract_tb(error.__traceback__)
    own = [one for one in frames if not one.filename.startswith(_NOT_THE_BLOCK)]
    own = [one for one in own if "site-packages" not in one.filename] or [
        one for one in frames if "site-packages" in one.filename
    ]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def blame(name: str, error: BaseException) -> Exception:
    """Return the error to raise for a block's. Bad input stays bad input."""
    if isinstance(error, InputError):
        blamed: Exception = InputError(f"block {name!r}: {error}")
    else:
        blamed = RunError(f"block {name!r} failed: {describe(error)}")
    blamed.__cause__ = error
    return blamed
