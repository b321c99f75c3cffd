"""Figures of the distribution of X: a frame, a run, and a run's error."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis import exact_reference
from ..errors import ModelError, quote, suggest
from ..model import Model
from ..numerics import Array
from ..results import ErrorEstimate, Frame, Solution, node_masses, overall
from .figure import COLOURS, GREY, MAIN, Curve, Figure, Image, Plot, Span, ceiling, centres, colour, drawable
from .statistics import of_statistics
from .words import gap_words, method_words

INK = "#222222"
_MOMENTS = "Mean and spread"
#: The error stated for n paths is about this over √n. A histogram has at least this many bins.
_BAND, _FEWEST_BINS = 2.5, 20


def density_top(density: Array, tight: bool = False) -> float:
    """The height worth seeing: all of a peak that holds much of the probability, but not of a thin spike.

    A colour scale needs a `tight` one, since it shows little of what is under a tenth of its top.
    """
    heights = np.sort(density[np.isfinite(density) & (density > 0)])
    if not heights.size:
        return 0.0
    total = np.cumsum(heights)
    third, half = heights[np.searchsorted(total, [0.35 * total[-1], 0.5 * total[-1]])]
    return float(min(heights[-1], 2 * half if tight else max(ceiling(heights), 3 * third)))


def density_range(densities: Sequence[ArrayLike]) -> Span:
    """From zero, or from below it if a run has gone wrong."""
    rows = [np.asarray(density, dtype=float) for density in densities]
    top = 1.15 * max(map(density_top, rows), default=0) or 1.0
    lowest = min((float(row[np.isfinite(row)].min(initial=0)) for row in rows), default=0)
    return (max(1.1 * lowest, -top) if lowest < -0.01 * top else 0.0), top


def binned(frame: Frame) -> Array:
    """The density by state, as it is to be drawn. Where a method that states its error has sampled, cells are pooled
    into bins that suit the sample: about the cube root of the number of paths that such an error stands for."""
    if frame.curve or frame.error is None or not frame.error[0] > 0:
        return frame.state_density
    cells, bins = len(frame.density), max((_BAND / frame.error[0]) ** (2 / 3), _FEWEST_BINS)
    firsts = np.arange(0, cells, max(int(cells / bins), 1))
    sizes = np.diff(firsts, append=cells)
    return np.asarray((np.add.reduceat(frame.state_density, firsts, axis=1) / sizes).repeat(sizes, axis=1))


def by_name(x: ArrayLike, rows: ArrayLike, names: Sequence[str], others: str, width: float = 1.5) -> list[Curve]:
    """A curve for each name. Those for which there is no colour left are grey, and share one label."""
    return [
        Curve(x, row, name, colour(n), width) if n < len(COLOURS) else Curve(x, row, others, GREY, 0.8)
        for n, (name, row) in enumerate(zip(names, np.asarray(rows), strict=True))
    ]


def rates_plot(along: str, x: Array, rates: Array, names: Sequence[str], log_x: bool = False) -> Plot:
    """`rates` has a column for each event. From zero, or a steady rate's rounding would fill the plot."""
    curves, top = by_name(x, rates.T, names, "other events", 2.5), 1.06 * float(np.nanmax(rates, initial=0)) or 1.0
    return Plot("How often each event fires", along, "rate", curves, log_x=log_x, y_range=(-0.02 * top, top))


def state_names(model: Model | None, count: int) -> Sequence[str]:
    return model.names if model else [f"state {n + 1}" for n in range(count)]


def _of_frame(frame: Frame, model: Model | None, cumulative: bool) -> Plot:
    x, states = (frame.x, frame.state_cdf) if cumulative else (centres(frame.x), binned(frame))
    curves = [
        Curve(x, frame.cdf if cumulative else states.sum(axis=0), "total" if len(states) > 1 else "computed", MAIN, 3)
    ]
    if len(states) > 1:
        curves += by_name(x, states, state_names(model, len(states)), "other states")
    if model and (exact := exact_reference(model)):
        y = exact.cdf(x, frame.t) if cumulative else np.diff(exact.smooth(frame.x, frame.t)) / np.diff(frame.x)
        curves.append(Curve(x, y, exact.name.removeprefix("the "), INK, 1.5, "dashed"))
    if len(curves) == 1:
        curves = [curves[0]._replace(label="")]
    of = "(x)" if np.isinf(frame.t) else "(x, t)"
    if cumulative:
        return Plot("Distribution function", "x", f"F{of}", curves)
    span = density_range([curve.y for curve in curves])
    return Plot("Density", "x", f"p{of}", curves, y_range=span, atoms=frame.atoms)


def frame_table(frame: Frame, model: Model | None) -> dict[str, ArrayLike]:
    """A row for each node, with the cell to its right."""
    names, nodes = state_names(model, len(frame.state_cdf)), len(frame.x)
    cells = np.pad([centres(frame.x), frame.density, *frame.state_density], ((0, 0), (0, 1)), constant_values=np.nan)
    columns: dict[str, ArrayLike] = {} if np.isinf(frame.t) else {"t": np.full(nodes, frame.t)}
    columns |= {"x": frame.x, "cdf": frame.cdf, "point_mass": node_masses(frame)}
    columns |= {"cell_centre": cells[0], "density": cells[1]}
    columns |= {f"cdf_{name}": row for name, row in zip(names, frame.state_cdf, strict=True)}
    columns |= {f"density_{name}": row for name, row in zip(names, cells[2:], strict=True)}
    if model:
        columns |= {name: np.full(nodes, value) for name, value in overall(frame, model, "{}_{}").items()}
    return columns


