"""The paper's six result figures, at its own settings."""

import io
import math
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

import pdplab
from pdplab import Model, plots
from pdplab.analysis import Ladder, Rung, exact_reference, order
from pdplab.methods import Progress, named
from pdplab.plots import GREY, Curve, Plot, centres, colour
from pdplab.results import provenance, write_table

CITATION = (
    "M. Annunziato, A finite difference method for piecewise deterministic processes with memory, "
    "Mathematical Modelling and Analysis 12(2), 2007, 157–178."
)
#: preset → Δx, Δt, T, and what the paper leaves unsaid.
SNAPSHOTS = {
    "poisson4": (0.08, None, 20.0, "The paper gives no grid and no transitions; Δx and q = 1/4 are ours."),
    "mcfadden": (0.002, 8e-4, 7.37, "The paper's text gives no snapshot times; these are evenly spaced."),
    "gamma": (0.004, 0.0015, 12.0, "The paper's text gives no snapshot times; these are evenly spaced."),
}
PROFILES = [0.1, 0.04, 0.008]
LADDER = [0.1, 0.04, 0.02, 0.008]
#: A slope within this of 1 counts as first order.
_FIRST_ORDER = 0.15
_STYLE = (
    "body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; margin: 0 auto; padding: 0 16px; max-width: 960px }"
    "h2 { font-size: 17px; margin: 28px 0 4px } section { break-inside: avoid } img { zoom: 1.35; max-width: 100% }"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Figure(plots.Figure):
    #: Its files' name, and what its CSV file says of how it was made.
    name: str
    about: dict[str, Any] = field(repr=False)

    def csv(self) -> str:
        file, first = io.StringIO(), self.plots[0]
        rows = (
            (plot.title, curve.label, x, y)
            for plot in self.plots
            for curve in plot.curves
            for x, y in zip(np.ravel(curve.x).tolist(), np.ravel(curve.y).tolist(), strict=True)
        )
        about = {"figure": plots.heading(self), **self.about}
        write_table(file, about, ["panel", "curve", first.x_label, first.y_label], rows)
        return file.getvalue()


def memory(method: str) -> float:
    """The most bytes that any of the runs needs."""
    runs = [
        pdplab.stream(pdplab.load(name), named(method, dx=dx, dt=dt), t_end, [t_end], threads=1)
        for name, (dx, dt, t_end, _) in SNAPSHOTS.items()
    ]
    return max(run.memory for run in runs)


def figures(method: str, threads: int | None = None, progress: Progress = None) -> Iterator[Figure]:
    """Compute the six figures, one by one."""

    def part(index: int) -> Progress:
        return progress and (lambda done: progress((index + done) / 5))

    for index, name in enumerate(SNAPSHOTS):
        yield _snapshots(name, method, threads, part(index))
    ladders: dict[str, list[Rung]] = {}
    settings = {"method": method, "cfl": 0.9, "t_end": 20}
    for index, name in enumerate(["mcfadden", "gamma"], 3):
        model = pdplab.load(name)
        ladders[name] = list(Ladder(model, [method], LADDER, 20, cfl=0.9, threads=threads, progress=part(index)))
        yield _errors(name, model, ladders[name], settings)
    yield _convergence(ladders, settings)


def _snapshots(name: str, method: str, threads: int | None, progress: Progress) -> Figure:
    model, (dx, dt, t_end, unsaid) = pdplab.load(name), SNAPSHOTS[name]
    times = np.linspace(0, t_end, 6)
    run = pdplab.solve(model, named(method, dx=dx, dt=dt), times=times, threads=threads, progress=progress)
    exact, x = exact_reference(model), centres(run.x)
    assert exact
    settled = Curve(x, np.diff(exact.cdf(run.x, t_end)) / dx, "exact equilibrium", GREY, 1.5, "dashed")
    # One scale for all six, which the start's spike runs off.
    span = (0, 1.2 * plots.density_range([settled.y, run.density[-1]])[1])
    panels = [
        Plot(f"t = {frame.t:.3g}", "x", "p", [Curve(x, frame.density, "computed"), settled], y_range=span)
        for frame in run
    ]
    notes = [plots.method_words(run.settings), unsaid, *run.warnings]
    about = provenance(model, {"method": method, "dx": dx, "dt": run.settings.dt, "t_end": t_end})
    return Figure("Six snapshots", panels, model, t_end, notes, until=True, name=f"snapshots-{name}", about=about)


def _errors(name: str, model: Model, ladder: list[Rung], settings: dict[str, Any]) -> Figure:
    rungs = [rung for rung in ladder if round(rung.dx, 6) in PROFILES]
    curves = [Curve(rung.x, rung.error, f"Δx = {rung.dx:g}", colour(n)) for n, rung in enumerate(rungs)]
    notes = [
        f"{named(settings['method']).title}, CFL = 0.9.",
        "The computed F less the exact equilibrium. The paper subtracts the other way round.",
    ]
    plot, about = Plot("T = 20", "x", "error in F", curves), provenance(model, settings)
    return Figure("Error along x", [plot], model, 20, notes, name=f"error-{name}", about=about)


def _convergence(ladders: Mapping[str, list[Rung]], settings: dict[str, Any]) -> Figure:
    cases = [("McFadden", "mcfadden", False), ("gamma", "gamma", False), ("gamma 90%", "gamma", True)]
    slopes, curves = [order(ladders[name], inner=inner) for _, name, inner in cases], []
    for n, (label, name, inner) in enumerate(cases):
        dxs, sizes = [rung.dx for rung in ladders[name]], [rung.size(inner=inner) for rung in ladders[name]]
        curves.append(Curve(dxs, sizes, f"{label}: slope {slopes[n]:.2f}", colour(n), marks="both"))
    plot = Plot("T = 20", "Δx", "largest error in F", curves, log_x=True, log_y=True)
    notes = [f"{named(settings['method']).title}, CFL = 0.9.", conclusion(*slopes)]
    return Figure("Convergence", [plot], None, 20, notes, name="convergence", about=settings)


def conclusion(mcfadden: float, gamma: float, inner: float) -> str:
    """What the three measured slopes show. The last is gamma's on the inner 90% of the domain."""

    def pace(slope: float) -> str:
        if math.isnan(slope):
            return "has no slope that could be measured"
        if slope < _FIRST_ORDER:
            return f"does not converge (slope {slope:.2f})"
        if abs(slope - 1) <= _FIRST_ORDER:
            return f"converges at first order (slope {slope:.2f})"
        return f"converges {'faster' if slope > 1 else 'more slowly'} than at first order (slope {slope:.2f})"

    return (
        f"McFadden {pace(mcfadden)}. Gamma {pace(gamma)}. "
        f"On |x| ≤ 0.9, away from its singular ends, gamma {pace(inner)}."
    )


def files(figure: Figure) -> dict[str, bytes]:
    """A figure's pictures and numbers, by their names."""
    pictures = {f"{figure.name}.{kind}": plots.to_bytes(figure, kind) for kind in ("svg", "pdf")}
    return pictures | {f"{figure.name}.csv": figure.csv().encode()}


def page(drawn: Sequence[Figure], method: str) -> str:
    """One self-contained page, with each figure's numbers behind a link."""
    body = f"<p>{escape(CITATION)} Redrawn with the {named(method).title} method.</p>"
    for figure in drawn:
        picture, numbers = plots.to_bytes(figure, "svg", caption=False), figure.csv().encode()
        link = f'<a download="{figure.name}.csv" href="data:text/csv;base64,{b64encode(numbers).decode()}">CSV</a>'
        title = plots.heading(figure)
        body += (
            f"<section><h2>{escape(title)}</h2><p>{escape(plots.caption(figure).removeprefix(f'{title}. '))} {link}</p>"
            f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{b64encode(picture).decode()}"></section>'
        )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>The paper's figures</title><style>{_STYLE}</style></head>"
        f"<body><main><h1>The paper's figures</h1>{body}</main></body></html>"
    )
