import mpmath
import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Model, ModelError, State
from pdplab.model import build_law

QUICK, SLOW = {"law": "exponential", "mean": 0.2}, {"law": "gamma", "shape": 3, "mean": 2}


def mixture(*parts):
    return {"law": "mixture", "parts": [{"share": share, **law} for share, law in parts]}


def test_a_mixture_is_the_weighted_sum_of_its_parts():
    law, t = build_law(mixture(("p", QUICK), ("1 - p", SLOW)), {"p": 0.7}, {}), np.geomspace(1e-3, 20, 30)
    truth = stats.Mixture(
        [0.2 * (gamma := stats.make_distribution(stats.gamma))(a=1), gamma(a=3) / 1.5], weights=[0.7, 0.3]
    )
    assert law.survival(t) == pytest.approx(truth.ccdf(t))
    assert law.log_density(t) == pytest.approx(truth.logpdf(t))
    assert law.age_at(truth.ccdf(t)) == pytest.approx(t, rel=1e-6)
    assert (law.mean, law.max_hazard) == pytest.approx((0.74, 3.5))


def test_a_mixture_solves_as_a_state_for_each_part_does():
    slow, off = {"law": "exponential", "mean": 2}, {"law": "exponential", "rate": 1}
    mixed = Model([State("off", "-x", off), State("on", "1 - x", mixture((0.7, QUICK), (0.3, slow)))])
    states = [State("a", "1 - x", QUICK, "off"), State("b", "1 - x", slow, "off")]
    split = Model([State("off", "-x", off, {"a": 0.7, "b": 0.3}), *states])
    found = pdplab.equilibrium(mixed, 0.002)
    assert found.mean == pytest.approx(0.74 / 1.74, abs=1e-3)
    assert found.cdf == pytest.approx(pdplab.equilibrium(split, 0.002).cdf, abs=2e-3)
    assert pdplab.loads(pdplab.dumps(mixed)) == mixed


def test_lists_of_times_mix_into_one():
    law = build_law(mixture((0.5, {"law": "fixed", "time": 3}), (0.5, {"law": "measured", "times": [1, 2]})), {}, {})
    assert (law.points.tolist(), law.weights.tolist()) == ([1, 2, 3], [0.25, 0.25, 0.5])


@pytest.mark.parametrize(
    ("wait", "message"),
    [
        (mixture((0.7, QUICK), (0.7, SLOW)), "add up to 1.4"),
        (mixture((1.5, QUICK), (-0.5, SLOW)), "part 2.*share: cannot be negative"),
        (mixture((0.5, QUICK), (0.5, {"law": "fixed", "time": 1})), "cannot be mixed"),
        (mixture((1, mixture((1, QUICK)))), "cannot be a mixture itself"),
        (mixture((1, {"law": "gamma", "mean": 1})), "part 1.*shape: is missing"),
        ({"law": "mixture", "parts": [QUICK]}, "share: is missing"),
        ({"law": "mixture", "parts": []}, "must be a list"),
    ],
)
def test_bad_mixtures(wait, message):
    with pytest.raises(ModelError, match=message):
        build_law(wait, {}, {})


@pytest.mark.parametrize(
    ("wait", "survival"),
    [
        ({"law": "exponential", "rate": 2}, lambda t: mpmath.exp(-2 * t)),
        ({"law": "gamma", "shape": 2.5, "rate": 2}, lambda t: mpmath.gammainc(2.5, 2 * t, regularized=True)),
        ({"law": "weibull", "shape": 1.5, "scale": 2}, lambda t: mpmath.exp(-((t / 2) ** 1.5))),
        ({"law": "lomax", "shape": 300, "scale": 2}, lambda t: (1 + t / 2) ** -300),
        ({"law": "lognormal", "median": 1, "sigma": 0.25}, lambda t: mpmath.ncdf(-4 * mpmath.log(t))),
        ({"law": "stages", "rates": [3, 1]}, lambda t: (3 * mpmath.exp(-t) - mpmath.exp(-3 * t)) / 2),
        ({"law": "stages", "rates": [2, 2]}, lambda t: (1 + 2 * t) * mpmath.exp(-2 * t)),
    ],
)
def test_logarithms_outlast_underflow(wait, survival):
    law, t = build_law(wait, {}, {}), np.array([0.5, 3, 400, 1e6])
    with mpmath.workdps(30):
        assert law.log_survival(t) == pytest.approx([float(mpmath.log(survival(mpmath.mpf(a)))) for a in t], rel=1e-10)
        assert law.log_density(t) == pytest.approx([float(mpmath.log(-mpmath.diff(survival, a))) for a in t], rel=1e-10)
