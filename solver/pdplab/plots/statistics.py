"""Figures of the means of formulas, and of quantiles: over time, or on the distribution that they are read from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..model import Model, observable
from ..numerics import Array
from ..results import Frame, Observable, Statistic, checked_levels, expectations, named, quantiles
from .figure import COLOURS, GREY, MAIN, Curve, Figure, Plot, centres, drawable
from .words import gap_words, number_words, printable

#: With more levels than this, they are not told apart.
_MOST_LABELS = 1 + len(COLOURS)


def mean_words(name: str) -> str:
    return f"E[{printable(name, 60)}]"


def quantile_words(level: float) -> str:
    return f"quantile {level:.10g}"


def _percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def quantile_curves(x: Array, rows: Array, levels: Sequence[float]) -> list[Curve]:
    """`rows` has a column for each level."""
    if len(levels) > _MOST_LABELS:
        return [Curve(x, row, f"{_percent(min(levels))} to {_percent(max(levels))}", MAIN, 1) for row in rows.T]
    return [Curve(x, *own) for own in zip(rows.T, map(_percent, levels), [MAIN, *COLOURS], strict=False)]


def of_statistics(
    frames: Sequence[Frame],
    model: Model | None,
    formulas: Observable | Sequence[Observable] | None,
    levels: ArrayLike | None,
    notes: Sequence[str],
) -> Figure:
    """Its table has a row for each frame."""
    t, plots, found = np.array([frame.t for frame in frames]), [], dict[str, Statistic]()
    warnings, words = list[str](), list[str]()
    for name, formula in named(formulas).items():
        own = found[title := mean_words(name)] = expectations(frames, formula, model)
        if len(frames) > 1:
            plots.append(Plot(title, "t", "mean", [Curve(t, drawable(own.values))]))
            words += [f"{title} is {gaps}." for gaps in [gap_words(own.values, "t", t)] if gaps]
        else:
            plots.append(_summed(frames[0], model, formula, f"{title} = {number_words(own.values[0])}"))
        warnings += own.warnings
    if levels is not None:
        levels = checked_levels(levels).ravel().tolist()
        own = quantiles(frames, levels)
        found |= {quantile_words(p): Statistic(own.values[:, n], own.errors[:, n], []) for n, p in enumerate(levels)}
        if len(frames) > 1:
            plots.append(Plot("Quantiles", "t", "x", quantile_curves(t, own.values, levels)))
        else:
            places = zip(levels[:_MOST_LABELS], own.values[0].tolist(), strict=False)
            rules = {f"{_percent(level)}: {x:.4g}": x for level, x in places if np.isfinite(x)}
            plots.append(Plot("Quantiles", "x", "F(x)", [Curve(frames[0].x, frames[0].cdf)], rules=rules))
        warnings += own.warnings
    table = {"t": t} if np.isfinite(t).all() else {}
    for name, own in found.items():
        table |= {name: own.values} | ({} if frames[0].error is None else {f"error of {name}": own.errors})
    title = "Quantiles" if formulas is None else "Means" if levels is None else "Means and quantiles"
    return Figure(title, plots, model, t[-1], [*words, *notes, *warnings], table, until=len(frames) > 1)


def _summed(frame: Frame, model: Model | None, formula: Observable, title: str) -> Plot:
    """The integrand, whose area is the mean but for the point masses and what lies beyond the nodes."""
    x = centres(frame.x)
    weighted = drawable(observable(formula, model.values if model else {})(x, frame.t) * frame.density)
    curves = [
        Curve(x, weighted, "formula × density", marks="area"),
        Curve(x, frame.density, "density", GREY, 1.5, "dashed"),
    ]
    sizes = [np.nanmax(np.abs(np.asarray(curve.y)), initial=0) for curve in curves]
    alike = sizes[0] / 10 <= sizes[1] <= 10 * sizes[0]
    return Plot(title, "x", "integrand", curves if alike else [curves[0]._replace(label="")], atoms=frame.atoms)
