"""Tasks as they travel to a Dask worker: as plain bytes, with the third-party classes that they may name.

Dask itself unpickles a task on the scheduler and on the worker, and a worker that cannot dies without a word
of why. Bytes ask nothing of either, so a missing package is an ordinary error of the task.
"""

import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..errors import InputError, describe
from ..importing import Role, inherited, user_classes
from .workers import limited_blas

_THIS_PROCESS = secrets.token_hex(8)


class _PackedClass(NamedTuple):
    pickles: tuple[bytes, ...]
    """To be tried in turn."""
    folder: str | None
    """Where the modules lie that its own may import, if the worker shares that storage."""


class TaskPacker:
    """Turns a call into one that Dask can unpickle with no cpa-dsp installed."""

    def __init__(self) -> None:
        self._pack_class = lru_cache(None)(_pack_class)

    def pack(self, function: Callable[..., Any], arguments: tuple) -> tuple[Callable[..., Any], str, bytes]:
        import cloudpickle

        def enter(release: str, task: bytes) -> Any:  # local, so that it is pickled by value
            from importlib import import_module

            if release != (found := import_module("cpa_dsp").__version__):
                text = f"a Dask worker has cpa-dsp {found}, not {release}; install the same everywhere"
                raise import_module("cpa_dsp.errors").RunError(text)
            return import_module("cpa_dsp.cluster.tasks").run_task(task)

        classes = {role: self._pack_class(cls) for role, cls in list(user_classes.items())}
        call = cloudpickle.dumps((function, arguments))  # apart: loading it may already need the classes
        return enter, __version__, pickle.dumps((_THIS_PROCESS, classes, call))


def run_task(task: bytes) -> Any:
    sender, classes, call = pickle.loads(task)
    if sender != _THIS_PROCESS:
        inherited.update({role: partial(_unpack_class, role, packed) for role, packed in classes.items()})
    function, arguments = pickle.loads(call)
    with limited_blas():
        return function(*arguments)


def _pack_class(cls: type) -> _PackedClass:
    """A class that is not installed goes by value: a worker may lack its file, or have run an older one."""
    import cloudpickle

    module, pickles, folder = sys.modules.get(cls.__module__), [], None
    with suppress(Exception), ExitStack() as stack:  # users' classes may hold anything
        if (file := getattr(module, "__file__", None)) and "-packages" not in file:
            depth = cls.__module__.count(".") + (Path(file).stem == "__init__")
            folder = str(Path(file).absolute().parents[depth])
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickles.append(cloudpickle.dumps(cls))
    with suppress(Exception):
        pickles.append(pickle.dumps(cls))
    return _PackedClass(tuple(pickles), folder)


@lru_cache(64)
def _unpack_class(role: Role, packed: _PackedClass) -> type:
    if packed.folder and packed.folder not in sys.path:
        sys.path.append(packed.folder)
    reasons = []
    for content in packed.pickles:
        try:
            return pickle.loads(content)
        except Exception as error:
            reasons.append(describe(error))
    raise InputError(
        f"a Dask worker cannot load the {role[0]} {role[1]!r} ({[*reasons, 'it cannot be pickled'][0]}); "
        "install its module, and what that imports, on every worker"
    )
