"""`expect` and `quantile` against closed forms. Every family in `judges` tries them too."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import pdplab
from pdplab import Adaptive, Model, ModelError, State
from pdplab.results import expectations

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LEVELS = np.array([0.001, 0.05, 0.5, 0.95])
QUEUE = pdplab.load(Path(__file__).parents[1] / "promise/models/heavy-queue.toml")


def stop_loss(shape, k):
    return shape * special.gammaincc(shape + 1, k) - k * special.gammaincc(shape, k)


GAMMA = {
    "x^2": 12,
    "max(x - 1, 0)": stop_loss(3, 1),
    "x > 10": special.gammaincc(3, 10),
    "log(x)": special.digamma(3),
    "sin(20x)": ((1 - 20j) ** -3).imag,
    "a exp(-x)": 3 / 8,
    np.cos: ((1 - 1j) ** -3).real,
    (lambda level: 1 if level > 2.345 else 0): special.gammaincc(3, 2.345),
}


@pytest.fixture(scope="module")
def bursts():
    return pdplab.equilibrium(pdplab.load("bursts"), tol=1e-6)


@pytest.mark.parametrize("formula", GAMMA, ids=range(len(GAMMA)))
def test_means_under_a_gamma_law(bursts, formula):
    assert bursts.expect(formula) == pytest.approx(GAMMA[formula], abs=1e-6)


def test_the_errors_fall_with_tol_and_are_stated():
    errors = []
    for tol in (1e-3, 1e-6, 1e-9):
        frame = pdplab.equilibrium(pdplab.load("bursts"), tol=tol)
        found = expectations([frame], "max(x - 1, 0)", None)
        errors.append(abs(found.values[0] - stop_loss(3, 1)))
        assert errors[-1] < found.errors[0] < 20 * tol
        assert special.gammainc(3, frame.quantile(LEVELS[1:])) == pytest.approx(LEVELS[1:], abs=tol)
    assert errors[2] < errors[1] / 10 < errors[0] / 100


@pytest.mark.parametrize(("a", "b", "c"), [(1, 0, 1), (1e-9, 0, 1e6), (1e7, 3e11, 1e-8)])
def test_a_delay_and_its_point_mass_in_any_units(a, b, c):
    """X rises for a dead time of 1 and an exponential time more, and then rests at 0 for 2. Its density is Ψ/4."""
    rising = State("rising", a / c, {"law": "exponential", "mean": c, "delay": c}, "resting", b)
    model = Model([rising, State("resting", 0, {"law": "fixed", "time": 2 * c}, "rising")], start={"x": b})
    frame = pdplab.equilibrium(model, tol=1e-6)
    assert frame.expect(f"x <= {b}") == pytest.approx(0.5, abs=1e-6)
    assert frame.expect(f"max((x - {b})/{a} - 0.5, 0)") == pytest.approx((0.125 + 1.5) / 4, abs=1e-6)
    assert (frame.quantile([0.3, 0.6, 0.95]) - b) / a == pytest.approx([0, 0.4, 1 + math.log(5)], abs=2e-5)


def test_a_solution_has_a_value_for_each_time_and_a_formula_may_name_it():
    """With drifts ±1 − x left at the rate 1, a density of 1/2 lies between two point masses of exp(−t)/2."""
    wait = {"law": "exponential", "rate": 1}
    model = Model([State("up", "1 - x", wait), State("down", "-1 - x", wait)], start={"x": 0})
    run = pdplab.solve(model, Adaptive(1e-6), times=[0, 0.5, 2])
    edge = -np.expm1(-run.t)
    assert run.expect("t abs(x)") == pytest.approx(run.t * (edge**2 / 2 + (1 - edge) * edge), abs=1e-6)
    assert run.quantile([0.01, 0.6]) == pytest.approx(np.column_stack([-edge, [0, 0.2, 0.2]]), abs=1e-5)
    assert (run.quantile(0.6).shape, np.ndim(run[1].quantile(0.6)), run[:0].expect("x").shape) == ((3,), 0, (0,))


def test_a_long_tail_counts_beyond_the_mesh():
    frame = pdplab.equilibrium(QUEUE, tol=1e-4)
    assert frame.expect("max(x - 5, 0)") + frame.expect("min(x, 5)") == pytest.approx(6, abs=1e-3)
    assert (frame.expect("x^2"), frame.expect("log(x)")) == (math.inf, -math.inf)
    with pytest.warns(RuntimeWarning, match="may be infinite"):
        frame.expect("x^1.5")


@pytest.mark.parametrize(
    ("formula", "right"),
    [("exp(x/2)", 8), ("exp(0.9x)", 1000), ("exp(2x)", math.inf), ("1/x^3", math.inf), ("x > 30", 4.5e-11)],
)
def test_a_mean_that_rests_on_rare_places_is_warned_of(bursts, formula, right):
    with pytest.warns(RuntimeWarning, match="rare"):
        found = bursts.expect(formula)
    assert abs(found - right) <= expectations([bursts], formula, None).errors[0]


def test_a_narrow_peak_is_not_missed(bursts):
    found = expectations([bursts], "exp(-((x - 2)/1e-6)^2)/1e-6", None).values[0]
    assert found == pytest.approx(stats.gamma(3).pdf(2) * math.pi**0.5, rel=1e-5)


def test_a_quantile_in_a_far_tail_or_a_gap_is_warned_of(bursts):
    with pytest.warns(RuntimeWarning, match="quantile 0.99999999 may be off"):
        bursts.quantile([0.5, 1 - 1e-8])
    with pytest.warns(RuntimeWarning, match="quantile 0.5 at t = 1"):
        pdplab.solve(pdplab.load("telegraph").with_parameters(**{"lambda": 1e-9}), Adaptive(), times=[1]).quantile(0.5)


def test_they_are_of_what_has_not_left():
    """Brownian motion from the middle of (0, π) is left in the shape of a sine."""
    model = Model([State("on", 0, noise=1)], domain=[0, math.pi], edges=["exit"] * 2, start={"x": math.pi / 2})
    frame = pdplab.solve(model, Adaptive(1e-7), times=[5])[0]
    assert frame.mass < 0.11
    assert frame.expect("sin(x)") == pytest.approx(math.pi / 4, abs=1e-6)
    assert frame.quantile(0.25) == pytest.approx(math.pi / 3, abs=1e-5)


def test_a_saved_result_is_as_accurate_and_an_old_one_says_when_it_is_not(tmp_path):
    run = pdplab.solve(pdplab.load("bursts"), Adaptive(1e-6, dx=0.5), times=[30])
    run.save(tmp_path / "run.nc")
    loaded = pdplab.load_result(tmp_path / "run.nc")
    assert loaded.expect("max(x - 1.2, 0)") == pytest.approx([stop_loss(3, 1.2)], abs=1e-6)
    assert loaded.quantile(0.95) == pytest.approx([stats.gamma(3).ppf(0.95)], abs=1e-4)
    for ask in (lambda old: old.expect("max(x - 1.2, 0)"), lambda old: old.quantile(0.95)):
        with pytest.warns(RuntimeWarning, match="only on its nodes"):
            ask(replace(loaded, curve=None))


def test_a_method_on_a_grid_has_its_own_order():
    model, errors = pdplab.load("mcfadden"), []
    right = pdplab.analysis.exact_reference(model).cdf(np.array([0.3, 1]), math.inf)[0]
    for dx in (0.02, 0.01):
        errors.append(abs(pdplab.solve(model, pdplab.Modal(dx=dx), times=[30]).expect("x <= 0.3")[0] - right))
    assert errors[0] < 2e-3
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.3)


def test_a_sweep_has_them_for_each_point():
    shapes = np.array([0.5, 3, 20])
    swept = pdplab.sweep(
        pdplab.load("bursts"), {"a": shapes}, tol=1e-6, expect=["max(x - a, 0)", "sqrt(x - 1)"], quantiles=0.95
    )
    assert swept["expect"].sel(expect_formula="max(x - a, 0)").values == pytest.approx(
        stop_loss(shapes, shapes), abs=2e-6
    )
    assert swept["quantiles"].values == pytest.approx(stats.gamma(shapes).ppf(0.95), abs=1e-4)
    assert np.isnan(swept["expect"].values[:, 1]).tolist() == [True, True, False]
    assert "not a number" in swept["message"].values[0]


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda frame: frame.expect("y"), "formula: unknown name 'y'"),
        (lambda frame: frame.expect("__import__('os')"), "formula: "),
        (lambda frame: frame.expect("x t"), "names the time"),
        (lambda frame: frame.expect("sqrt(x - 1)"), "not a number at x = 0."),
        (lambda frame: frame.quantile(95), "as 0.95 is for 95%"),
        (lambda frame: frame.quantile([]), "levels"),
        (lambda frame: pdplab.sweep(frame.model, {"a": [1]}, expect="y"), "expect.formula: unknown name"),
    ],
)
def test_bad_input_is_named(bursts, ask, words):
    with pytest.raises(ModelError, match=words):
        ask(bursts)


@pytest.mark.parametrize("step", ["0.1", "1e-9", "(1/3)"])
def test_a_point_mass_on_a_step_counts_as_on_it(step):
    model = Model([State("on", 0, events=[{"rate": 3, "jump": f"x + {step}"}])], start={"x": 0})
    frame = pdplab.solve(model, Adaptive(1e-5), times=[1])[0]
    for count in (3, 7, 8):
        assert frame.expect(f"x <= {count}*{step}") == pytest.approx(stats.poisson(3).cdf(count), abs=1e-5)
        assert frame.expect(f"x < {count}*{step}") == pytest.approx(stats.poisson(3).cdf(count - 1), abs=1e-5)


def test_the_chance_of_a_tail_is_never_said_to_be_infinite():
    frame = pdplab.equilibrium(Model([State("on", "-x", noise=2**0.5)], start={"x": 0}))
    found = expectations([frame], "x > 4", None)
    assert abs(found.values[0] - special.ndtr(-4)) < found.errors[0] < 1e-5


def test_what_is_read_beside_an_infinite_density_is_warned_of():
    frame = pdplab.equilibrium(pdplab.load("bursts").with_parameters(a=0.2))
    for ask in (lambda: frame.quantile(0.01), lambda: frame.expect("x < 1e-20")):
        with pytest.warns(RuntimeWarning, match="sharp"):
            ask()
