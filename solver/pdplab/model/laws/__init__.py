"""Waiting laws. To add one, write a class in `named.py` and give it a row in `catalogue.py`."""

from .base import Law
from .catalogue import ARGUMENTS, build_law

__all__ = ["ARGUMENTS", "Law", "build_law"]
