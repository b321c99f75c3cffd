"""The figure of a fit to exit times: each side's times under its fitted curve, in a plot for each condition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import ModelError, quote, suggest
from ..fitting import ExitCurves, ExitFit
from ..model import SIDES, Model
from ..numerics import Array
from .distributions import density_range
from .figure import MAIN, Curve, Figure, Plot, Span, colour
from .groups import MOST_GROUPS, at_positions, can_share, columns_of

#: With more plots than this, there is no room for a full legend.
_ROOMY = 4
#: The time axis ends at this quantile of the exits, and then has this part of its length to spare at each end.
_SHOWN, _MARGIN = 0.99, 0.05
#: The fewest and the most bars, and the most steps of a measured distribution function.
_BARS, _STEPS = (8, 50), 400
_VIEWS = {"density": "density", "cdf": "share that has exited"}


def of_exit_fit(
    fit: ExitFit, model: Model | None, show: str | None = None, groups: Sequence[int] | None = None
) -> Figure:
    """`show` is "density" or "cdf", which is the default if there are point masses. `groups` are the positions in
    `fit.groups` of those to draw."""
    show = show or ("cdf" if any(group.atoms for group in fit.groups) else "density")
    if show not in _VIEWS:
        raise ModelError(f"cannot show {quote(show)}. {suggest(show, _VIEWS)}", ("show",))
    shown, word = _chosen(fit.groups, groups), "fitted" if fit.values else "predicted"
    spans = np.array([_span(group) for group in shown])
    if can_share(spans):
        spans[:] = spans.min(), spans.max()
    plots = [_plot(group, span, show, word) for group, span in zip(shown, map(tuple, spans.tolist()), strict=True)]
    if crowded := len(plots) > _ROOMY:
        plots = [replace(plot, curves=list(map(_by_side_alone, plot.curves))) for plot in plots]
    notes = [f"{sum(group.size for group in fit.groups):,} times."]
    if fit.values:
        values = ", ".join(f"{name} = {value:.5g} ± {fit.errors[name]:.2g}" for name, value in fit.values.items())
        notes = [f"Fitted to {notes[0][:-1]}: {values}. Goodness of fit: p = {fit.p_value:.2g}."]
    if crowded:
        notes.append(f"The thick curves are {word}, and the rest is measured.")
    if fit.threshold is not None:
        notes.append(f"The threshold is at x = {fit.threshold:g}.")
    if cut := sum(group.size - len(group.times) for group in fit.groups):
        notes.append(f"{cut:,} are censored, which the measured curves allow for.")
    if late := sum(np.count_nonzero(group.times > end) for group, end in zip(shown, spans[:, 1], strict=True)):
        notes.append(f"The latest {late:,} are past the end of the axis.")
    if len(shown) < len(fit.groups):
        notes.append(f"Of {len(fit.groups):,} conditions, {len(shown)} are drawn.")
    columns = columns_of([_plot(group, _span(group), show, word) for group in fit.groups])
    title = "Fit to exit times" if fit.values else "Measured exit times"
    return Figure(title, plots, model, None, [*notes, *fit.warnings], columns, list(shown[0].condition))


def _by_side_alone(curve: Curve) -> Curve:
    side, _, word = curve.label.rpartition(", ")
    return curve._replace(label="" if word == "measured" else side)


def _chosen(groups: list[ExitCurves], positions: Sequence[int] | None) -> list[ExitCurves]:
    if positions is None:
        positions = np.linspace(0, len(groups) - 1, min(len(groups), MOST_GROUPS)).round().astype(int).tolist()
    return at_positions(groups, positions)


def _span(group: ExitCurves) -> Span:
    times = group.times if len(group.times) > 1 else group.t
    low, high = float(times[0]), float(np.quantile(times, _SHOWN, method="higher"))
    margin = _MARGIN * (high - low or abs(high) or 1)
    return low - margin, high + margin


def _plot(group: ExitCurves, span: Span, show: str, word: str) -> Plot:
    names = [f"{side}, " for side in SIDES] if len(group.weights) > 1 else [""]
    inside, curves = (group.t >= span[0]) & (group.t <= span[1]), list[Curve]()
    for side, (name, tint) in enumerate(zip(names, [colour(0), MAIN][-len(names) :], strict=True)):
        if show == "cdf":
            measured = Curve(*_steps(group.times, group.weights[side]), f"{name}measured", tint, 1.2)
        else:
            measured = Curve(*_bars(group, side, span), f"{name}measured", tint, 1, marks="area")
        fitted = (group.exited if show == "cdf" else group.density)[side]
        dash = ("solid", "dashed")[side]
        curves += [measured, Curve(group.t[inside], fitted[inside], name + word, tint, 2.2, dash)]
    heights = [np.asarray(curve.y) for curve in curves]
    top = 1.08 * max(own.max(initial=0) for own in heights[:: 1 if show == "cdf" else 2])
    top = top or 1 if show == "cdf" else max(top * (not group.atoms), density_range(heights)[1])
    atoms = [] if show == "cdf" else group.atoms
    return Plot(
        group.label or "Exit times", "exit time", _VIEWS[show], curves, x_range=span, y_range=(0, top), atoms=atoms
    )


def _steps(times: Array, weights: Array) -> tuple[Array, Array]:
    kept = np.unique(np.linspace(0, len(times) - 1, min(len(times), _STEPS)).round().astype(int))
    return np.repeat(times[kept], 2), np.append(0, np.repeat(weights.cumsum()[kept], 2))[:-1]


def _bars(group: ExitCurves, side: int, span: Span) -> tuple[Array, Array]:
    """Each is a whole number of the steps to which the times are rounded."""
    first, last = np.clip([*group.times[:1], *group.times[-1:]] or span, *span)
    width, step = (last - first or span[1] - span[0]) / np.clip(1.3 * len(group.times) ** 0.5, *_BARS), group.rounding
    width = step * np.ceil(width / step) if step else width
    edges = first - step / 2 + width * np.arange(max(np.ceil((last - first + step) / width - 1e-9), 1) + 1)
    heights = np.histogram(group.times, edges, weights=group.weights[side])[0] / width
    return np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1)
