"""The first tab as a figure: the run at the time on screen, with whatever is drawn over it."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdplab import plots
from pdplab.plots import COLOURS, INK, MAIN, Curve, Figure, Plot

from ..state.store import Store

#: These are the looks that `plots.js` gives the layers.
_OVERLAY = "#d8367c"
_PINS = [("#9467bd", "dotted"), ("#a6761d", "dotdash"), ("#17a2b8", "dashdot")]
_ERRORS = {
    "errors": ("true error", MAIN, 2.5, "solid"),
    "settling": ("from equilibrium", INK, 1.5, "dashed"),
    "estimate": ("estimated error", COLOURS[3], 2, "dashed"),
}


def figures(store: Store) -> list[Figure]:
    if not store.shown or not len(solution := store.solution()):
        return []
    t = solution.t[-1] if store.view.t is None else np.clip(store.view.t, solution.t[0], solution.t[-1])
    figure = plots.describe(solution, t=t)
    assert figure.t is not None
    layers = {name: layer for name, (layer, _) in store.layers.items() if layer and layer.records}
    density, *rest = figure.plots
    errors = [_error_along_x(layers, figure.t), _error_over_time(layers, solution.t[-1])]
    notes = list(figure.notes)
    if "errors" in layers:
        notes.insert(1, f"The error is the computed F less that of {layers['errors'].header['label']}.")
    if "estimate" in layers:
        notes.append(f"The estimated error is from {layers['estimate'].header['label']}.")
    compared = _compared(density, layers, figure.t)
    if compared.atoms and not density.atoms:
        notes.append("The point masses are those of the true solution.")
    drawn = [compared, *rest, *(plot for plot in errors if not plot.empty)]
    return [replace(figure, plots=drawn, notes=notes)]


def _at(layer: Any, t: float) -> Any:
    return layer.at(int(np.abs(layer.times - t).argmin()))


def _compared(density: Plot, layers: dict[str, Any], t: float) -> Plot:
    """The run's own curves, which have all its cells, under those of the other layers."""

    def curve(name: str, colour: str, width: float, dash: str) -> Curve:
        layer = layers[name]
        time, x, total, *_ = _at(layer, t)
        ended = not layer.header.get("steady") and t > 1.001 * layer.times[-1]
        label = f"{layer.header['label']}, at t = {time:.4g}" if ended else layer.header["label"]
        return Curve(x, total, label, colour, width, dash)

    looks: dict[str, tuple[str, float, str]]
    looks = {"truth": (INK, 1.0, "solid"), "guide": (INK, 1.5, "dashed"), "overlay": (_OVERLAY, 2, "solid")}
    looks |= {f"pin{n}": (colour, 2, dash) for n, (colour, dash) in enumerate(_PINS)}
    total, *states = (own for own in density.curves if own.colour != INK)
    if not states or "overlay" in layers or "pin0" in layers:  # The states make way while runs are compared.
        total, states = total._replace(label=layers["run"].header["label"]), []
    curves = [total, *states, *(curve(name, *look) for name, look in looks.items() if name in layers)]
    # A method on a grid smears the true solution's point masses, which are then drawn in their place.
    atoms = density.atoms or (_at(layers["truth"], t)[-1] if "truth" in layers else [])
    return replace(density, curves=curves, y_range=plots.density_range([own.y for own in curves]), atoms=atoms)


def _error_along_x(layers: dict[str, Any], t: float) -> Plot:
    curves = []
    for name in filter(layers.__contains__, ("errors", "settling")):
        *_, x, error = _at(layers[name], t)
        curves.append(Curve(x, error, *_ERRORS[name]))
    reach = 1.1 * float(np.abs(curves[0].y).max()) if curves else 0
    title, y_label = ("Error along x", "error in F") if "errors" in layers else ("From equilibrium", "difference in F")
    return Plot(title, "x", y_label, curves, y_range=(-reach, reach) if reach > 0 else None)


def _error_over_time(layers: dict[str, Any], until: float) -> Plot:
    curves = []
    for name in filter(layers.__contains__, _ERRORS):
        times, largest = np.array([record[:2] for record in list(layers[name].records)], float).T
        curves.append(Curve(times, largest, *_ERRORS[name]))
    return Plot(
        "Largest error" if "errors" in layers else "Estimated error",
        "t",
        "error in F",
        curves,
        log_y=True,
        x_range=(0, until),
    )
