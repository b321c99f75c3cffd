"""The method that is given an accuracy and not a cell width, and the stationary equations of the same generator."""

from .existence import no_equilibrium
from .leaving import Leaving, leaving
from .method import DEFAULT_TOL, Adaptive, checked_tol
from .promise import only_of_f
from .settling import settled

__all__ = ["DEFAULT_TOL", "Adaptive", "Leaving", "checked_tol", "leaving", "no_equilibrium", "only_of_f", "settled"]
