"""Figures of results. HoloViews and Matplotlib are imported only when a figure is drawn.

`describe` makes a `Figure`, which is plain data. `plot` draws that with HoloViews, and `save` with Matplotlib.
"""

from .distributions import INK, binned, density_range
from .figure import COLOURS, GREY, MAIN, Curve, Figure, Image, Plot, ceiling, centres, colour, drawable
from .ladders import basis_words
from .layout import log_ticks, ranges
from .notebook import summary
from .results import PICTURES, check_path, describe, plot, save, to_bytes
from .spectra import autocovariance_plot, fluctuation_facts, peak_of, spectrum_plots
from .sweeps import statistic_columns
from .words import caption, file_name, gap_words, heading, is_note, method_words, number_words

__all__ = [
    "COLOURS", "GREY", "INK", "MAIN", "PICTURES", "Curve", "Figure", "Image", "Plot", "autocovariance_plot",
    "basis_words", "binned", "caption", "ceiling", "centres", "check_path", "colour", "density_range", "describe",
    "drawable", "file_name", "fluctuation_facts", "gap_words", "heading", "is_note", "log_ticks", "method_words",
    "number_words", "peak_of", "plot", "ranges", "save", "spectrum_plots", "statistic_columns", "summary", "to_bytes",
]  # fmt: skip
