"""The figure of a sweep's dataset."""

import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import Doubt, Kind, ModelError, quote
from ..model import Model, loads
from ..numerics import Array
from ..results import sweep_axis
from .distributions import density_top, edges_around, rates_plot
from .figure import COLOURS, GREY, MAIN, Curve, Figure, Image, Plot, Span, centres, drawable
from .statistics import mean_words, quantile_curves, quantile_words
from .words import gap_words

if TYPE_CHECKING:
    import xarray


def is_sweep(result: object) -> bool:
    return {"status", "density", "mean", "variance"} <= set(getattr(result, "data_vars", ()))


def of_sweep(data: "xarray.Dataset", model: Model | None, at: float | None = None) -> Figure:
    """With two parameters, the heat map is for the second one's value nearest `at`, or else for its first."""
    names = [str(name) for name in data.status.dims]
    if not names:
        raise ModelError("this is one point of a sweep. Keep a parameter to draw it against.")
    model = model or _recorded_model(data)
    # A parameter that `sel` has picked a value of has that value, and not the model's.
    axes = {sweep_axis(name): name for name in (model.values if model else ())}
    picked = {name: float(data[axis]) for axis, name in axes.items() if axis in data.coords and axis not in names}
    model = model and model.with_parameters(**picked)
    table, notes = _table(data, names), _doubts(data)
    data = data.drop_duplicates(names).sortby(names[0])
    values, chosen = data[names[0]].values.astype(float), data
    if len(names) > 1:
        second = data[names[1]].values
        chosen = data.isel({names[1]: 0 if at is None else int(np.abs(second - at).argmin())})
        what = "density and the quantiles are" if "quantiles" in data else "density is"
        notes.insert(0, f"The {what} for {names[1]} = {float(chosen[names[1]]):.6g}.")
    elif at is not None:
        raise ModelError(f"is for a sweep over two parameters, and this one has only {quote(names[0])}.", ("at",))
    log = _is_geometric(values)
    plots = [_densities(chosen, names[0], values, log)]
    titles = {"mean": "Mean", "variance": "Variance", "mean_velocity": "Mean velocity"}
    if model and model.has_exit:
        titles["mass"] = "Probability still inside"
    for name in filter(data.__contains__, titles):
        curves, level = _moment(data, chosen, name), _level(data) if name == "mean" else None
        plots.append(Plot(titles[name], names[0], name.replace("_", " "), curves, log_x=log, y_range=level))
    for name in _by_label(data, "expect", "expect_formula"):
        own, part_of_it = (
            part.assign(mean=_by_label(part, "expect", "expect_formula")[name]) for part in (data, chosen)
        )
        plots.append(Plot(mean_words(name), names[0], "mean", _moment(own, part_of_it, "mean"), log_x=log))
    if places := _by_label(chosen, "quantiles", "quantile_level"):
        curves = quantile_curves(values, np.transpose([row.values for row in places.values()]), list(places))
        plots.append(Plot("Quantiles", names[0], "x", curves, log_x=log))
    if "cycle_mean" in data:
        means = drawable(chosen["cycle_mean"].values)
        curves = [Curve(values, means.max(axis=1), "peak"), Curve(values, means.min(axis=1), "trough", COLOURS[0])]
        plots.append(Plot("The mean over the cycle", names[0], "mean", curves, log_x=log))
    for name in ("mean", "variance"):
        if words := gap_words(np.where(chosen.status == "done", chosen[name], 0), names[0], values):
            notes.append(f"The {name} is {words}.")
    # Where every rate is fixed, how often the events fire tells little that the model does not.
    if "event_rates" in data and model and model.features:
        plots.append(rates_plot(names[0], values, chosen["event_rates"].values, list(data["event"].values), log))
    if (held := float(np.nan_to_num(chosen["point_mass"].values).max())) > 5e-3:
        notes.append(f"Point masses hold up to {held:.2g} of the probability, and are not drawn.")
    settings = json.loads(data.attrs.get("settings", "{}"))
    t = settings.get("t_end", math.inf)
    if "method" in settings:
        notes.insert(0, f"{settings['method']}.")
    elif "period" in settings:
        t = None
        notes.insert(0, f"At the start of the periodic equilibrium, with tol = {settings['tol']:g}.")
    elif "tol" in settings:
        notes.insert(0, f"Solved directly, with tol = {settings['tol']:g}.")
    return Figure(
        f"Sweep over {' and '.join(names)}", plots, model, t, notes, table, [axes.get(name, name) for name in names]
    )


