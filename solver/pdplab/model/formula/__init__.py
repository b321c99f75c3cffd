"""Formulas as people type them, parsed against an allow-list and evaluated with NumPy."""

from .evaluate import Formula, number
from .symbols import plain_name
from .typeset import latex

__all__ = ["Formula", "latex", "number", "plain_name"]
