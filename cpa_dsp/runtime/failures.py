"""Turning a block's exception into one line that names the block."""

from ..errors import InputError, RunError, describe


class Stopped(BaseException):
    """Unwinds a block's thread when the graph stops. Not an `Exception`, so that no block catches it."""


def block_error(name: str, error: BaseException) -> Exception:
    """Return the error to raise for a block's. Bad input stays bad input."""
    if isinstance(error, InputError):
        named: Exception = InputError(f"block {name!r}: {error}")
    else:
        named = RunError(f"block {name!r} failed: {describe(error)}")
    named.__cause__ = error
    return named