def _by_label(data: "xarray.Dataset", variable: str, axis: str) -> dict[Any, Any]:
    """The part of a variable for each of its formulas or levels, whether it has one, several or none."""
    if variable not in data:
        return {}
    whole = data[variable] if axis in data.dims else data[variable].expand_dims(axis)
    return {label: whole.isel({axis: n}, drop=True) for n, label in enumerate(whole[axis].values.tolist())}


def statistic_columns(data: "xarray.Dataset") -> dict[str, Array]:
    """The means of formulas and the quantiles of a sweep, by their headings."""
    means = {mean_words(name): own.values for name, own in _by_label(data, "expect", "expect_formula").items()}
    places = _by_label(data, "quantiles", "quantile_level")
    return means | {quantile_words(level): own.values for level, own in places.items()}


def _recorded_model(data: "xarray.Dataset") -> Model | None:
    """None if it had Python objects or data files, which the dataset does not hold."""
    try:
        return loads(data.attrs.get("model", ""))
    except ModelError:
        return None


def _is_geometric(values: Array) -> bool:
    """Whether they are spread more evenly on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, log = (np.diff(own).max() / np.ptp(own) for own in (values, np.log(values)))
    return bool(log < linear)


def _densities(data: "xarray.Dataset", name: str, values: Array, log: bool) -> Plot:
    x, density = data["x"].values, data["density"].values
    if len(values) == 1:
        return Plot("Density", "x", "p(x)", [Curve(centres(x), density[0], f"{name} = {values[0]:.6g}")])
    edges = np.exp(edges_around(np.log(values))) if log else edges_around(values)
    tops = [top for row in density if (top := density_top(row, tight=True))]
    image = Image(density.T, edges, x, "p(x)", (0, float(np.quantile(tops or [1], 0.9))))
    return Plot("Density", name, "x", image=image, log_x=log)


def _level(data: "xarray.Dataset") -> Span | None:
    """A range for means that differ by no more than the solver's error, which would otherwise pass for a trend."""
    means, width = data["mean"].values[np.isfinite(data["mean"].values)], float(np.ptp(data["x"].values))
    if means.size and np.ptp(means) < 1e-4 * width:
        return means.mean() - width / 20, means.mean() + width / 20
    return None


def _moment(data: "xarray.Dataset", chosen: "xarray.Dataset", moment: str) -> list[Curve]:
    first, *second = data.status.dims
    x, rows = data[first].values, drawable(data[moment].values).round(10).T
    marks: Any = "both" if len(x) <= 25 else "line"
    if not second:
        return [Curve(x, rows, marks=marks)]
    labels = [f"{second[0]} = {value:.6g}" for value in data[second[0]].values]
    if len(rows) <= len(COLOURS):
        return [Curve(x, *row, marks=marks) for row in zip(rows, labels, [MAIN, *COLOURS], strict=False)]
    others = [Curve(x, row, f"other {second[0]}", GREY, 1) for row in rows[:: math.ceil(len(rows) / 20)]]
    own = drawable(chosen[moment].values).round(10)
    return [*others, Curve(x, own, f"{second[0]} = {float(chosen[second[0]]):.6g}")]


def _doubts(data: "xarray.Dataset") -> list[str]:
    status, messages = data.status.values.ravel(), data.message.values.ravel()
    notes: list[str] = []
    for flags, words in [
        (status == "failed", "failed"),
        (status == "pending", "were not reached"),
        ((status == "done") & (messages != ""), "have a warning or a note"),
    ]:
        if flags.any():
            example = f", such as: {messages[flags][0]}" if messages[flags][0] else "."
            notes.append(Doubt(f"{flags.sum()} of {status.size} points {words}{example}", Kind.ACCURACY))
    return notes


def _table(data: "xarray.Dataset", names: list[str]) -> dict[str, Any]:
    """A row for each point, with every result that is one number or one text."""
    points = np.meshgrid(*(data[name].values for name in names), indexing="ij")
    plain = data.drop_vars(["expect", "quantiles"], errors="ignore").data_vars
    results = {str(name): own.values for name, own in plain.items() if own.dims == data.status.dims}
    results |= statistic_columns(data)
    for number, event in enumerate(data["event"].values if "event_rates" in data else []):
        results[f"event_rate_{event}"] = data["event_rates"].values[..., number]
    return dict(zip(names, points, strict=True)) | results
