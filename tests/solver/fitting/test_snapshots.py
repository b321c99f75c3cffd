"""Fits over several times and conditions, to values from exact samplers."""

import csv

import numpy as np
import pytest
from scipy import special, stats

import pdplab
from pdplab import ModelError, plots
from pdplab.analysis import prediction
from pdplab.errors import Kind
from pdplab.fitting.groups import p_value, pearson
from support.cells import TRUTH, levels, plate, stimulated

RATES, MODEL = ["k_on", "k_off"], stimulated()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fitted(values, names=RATES, model=MODEL, **options):
    return pdplab.fit(model, values, names, **({"tol": 1e-4} | options))


def assert_true(fit, within=0.15):
    for name, value in fit.values.items():
        assert abs(value - TRUTH[name]) < 3 * fit.errors[name] < 3 * within * TRUTH[name]
    assert (fit.warnings, fit.p_value > 0.005) == ([], True)


def kinds(fit):
    return [(warning.kind, warning.setting) for warning in fit.warnings]


def test_counts_at_four_times_take_one_run_for_each_dose(rng, monkeypatch):
    runs = []
    monkeypatch.setattr(prediction, "solve", lambda *a, **k: runs.append(k["times"].tolist()) or pdplab.solve(*a, **k))
    t, dose = rng.permutation(plate(100, doses=[0.3, 3]), axis=1)
    fit = fitted(rng.poisson(levels(rng, t, dose)), t=t, conditions={"dose": dose}, noise="poisson")
    assert_true(fit)
    assert runs == [[0.5, 1, 2, 4]] * 2 * (fit.solves + 1)  # The last round checks the cells.
    group = fit.groups[5]
    assert (group.label, set(t[group.rows]), set(dose[group.rows])) == ("dose = 3, t = 1", {1}, {3})
    assert (fit.model.values["dose"], fit.frame.model.values["dose"], fit.frame.t) == (1, 3, 4)
    assert "\n  dose = 3, t = 1: n = 100, p = " in str(fit)


def test_conditions_that_move_the_domain_have_the_errors_that_theory_gives(rng):
    size, dose = np.repeat([1e-6, 1e6], 3000), np.repeat([1, 2.5], 3000)
    model = MODEL.replace(run={"dx": 0.1})
    fit = fitted(size * levels(rng, np.full(6000, np.inf), dose), model=model, conditions={"size": size, "dose": dose})
    assert_true(fit)
    information = 0
    for own in (1, 2.5):
        shapes, chain = np.array([own * fit.values["k_on"], fit.values["k_off"]]), np.diag([own, 1])
        information += (
            3000 * chain @ (np.diag(special.polygamma(1, shapes)) - special.polygamma(1, shapes.sum())) @ chain
        )
    assert list(fit.errors.values()) == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=0.04)
    assert fit.model.run == {"dx": 0.1}


def test_a_narrow_prediction_at_a_time_for_each_value_meets_the_exact_estimate(rng):
    parameters = {"v": {"value": 18, "range": [0.1, 100]}, "s": 1}
    state = pdplab.State("drifting", "v", {"law": "exponential", "rate": 1})
    model = pdplab.Model([state], parameters=parameters, start={"x": 0}, domain=[0, "2v"])
    t = rng.uniform(0.5, 1.9, 60)
    x = 20 * t + rng.normal(0, 0.1, 60)
    fit = fitted(x, ["v", "s"], model, t=t, noise="s", tol=1e-3)
    slope = x @ t / (t @ t)
    scatter = np.sqrt(np.mean((x - slope * t) ** 2))
    errors = np.array([scatter / np.sqrt(t @ t), scatter / np.sqrt(120)])
    assert np.abs((list(fit.values.values()) - np.array([slope, scatter])) / errors).max() < 0.5
    assert list(fit.errors.values()) == pytest.approx(errors, rel=0.1)


