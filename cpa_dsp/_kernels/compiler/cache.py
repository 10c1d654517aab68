"""Compiled kernels on disk: one file for each, named by a hash of all that went into it.

A changed kernel therefore has another name and cannot be stale. A file appears whole or not at all, and
carries a checksum, so processes may compile at once and a damaged file is only compiled again. To save
work, a process that needs the very kernel that another is compiling waits for it.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from .claim import Claim
from .fingerprint import fingerprint

_SUFFIX = ".nbc"


@cache
def _toolchain() -> bytes:
    """The compiler, its settings, and the files here that drive it."""
    drivers = [
        Path(__file__).with_name(name).read_bytes() for name in ("borrowing.py", "cache.py", "pipeline.py")
    ]
    settings = [getattr(numba.config, name, None) for name in ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE")]
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    return hashlib.sha256(repr((drivers, settings, versions)).encode()).digest()


def _folders(source: Path) -> list[Path]:
    """Where numba too would look: the user's choice, or else beside the source or in the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "cpa_dsp")]
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [source.parent / "__pycache__", users / "cpa_dsp"]


class KernelCache(NullCache):
    """Takes the place of numba's own cache, which watches one source file and loads the whole compiler."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = f"{function.__module__}.{function.__name__}"
        self._claim: Claim | None = None

    @property
    def cache_path(self) -> str:
        return str(self._folders[0])

    @property
    def _folders(self) -> list[Path]:
        return _folders(Path(self._function.__code__.co_filename))

    def _file_name(self, signature: Any, codegen: Any) -> str:
        source = hashlib.sha256(_toolchain() + fingerprint(self._function)).hexdigest()[:20]
        variant = hashlib.sha256(repr((_layout(signature), codegen.magic_tuple())).encode()).hexdigest()[:20]
        return f"{self._name}-{sys.implementation.cache_tag}-{source}-{variant}{_SUFFIX}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        if (found := self._load(name, context)) is not None:
            return found
        self._claim = Claim(self._folders, name)
        return self._load(name, context)

    def release(self) -> None:
        """Let other processes go on that wait for what `load_overload` did not find."""
        if self._claim is not None:
            self._claim.release()

    def _load(self, name: str, context: Any) -> Any:
        for folder in self._folders:
            with suppress(Exception):  # missing, unreadable, or from a numba that we cannot drive
                saved = (folder / name).read_bytes()
                if hashlib.sha256(saved[32:]).digest() == saved[:32]:
                    rtsys.initialize(context)
                    return CompileResult._rebuild(context, *pickle.loads(saved[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        for folder in self._folders:
            with suppress(Exception):
                return _replace(folder / self._file_name(signature, result.codegen), _serialise(result))


def _layout(kind: Any) -> Any:
    """Describe argument types with the names of their fields, which numba leaves out."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        return getattr(kind, "instance_class", ""), getattr(kind, "fields", ()), list(map(_layout, kind))
    return str(kind)


def _serialise(result: Any) -> bytes:
    """Leave out the LLVM code. No kernel links to a cached one, so only its entry points' names matter."""
    names = (result.fndesc.llvm_func_name, result.fndesc.llvm_cpython_wrapper_name)
    stubs = "\n".join(f'define void @"{name}"() {{ ret void }}' for name in names)
    result.library._shared_module = binding.parse_assembly(stubs)
    data = serialize.dumps(result._replace(type_annotation=None)._reduce())
    return hashlib.sha256(data).digest() + data


def _replace(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{secrets.token_hex(8)}.part")
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
    if path.parent.name == "__pycache__":  # any other folder may serve several installations
        kernel, source, _ = path.name.rsplit("-", 2)
        for other in path.parent.glob(f"{kernel}-*{_SUFFIX}"):
            if other.name.rsplit("-", 2)[1] != source:
                other.unlink(missing_ok=True)
