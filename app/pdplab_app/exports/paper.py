"""The paper's six result figures, at its own settings."""

import io
from base64 import b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import chain
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.embed import components

import pdplab
from pdplab.analysis.convergence import Ladder, Rung, order
from pdplab.analysis.reference import exact_reference
from pdplab.methods import named
from pdplab.resultfile import provenance, write_table
from pdplab.run import Progress

from .exports import standalone
from .ui.charts import GREY, Chart, Curve, centres, colour, log_ticks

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
#: The most memory that `Classic` needs for any of these runs.
CLASSIC_BYTES = 1.6e8


@dataclass(frozen=True)
class Figure:
    name: str
    title: str
    caption: str
    #: The axes' labels, and each panel's curves by its title.
    axes: tuple[str, str]
    panels: dict[str, list[Curve]]
    about: dict[str, Any]

    def plots(self) -> list[Any]:
        snapshots, log = len(self.panels) > 1, self.name == "convergence"
        made = []
        for title, curves in self.panels.items():
            chart = Chart(
                title if log else f"{self.name.partition('-')[2]}, {title}",
                *self.axes,
                from_zero=snapshots,
                legend=None if snapshots else "above",
                legend_columns=1 if log else 2,
                log_x=log,
                log_y=log,
            )
            if log:
                chart.plot.x_range.range_padding = 0.1
                for axis, span in ((chart.plot.below[0], (0.005, 0.2)), (chart.plot.left[0], (2e-4, 0.04))):
                    axis.update(
                        ticker=[tick for tick, _ in log_ticks(*span)], major_label_overrides=dict(log_ticks(*span))
                    )
            chart.show(curves)
            made.append(chart.plot)
        return made

    def csv(self) -> str:
        file = io.StringIO()
        rows = (
            (title, curve.label, x, y)
            for title, curves in self.panels.items()
            for curve in curves
            for x, y in zip(np.ravel(curve.x).tolist(), np.ravel(curve.y).tolist(), strict=True)
        )
        write_table(file, {"figure": self.title, **self.about}, ["panel", "curve", *self.axes], rows)
        return file.getvalue()


def figures(method: str, threads: int | None = None, progress: Progress = None) -> Iterator[Figure]:
    """Compute the six figures, one by one."""

    def part(index: int) -> Progress:
        return progress and (lambda done: progress((index + done) / 5))

    for index, (name, (dx, dt, t_end, caption)) in enumerate(SNAPSHOTS.items()):
        model = pdplab.load(name)
        run = pdplab.solve(
            model, named(method, dx=dx, dt=dt), times=np.linspace(0, t_end, 6), threads=threads, progress=part(index)
        )
        exact = exact_reference(model)
        assert exact
        settled = Curve(centres(run.x), np.diff(exact.cdf(run.x, t_end)) / dx, "exact equilibrium", GREY, 1.5, "dashed")
        panels = {f"t = {frame.t:.3g}": [Curve(centres(run.x), frame.density, "computed"), settled] for frame in run}
        used = f"Δx = {dx:g}, Δt = {run.settings.dt:.3g}. The exact equilibrium is dashed."
        about = provenance(model, {"method": method, "dx": dx, "dt": run.settings.dt, "t_end": t_end})
        yield Figure(
            f"snapshots-{name}",
            f"{model.name}: six snapshots",
            " ".join([used, caption, *run.warnings]),
            ("x", "p"),
            panels,
            about,
        )

    ladders: dict[str, list[Rung]] = {}
    settings = {"method": method, "cfl": 0.9, "t_end": 20}
    for index, name in enumerate(["mcfadden", "gamma"], 3):
        model = pdplab.load(name)
        ladders[name] = list(Ladder(model, [method], LADDER, 20, cfl=0.9, threads=threads, progress=part(index)))
        rungs = [rung for rung in ladders[name] if round(rung.dx, 6) in PROFILES]
        curves = [Curve(rung.x, -rung.error, f"Δx = {rung.dx:g}", colour(n)) for n, rung in enumerate(rungs)]
        caption = "The exact equilibrium less the computed F at T = 20, with a CFL factor of 0.9."
        yield Figure(
            f"error-{name}",
            f"{model.name}: the error along x",
            caption,
            ("x", "error in F"),
            {"T = 20": curves},
            provenance(model, settings),
        )

    cases = [("McFadden", "mcfadden", False), ("gamma", "gamma", False), ("gamma 90%", "gamma", True)]
    curves = [
        Curve(
            LADDER,
            [rung.size(inner=inner) for rung in ladders[name]],
            f"{label}: slope {order(ladders[name], inner=inner):.2f}",
            colour(n),
        )
        for n, (label, name, inner) in enumerate(cases)
    ]
    caption = "McFadden converges at first order. Gamma does so only on |x| ≤ 0.9, away from its singular ends."
    yield Figure("convergence", "Convergence", caption, ("Δx", "largest error in F"), {"T = 20": curves}, settings)


def page(drawn: list[Figure], method: str) -> str:
    """One self-contained page, with each figure's numbers behind a link."""
    plots = [figure.plots() for figure in drawn]
    document = Document()  # Without one of their own, Bokeh would borrow some visitor's.
    for plot in chain(*plots):
        document.add_root(plot)
    script, divs = components(document.roots)
    body, remaining = f"<p>{escape(CITATION)} Redrawn with the {named(method).title} method.</p>", iter(divs)
    for figure, group in zip(drawn, plots, strict=True):
        data = b64encode(figure.csv().encode()).decode()
        link = f'<a download="{figure.name}.csv" href="data:text/csv;base64,{data}">CSV</a>'
        body += f"<h2>{escape(figure.title)}</h2><p>{escape(figure.caption)} {link}</p>"
        cells = "".join(f"<div>{next(remaining)}</div>" for _ in group)
        body += f'<div class="plots" style="--columns: {3 if len(group) > 1 else 2}">{cells}</div>'
    return standalone("The paper's figures", body, script)
