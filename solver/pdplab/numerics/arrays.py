"""Array types."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
_layout = attrgetter("shape", "dtype", "flags.c_contiguous")


def frozen(values: Array) -> Array:
    """Mark an array as read-only, because others share it."""
    values.setflags(write=False)
    return values


def stacked(items: Sequence[Any]) -> NDArray[Any]:
    """`np.array(items)`. NumPy lets go of the GIL for each long row that it copies, which on a busy server costs
    many times what the copy does."""
    first: Any = items[0] if items else None
    arrays = isinstance(first, np.ndarray) and first.size and {*map(type, items)} == {np.ndarray}
    if arrays and {*map(_layout, items)} == {(first.shape, first.dtype, True)}:
        return np.frombuffer(bytearray().join(items), first.dtype).reshape(len(items), *first.shape)
    return np.array(items)
