"""The Memory tab."""

from .tab import Content

__all__ = ["Content"]
