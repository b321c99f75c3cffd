import math

import numpy as np
import pytest

import pdplab
from pdplab import Model, ModelError, MonteCarlo, State
from support.models import exponential, filtered, slope


@pytest.mark.filterwarnings("ignore:.*at dx = 0.048")  # The coarsest grid of the last case is 1% off.
@pytest.mark.parametrize("values", [{}, {"x0": 0.31}, {"lambda": 10, "c": 2, "L": 3, "x0": -0.9}])
def test_the_mean_against_the_formula(values):
    model = pdplab.load("exit").with_parameters(**values)
    rate, c, half, x0 = model.values.values()
    exact, cells = half / c + rate * (half**2 - x0**2) / c**2, [125, 250, 500]
    errors = [abs(pdplab.mean_exit_time(model, 2 * half / n) / exact - 1) for n in cells]
    assert errors[-1] < 1e-3
    assert slope(cells, errors) < -1.5


def test_the_curves_and_the_sides():
    result = pdplab.exit_times(pdplab.load("exit").with_parameters(x0=0.3), t_end=30)
    assert result.sides == pytest.approx([0.38, 0.62], abs=1e-4)
    assert np.trapezoid(result.survival, result.t) == pytest.approx(result.mean, rel=0.01)
    assert result.density @ np.diff(result.t) == pytest.approx(1, abs=1e-4)
    assert result.warnings == []


@pytest.mark.parametrize("wait", [{"law": "stages", "rates": [1, 2, 3]}, {"law": "uniform", "low": 0.2, "high": 1.5}])
@pytest.mark.parametrize("threshold", [0.5, -0.3])
def test_a_threshold_against_sampling_for_laws_with_memory(wait, threshold):
    model = filtered(wait)
    sampled = pdplab.solve(
        pdplab.analysis.exits.with_threshold(model, threshold), MonteCarlo(paths=50_000), times=np.linspace(0, 50, 1001)
    )
    assert pdplab.mean_exit_time(model, threshold=threshold) == pytest.approx(
        np.trapezoid(sampled.mass, sampled.t), rel=0.015
    )


def test_an_infinite_mean_wait_that_always_leads_out_is_no_obstacle():
    wait = {"law": "lomax", "shape": 0.5, "scale": 1}
    model = Model([State("a", 1, wait), State("b", 1, wait)], domain=[0, 2], edges=["wall", "exit"], start={"x": 0.5})
    assert pdplab.mean_exit_time(model) == pytest.approx(1.5, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "threshold", "why"),
    [
        (pdplab.load("heavy-tail").with_parameters(alpha=0.8), 0.5, "state 'down' can hold X inside"),
        (filtered(exponential(1), domain=[-1, 3]), 2, "with probability 1, X stays"),
        (filtered(exponential(1), exponential(0)), 0.5, "with probability 0.75, X stays"),
    ],
)
def test_an_infinite_mean_is_said(model, threshold, why):
    result = pdplab.exit_times(model, threshold=threshold, t_end=2)
    assert result.mean == math.inf
    assert why in result.warnings[-1]


@pytest.mark.parametrize(
    ("name", "threshold", "message"),
    [
        ("mcfadden", None, "has no exit"),
        ("mcfadden", 0, "starts on it"),
        ("mcfadden", 4, "outside the domain"),
        ("telegraph", 1, "nothing stops X on the left"),
    ],
)
def test_questions_with_no_answer(name, threshold, message):
    with pytest.raises(ModelError, match=message):
        pdplab.mean_exit_time(pdplab.load(name), threshold=threshold)


@pytest.mark.parametrize("wait", [exponential(300), {"law": "fixed", "time": 0.9}])
def test_a_mean_that_the_grid_cannot_resolve_comes_with_a_warning(wait):
    """The truths are 301 and infinity."""
    model = Model([State("a", 1, wait), State("b", -1, wait)], domain=[-1, 1], edges=["exit", "exit"])
    with pytest.warns(RuntimeWarning, match="Lower dx until it settles"):
        pdplab.mean_exit_time(model)
    assert "not to be trusted" in pdplab.exit_times(model, MonteCarlo(paths=10), 1).warnings[0]


def test_a_survival_curve_at_odds_with_the_mean_is_said():
    result = pdplab.exit_times(filtered(exponential(20)), t_end=2000, threshold=0.5)
    assert np.trapezoid(result.survival, result.t) < 0.9 * result.mean
    assert "The area under the survival curve" in result.warnings[-1]
