"""The receivers' names and settings, which the command line needs before it loads any kernel."""

from ..errors import InputError, unknown_name
from ..importing import import_named, user_class

RECEIVERS = ("paper", "payload", "subspace")
DEFAULT_RECEIVER = "subspace"
DEFAULT_EFFORT = 100

_given_classes: dict[str, type] = {}


def receiver_name(receiver: str | type) -> str:
    """Return a receiver as settings hold it. A class, also a notebook's, becomes its `module:Class`."""
    if not isinstance(receiver, type):
        return receiver
    name = f"{receiver.__module__}:{receiver.__qualname__}"
    _given_classes[name] = receiver
    return name


def find_receiver(name: str) -> type:
    """Return the class of a user's receiver."""
    if not (isinstance(name, str) and ":" in name):
        error = unknown_name("receiver", name, RECEIVERS)
        raise error if str(error).endswith("?") else InputError(f"{error}; or your own, as module:Class")
    return user_class(("receiver", name), lambda: _import_receiver(name))


def _import_receiver(name: str) -> type:
    if (found := _given_classes.get(name)) is None:
        module, attribute = import_named(name, "my_lab:MyReceiver")
        if (found := getattr(module, attribute, None)) is None:
            classes = [key for key, value in vars(module).items() if _is_receiver(value)]
            raise unknown_name(f"receiver in {module.__name__}", attribute, classes)
    if not _is_receiver(found):
        raise InputError(f"{name} is no receiver: that is a class whose decode(slots) returns a FrameResult")
    return found


def _is_receiver(value: object) -> bool:
    return isinstance(value, type) and callable(getattr(value, "decode", None))


def check_settings(name: str, effort: int) -> None:
    if name not in RECEIVERS:
        find_receiver(name)
    if not effort >= 1:
        raise InputError(f"effort must be 1 or more, not {effort!r}")
