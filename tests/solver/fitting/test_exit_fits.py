"""`fit_exit_times`, against the maxima of exact likelihoods."""

from datetime import timedelta

import numpy as np
import pytest

import pdplab
from pdplab import Model, ModelError, State, plots
from pdplab.errors import Kind
from pdplab.fitting import draw_exit_times
from support.exit_laws import (
    diffusion,
    maximum,
    ranged,
    telegraph_sample,
    wiener_log_likelihood,
    wiener_log_survival,
    wiener_sample,
)

TIMES, SIDES = wiener_sample(np.random.default_rng(1), np.ones(300), 0.9)
NEAR = diffusion(v=1.2, b=1)


def kinds(fit):
    return [warning.kind for warning in fit.warnings]


def assert_at_the_maximum(fit, exact, errors=0.1):
    """Within a twentieth of a standard error. `errors` is how far those may be from the ones of the curvature."""
    values, stated = (np.array(list(own.values())) for own in (fit.values, fit.errors))
    best, curvature = maximum(exact, values, stated)
    assert (values - best) / curvature == pytest.approx(0 * best, abs=0.05)
    assert stated == pytest.approx(curvature, rel=errors)
    assert fit.log_likelihood == pytest.approx(exact(*values), abs=0.02)


def with_first(time):
    return np.append(time, TIMES[1:])


@pytest.fixture(scope="module")
def decisions():
    """Three conditions, a delay, and a deadline of its own for each trial."""
    rng, strengths = np.random.default_rng(2), np.repeat([0.05, 0.2, 0.5], 200)
    (times, sides), stops = wiener_sample(rng, 6 * strengths, 0.9), 0.3 + rng.exponential(3, 600)
    cut, times = stops < times + 0.3, np.minimum(stops, times + 0.3)
    given = {"sides": np.where(cut, np.nan, sides), "censored": cut, "offset": "t0", "conditions": {"c": strengths}}
    fit = pdplab.fit_exit_times(diffusion(), times, ["v", "b", "t0"], **given)
    return fit, wiener_log_likelihood(times, sides, strengths, cut)


def test_sides_censoring_an_offset_and_conditions(decisions):
    fit, exact = decisions
    assert_at_the_maximum(fit, exact)
    assert (fit.warnings, fit.p_value > 0.01, fit.model.values["b"]) == ([], True, fit.values["b"])
    assert fit.table()["parameter"] == ["v", "b", "t0"]
    assert f"b = {fit.values['b']:.5g} ± " in str(fit) and "goodness of fit" in fit._repr_html_()


def test_the_figure_has_each_side_under_its_curve(decisions, tmp_path):
    fit = decisions[0]
    figure = plots.describe(fit)
    assert [plot.title for plot in figure.plots] == ["c = 0.05", "c = 0.2", "c = 0.5"]
    for plot, group in zip(figure.plots, fit.groups, strict=True):
        areas = {curve.label: np.trapezoid(curve.y, curve.x) for curve in plot.curves}
        right = 1 / (1 + np.exp(-2 * fit.values["v"] * group.condition["c"] * fit.values["b"]))
        assert areas["right, fitted"] == pytest.approx(right, abs=0.03)
        assert areas["right, measured"] == pytest.approx(right, abs=0.07)
        assert areas["left, measured"] == pytest.approx(1 - right, abs=0.07)
    t, gone, *_ = plots.describe(fit, show="cdf", groups=[2]).plots[0].curves[3]
    inside = np.exp(wiener_log_survival(t - fit.values["t0"], 0.5 * fit.values["v"], fit.values["b"]))
    assert gone == pytest.approx(right * (1 - inside), abs=1e-4)
    assert fit.save_plot(tmp_path / "fit.svg").stat().st_size > 1e4
    with pytest.raises(ModelError, match="groups: must list positions from 0 to 2"):
        plots.describe(fit, groups=[3])


@pytest.mark.parametrize(("unit", "v", "b"), [(1e-9, -20, 5), (1e9, 20, 0.2)])
def test_any_unit_from_a_poor_start(unit, v, b):
    model, exact = diffusion(unit, v=v / unit, b=b), wiener_log_likelihood(TIMES + 0.3, SIDES)
    fit = pdplab.fit_exit_times(model, (TIMES + 0.3) * unit, ["v", "b", "t0"], sides=SIDES, offset="t0")
    assert_at_the_maximum(fit, lambda v, b, t0: exact(v * unit, b, t0 / unit) - len(TIMES) * np.log(unit))
    assert fit.warnings == []


