"""Sweeps over one or two parameters."""

import io
from typing import Any

import numpy as np

from pdplab import ModelError
from pdplab.analysis.prediction import Prediction
from pdplab.analysis.sweep import Sweep, solve_point
from pdplab.errors import within
from pdplab.resultfile import to_netcdf

from ..hosting.planning import check_forecast, plan
from ..hosting.pool import Job
from ..layers import coarsen
from ..store import Store
from ..ui import charts, parts
from ..ui.charts import Curve
from ..ui.work import Work
from ..view import read_count, read_number
from . import Tab

_NONE = "(none)"


class Axis:
    """The controls for one swept parameter."""

    def __init__(self, store: Store, label: str, points: int) -> None:
        self.store = store
        self.name = parts.select(label, "A parameter to sweep.", {_NONE: _NONE}, lambda _: self._reset(), width=160)
        self.low, self.high = (
            parts.box(end, f"The {which} value.", width=90) for end, which in (("From", "first"), ("To", "last"))
        )
        self.points = parts.box("Points", "How many values, evenly spaced.", str(points), width=90)
        self.controls = [self.name, self.low, self.high, self.points]

    def offer(self, names: list[str]) -> None:
        self.name.param.update(
            options={name: name for name in names}, value=self.name.value if self.name.value in names else names[0]
        )
        self._reset()

    def _reset(self) -> None:
        parameter = self.store.view.model.parameters.get(self.name.value)
        for box in self.controls[1:]:
            box.visible = parameter is not None
        if parameter:
            self.low.value, self.high.value = (f"{end:g}" for end in parameter.bounds)

    def values(self) -> dict[str, Any]:
        if self.name.value == _NONE:
            return {}
        with within(self.name.value):
            low, high = (read_number(box.value, positive=False) for box in (self.low, self.high))
            if not low < high:
                raise ModelError("“From” must be below “To”.")
            with within("points"):
                return {self.name.value: np.linspace(low, high, read_count(self.points.value, 2, 400))}


