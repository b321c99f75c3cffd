"""A model at a glance: its equations, its drifts and its laws."""

import numpy as np
from bokeh import models

from pdplab import Model, ModelError
from pdplab.analysis.passage import fixed_points
from pdplab.arrays import Array
from pdplab.domain import find_domain
from pdplab.formula import Formula, latex
from pdplab.grid import Grid

from . import charts, laws, parts
from .charts import Curve


class ModelPreview:
    def __init__(self) -> None:
        self.equations = parts.column()
        self._measured: dict[str, Array] = {}
        self.drifts = charts.Chart("Drifts, and their fixed points", "x", "A(x)", legend="above")
        self.points = charts.source("x", "colour", name="fixed-points")
        self.drifts.plot.add_glyph(
            self.points, models.Scatter(x="x", y=0, size=11, fill_color="colour", line_color=None)
        )
        self.densities = charts.Chart(
            "Waiting laws, and any measured times", "wait", "ψ", from_zero=True, name="law-plot"
        )
        self.hazards = charts.Chart("Hazard", "age", "λ", from_zero=True)
        plots = parts.grid(self.drifts.plot, self.densities.plot, self.hazards.plot, columns=1, height="220px")
        self.panel = parts.column(self.equations, plots)

    def show(self, model: Model, t_end: float) -> None:
        self.equations.objects = [
            parts.row(
                parts.text(parts.paragraph(name), width=90, sizing_mode=None, margin=(8, 10, 0, 10)),
                parts.equation(rf"\dot x = {latex(drift)}"),
            )
            for name, drift in zip(model.names, model.drifts, strict=True)
            if isinstance(drift, Formula)
        ]
        span = laws.age_span(model)
        # Measurements stay on the plot while other laws are tried for their state.
        for name, law in zip(model.names, model.laws, strict=True):
            if law.points is not None and len(law.points) > 1:
                self._measured[name] = law.points
        self._measured = {name: times for name, times in self._measured.items() if name in model.names}
        data = [charts.histogram(times, f"{name[:20]}: data", (0, span)) for name, times in self._measured.items()]
        self.densities.show(data + laws.curves(model, "density", span))
        self.hazards.show(laws.curves(model, "hazard", span))
        try:
            domain = find_domain(model, t_end)
            grid = Grid(model, domain, domain.width / 200)
            curves = [
                Curve(grid.x, drift, model.names[s][:24], charts.colour(s)) for s, drift in enumerate(grid.drifts)
            ]
            points = [(x, charts.colour(s)) for s in range(len(curves)) for x in fixed_points(grid, s)]
        except ModelError:  # The run reports it.
            curves, points = [], []
        self.drifts.show(curves)
        self.points.data = {"x": np.array([x for x, _ in points]), "colour": [tint for _, tint in points]}
