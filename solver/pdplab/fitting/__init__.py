"""Laws fitted to dwell times, and parameters to values of X."""

from .estimates import ASSUMPTION
from .exits import ExitCurves, ExitFit, draw_exit_times, fit_exit_times, preview_exit_times
from .laws import LAW_NAMES, LawFit, Ranking, fit_laws, rounded
from .noise import compare
from .parameters import Fit, fit
from .samples import Curve, Histogram

__all__ = [
    "ASSUMPTION",
    "LAW_NAMES",
    "Curve",
    "ExitCurves",
    "ExitFit",
    "Fit",
    "Histogram",
    "LawFit",
    "Ranking",
    "compare",
    "draw_exit_times",
    "fit",
    "fit_exit_times",
    "fit_laws",
    "preview_exit_times",
    "rounded",
]
