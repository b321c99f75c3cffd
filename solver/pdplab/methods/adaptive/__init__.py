"""The method that is given an accuracy and not a cell width, and the stationary equations of the same generator."""

from .age.choice import MOST_BREAKS
from .budget import Unresolved, unanswered
from .method import DEFAULT_TOL, Adaptive, checked_tol
from .promise import missed_by_all, only_of_f
from .stationary.equilibrium import solve_equilibrium
from .stationary.existence import Equilibrium, no_equilibrium
from .stationary.first_passage import first_passage
from .stationary.spectra import Checked, Fluctuations
from .transient.outflow import Outflow, follow_outflow

__all__ = [
    "DEFAULT_TOL",
    "MOST_BREAKS",
    "Adaptive",
    "Checked",
    "Equilibrium",
    "Fluctuations",
    "Outflow",
    "Unresolved",
    "checked_tol",
    "first_passage",
    "follow_outflow",
    "missed_by_all",
    "no_equilibrium",
    "only_of_f",
    "solve_equilibrium",
    "unanswered",
]
