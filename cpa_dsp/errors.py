"""The errors a user is shown without a traceback."""

import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from types import FrameType

_CALLERS = (str(Path(__file__).with_name("runtime")), sysconfig.get_path("stdlib"), "<")


class InputError(ValueError):
    """Bad input. The message names the cause and the mend; the command line exits with 2."""


class RunError(RuntimeError):
    """A run failed through no fault of its input; the command line exits with 1."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a mistyped name, with the nearest known one if any is near.

    >>> print(unknown_name("key", "pilot", ["slots", "pilots"]))
    unknown key 'pilot': did you mean 'pilots'?
    """
    choices = sorted(known)
    folded = {choice.lower(): choice for choice in choices}
    near = [folded[match] for match in get_close_matches(str(name).lower(), folded, n=1)]
    mend = f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(choices) or '(there are none)'}"
    return InputError(f"unknown {what} {name!r}: {mend}")


def describe(error: BaseException) -> str:
    """Say what went wrong and, unless the system refused something, on which line."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    lines = [(_file_of(frame), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    own = [one for one in lines if not one[0].startswith(_CALLERS) and "site-packages" not in one[0]]
    own = own or [one for one in lines if "site-packages" in one[0]]
    where = f" ({Path(own[-1][0]).name}, line {own[-1][1]})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


def _file_of(frame: FrameType) -> str:
    """Code that cloudpickle has carried to a Dask worker keeps its file's name only among its globals."""
    name = frame.f_code.co_filename
    return str(frame.f_globals.get("__file__", "your script")) if name == "<dynamic-code>" else name
