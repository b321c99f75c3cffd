"""The second-order method that follows the flows."""

from .method import Characteristics

__all__ = ["Characteristics"]
