"""The receivers' names and settings, which the command line needs before it loads any kernel."""

from ..errors import InputError, unknown_name

RECEIVERS = ("paper", "payload", "subspace")
DEFAULT_RECEIVER = "subspace"
DEFAULT_EFFORT = 100


def check_settings(name: str, effort: int) -> None:
    if name not in RECEIVERS:
        raise unknown_name("receiver", name, RECEIVERS)
    if not effort >= 1:
        raise InputError(f"effort must be 1 or more, not {effort!r}")
