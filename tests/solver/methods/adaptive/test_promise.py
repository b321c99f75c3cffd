"""The error in F is within `tol`, or a warning gives the error that was reached."""

import re

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Adaptive, Model, ModelError, State
from pdplab.errors import Kind
from support.models import error, exponential, filtered, slope

#: F at x = 0.1, 0.5 and 0.9, at t = 1, 2 and 4. They are good to 2e-7.
KNOWN = {
    "mcfadden": [[0.5256480, 0.6098186, 1], [0.5461776, 0.7240969, 1], [0.5478039, 0.7419228, 0.9460979]],
    "gamma": [[0.5083650, 0.5384664, 1], [0.5164169, 0.5824345, 1], [0.5224102, 0.6188362, 0.7605552]],
}


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_the_papers_presets_early_on(name, tol):
    solution = pdplab.solve(pdplab.load(name), Adaptive(tol), times=[1, 2, 4])
    found = [frame.cdf_at(np.array([0.1, 0.5, 0.9])) for frame in solution]
    np.testing.assert_allclose(found, KNOWN[name], rtol=0, atol=tol)
    assert solution.warnings == []


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_rate_one_has_a_flat_density_between_two_point_masses(tol):
    solution = pdplab.solve(filtered(exponential(1)), Adaptive(tol), 12)
    for frame in solution[1:]:
        edge, mass = -np.expm1(-frame.t), np.exp(-frame.t) / 2
        exact = (frame.x.clip(-edge, edge) + edge) / 2 + mass * (frame.x >= -edge) + mass * (frame.x >= edge)
        assert np.abs(frame.cdf - exact).max() <= frame.error[0] <= tol
        if mass > tol:
            np.testing.assert_allclose(frame.atoms, [(-edge, mass), (edge, mass)], atol=tol / 5)


def test_the_error_falls_with_tol_and_the_estimate_stays_above_it():
    model, tols, errors = pdplab.load("telegraph").with_parameters(**{"lambda": 4}), [1e-2, 1e-4, 1e-6, 1e-8], []
    for tol in tols:
        solution = pdplab.solve(model, Adaptive(tol), times=np.linspace(0, 2, 22))
        true = np.array([np.abs(error(frame, model)).max() for frame in solution])
        assert (true <= pdplab.estimate_error(solution).max).all()
        assert solution.error[:, 0].max() <= tol
        errors.append(true.max())
    assert slope(tols, errors) > 0.8


def test_a_self_transition_leaves_a_point_mass_a_point_mass():
    frame = pdplab.solve(pdplab.load("poisson4"), Adaptive(1e-6), times=[8])[0]
    expected = [(10 * w * (1 - np.exp(-0.8)), np.exp(-0.15 * 8) / 4) for w in (-2, -1, 1, 2)]
    np.testing.assert_allclose(frame.atoms, expected, rtol=1e-7)
    assert frame.variance == pytest.approx(47.9788627162, rel=1e-7)


@pytest.mark.parametrize("name", ["mcfadden", "gamma", "poisson4", "fluid-queue", "logistic"])
def test_a_long_run_ends_on_the_exact_equilibrium(name):
    model = pdplab.load(name)
    solution = pdplab.solve(model, Adaptive(1e-6), 10 * model.run["t_end"])
    assert (np.abs(error(solution[-1], model)).max() < 1e-6, solution.warnings) == (True, [])
    assert np.abs(solution.mass - 1).max() < 1e-8


def test_exits_against_the_mean_and_the_sides():
    solution = pdplab.solve(
        pdplab.load("exit").with_parameters(x0=0.3), Adaptive(1e-6), times=np.arange(0.005, 60, 0.01)
    )
    assert solution.exited[-1] == pytest.approx([0.38, 0.62], abs=1e-6)
    assert (solution.mass.sum() * 0.01, solution.warnings) == (pytest.approx(1 + 2 * (1 - 0.09), abs=1e-5), [])


def test_very_fast_switching():
    solution = pdplab.solve(filtered(exponential(1e4)), Adaptive(1e-5, 0.001), 10)
    np.testing.assert_allclose(solution.cdf[-1], stats.beta(1e4, 1e4).cdf((solution.x + 1) / 2), atol=1e-5)
    assert solution.warnings == []


