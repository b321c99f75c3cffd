"""What the paper is about: hazards, ages, and what changes when the memory is taken away."""

from dataclasses import dataclass
from functools import partial

import pdplab
from pdplab import Frame, Modal, Model
from pdplab.analysis.ages import JointDensity, memoryless
from pdplab.analysis.prediction import Prediction
from pdplab.domain import find_domain
from pdplab.grid import Grid
from pdplab.laws.named import Exponential

from ..hosting.pool import Job
from ..store import Store
from ..ui import charts, laws, parts
from ..ui.charts import Curve
from ..ui.components import Dial
from ..ui.work import Work
from . import Tab

_TWIN = "#d8367c"


@dataclass
class Side:
    model: Model
    joint: JointDensity
    frame: Frame


def _compare(model: Model, t: float, job: Job) -> None:
    domain = find_domain(model, t)
    dx = domain.width / 80
    bins = int(min(max(t * Grid(model, domain, dx).speed / dx, 20), 200))  # More bins than steps show as stairs.
    for remembering in (True, False):
        one = model if remembering else memoryless(model)
        joint = pdplab.joint_density(one, t, dx, bins, progress=job.report)
        job.value.append(Side(one, joint, Prediction(t, Modal(dx=domain.width / 500, cfl=0.9))(one, job.report)))


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.time = Dial(
            "Time",
            "The moment to look at.",
            lambda t: store.change(t=t),
            low=0,
            max_width=520,
            min_width=280,
            align="center",
        )
        self.hazard = charts.Chart("Hazard: the rate of switching", "age", "λ(age)", from_zero=True)
        self.ages = charts.Chart("Ages: the time since the last switch", "age", "density", from_zero=True)
        self.density = charts.Chart("Density", "x", "p(x, t)", from_zero=True)
        self.joints = [
            charts.HeatMap(f"Density over position and age, {kind}", "age", "x")
            for kind in ("with memory", "without memory")
        ]
        self.work = Work(store, "Compute", "Compute the ages again", self._launch, self._draw)
        self.summary = parts.text()
        rows = "max(220px, (100vh - 220px) / 2)"
        self.panel = parts.column(
            parts.row(self.time, *self.work.controls[1:]),
            self.work.messages,
            parts.grid(self.hazard.plot, self.ages.plot, self.density.plot, columns=3, height=rows),
            parts.grid(*(joint.plot for joint in self.joints), height=rows),
            self.summary,
        )

    def inputs(self) -> object:
        view = self.store.view
        return view.model_key, view.t or view.t_end, view.t_end

    def update(self) -> None:
        view = self.store.view
        self.time.show(view.t or view.t_end, low=view.t_end / 100, high=view.t_end)
        self.work.launch()

    def _launch(self) -> None:
        view = self.store.view
        self.work.start(partial(_compare, view.model, view.t or view.t_end), [], memory=6e7)

    def _draw(self, sides: list[Side]) -> list[str]:
        sides, hazards, ages, densities = list(sides), [], [], []
        if not sides and self.work.busy:
            return []
        span = laws.age_span(self.store.view.model)
        oldest = min(max((side.joint.ages[-1] for side in sides), default=0), span)
        for side, (label, tint, dash), heat in zip(
            sides, [("memory", charts.MAIN, "solid"), ("none", _TWIN, "dashed")], self.joints, strict=False
        ):
            joint = side.joint
            own = laws.curves(side.model, "hazard", span)
            by_state = len(own) > 1 and side is sides[0]
            hazards += own if by_state else [curve._replace(label=label, colour=tint, dash=dash) for curve in own]
            young = charts.centres(joint.ages) <= oldest
            ages.append(
                Curve(charts.centres(joint.ages)[young], joint.age_density.sum(axis=0)[young], label, tint, dash=dash)
            )
            densities.append(charts.density_curve(side.frame, label, tint, dash))
            heat.show(joint.density.sum(axis=0).T, (0, joint.ages[-1]), (joint.x[0], joint.x[-1]))
            heat.frame((0, oldest), (joint.x[0], joint.x[-1]))
        for heat in self.joints[len(sides) :]:
            heat.clear()
        self.joints[1].mapper.high = self.joints[0].mapper.high
        for chart, curves in ((self.hazard, hazards), (self.ages, ages), (self.density, densities)):
            chart.show(curves)
        facts = {
            f"variance {kind}": f"{side.frame.variance:.3g}"
            for kind, side in zip(("with memory", "without"), sides, strict=False)
        }
        if sides:
            facts["never switched, and not drawn among the ages"] = f"{sides[0].joint.unswitched.sum():.2g}"
        words = "“None” is the same model with exponential waits of the same means."
        if all(isinstance(law, Exponential) for law in self.store.view.model.laws):
            words = "This model's waits are exponential, so it has no memory and the two agree. Try “McFadden waits”."
        notes = [words, *(charts.undrawn(side.frame) for side in sides[:1])]
        self.summary.object = parts.facts(facts) + parts.paragraph(" ".join(notes), "quiet")
        return [warning for side in sides[:1] for warning in side.frame.warnings]