@pytest.mark.parametrize("time", [20, 0.005])
def test_a_time_far_out_in_a_tail_keeps_its_weight(time):
    """Their chances are about 1e-17 and 1e-33."""
    fit = pdplab.fit_exit_times(NEAR, with_first(time), ["v", "b"], sides=SIDES)
    assert_at_the_maximum(fit, wiener_log_likelihood(with_first(time), SIDES))
    assert f"very little chance to the time {time}." in fit.warnings[0]
    assert Kind.ACCURACY not in kinds(fit)


def test_a_threshold_on_an_open_line_with_a_late_time():
    times = np.append(np.random.default_rng(0).wald(0.5, 1, 300), 20)
    model = Model([State("rising", "v", noise="s")], start={"x": 0}, parameters=ranged(v=(1.5, 0, 9), s=(1.2, 0.1, 5)))

    def exact(v, s):
        return (-np.log(2 * np.pi * s * s * times**3) / 2 - (1 - v * times) ** 2 / (2 * s * s * times)).sum()

    assert_at_the_maximum(pdplab.fit_exit_times(model, times, ["v", "s"], threshold=1), exact, errors=0.25)


def test_closing_bounds():
    """The images of the start in straight lines give the flux through each, whatever the drift."""
    model = pdplab.load("decision").with_parameters(sigma=1)
    times, sides = draw_exit_times(model.with_parameters(v=1, b=1.2), 300, 2.9)
    odd = np.arange(1, 40, 2)[:, None]

    def exact(v, b, c=0.4):
        place = b - c * times
        images = (-1) ** (odd // 2) * odd * np.exp(c * b * (odd**2 - 1) / 2 - ((odd * b) ** 2 - b * b) / (2 * times))
        first = np.log(b * images.sum(axis=0) / np.sqrt(2 * np.pi * times**3)) - place**2 / (2 * times)
        return (first + v * (2 * sides - 1) * place - v * v * times / 2).sum()

    fit = pdplab.fit_exit_times(model, np.append(times, 5.5), ["v", "b"], sides=np.append(sides, 1))
    assert_at_the_maximum(fit, exact)
    assert (fit.unexplained.tolist(), kinds(fit)) == ([5.5], [Kind.DATA])


def test_without_sides_either_counts_and_a_sign_is_in_doubt():
    times = wiener_sample(np.random.default_rng(0), np.full(300, 2.0), 0.9)[0]
    fit = pdplab.fit_exit_times(diffusion(v=-3, b=1), times, ["v", "b"], censored=0.9)
    assert_at_the_maximum(fit, wiener_log_likelihood(times.clip(max=0.9), None, censored=times > 0.9), errors=0.15)
    assert (fit.values["v"] < 0, [warning.setting for warning in fit.warnings]) == (True, ["sides"])


def test_an_offset_needs_no_solve_and_durations_are_seconds():
    model, late = diffusion(v=1, b=0.9), np.ma.array(((TIMES + 0.3) * 1e9).astype("m8[ns]"), mask=np.arange(300) == 0)
    fit = pdplab.fit_exit_times(model, late, ["t0"], sides=SIDES, offset="t0", censored=timedelta(seconds=2))
    exact = wiener_log_likelihood((TIMES[1:] + 0.3).clip(max=2), SIDES[1:], censored=TIMES[1:] > 1.7)
    assert_at_the_maximum(fit, lambda t0: exact(1, 0.9, t0), errors=0.2)
    assert (fit.solves, kinds(fit)) == (2, [Kind.NOTE])


def delayed(wait, next_state, **parameters):
    """X waits at 0, and then runs to the exit at 1."""
    states = [State("waiting", 0, wait=wait, next=next_state), State("running", "c")]
    start = {"x": 0, "state": "waiting"}
    return Model(states, domain=[-1, 1], edges=["wall", "exit"], start=start, parameters=ranged(**parameters))


def test_a_hard_earliest_time_and_times_before_any():
    times = 0.4 + np.random.default_rng(0).exponential(1 / 3, 1000)
    model = delayed({"law": "exponential", "rate": "k"}, "running", k=(1, 0.1, 10), c=(1, 0.1, 5))
    fit = pdplab.fit_exit_times(model, [*times, 0.1, -1], ["k", "c"])
    rate = 1 / (times.mean() - times.min())
    assert (fit.values["k"], fit.errors["k"]) == pytest.approx((rate, rate / 1000**0.5), abs=0.01)
    assert abs(fit.values["c"] - 1 / times.min()) < 2 * fit.errors["c"] < 0.01
    assert (fit.unexplained.tolist(), kinds(fit)) == ([-1, 0.1], [Kind.DATA])
    assert "within their ranges can explain the times -1 and 0.1" in fit.warnings[0]


def test_nothing_but_point_masses():
    tries = np.random.default_rng(0).geometric(0.6, 400)
    model = delayed({"law": "fixed", "time": 1}, {"waiting": "1 - q", "running": "q"}, q=(0.7, 0.1, 0.9), c=(1, 0.5, 2))
    fit, chance = pdplab.fit_exit_times(model, 1.0 + tries, ["q"]), 1 / tries.mean()
    assert (fit.values["q"], fit.errors["q"]) == pytest.approx((chance, chance * ((1 - chance) / 400) ** 0.5), abs=1e-3)
    assert (fit.warnings, fit.p_value > 0.01) == ([], True)
    assert fit.groups[0].atoms[1] == pytest.approx((3, chance * (1 - chance)), abs=1e-3)


@pytest.mark.parametrize(("digits", "most"), [(12, 1e-3), (2, 0.02)])
def test_a_point_mass_that_moves_is_pinned_as_well_as_the_rounding_allows(digits, most):
    times, sides = telegraph_sample(np.random.default_rng(0), np.zeros(600), 1.3, 1.7)
    fit = pdplab.fit_exit_times(pdplab.load("exit"), times.round(digits), ["lambda", "c"], sides=sides)
    assert abs(fit.values["lambda"] - 1.3) < 2 * fit.errors["lambda"] < 0.15
    assert abs(fit.values["c"] - 1.7) < fit.errors["c"] < most
    assert (fit.warnings, fit.p_value > 0.01) == ([], True)
    assert plots.describe(fit).plots[0].y_label == "share that has exited"


def test_a_wrong_model_and_parameters_that_the_times_do_not_fix():
    times = np.random.default_rng(0).uniform(0.3, 1.2, 300)
    fit = pdplab.fit_exit_times(NEAR, times, ["v", "c", "t0"], sides=SIDES)
    assert (fit.unidentified, fit.errors["t0"], fit.p_value < 1e-6) == (["v", "c", "t0"], np.inf, True)
    assert kinds(fit)[-1] is Kind.POOR_FIT


def test_a_tail_that_the_solver_cannot_weigh_is_not_passed_over():
    times, sides = wiener_sample(np.random.default_rng(0), np.full(100, 15.0), 2)
    fit = pdplab.fit_exit_times(diffusion(v=15, b=2), times, ["v"], sides=np.append(0, sides[1:]))
    assert "too little for the solver to weigh" in fit.warnings[0]
    assert fit.unexplained.tolist() == [times[0]]


def test_progress_rises_to_one_and_can_stop_the_fit():
    parts = []
    pdplab.fit_exit_times(NEAR, TIMES, ["v"], sides=SIDES, progress=parts.append)
    assert (parts == sorted(parts), parts[-1], len(parts) > 50) == (True, 1, True)
    with pytest.raises(ZeroDivisionError):
        pdplab.fit_exit_times(NEAR, TIMES, ["v"], progress=lambda part: 1 / (part < 0.2))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"model": pdplab.load("gene")}, "threshold: the model has no exit"),
        ({"times": TIMES[:5]}, "data: a fit needs one column of at least 10"),
        ({"times": -TIMES}, "data: no values of the parameters within their ranges can explain"),
        ({"parameters": ["w"]}, "parameters.w: the model has no such"),
        ({"sides": SIDES[:7]}, "sides: needs one number, or one for each of the 300"),
        ({"sides": 2 * SIDES - 1}, "sides: must be 0 for the left exit or 1 for the right, not -1"),
        ({"sides": SIDES, "model": NEAR.replace(edges=["wall", "exit"])}, "sides: .* no exit on the left"),
        ({"censored": TIMES}, "censored: must be a deadline, or a true or false"),
        ({"censored": True}, "censored: leaves 0 exits"),
        ({"offset": "delay"}, "offset: the model has no parameter 'delay'"),
        ({"offset": np.nan}, "offset: must be a finite number"),
        ({"conditions": {"v": TIMES}}, "conditions: 'v' is known for each value"),
        ({"tol": 0}, "tol: "),
    ],
)
def test_bad_input_names_its_field(given, words):
    with pytest.raises(ModelError, match=words):
        pdplab.fit_exit_times(**{"model": NEAR, "times": TIMES, "parameters": ["v"]} | given)
