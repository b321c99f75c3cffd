"""Figures of the spectrum and the autocovariance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis import Autocovariance, Spectrum
from ..model import Model
from ..numerics import Array
from .figure import Curve, Figure, Plot
from .words import number_words

#: A plain axis of frequency ends where the spectrum stays below this part of its peak. One with fewer points has marks.
_FADED, _FEW = 0.02, 25
#: A peak stands at least this many times as high as the lowest value before it.
_PROMINENT = 1.05
_FREQUENCY, _DENSITY = "frequency f", "S(f)"


def _curve(x: Array, y: Array, look: dict[str, Any]) -> Curve:
    order = x.argsort()
    return Curve(x[order], y[order], marks="both" if len(x) < _FEW else "line", **look)


def _known(result: Spectrum | Autocovariance) -> Array:
    """With a gap for each value that has not converged."""
    return np.where(np.isfinite(result.errors), result.values, math.nan).ravel()


def spectrum_plots(spectra: Sequence[Spectrum], looks: Sequence[dict[str, Any]]) -> list[Plot]:
    """On plain axes and on logarithmic ones. Each spectrum has the fields of its `Curve` among the `looks`."""
    rows = [(own.frequencies.ravel(), _known(own), own.errors.ravel()) for own in spectra]
    last = max(1.1 * f[y > _FADED * np.nanmax(y, initial=0)].max(initial=0) for f, y, _ in rows)
    top = 1.08 * max(float(np.nanmax(y, initial=0)) for _, y, _ in rows) or 1.0
    plain, logarithmic = [], []
    for (f, y, errors), look in zip(rows, looks, strict=False):
        near, clear = (f <= last) | (len(f) < _FEW), (f > 0) & (y > errors)
        plain.append(_curve(f[near], y[near], look))
        logarithmic.append(_curve(f[clear], y[clear], look))
    return [
        Plot("Spectrum", _FREQUENCY, _DENSITY, plain, y_range=(0, top)),
        Plot("Spectrum, on logarithmic axes", _FREQUENCY, _DENSITY, logarithmic, log_x=True, log_y=True),
    ]


def autocovariance_plot(results: Sequence[Autocovariance], looks: Sequence[dict[str, Any]]) -> Plot:
    curves = [_curve(own.lags.ravel(), _known(own), look) for own, look in zip(results, looks, strict=False)]
    return Plot("Autocovariance", "lag", "C(lag)", curves)


def peak_of(spectrum: Spectrum) -> float | None:
    """The frequency of the highest value that the spectrum rises to, if it does."""
    order = spectrum.frequencies.ravel().argsort()
    values = np.nan_to_num(_known(spectrum)[order], nan=math.inf)
    lowest = np.minimum.accumulate(values + spectrum.errors.ravel()[order])
    risen = np.where(np.isfinite(values) & (values > _PROMINENT * lowest), values, 0)
    return float(spectrum.frequencies.flat[order[risen.argmax()]]) if risen.any() else None


def fluctuation_facts(result: Spectrum | Autocovariance) -> dict[str, str]:
    facts = {"mean": number_words(round(result.mean / result.variance**0.5, 10) * result.variance**0.5 + 0.0)}
    facts["variance"] = number_words(result.variance)
    if isinstance(result, Spectrum) and result.values.size >= _FEW and (peak := peak_of(result)):
        facts["peak"] = f"near f = {peak:.3g}"
    return facts | {"largest estimated error": number_words(float(result.errors.max()), ".2g")}


def of_fluctuations(result: Spectrum | Autocovariance, model: Model | None) -> Figure:
    facts = ", ".join(f"{name} {value}" for name, value in fluctuation_facts(result).items())
    notes = [f"Solved directly, with tol = {result.tol:g}: {facts}."]
    if isinstance(result, Spectrum):
        plots = [plot for plot in spectrum_plots([result], [{}]) if not plot.empty]
        table = {"frequency": result.frequencies, "spectrum": result.values}
        notes.append("It is one-sided, and f is in cycles per unit of time.")
    else:
        plots, table = [autocovariance_plot([result], [{}])], {"lag": result.lags, "autocovariance": result.values}
    table["error"] = result.errors
    return Figure(type(result).__name__, plots, model, math.inf, [*notes, *result.warnings], table)
