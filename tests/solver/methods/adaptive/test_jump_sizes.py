"""Every kind of law as the size of a jump, against what is known of shot noise and of sums of draws."""

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Adaptive, Model, MonteCarlo, State

MANY = np.random.default_rng(0).gamma(2, 0.5, 3000)
#: Each with its mean and its mean square.
SIZES = {
    "fixed": ({"law": "fixed", "time": 0.7}, 0.7, 0.49),
    "three listed": ({"law": "measured", "times": [0.3, 0.5, 1.3]}, 0.7, 2.03 / 3),
    "twenty listed": ({"law": "measured", "times": MANY[:20].tolist()}, MANY[:20].mean(), (MANY[:20] ** 2).mean()),
    "many listed": ({"law": "measured", "times": MANY.tolist()}, MANY.mean(), (MANY**2).mean()),
    "uniform": ({"law": "uniform", "low": 0.2, "high": 1}, 0.6, 0.36 + 0.64 / 12),
    "spiked": ({"law": "gamma", "shape": 0.5, "rate": 1}, 0.5, 0.75),
    "lognormal": ({"law": "lognormal", "median": 0.5, "sigma": 0.5}, 0.5 * np.exp(0.125), 0.25 * np.exp(0.5)),
    "stages": ({"law": "stages", "rates": [2, 4]}, 0.75, 0.875),
    "hazard": ({"law": "hazard", "formula": "2t"}, np.sqrt(np.pi) / 2, 1),
    "mixture": (
        {"law": "mixture", "parts": [{"share": 0.5, "law": "exponential", "mean": m} for m in (0.2, 1)]},
        0.6,
        1.04,
    ),
    "scipy": (stats.beta(2, 2), 0.5, 0.3),
}


def kicked(size, drift="-x", **rest):
    return Model([State("on", drift, events=[{"rate": 3, "jump": {"to": "x + r", "r": size}}])], **rest)


@pytest.mark.parametrize("name", SIZES)
def test_shot_noise_has_campbells_mean_and_variance(name):
    size, mean, square = SIZES[name]
    model = kicked(size, domain=[0, np.inf], start={"x": 0})
    settled = pdplab.equilibrium(model, tol=1e-4)
    assert (settled.mean, settled.variance) == pytest.approx((3 * mean, 1.5 * square), rel=1e-3)
    ours, sampled = (pdplab.solve(model, method, 1, [0.97]) for method in (Adaptive(1e-3), MonteCarlo()))
    exact = -3 * mean * np.expm1(-0.97), -1.5 * square * np.expm1(-1.94)
    assert (ours.mean[0], ours.variance[0]) == pytest.approx(exact, rel=2e-2 if ours.warnings else 1e-3)
    assert np.abs(ours.cdf - sampled.cdf).max() < ours.error[0, 0] + 7e-3


def test_jumps_of_one_size_or_another_add_up_to_two_poisson_counts():
    last = pdplab.solve(kicked({"law": "measured", "times": [1, 1, 2]}, 0, start={"x": 0}), Adaptive(1e-5), 1, [1])
    twos = np.arange(30)[:, None]
    exact = (stats.poisson(1).pmf(twos) * stats.poisson(2).cdf(last.x + 1e-9 - 2 * twos)).sum(axis=0)
    assert np.abs(last.cdf[0] - exact).max() < 1e-5


def test_the_time_to_get_out_by_jumps_of_a_fixed_size():
    model = kicked({"law": "fixed", "time": 0.3}, 0, domain=[0, 1], edges=["none", "exit"], start={"x": 0})
    assert pdplab.mean_exit_time(model) == pytest.approx(4 / 3, rel=1e-5)
