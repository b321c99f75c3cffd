"""What is known of a model before it is solved does not depend on its units."""

import math

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Adaptive, Modal, Model, ModelError, MonteCarlo, State
from pdplab.errors import Kind
from pdplab.methods import find_domain
from pdplab.model import Edge
from pdplab.structure import drift_groups, scales, start, tail_power
from support.models import exponential

UNITS = [1e-9, 1, 1e9]


def pair(first, second, rate=1, **rest):
    return Model([State("a", first, exponential(rate)), State("b", second, exponential(rate))], **rest)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("2(1 - x)", "2 - 2x", True),
        ("sin(x) + t", lambda x, t: np.sin(x) + t, True),
        ("-x", "-x + (t > 2)(t < 2.000001)", False),
        ("-x", "-x + 1e-30 exp(-x^2)", False),
    ],
)
def test_drifts_are_the_same_only_if_their_programs_are(first, second, same):
    assert drift_groups(pair(first, second)).tolist() == [0, int(not same)]


@pytest.mark.parametrize("a", UNITS)
@pytest.mark.parametrize("c", UNITS)
def test_scales_and_closed_ends_follow_the_units(a, c):
    model = pair(f"({1001 * a} - x)/{c}", f"({1000 * a} - x)/{c}", 1 / c, start={"x": 1000.5 * a})
    lengths, times = scales(model)
    assert (0.2 * a < min(lengths) <= max(lengths) < a, 0.3 * c < min(times) <= max(times) < 2 * c) == (True, True)
    found = find_domain(model, 10 * c)
    assert (found.ends, found.rules) == (pytest.approx((1000 * a, 1001 * a), rel=1e-14), (Edge.NONE, Edge.NONE))


def test_a_narrow_barrier_closes_an_end():
    barrier = "1 - 2exp(-((x - 3)/1e-6)^2)"
    assert find_domain(pair(barrier, "-x"), 100).ends == pytest.approx((0, 3 - 1e-6 * math.log(2) ** 0.5), rel=1e-12)


@pytest.mark.parametrize("a", UNITS)
@pytest.mark.parametrize(
    ("density", "law", "domain"),
    [
        ("y^(-0.8) exp(-y)", stats.gamma(0.2), [0, math.inf]),
        ("(y(1 - y))^-0.5", stats.arcsine(), [0, 1]),
        ("exp(-(y - 1e5)^2/2)", stats.norm(1e5), [-math.inf, math.inf]),
        ("1/(1 + y^2)", stats.cauchy(), [-math.inf, math.inf]),
        ("(abs(y - 7) < 1e-6)", stats.uniform(7 - 1e-6, 2e-6), [0, 100]),
    ],
)
def test_a_start_density_is_integrated_in_any_units(density, law, domain, a):
    model = pair(0, 0, domain=[a * end for end in domain], start={"density": density.replace("y", f"(x/{a})")})
    found = start.spread(model)
    inner = (found.cdf > 1e-3) & (found.cdf < 1 - 1e-3)
    assert np.abs(found.cdf - law.cdf(found.knots / a))[inner].max() < min(found.error + 2e-9, 1e-8)


@pytest.mark.parametrize(
    ("density", "message"),
    [
        ("1/abs(x)^1.2 exp(-x^2)", "no finite integral near x = 0"),
        ("1/(1 + abs(x))", "die away"),
        ("0", "is 0 all over"),
    ],
)
def test_a_start_that_is_no_density(density, message):
    with pytest.raises(ModelError, match=message):
        pdplab.solve(pair("-x", "1 - x", start={"density": density}), Adaptive())


@pytest.mark.parametrize("unit", UNITS)
def test_a_hazard_with_a_short_pulse(unit):
    formula = f"(0.1 + 1e6(t > {5 * unit})(t < {5.000001 * unit}))/{unit}"
    law = Model([State("a", 0, {"law": "hazard", "formula": formula}, "a")]).laws[0]
    assert law.survival(unit * np.array([4.0, 6.0])) == pytest.approx(np.exp([-0.4, -1.6]), rel=1e-8)
    assert law.mean / unit == pytest.approx(10 - 10 * math.exp(-0.5) * (1 - math.exp(-1)), rel=1e-6)


def test_a_density_that_has_no_value_at_the_age_0():
    wait = {"law": "density", "formula": "exp(-(t - 1)^2/(2t))/sqrt(2pi t^3)"}
    ages = np.array([0, 0.3, 2])
    assert Model([State("a", 0, wait, "a")]).laws[0].survival(ages) == pytest.approx(stats.invgauss(1).sf(ages), 1e-10)


@pytest.mark.parametrize(
    ("to", "r", "power"),
    [
        ("x + r", {"law": "lomax", "shape": 1.5, "scale": 1e-6}, 1.5),
        ("x exp(r)", {"law": "exponential", "rate": 3}, 3),
        ("x + r", {"law": "gamma", "shape": 0.1, "mean": 1}, math.inf),
        ("x + min(r, 9)", {"law": "lomax", "shape": 1.5, "scale": 1}, math.inf),
    ],
)
def test_the_power_of_a_tail_is_that_of_where_the_jump_lands(to, r, power):
    model = Model([State("a", "-x", events=[{"rate": 1, "jump": {"to": to, "r": r}}])], start={"x": 1})
    assert tail_power(model) == power
    doubts = [text for text in pdplab.solve(model, MonteCarlo(paths=100), 1).warnings if "not converged" in text]
    assert len(doubts) == (power < 4)


@pytest.mark.parametrize("method", [Adaptive(1e-7), MonteCarlo(paths=10)], ids=lambda method: method.name)
@pytest.mark.parametrize("slowness", ["1e4(x > 0.5)(x < 0.50001)", "1e4 exp(-pi((x - 0.5)/1e-5)^2)"])
def test_x_is_held_up_in_a_narrow_zone(method, slowness):
    model = pair(f"1/(1 + {slowness})", f"1/(1 + {slowness})", domain=[0, 2])
    last = pdplab.solve(model, method, times=[1])
    assert (last.mean[0], last.warnings) == (pytest.approx(0.9, abs=1e-7 if method.name == "adaptive" else 1e-5), [])


def test_a_grid_says_that_its_nodes_can_miss_a_narrow_zone():
    model = pair("1/(1 + 1e4(x > 0.5012)(x < 0.50121))", -1, domain=[-2, 2])
    assert "only 1e-05 wide" in pdplab.solve(model, Modal(), 1).warnings[0]


@pytest.mark.parametrize("method", [Adaptive(), MonteCarlo(paths=10)], ids=lambda method: method.name)
def test_a_narrow_peak_that_moves_is_warned_of(method):
    drift = "1e5 exp(-((x - 3t + 1)/1e-6)^2)"
    warnings = pdplab.solve(pair(drift, drift, domain=[-1, 3]), method, times=[1]).warnings
    assert any(text.kind is Kind.ACCURACY and "may have been missed" in text for text in warnings)


def test_the_long_tail_of_a_density_is_not_cut_off():
    law = Model([State("a", 0, {"law": "density", "formula": "0.2/(1 + t)^1.2"}, "a")]).laws[0]
    ages = np.array([1, 1e9, 1e25])
    assert (law.survival(ages), law.note) == (pytest.approx((1 + ages) ** -0.2, rel=1e-9), "")