def _run(job: Job) -> None:
    sweep: Sweep = job.value

    def report(part: float) -> None:
        job.report((len(sweep.results) + part) / len(sweep.points))

    for index, values in enumerate(sweep.points):
        report(0)
        sweep.results[index] = solve_point(sweep.model, values, sweep.predict, report)


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.axes = [Axis(store, "Parameter", 50), Axis(store, "Second parameter", 8)]
        self.when = parts.select(
            "Of",
            "The equilibrium, or the state at the time T.",
            {"equilibrium": "The equilibrium", "t_end": "The state at T"},
        )
        self.work = Work(store, "Run the sweep", "Solve at every point", self._launch, self._draw)
        self.slice = parts.select(
            "Heat map at",
            "The second parameter's value for the heat map.",
            {"": ""},
            lambda _: self._redraw(),
            visible=False,
        )
        self.save = parts.download("NetCDF", "The sweep as an xarray dataset", "sweep.nc", self._netcdf)
        self.heat = charts.HeatMap("Density p(x)", "parameter", "x")
        self.moments = {
            name: charts.Chart(name.capitalize(), "parameter", name, legend=None) for name in ("mean", "variance")
        }
        self.failures = parts.text()
        self._sweep: Sweep | None = None
        height = "max(320px, 100vh - 255px)"
        plots = parts.grid(
            self.heat.plot,
            parts.grid(*(chart.plot for chart in self.moments.values()), columns=1, height=f"calc({height} / 2 - 2px)"),
            height=height,
            stacked="minmax(300px, auto)",
        )
        self.caption = parts.text(margin=(0, 10))
        self.results = parts.column(self.caption, plots)
        self.panel = parts.column(
            parts.row(*self.axes[0].controls, *self.axes[1].controls, margin=(6, 0, 0, 0)),
            parts.row(self.when, *self.work.controls, self.slice, self.save),
            self.work.messages,
            self.results,
            self.failures,
        )
        store.watch("changed", self._describe)

    def inputs(self) -> object:
        model = self.store.view.model
        return model.name, list(model.parameters)

    def update(self) -> None:
        names = list(self.store.view.model.parameters)
        self.work.cancel()
        self._sweep = None
        self.axes[0].offer(names or [_NONE])
        self.axes[1].offer([_NONE, *names])
        self.work.run.disabled, self.results.visible, self.save.visible = not names, False, False
        self.slice.visible, self.failures.object = False, ""
        hint = "Choose a parameter and run the sweep. The others keep their values from the sliders."
        self.work.say(
            "info",
            hint
            if names
            else "This model has no parameters. Try “Run and tumble in a trap”, or declare some in the Model tab.",
        )

    def _launch(self) -> None:
        view, pool = self.store.view, self.store.pool
        if self.axes[0].name.value == self.axes[1].name.value:
            raise ModelError("Choose two different parameters, or none for the second.")
        over = self.axes[0].values() | self.axes[1].values()
        count, timed = np.prod([len(values) for values in over.values()]), self.when.value == "t_end"
        stream = plan(view.model, view.solver, view.t_end, pool.limits, pool.free_memory())
        size = len(view.model.laws) * stream.grid.cells**2
        check_forecast(
            count * (stream.forecast if timed else 0.004 + 2e-8 * size), pool.limits, "Use fewer points, or raise Δx."
        )
        sweep = Sweep(view.model, over, Prediction(view.t_end if timed else None, view.solver))
        kept = count * stream.grid.cells * 16 * (len(view.model.laws) + 3)
        self.work.start(_run, sweep, memory=kept + (stream.memory if timed else 12 * size))

    def _draw(self, sweep: Sweep) -> list[str]:
        if sweep is not self._sweep:
            self._sweep = sweep
            second = [f"{name} = {value:.6g}" for name, values in list(sweep.axes.items())[1:] for value in values]
            slices = second or [""]
            self.slice.param.update(options=slices, value=slices[0], visible=bool(second))
        return self._redraw()

    def _describe(self) -> None:
        """Say what was held fixed, since the sliders may have moved on."""
        if not (sweep := self._sweep):
            return
        fixed = {name: value for name, value in sweep.model.values.items() if name not in sweep.axes}
        when = "The equilibrium" if sweep.predict.t is None else f"The state at T = {sweep.predict.t:g}"
        words = ", ".join([when, *(f"{name} = {value:.4g}" for name, value in fixed.items())]) + "."
        if len(sweep.axes) > 1:
            words += f" The heat map and the blue curves are for the chosen {list(sweep.axes)[1]}; grey is the others."
        view = self.store.view
        now = {name: value for name, value in view.model.values.items() if name not in sweep.axes}
        current = now == fixed and view.model.states == sweep.model.states and sweep.predict.t in (None, view.t_end)
        if not current:
            words += " The settings have changed since: run the sweep again."
        self.caption.object = parts.paragraph(words, "quiet" if current else "warning")

    def _redraw(self) -> list[str]:
        if not self._sweep:
            return []
        self._describe()
        data, (name, values) = self._sweep.dataset(), next(iter(self._sweep.axes.items()))

        def by_slice(field: str) -> Any:
            return data[field].values if data.status.ndim > 1 else data[field].values[:, None]

        half, slices = (values[1] - values[0]) / 2, self.slice.values
        chosen = slices.index(self.slice.value) if self.slice.value in slices else 0
        self.results.visible = self.save.visible = bool((data.status == "done").any())
        self.heat.show(
            coarsen(by_slice("density")[:, chosen], 250).T,
            (values[0] - half, values[-1] + half),
            (data.x.values[0], data.x.values[-1]),
        )
        for field, chart in self.moments.items():
            rows = by_slice(field).T.round(10)
            others = [Curve(values, row, "", charts.GREY, 1) for row in rows[:: max(1, len(rows) // 20)]]
            chart.show([*others, Curve(values, rows[chosen], "")])
        for plot in (self.heat.plot, *(chart.plot for chart in self.moments.values())):
            plot.below[0].axis_label = name
        remarks = [
            (", ".join(f"{key} = {value:.4g}" for key, value in point.items()), status, message)
            for point, status, message in zip(
                self._sweep.points, data.status.values.ravel(), data.message.values.ravel(), strict=True
            )
            if message
        ]
        alike: dict[tuple[str, str], list[str]] = {}
        for point, status, message in remarks:
            alike.setdefault((status, message), []).append(point)
        table = [(first + f", and {len(rest)} more" * bool(rest), *why) for why, (first, *rest) in alike.items()]
        self.failures.object = parts.table(["Points", "Status", "Why"], table[:50]) if table else ""
        failed = int((data.status == "failed").sum())
        if failed == data.status.size and self._sweep.predict.t is None:
            return ["Every point failed, and the table below says why. Try a sweep of the state at T."]
        return [
            f"{failed} point(s) failed, and {len(remarks) - failed} have a warning. The table below says why."
        ] * bool(remarks)

    async def _netcdf(self) -> Any:
        sweep = self._sweep
        assert sweep
        return io.BytesIO(await self.store.in_pool(lambda: to_netcdf(sweep.dataset())))
