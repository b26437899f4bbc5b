"""Decorators that compile a function with Numba, and keep its machine code for later runs.

Never use Numba's own `cache=True` in this package. It watches only the file of the function itself, though the
machine code also holds the constants and functions of other files, and it crashes on a damaged cache.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
from numba.core import caching, compiler, serialize

from .caches import machine_code_folder
from .source_digest import module_version

MAX_CACHED_FILES = 200
"""Beyond so many, the files that were used longest ago are deleted. A search uses about a dozen."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_folder = cache(machine_code_folder)


def compiled(**options: Any) -> Callable[[Any], Any]:
    """Return a decorator like `numba.njit(**options)` that keeps the machine code on disk.

    The code is compiled again after a change of the function's module, of any module of the package that this
    imports, of the processor or of the libraries. A division by zero gives inf or NaN, as in NumPy.
    """

    def decorate(function: Any) -> Any:
        dispatcher = numba.njit(error_model="numpy", **options)(function)
        version = module_version(Path(function.__code__.co_filename))
        if version and not function.__closure__:  # no digest covers the values in a closure
            dispatcher._cache = _MachineCodeCache(function, version)
        return dispatcher

    return decorate


class _MachineCodeCache(caching.NullCache):
    """The stored machine code of one function, behind Numba's interface for caches.

    Each signature has one file, which is named by all that the code depends on and starts with a checksum. There
    is no index, and a file appears whole or not at all, so processes that compile at the same time need no lock.
    """

    def __init__(self, function: Any, source_version: str) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        libraries = sys.version, numba.__version__, np.__version__, scipy.__version__
        self._origin = source_version, function.__code__.co_firstlineno, libraries

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code for the argument types in `signature`, or None to have Numba compile it."""
        context.refresh()
        try:
            path = self._path(signature, context.codegen())
            stored = path.read_bytes()
        except OSError:
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, code):  # damaged machine code would crash the process, not raise
            return None
        with suppress(OSError):
            path.touch()  # marks it as recently used
        return compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store the compiled `result`. If the disk refuses it, the next run compiles again."""
        if result.library.has_dynamic_globals:  # such code holds addresses of this process
            return
        code = serialize.dumps(result._reduce())
        with suppress(OSError):
            path = self._path(signature, result.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
            try:
                partial.write_bytes(_checksum(path, code) + code)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            _delete_unused(path.parent)

    def _path(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()  # its architecture, model and instruction sets
        key = hashlib.sha256(repr((self._origin, processor, signature)).encode()).hexdigest()[:32]
        # The suffix is Numba's, which recipes for clearing caches look for.
        return _folder() / f"{self._name}-{key}.nbi"


def _checksum(path: Path, code: bytes) -> bytes:
    """Return a checksum that also fails if whole code has come under the name of other code."""
    return hashlib.sha256(path.name.encode() + code).digest()


def _delete_unused(folder: Path) -> None:
    newest_first = sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime)
    for path in newest_first[MAX_CACHED_FILES:]:
        path.unlink(missing_ok=True)


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}

fast = compiled(**_OPTIONS)
"""Compile a function that Python calls. It releases the GIL, and its arithmetic may be reordered for speed."""

inner: Callable[[Any], Any] = numba.njit(**_OPTIONS, error_model="numpy", _nrt=False, no_cpython_wrapper=True)
"""Compile a function that only compiled code calls, and that is stored as a part of its caller.

It counts no references, so it may neither allocate nor return an array.
"""
