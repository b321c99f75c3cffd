"""Array types, and the decorator that every Numba kernel wears."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
F = TypeVar("F", bound=Callable[..., Any])

#: Indexing with an unsigned number spares Numba the check for negative indices, which would
#: otherwise stop a loop from being vectorised.
unsigned: Any = np.uint64


def kernel(function: F, nogil: bool = True) -> F:
    """Compile a function of arrays and numbers: serial, free of the GIL and cached on disk.

    Fused multiply-add is the only fast-math licence, so NaN and infinity stay detectable.
    `parallel=True` is out: two threads in such a kernel abort Numba's fallback threading layer.
    """
    options = {"nogil": nogil, "fastmath": {"contract"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere to write a cache, as on a read-only file system.
        return cast(F, numba.njit(**options)(function))


def brief_kernel(function: F) -> F:
    """A kernel of microseconds. It keeps the GIL, which would take longer to get back than it runs."""
    return kernel(function, nogil=False)


def frozen(values: Array) -> Array:
    """Mark an array as read-only, because others share it."""
    values.setflags(write=False)
    return values
