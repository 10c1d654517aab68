"""The errors a user is shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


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
    near = get_close_matches(str(name).lower(), choices, n=1)
    mend = f"did you mean {near[0]!r}?" if near else f"use one of: {', '.join(choices) or '(there are none)'}"
    return InputError(f"unknown {what} {name!r}: {mend}")