def test_scattered_times_are_pooled_within_their_conditions(rng):
    t, dose = rng.uniform(0, 4, 120), np.tile([1, 2], 60)
    fit = fitted(levels(rng, t, dose), t=t, conditions={"dose": dose})
    assert_true(fit, within=0.2)
    assert sorted(np.concatenate([group.rows for group in fit.groups])) == list(range(120))
    assert [(len(group.rows), len(set(dose[group.rows]))) for group in fit.groups] == [(15, 1)] * 8


def test_the_start_and_the_equilibrium_among_groups_of_unequal_size_with_rounded_values(rng):
    t = np.repeat([0, 0.5, 1, np.inf], [30, 20_000, 3, 500])
    fit = fitted(levels(rng, t).round(), t=t)
    assert kinds(fit) == [(Kind.DATA, "noise")]  # They might be counts.
    assert all(abs(value - TRUTH[name]) < 3 * fit.errors[name] < 0.2 for name, value in fit.values.items())
    assert fit.group_table()["group"] == ["t = 0", "t = 0.5", "t = 1", "equilibrium"]
    assert (np.isnan(fit.groups[0].p_value), fit.p_value > 0.005) == (True, True)


@pytest.mark.parametrize("times", [[2], [0.5, 2]])
def test_the_unit_of_time_changes_nothing(rng, times):
    t, _ = plate(300, times, [1])
    x = levels(rng, t)
    usual = fitted(x, t=t)
    assert_true(usual)
    for unit in (1e-9, 1e9):
        fit = fitted(x, model=stimulated(unit), t=t * unit)
        for name in RATES:
            scaled = fit.values[name] * unit, fit.errors[name] * unit
            assert scaled == pytest.approx((usual.values[name], usual.errors[name]), rel=5e-3)


def test_a_far_start_with_a_parameter_that_moves_the_point_masses(rng):
    t, _ = plate(300, [1, 2], [1])
    assert_true(fitted(levels(rng, t), list(TRUTH), stimulated(k_on=15, k_off=0.2, k=6), t=t))


def test_a_deviation_that_is_known_for_each_value(rng):
    t, sigma = plate(200, [1, 2], [0.5, 4])
    model = MODEL.replace(parameters={**MODEL.parameters, "sigma": 1})
    fit = fitted(rng.normal(levels(rng, t), sigma), model=model, t=t, conditions={"sigma": sigma}, noise="sigma")
    assert_true(fit)
    assert "standard deviation of sigma" in plots.describe(fit).notes[1]


def test_masks_and_durations(rng):
    t, _ = plate(100, [1, 2], [1])
    x, hidden = levels(rng, t), np.arange(200) % 7 == 0
    fit = fitted(np.ma.array(np.where(hidden, 99, x), mask=hidden), t=(1000 * t).astype("m8[ms]"))
    assert (fit.values, kinds(fit)) == (fitted(x[~hidden], t=t[~hidden]).values, [(Kind.NOTE, "")])


def test_one_time_for_every_value_is_the_same_as_one_number(rng):
    x = levels(rng, np.full(300, 2))
    fit, listed = (pdplab.fit(MODEL, x, RATES, t=t, dx=0.2) for t in (2, [2] * 300))
    assert (fit.values, fit.p_value, fit.frame.error) == (listed.values, listed.p_value, None)


@pytest.mark.parametrize("spoilt", [0, 2])
def test_the_group_that_fits_badly_is_named(rng, spoilt):
    t = np.repeat([0, 1, 2, 3], [30, 1000, 100, 1000])
    x = np.where(t == spoilt, rng.uniform(0, 10, len(t)), levels(rng, t))
    (warning,) = fitted(x, t=t).warnings
    assert (warning.kind, f"It fits worst for t = {spoilt}." in warning) == (Kind.POOR_FIT, True)


def test_values_are_outside_by_the_range_of_their_own_condition(rng):
    size = np.repeat([1, 100], 100)
    x = size * levels(rng, np.full(200, np.inf))
    x[3] = 500
    fit = fitted(x, conditions={"size": size})
    assert (fit.outside.tolist(), "[0, 30], such as 500 for size = 1. 1 that no" in fit.warnings[0]) == ([500], True)


