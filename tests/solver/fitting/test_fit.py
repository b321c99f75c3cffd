import numpy as np
import pytest
from scipy import special, stats

import pdplab
from pdplab import ModelError

GENE = pdplab.load("gene").with_parameters(k_on=1, k_off=1)
RATES, TRUTH = ["k_on", "k_off"], np.array([2, 3])


def beta(seed, count=10_000):
    return np.random.default_rng(seed).beta(*TRUTH, count)


def scores(fit):
    return (np.array(list(fit.values.values())) - TRUTH) / list(fit.errors.values())


def test_both_rates_are_recovered_with_the_errors_that_theory_gives():
    fit = pdplab.fit(GENE, beta(0), RATES)
    information = np.diag(special.polygamma(1, TRUTH)) - special.polygamma(1, 5)
    assert np.abs(scores(fit)).max() < 3
    assert list(fit.errors.values()) == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information)) / 10_000), rel=0.05)
    assert (fit.warnings, fit.unidentified) == ([], [])
    assert "assume independent samples" in str(fit)


def test_the_intervals_cover_the_truth_and_the_p_values_are_uniform():
    fits = [pdplab.fit(GENE, beta(seed), RATES, dx=0.008) for seed in range(100)]
    covered = (np.abs([scores(fit) for fit in fits]) < 1.96).mean(axis=0)
    assert ((covered >= 0.89) & (covered <= 0.99)).all()
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.01


def test_at_a_stated_time_with_point_masses():
    rng, t = np.random.default_rng(1), 1.5
    switches = np.minimum(np.cumsum(rng.exponential(1 / 2, (5000, 30)), axis=1), t)
    data = rng.choice([-1, 1], 5000) * (np.diff(switches, prepend=0) @ (-1.0) ** np.arange(30))
    fit = pdplab.fit(pdplab.load("telegraph"), data.round(9), ["lambda"], t=t, method=pdplab.Characteristics(dx=0.02))
    assert abs(fit.values["lambda"] - 2) < 3 * fit.errors["lambda"] < 0.3
    assert fit.p_value > 0.01


def test_a_parameter_that_moves_the_domain():
    fit = pdplab.fit(pdplab.load("gene"), 2.5 * beta(2), ["k"])
    assert abs(fit.values["k"] - 2.5) < 3 * fit.errors["k"] < 0.05


def test_parameters_that_the_data_cannot_tell_apart_are_flagged():
    fit = pdplab.fit(GENE, beta(0), [*RATES, "k", "d"], dx=0.008)
    assert fit.unidentified == [*RATES, "k", "d"]
    assert any("cannot tell k_on" in warning for warning in fit.warnings)


def test_values_outside_the_range_are_reported():
    fit = pdplab.fit(GENE, np.append(beta(0), [-0.2, 7]), RATES)
    assert fit.outside.tolist() == [-0.2, 7]
    assert "2 of 10,002 values lie outside" in fit.warnings[0]


def test_a_wrong_model_and_a_narrow_range_are_said():
    fit = pdplab.fit(GENE, np.random.default_rng(0).beta(30, 3, 2000), RATES, dx=0.008)
    assert fit.values["k_on"] == pytest.approx(10, rel=1e-4)
    assert fit.p_value < 1e-6
    assert "edge of its range" in " ".join(fit.warnings)


@pytest.mark.parametrize(
    ("data", "names", "message"),
    [
        ([0.5] * 5, RATES, "at least 20"),
        ([np.nan] * 30, RATES, "value 1 is not"),
        (beta(0) + 5, RATES, "Check their units"),
        (beta(0), ["kon"], "Did you mean 'k_on'"),
        ([0.5] * 30, RATES, "too few different"),
        (0.5 + beta(0) / 1000, RATES, "dx: the values span only a few cells"),
    ],
)
def test_bad_fits(data, names, message):
    with pytest.raises(ModelError, match=message):
        pdplab.fit(GENE, data, names)


@pytest.mark.parametrize(
    ("truth", "wait"),
    [
        (stats.gamma(3.5, scale=0.2), {"law": "gamma", "shape": 3.5, "mean": 0.7}),
        (stats.weibull_min(0.6, scale=40), {"law": "weibull", "shape": 0.6, "scale": 40}),
        (stats.lognorm(0.8, scale=2e-3), {"law": "lognormal", "median": 2e-3, "sigma": 0.8}),
        (stats.lomax(1.5), {"law": "lomax", "shape": 1.5, "scale": 1}),
        (stats.uniform(1, 2), {"law": "uniform", "low": 1, "high": 3}),
    ],
)
def test_the_true_law_ranks_first(truth, wait):
    times = truth.rvs(5000, random_state=0)
    best = pdplab.fit_laws(times)[0]
    assert best.wait.pop("law") == wait["law"]
    assert best.wait == pytest.approx({key: wait[key] for key in wait.keys() - {"law"}}, rel=0.08)
    assert 0 <= best.log_likelihood - truth.logpdf(times).sum() < 6
    assert best.distance < 0.02


def test_an_infinite_density_does_not_spoil_the_p_value():
    fits = [pdplab.fit(GENE, np.random.default_rng(seed).beta(0.3, 0.4, 10_000), RATES) for seed in range(6)]
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.01
    assert all(abs(fit.values["k_on"] - 0.3) < 3 * fit.errors["k_on"] < 0.02 for fit in fits)


def test_a_start_whose_range_misses_most_of_the_data():
    fit = pdplab.fit(GENE, 3 * beta(0, 5000), ["k", *RATES], dx=0.02)
    assert abs(fit.values["k"] - 3) < 3 * fit.errors["k"] < 0.2
    assert fit.p_value > 0.01
