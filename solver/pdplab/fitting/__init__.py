"""Laws fitted to dwell times, and parameters to values of X."""

from .laws import LAW_NAMES, LawFit, Ranking, fit_laws, rounded
from .noise import compare
from .parameters import ASSUMPTION, Fit, fit
from .samples import Curve, Histogram

__all__ = [
    "ASSUMPTION",
    "LAW_NAMES",
    "Curve",
    "Fit",
    "Histogram",
    "LawFit",
    "Ranking",
    "compare",
    "fit",
    "fit_laws",
    "rounded",
]
