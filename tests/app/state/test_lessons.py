"""Each lesson's claim, checked on the lesson's own scene and change."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import pdplab
from pdplab.analysis.ages import memoryless
from pdplab.analysis.convergence import Ladder, order
from pdplab_app.state.lessons import LESSONS
from support.models import largest


def scenes(key):
    return [LESSONS[key].view(changed) for changed in (False, True)]


def frame(view, model=None):
    return pdplab.solve(model or view.model, view.solver, view.t_end, [view.t or view.t_end])[0]


def viscosity():
    coarse, fine = map(frame, scenes("viscosity"))
    assert fine.density.max() / coarse.density.max() > 1.5
    widths = [(f.density > 0.6 * f.density.max()).sum() * (f.x[1] - f.x[0]) for f in (coarse, fine)]
    assert widths[1] / widths[0] == pytest.approx(0.5, abs=0.15)


def cfl():
    survives, blows = (pdplab.solve(view.model, view.solver, view.t_end) for view in scenes("cfl"))
    assert survives.t[-1] == 3
    assert "blew up" in blows.warnings[-1]
    assert blows.density[-1].min() < -0.1, "the last frame that is kept should show the sawtooth"


def first_order():
    errors = [f"{largest(frame(view), view.model):.1e}".replace("e-0", "e-") for view in scenes("first-order")]
    assert f"from {errors[0]} to {errors[1]}" in LESSONS["first-order"].expect


def singular():
    view = scenes("singular")[0]
    rungs = list(Ladder(view.model, t_end=view.t_end, cfl=view.cfl))
    assert (order(rungs), order(rungs, inner=True)) == pytest.approx((0.4, 1), abs=0.06)


def memory():
    view = scenes("memory")[1]
    remembering, forgetting = frame(view), frame(view, memoryless(view.model))
    assert f"{forgetting.variance:.2f} instead of {remembering.variance:.2f}" in LESSONS["memory"].expect
    assert forgetting.density[0] > 5 * remembering.density[0]


def transition():
    u, bell = (frame(view).density for view in scenes("transition"))
    assert np.argmin(u) in (249, 250)
    assert np.argmax(bell) in (249, 250)


def promoter():
    views = scenes("promoter")
    forgetting, remembering = map(frame, views)
    assert np.abs(forgetting.cdf - frame(views[0], pdplab.load("feedback")).cdf).max() < 2e-3
    ages, hazard = np.linspace(0, 4, 8001), views[1].model.dynamics[0].hazard
    for x in (0.1, 0.6):
        survival = np.exp(-cumulative_trapezoid(hazard(x, 0, ages), ages, initial=0))
        assert np.trapezoid(survival, ages) == pytest.approx(
            1 / pdplab.load("feedback").dynamics[0].hazard(x), rel=1e-3
        )
    between = slice(100, 300)
    valleys = [result.density[between].min() for result in (forgetting, remembering)]
    assert f"from {valleys[0]:.2f} to {valleys[1]:.2f}" in LESSONS["promoter"].expect
    for group in (slice(150), slice(200, None)):
        assert remembering.density[group].max() > 1.05 * forgetting.density[group].max()
    sampled = pdplab.solve(views[1].model, pdplab.MonteCarlo(paths=5000), times=[15])[0]
    assert np.abs(sampled.cdf - remembering.cdf).max() < 0.025


def rhythm():
    model = scenes("rhythm")[0].model
    regular, twin = (pdplab.spectrum(own, np.linspace(0, 0.5, 251)) for own in (model, memoryless(model)))
    assert f"f = {regular.frequencies[regular.values.argmax()]:.2f}," in LESSONS["rhythm"].expect
    assert regular.values.max() > 3 * regular.values[0]
    assert (np.diff(twin.values) < 0).all()
    assert pdplab.autocovariance(model).values.min() < -0.1


@pytest.mark.parametrize("key", LESSONS)
def test_the_claim_holds(key):
    globals()[key.replace("-", "_")]()
