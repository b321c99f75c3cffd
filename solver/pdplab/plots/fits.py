"""Figures of fits: the measurements, under what the fit predicts for them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..fitting import Fit, Histogram, LawFit
from ..fitting.groups import Group, worst
from ..model import Model
from ..numerics import Array
from .distributions import density_range
from .figure import GREY, MAIN, Curve, Figure, Plot, colour
from .groups import MOST_GROUPS, at_positions, can_share, columns_of
from .layout import columns, ranges


def of_fit(fit: Fit, model: Model | None, groups: Sequence[int] | None = None) -> Figure:
    """`groups` are the positions in `fit.groups` of those to draw. Its table holds them all."""
    assert fit.histogram and fit.curve and fit.data is not None
    counts = fit.noise == "poisson"
    values = ", ".join(f"{name} = {value:.5g} ± {fit.errors[name]:.2g}" for name, value in fit.values.items())
    notes = [f"Fitted to {len(fit.data):,} values: {values}. Goodness of fit: p = {fit.p_value:.2g}."]
    if fit.noise:
        deviation = fit.noise if isinstance(fit.noise, str) else f"{fit.noise:.3g}"
        notes.append("The noise is Poisson." if counts else f"The noise has a standard deviation of {deviation}.")
    shown, frames = _chosen(fit.groups, groups), [frame for group in fit.groups for frame in group.frames]
    if len(frames) <= 1:
        plot = _under_the_curve("Measurements and the fit", fit.histogram, fit.curve, counts)
        return Figure("Fit", [plot], model, fit.frame.t, [*notes, *fit.warnings], varied=fit.conditions)
    plots = {g: _under_the_curve(_title(g), g.histogram, g.curve, counts) for g in fit.groups}
    if len(shown) < len(plots):
        notes.append(f"Of {len(plots):,} groups, {len(shown)} are drawn{'' if groups else ': those that fit worst'}.")
    if not fit.noise and any(len(group.curve.x) == len(group.histogram.heights) for group in shown):
        notes.append("Where there are point masses, the fit is drawn as its mean over each bar.")
    return Figure(
        "Fit",
        _aligned([plots[group] for group in shown]),
        model,
        fit.frame.t if all(frame.t == fit.frame.t for frame in frames) else None,
        [*notes, *fit.warnings],
        columns_of(list(plots.values())),
        fit.conditions,
    )


def _chosen(groups: list[Group], positions: Sequence[int] | None) -> list[Group]:
    if positions is None:
        shown = worst(groups, MOST_GROUPS)
        across = len({group.frames[0].model for group in shown}) == columns(len(shown))
        return sorted(shown, key=lambda group: group.frames[0].t) if across else shown  # Then a column is a condition.
    return at_positions(groups, positions)


def _title(group: Group) -> str:
    return group.label if math.isnan(group.p_value) else f"{group.label} (p = {group.p_value:.2g})"


def _under_the_curve(title: str, histogram: Histogram, fitted: tuple[Array, Array], counts: bool) -> Plot:
    by_bars = len(fitted[0]) == len(histogram.heights)
    curves = [_outline(histogram), Curve(*fitted, "fitted", marks="both" if by_bars else "line")]
    labels = ("count", "probability") if counts else ("x", "density")
    heights = [histogram.heights, fitted[1]]
    span = (0, 1.1 * float(np.max(heights)) or 1) if by_bars else density_range(heights)
    return Plot(title, *labels, curves, y_range=span)


def _aligned(plots: list[Plot]) -> list[Plot]:
    spans = np.array([ranges(plot)[0] for plot in plots])
    return [replace(plot, x_range=(spans.min(), spans.max())) for plot in plots] if can_share(spans) else plots


def _outline(histogram: Histogram) -> Curve:
    steps = np.pad(np.repeat(histogram.heights, 2), 1)
    return Curve(np.repeat(histogram.edges, 2), steps, "measured", GREY, 1.5, marks="area")


def of_laws(fits: LawFit | Sequence[LawFit], model: Model | None) -> Figure:
    """The best three, over a histogram in the logarithm of the time, where each exponential makes one hump."""
    ranked = [fits] if isinstance(fits, LawFit) else list(fits)
    best = ranked[0]
    assert best.histogram
    looks = [(MAIN, 3, "solid"), (colour(0), 2, "dashed"), (colour(1), 2, "dotted")]
    curves = [
        Curve(fit.curve.x, fit.curve.y, fit.name, *look) for fit, look in zip(ranked, looks, strict=False) if fit.curve
    ]
    curves.insert(0, _outline(best.histogram))
    top = 1.1 * max(np.nanmax(curve.y) for curve in curves[:2])
    rules = {"dead time": best.shortest} if best.shortest else {}
    plot = Plot(
        "Dwell times",
        "wait after the delay" if "delay" in best.wait else "wait",
        "share per decade",
        curves,
        log_x=True,
        y_range=(0, top),
        rules=rules,
    )
    notes = [f"{best.count:,} times. {'The best law is ' if len(ranked) > 1 else 'The law is '}{law_words(best)}."]
    notes += [f"ΔAIC is {fit.aic - best.aic:.1f} for {fit.name}." for fit in ranked[1:3]]
    return Figure("Fitted waiting laws", [plot], model, None, [*notes, *best.warnings])


def law_words(fit: LawFit) -> str:
    """Its name, and its arguments with their standard errors."""
    listed = [
        f"{name} = {value:.4g}" if math.isnan(error) else f"{name} = {value:.4g} ± {error:.2g}"
        for name, value, error in fit.arguments
    ]
    return f"{fit.name} ({', '.join(listed)})"