def _chosen(show: str | Sequence[str], offered: Mapping[str, Callable[[], Plot]]) -> list[Plot]:
    names = [show] if isinstance(show, str) else list(show)
    for name in names or [""]:
        if name not in offered:
            raise ModelError(f"this result has no plot {quote(name)}. {suggest(name, offered)}", ("show",))
    return [offered[name]() for name in names]


def _frame_plots(frame: Frame, model: Model | None) -> dict[str, Callable[[], Plot]]:
    return {"density": lambda: _of_frame(frame, model, False), "cdf": lambda: _of_frame(frame, model, True)}


def _title(plots: Sequence[Plot]) -> str:
    return plots[0].title if len(plots) == 1 else "Distribution of X"


def of_frame(
    frame: Frame, model: Model | None, show: str | Sequence[str] = "density", expect: Any = None, quantiles: Any = None
) -> Figure:
    if expect is not None or quantiles is not None:
        return of_statistics([frame], model, expect, quantiles, [*_error_words(frame), *frame.warnings])
    plots = _chosen(show, _frame_plots(frame, model))
    notes = [f"The nodes are {frame.x[1] - frame.x[0]:.4g} apart.", *_error_words(frame)]
    return Figure(_title(plots), plots, model, frame.t, [*notes, *frame.warnings], frame_table(frame, model))


def _error_words(frame: Frame) -> list[str]:
    return [] if frame.error is None else [f"The estimated error in F is {frame.error[0]:.1e}."]


def edges_around(points: Array) -> Array:
    """The edges of cells that meet half-way between `points`."""
    middles = centres(points)
    return np.concatenate([[2 * points[0] - middles[0]], middles, [2 * points[-1] - middles[-1]]])


def over_time(solution: Solution, grey: bool = False) -> Image:
    """The density over t and x. A point mass is spread over its cell."""
    x, values = solution.x, np.array([binned(frame).sum(axis=0) for frame in solution])
    for row, atoms in zip(values, solution.atoms, strict=True):
        for place, mass in atoms:
            row[np.clip(np.searchsorted(x, place) - 1, 0, len(row) - 1)] += mass / (x[1] - x[0])
    top = float(np.median([density_top(row, tight=True) for row in solution.density[len(solution) // 4 :]]))
    return Image(values.T, edges_around(solution.t), x, "p(x, t)", (0, 1.2 * top or ceiling(values)), grey)


def _time_plots(run: Solution) -> dict[str, Callable[[], Plot]]:
    t, mean, spread = run.t, drawable(run.mean), np.sqrt(np.abs(drawable(run.variance)))
    moments = [Curve(t, mean, "mean")]
    moments += [Curve(t, mean + sign * spread, "± one standard deviation", GREY, 1.5, "dashed") for sign in (1, -1)]
    offered = {
        "heat": lambda: Plot("Density over time", "t", "x", image=over_time(run), x_range=(t[0], t[-1])),
        "moments": lambda: Plot(_MOMENTS, "t", "x", moments),
    }
    if run.event_rates is not None:
        rates = rates_plot("t", t, run.event_rates, run.model.event_names)
        offered["events"] = lambda: rates
    if run.mean_velocity is not None:
        velocity = [Curve(t, run.mean_velocity)]
        offered["velocity"] = lambda: Plot("Mean velocity", "t", "velocity", velocity)
    if run.error is not None:
        errors = _errors(t, *run.error.T)
        offered["error"] = lambda: errors
    return offered


def of_solution(
    solution: Solution,
    model: Model | None,
    t: Any = None,
    show: str | Sequence[str] | None = None,
    expect: Any = None,
    quantiles: Any = None,
) -> Figure:
    if not len(solution):
        raise ModelError(" ".join(["the run has no frames to draw.", *solution.warnings]))
    frame = solution[_nearest(solution, t)]
    if expect is not None or quantiles is not None:
        frames = list(solution) if t is None else [frame]
        return of_statistics(frames, model, expect, quantiles, [method_words(solution.settings), *solution.warnings])
    offered = _frame_plots(frame, model) | (_time_plots(solution) if len(solution) > 1 else {})
    usual = ["density", "heat"] if len(solution) > 1 else ["density"]
    plots = _chosen(usual if show is None else show, offered)
    notes = [method_words(solution.settings)]
    if any(plot.title == _MOMENTS for plot in plots):
        gaps = {name: gap_words(getattr(solution, name), "t", solution.t) for name in ("mean", "variance")}
        notes += [f"The {name} is {words}." for name, words in gaps.items() if words]
    if all(plot.x_label == "t" for plot in plots):
        return Figure(_title(plots), plots, model, solution.t[-1], [*notes, *solution.warnings], until=True)
    notes += [*_error_words(frame), *solution.warnings]
    return Figure(_title(plots), plots, model, frame.t, notes, frame_table(frame, model))


def _nearest(solution: Solution, t: Any) -> int:
    if t is None:
        return -1
    first, last = solution.t[0], solution.t[-1]
    if not isinstance(t, int | float | np.number) or not first - 1e-6 * last <= t <= last * (1 + 1e-6):
        raise ModelError(f"must be a time from {first:g} to {last:g}, not {quote(t)}.", ("t",))
    return int(np.abs(solution.t - t).argmin())


def _errors(t: Array, largest: Array, l1: Array) -> Plot:
    curves = [Curve(t, largest, "largest over x"), Curve(t, l1, "integral over x", colour(0), dash="dashed")]
    return Plot("Estimated error", "t", "error in F", curves, log_y=bool((largest > 0).any()))


def of_estimate(estimate: ErrorEstimate, model: Model | None) -> Figure:
    plot, table = (
        _errors(estimate.t, estimate.max, estimate.l1),
        {"t": estimate.t, "max": estimate.max, "l1": estimate.l1},
    )
    return Figure(plot.title, [plot], model, estimate.t[-1], [f"From {estimate.basis}."], table, until=True)
