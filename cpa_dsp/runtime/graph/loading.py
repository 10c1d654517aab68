"""Finding a block's class by its import path."""

from types import ModuleType

from ...errors import InputError, describe, unknown_name
from ...importing import NotInstalled, import_named
from ..block import Block
from .ports import declared_ports


def find_block(path: str) -> type[Block]:
    """Import `module:Class`."""
    module, name = import_named(path, "cpa_blocks:PacketSink")
    try:
        found = getattr(module, name) if name in _names(module) else getattr(module, name, None)
    except ModuleNotFoundError as error:  # of a block that its module loads lazily
        raise NotInstalled(f"cannot import {path}: there is no module {error.name!r}; install it") from None
    except Exception as error:
        raise InputError(f"cannot import {path}: {describe(error)}") from error
    if found is None and not _names(module):
        place = getattr(module, "__file__", module.__name__)
        raise InputError(f"{place} defines no block; if your file has the name of another module, rename it")
    if found is None:
        raise unknown_name(f"block in {module.__name__}", name, _names(module))
    return check_class(found)


def check_class(found: object) -> type[Block]:
    """Refuse what does not keep the block contract."""
    if not (isinstance(found, type) and issubclass(found, Block)):
        raise InputError(f"{found!r} is not a block; derive its class from cpa_dsp.runtime.Block")
    declared_ports(found)
    return found


def _names(module: ModuleType) -> list[str]:
    """The blocks that a module offers, without importing those it loads lazily."""
    defined = vars(module)
    lazy = [name for name in defined.get("__all__", ()) if name not in defined]
    classes = {name: value for name, value in defined.items() if isinstance(value, type)}
    return lazy + [name for name, value in classes.items() if issubclass(value, Block) and value is not Block]