def test_the_test_is_calibrated_on_single_values_of_unlike_laws(rng):
    chances = rng.dirichlet(np.full(6, 0.5), 60)
    tests = [pearson([rng.multinomial(1, chance) for chance in chances], chances) for _ in range(300)]
    assert stats.kstest([p_value(*test) for test in tests], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("times", "options", "setting"),
    [([2], {}, "method"), ([1, 2], {"method": pdplab.Modal()}, "method"), ([1, 2], {"tol": 1e-5}, "dx")],
)
def test_the_bias_of_a_coarse_grid_is_told_only_where_it_matters(rng, times, options, setting):
    def warned(cells, dx):
        t, _ = plate(cells, times, [1])
        fit = pdplab.fit(MODEL, rng.poisson(levels(rng, t)), RATES, t=t, noise="poisson", dx=dx, **options)
        off = max(abs(value - TRUTH[name]) / fit.errors[name] for name, value in fit.values.items())
        return off > 3, (Kind.ACCURACY, setting) in kinds(fit)

    assert (warned(200_000, 3), warned(200, 0.2)) == ((True, True), (False, False))


def test_the_solvers_warnings_name_their_condition_once(rng):
    t, size = plate(50, [0.1, 0.2], [1, 1.1, 1.2])
    fit = pdplab.fit(MODEL, size * levels(rng, t), ["k_on"], t=t, conditions={"size": size}, method=pdplab.Modal(dx=3))
    (warning,) = (warning for warning in fit.warnings if warning.kind is Kind.RESOLUTION)
    assert (warning.startswith("With size = 1, and in 2 more condition(s): "), warning.setting) == (True, "dx")


def test_doubts_about_the_method_and_a_condition_that_does_nothing(rng):
    t, spare = plate(30, [1], [0, 1])
    model = MODEL.replace(parameters={**MODEL.parameters, "spare": 1})
    fit = pdplab.fit(
        model, levels(rng, t), ["k_on"], t=t, conditions={"spare": spare}, method=pdplab.MonteCarlo(paths=500)
    )
    assert {(Kind.ACCURACY, "method"), (Kind.DATA, "conditions")} <= set(kinds(fit))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": [1, 2]}, "t: needs one number, or one for each of the 40"),
        ({"t": [-1, 1] * 20}, "t: must be 0 or more, not -1"),
        ({"t": [np.nan, 1] * 20}, "t: value 1 is not"),
        ({"t": "soon"}, "t: must be a list of numbers"),
        ({"conditions": {"dos": 1}}, "Did you mean 'dose'"),
        ({"conditions": {"k_on": 1}}, "cannot be fitted too"),
        ({"conditions": {"dose": [1, -1] * 20}}, "With dose = -1, state 'off'"),
    ],
)
def test_bad_times_and_conditions(options, message):
    with pytest.raises(ModelError, match=message):
        fitted(np.linspace(1, 20, 40), **options)


def test_the_figure_draws_the_worst_groups_and_its_table_holds_them_all(rng, tmp_path):
    t, _ = plate(400, np.arange(1, 15) / 4, [1])
    fit = fitted(np.where(t == 3.5, 0.9, 1) * levels(rng, t), ["k_on"], stimulated(k_off=1.5), t=t)
    figure = plots.describe(fit)
    assert (len(figure.plots), figure.plots[-1].title.startswith("t = 3.5 (p = "), figure.t) == (12, True, None)
    assert [plot.title[:8] for plot in plots.describe(fit, groups=[0]).plots] == ["t = 0.25"]
    with pytest.raises(ModelError, match="groups: must list positions from 0 to 13"):
        plots.describe(fit, groups=[14])
    with fit.save_plot(tmp_path / "fit.csv").open() as file:
        assert len({row["plot"] for row in csv.DictReader(file)}) == 14
    # The first bar holds the cells that have not yet switched on.
    first = fit.groups[0]
    assert np.exp(-0.5) < first.curve.y[0] * np.diff(first.histogram.edges)[0] < np.exp(-0.5) + 0.05