def test_rare_bursts_in_time():
    states = [State("on", "10000 - x", exponential(1000)), State("off", "-x", exponential(0.8))]
    solution = pdplab.solve(Model(states, domain=[0, 10000]), Adaptive(), 20)
    assert (solution.mean[-1], solution.warnings) == (pytest.approx(7.9936, abs=1e-3), [])


def test_near_extinction_in_time():
    states = [State("lean", "x(-1 - x)", exponential(1.2)), State("rich", "x(2 - x)", exponential(2))]
    solution = pdplab.solve(Model(states, domain=[0, 2], start={"x": 1}), Adaptive(), 2000, [2000])
    assert solution[0].cdf_at(np.array([0.01, 0.1, 1])) == pytest.approx([0.483937, 0.743809, 0.973590], abs=1e-4)
    assert solution.warnings == []


@pytest.mark.parametrize("density", ["exp(-(x - 0.2)^2/0.02)", "exp(-(x - 0.2)^2/1e-8)", "(abs(x - 0.2) < 0.3)"])
def test_a_start_density(density):
    """The mean obeys m′ = −m + exp(−2t) whatever the start's shape."""
    solution = pdplab.solve(filtered(exponential(1), start={"density": density, "state": "up"}), Adaptive(1e-5), 3)
    np.testing.assert_allclose(solution.mean, 1.2 * np.exp(-solution.t) - np.exp(-2 * solution.t), atol=1e-6)
    assert solution.warnings == []


def test_a_box_keeps_its_edges():
    model = Model([State("a", "-x", exponential(0))], domain=[-1, 1], start={"density": "(abs(x - 0.2) < 0.3)"})
    for frame in pdplab.solve(model, Adaptive(1e-6), 3):
        np.testing.assert_allclose(frame.cdf, ((frame.x * np.exp(frame.t) + 0.1) / 0.6).clip(0, 1), atol=1e-6)


def test_x_sticks_where_a_drift_jumps_over_zero():
    frame = pdplab.solve(Model([State("a", "-sign(x - 0.3)", exponential(1))], domain=[-1, 1]), Adaptive(), 1)[-1]
    assert frame.atoms == [(0.3, pytest.approx(1))]


def test_a_model_that_needs_too_much_work_ends_with_the_error_that_it_reached(monkeypatch):
    monkeypatch.setattr("pdplab.methods.adaptive.budget.RUN", 0.05)
    model = pdplab.load("telegraph").with_parameters(**{"lambda": 10})
    solution = pdplab.solve(model, Adaptive(1e-11), times=np.linspace(0, 2, 12))
    (warning,) = solution.warnings
    stated = float(re.search(r"up to (\S+),", warning)[1])
    assert (warning.kind, warning.setting, "too intricate" in warning) == (Kind.ACCURACY, "tol", True)
    assert max(np.abs(error(frame, model)).max() for frame in solution) <= solution.error[:, 0].max() <= stated < 1e-2


def test_it_streams_reports_progress_and_can_be_stopped():
    seen = []
    run = pdplab.stream(pdplab.load("gamma"), Adaptive(1e-6), progress=seen.append)
    assert next(frame for frame in run if frame.t > 3).t < 3.1
    assert (seen == sorted(seen), 0.25 <= seen[-1] < 0.9) == (True, True)
    with pytest.raises(ZeroDivisionError):
        pdplab.solve(pdplab.load("gamma"), Adaptive(), progress=lambda _: 1 / 0)


@pytest.mark.parametrize("tol", [0, 1, 1e-15, "small", None])
def test_a_bad_tol(tol):
    with pytest.raises(ModelError, match=r"^tol: must be"):
        Adaptive(tol)


def test_the_default_method():
    def chosen(model):
        settings = pdplab.stream(model, t_end=1).settings
        return settings.method, settings.tol

    assert chosen(pdplab.load("gamma").replace(run={"tol": 1e-3})) == ("modal", None)
    assert chosen(pdplab.load("gamma").replace(run={"method": "adaptive", "tol": 1e-3})) == ("adaptive", 1e-3)
    assert chosen(filtered(exponential("2 + x"))) == ("adaptive", 1e-4)
    with pytest.raises(ModelError, match=r"run\.method: unknown method 'adaptiv'"):
        chosen(pdplab.load("gamma").replace(run={"method": "adaptiv"}))
