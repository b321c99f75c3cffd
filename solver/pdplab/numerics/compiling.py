"""The decorator that every Numba kernel wears, and a disk cache that cannot hurt."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])

#: Indexing with an unsigned number spares Numba the check for negative indices, which would
#: otherwise stop a loop from being vectorised.
unsigned: Any = np.uint64

# To return an array or a named tuple, a kernel looks up its class through this Python function, and does not check for
# an error. A Ctrl-C from while the kernel ran would be raised in there, and crash. `cache` answers without Python code.
if hasattr(serialize, "_numba_unpickle"):
    serialize._numba_unpickle = cache(serialize._numba_unpickle)


def kernel(function: F, nogil: bool = True) -> F:
    """Compile a function of arrays and numbers: serial, free of the GIL and cached on disk.

    Fused multiply-add is the only fast-math licence, so NaN and infinity stay detectable.
    `parallel=True` is out: two threads in such a kernel abort Numba's fallback threading layer.
    """
    compiled = numba.njit(nogil=nogil, fastmath={"contract"}, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # Nowhere to write a cache, as on a read-only file system.
        compiled._cache = _SafeCache(function)
    return cast(F, compiled)


def brief_kernel(function: F) -> F:
    """A kernel of microseconds. It keeps the GIL, which would take longer to get back than it runs."""
    return kernel(function, nogil=False)


class _SafeCache(FunctionCache):  # type: ignore[misc]
    """Numba's own raises if a file is damaged or the disk is full, and watches only the kernel's own source
    file, although the code of the kernels that it calls and the values of its constants are compiled in."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), _fingerprint(self._py_func)


@cache
def _fingerprint(function: Any) -> str:
    """A hash of a kernel's file, and of every kernel and constant that it names."""
    digest, names = hashlib.sha256(Path(inspect.getfile(function)).read_bytes()), _names(function.__code__)
    used = [function.__globals__.get(name) for name in names]
    ours = function.__module__.partition(".")[0]
    modules = [item for item in used if isinstance(item, ModuleType) and item.__name__.startswith(ours)]
    for item in used + [getattr(module, name, None) for module in modules for name in names]:
        if isinstance(item, Dispatcher) and item.py_func is not function:
            digest.update(_fingerprint(item.py_func).encode())
        elif isinstance(item, np.ndarray):
            digest.update(item.tobytes())
        elif isinstance(item, int | float | tuple):
            digest.update(repr(item).encode())
        elif isinstance(item, type) and issubclass(item, tuple):
            digest.update(repr(getattr(item, "_fields", ())).encode())
    return digest.hexdigest()


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]
