"""Arrays, compiled kernels and quadrature: what every stage computes with."""

from .arrays import Array, Complex, Flags, Indices, frozen, stacked
from .compiling import brief_kernel, inlined, inner, kernel, lean, merged, unsigned
from .hankel import Realisation, realise
from .machine import cores, thread_clock
from .panels import Panels
from .quadrature import Function, gauss, over_cells, refine
from .roots import first_change

__all__ = [
    "Array",
    "Complex",
    "Flags",
    "Function",
    "Indices",
    "Panels",
    "Realisation",
    "brief_kernel",
    "cores",
    "first_change",
    "frozen",
    "gauss",
    "inlined",
    "inner",
    "kernel",
    "lean",
    "merged",
    "over_cells",
    "realise",
    "refine",
    "stacked",
    "thread_clock",
    "unsigned",
]
