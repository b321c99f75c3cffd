"""Formulas as people type them, parsed against an allow-list and evaluated with NumPy."""

from .evaluate import Formula, number
from .parse import MisplacedVariable
from .symbols import plain_name
from .typeset import latex

__all__ = ["Formula", "MisplacedVariable", "latex", "number", "plain_name"]
