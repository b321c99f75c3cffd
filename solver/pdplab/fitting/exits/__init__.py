"""Parameters fitted to exit times."""

from .fit import fit_exit_times
from .previews import draw_exit_times, preview_exit_times
from .result import ExitCurves, ExitFit

__all__ = ["ExitCurves", "ExitFit", "draw_exit_times", "fit_exit_times", "preview_exit_times"]
