"""How to compile kernels that call one another many levels deep, millions of times."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from .compiling import kernel

F = TypeVar("F", bound=Callable[..., Any])


def lean(function: F) -> F:
    """A kernel that allocates nothing. It does not count references, which would cost more than its arithmetic."""
    compiled: Any = kernel(function)
    compiled.targetoptions.update(_nrt=False)
    return cast(F, compiled)


def inner(function: F) -> F:
    """A lean kernel that only kernels call. It must not inherit `forceinline` from them, which is slow to compile."""
    compiled: Any = lean(function)
    compiled.targetoptions.update(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=False)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """An inner kernel that is copied into its callers, because its arguments are dear to pass."""
    compiled: Any = inner(function)
    compiled.targetoptions.update(forceinline=True)
    return cast(F, compiled)


def merged(function: F) -> F:
    """A large inner kernel with one caller. It is compiled as a part of that, and not once more for each level."""
    compiled: Any = inner(function)
    compiled.targetoptions.update(inline="always")
    return cast(F, compiled)
