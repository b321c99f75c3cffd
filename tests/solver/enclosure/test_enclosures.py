"""Bounds hold, and no step or peak is too narrow to find."""

import math

import numpy as np
import pytest

from pdplab.enclosure import enclose, record, restricted, survey, zeros
from pdplab.model import Formula
from pdplab.model.formula.symbols import FUNCTIONS

FORMULAS = [
    *(f"{name}(x)" for name, (_, count) in FUNCTIONS.items() if count == 1),
    *("min(x, 1 - x)", "max(x^2, 0.3)", "x^3 - 2x", "x^-2", "x^-3", "x^8", "x^9", "x^0.5", "x^-1.5", "2^x", "abs(x)^x"),
    *("1/x", "x/(1 + x)", "(x > 0.2)(x <= 1)/x", "x - 3floor(x/3)", "exp(-1/x^2)", "1/max(x, 0)", "1/min(x, 0)"),
]


def tape(text):
    return Formula(text, "x", {}).tape


def surveyed(text, low, high):
    return survey(restricted([tape(text)], 0), np.array([low, high], float), 500)


@pytest.mark.parametrize("text", FORMULAS)
def test_bounds_hold_every_value_and_shrink_with_the_box(text):
    rng, formula = np.random.default_rng(0), Formula(text, "x", {})
    low = np.append(rng.choice([-1, 1], 400) * 10 ** rng.uniform(-3, 1.3, 400), [0, -1])
    widths = np.append(10 ** rng.uniform(-9, 1, 400), [1, 1])
    least, most = enclose(formula.tape, (low, low + widths), (0, 0), (0, 0))[formula.tape.results[0]]
    values = formula(low + widths * np.linspace(0, 1, 102)[1:-1, None])
    slack = 1e-13 * np.abs(np.nan_to_num(values))
    assert (((least - slack <= values) & (values <= most + slack)) | ~np.isfinite(values)).all()
    tiny = (widths < 1e-7) & np.isfinite(values).all(axis=0) & ((low > 0) | (text != "gamma(x)"))
    assert (most[tiny] - least[tiny] <= 1e-3 * (1 + np.abs(values[0, tiny]))).all()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_box_of_a_billionth_of_the_range(unit):
    first, last = 100.3 * unit, 100.3000005 * unit
    assert surveyed(f"(x > {first})(x < {last})", 0, 500 * unit).kinks == pytest.approx([first, last], rel=1e-15, abs=0)


def test_a_daily_pulse():
    days = 24.0 * np.arange(30)
    assert surveyed("(x - 24floor(x/24) < 0.01)", 0, 720).kinks == pytest.approx(
        np.union1d(days[1:], days + 0.01), 1e-13
    )


def test_the_tip_of_a_wave():
    half = math.acos(0.999999) / math.pi
    assert surveyed("max(0, sin(pi x) - 0.999999)", 0, 2).kinks == pytest.approx([0.5 - half, 0.5 + half], 1e-12)


@pytest.mark.parametrize(
    ("text", "end", "area"),
    [
        ("exp(-((x - 333.3)/1e-4)^2)", 1000, 1e-4 * math.sqrt(math.pi)),
        ("1/(1 + ((x - 3.3)/1e-5)^2)", 10, 1e-5 * (math.atan(3.3e5) + math.atan(6.7e5))),
        ("tanh((x - 1)/1e-5) - tanh((x - 1.0001)/1e-5)", 10, 2e-4),
        ("x exp(-x/1e-7)", 1, 1e-14),
        ("2^(-((x - 0.7)/1e-6)^2)", 1, 1e-6 * math.sqrt(math.pi / math.log(2))),
        ("1/cosh((x - 2)/1e-5)", 5, 1e-5 * math.pi),
    ],
)
@pytest.mark.parametrize("slope", [0, 1e-3])
def test_a_gauss_rule_on_the_panels_has_the_area_of_a_narrow_peak(text, end, area, slope):
    found = surveyed(f"{text} + {slope * area} x", 0, end)
    points, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(found.panels)[:, None] / 2
    values = Formula(text, "x", {})(found.panels[:-1, None] + halves * (points + 1))
    assert (found.complete, len(found.panels) < 80) == (True, True)
    assert (values * halves @ weights).sum() == pytest.approx(area, rel=1e-7, abs=0)


def test_a_smooth_formula_needs_few_panels_and_too_many_steps_are_said():
    assert len(surveyed("x(1 - x) + sqrt(x)", 0, 1).panels) < 9
    assert not surveyed("sign(sin(x))", 0, 1e5).complete


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("62832(1.002e-6 - x)", [1.002e-6]),
        ("x^2", [0]),
        ("x(3e20 - x)", [0, 3e20]),
        ("(x - 1)^2 - 1e-12", [1 - 1e-6, 1 + 1e-6]),
        ("1 + x^2", []),
    ],
)
def test_zeros_anywhere_on_the_line(text, roots):
    assert zeros(tape(text), (-1e100, 1e100), 1e-30, 8).places == pytest.approx(roots, rel=1e-14, abs=0)


def test_a_numpy_function_is_recorded_and_one_that_branches_is_opaque():
    recorded = record(lambda x, t, r: np.where(x > 1, np.exp(-t), x**3))
    x = np.array([0.5, 2.0])
    assert recorded.values(x, 1.0, 0.0)[recorded.results[0]] == pytest.approx([0.125, math.exp(-1)])
    assert record(lambda x, t, r: 1 if x > 1 else 0) is None
    assert record(lambda x, t, r: math.exp(x)) is None
