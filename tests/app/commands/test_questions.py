"""`expect`, `quantile`, `spectrum` and `autocovariance`, on the gamma law and the exponential decay of `bursts`."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats


def number(output, name):
    return tuple(map(float, re.search(rf"^{re.escape(name)} +(\S+) ± (\S+)", output, re.M).groups()))


def test_means_and_quantiles_come_with_errors_that_hold(run):
    output = run("expect bursts -x 'x > 4' exp(2x) --plot means.svg")
    for name, right in [("E[-x]", -3), ("E[x > 4]", stats.gamma(3).sf(4))]:
        value, error = number(output, name)
        assert abs(value - right) < error < 2e-4
    assert "Warning: The mean of 'exp(2x)' has not converged" in output
    value, error = number(run("quantile bursts 0.95 --plot quantile.svg"), "quantile 0.95")
    assert abs(value - stats.gamma(3).ppf(0.95)) < error < 1e-3


def test_they_follow_a_run_and_read_a_saved_one(run):
    run("expect bursts x --t-end 2 --out mean.csv --plot mean.png")
    table = pd.read_csv("mean.csv")
    assert table["E[x]"].values == pytest.approx(-3 * np.expm1(-table["t"].values), abs=1e-4)
    run("solve bursts --t-end 2 --out run.nc")
    assert number(run("expect run.nc x"), "E[x]")[0] == pytest.approx(-3 * math.expm1(-2), abs=1e-3)
    assert "--tol: has no effect on a saved result" in run("expect run.nc x --tol 1e-3", 2)
    assert "states no error" in run("quantile gamma 0.7 --t-end 1 --method modal")


def test_a_sweep_lists_and_draws_them(run):
    run("sweep bursts --over a=2,3 --expect x^2 --quantile 0.5 --out s.csv --plot s.svg")
    table = pd.read_csv("s.csv", comment="#")
    assert table["E[x^2]"].values == pytest.approx([6, 12], abs=1e-3)
    assert table["quantile 0.5"].values == pytest.approx(stats.gamma([2, 3]).median(), abs=1e-3)


def test_the_spectrum_and_the_autocovariance(run):
    run("spectrum bursts --out s.csv --plot s.svg")
    table = pd.read_csv("s.csv")
    assert table["spectrum"].values == pytest.approx(
        12 / (1 + (2 * math.pi * table["frequency"].values) ** 2), abs=1e-4
    )
    listed = run("autocovariance bursts --lags 0:2:3").splitlines()[-3:]
    assert [float(line.split()[1]) for line in listed] == pytest.approx(3 * np.exp(-np.arange(3)), abs=3e-5)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("expect bursts y", "unknown name 'y'"),
        ("expect bursts x --tool 3", "--tool"),
        ("quantile bursts 95", "0.95 is for 95%"),
        ("spectrum bursts --frequencies=-1", "one-sided"),
        ("autocovariance bursts --lags 0:1:x", "--lags"),
        ("spectrum exit", "no equilibrium"),
    ],
)
def test_bad_input(run, words, said):
    assert said in run(words, 2)
