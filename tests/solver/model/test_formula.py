import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdplab import ModelError
from pdplab.model import Formula, latex, number

VALUES = {"lambda": 2.0, "gamma": 5.0, "mu": 0.5, "k_on": 7.0, "mu_1": 11.0}


@pytest.mark.parametrize(
    ("text", "at_three"),
    [
        ("-x^2", -9), ("2^3^2", 512), ("x**2", 9), ("2x", 6), ("x(1-x)", -6), ("(1+x)(1-x)", -8), ("2x^2", 18),
        ("−x", -3), ("2·x × 2", 12), ("x²", 9), ("x⁻¹", 1 / 3), ("−μx²", -4.5), ("µ", 0.5), ("λ + γ", 7),
        ("lambda*gamma", 10), ("gamma(1 - x)", -10), ("k_on x", 21), ("μ_1", 11), ("μ₁".replace("₁", "_1"), 11),
        ("0", 0), (0, 0), ("1e-1x", 0.3), ("2e", 2 * np.e), ("e^-x", np.exp(-3)), ("2sin(x)", 2 * np.sin(3)),
        ("max(x, 4) - abs(-x)", 1), ("√x", 3**0.5), ("½x", 1.5), ("π", np.pi), ("1 - 2 - x", -4), ("12/2/x", 2),
        ("(x > 2) + (x ≤ 2)x", 1), ("x\u00a0+ 1", 4), ("+".join(["x"] * 1000), 3000),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_formulas_as_people_type_them(text, at_three):
    np.testing.assert_allclose(Formula(text, "x", VALUES)(np.array([3.0, 3.0])), [at_three] * 2, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lamda*x", "Did you mean 'lambda'"),
        ("mux", r"Did you mean 'mu\*x'"),
        ("sine(x)", "Did you mean 'sin'"),
        ("sin x", r"Write sin\(…\)"),
        ("(1 - x", "closing bracket"),
        ("1 - x)", "closes no bracket"),
        ("1 -", "missing at the end"),
        ("2 3", "operator"),
        ("0,5x", "decimals with a point"),
        ("|x|", r"abs\(x\)"),
        ("min(x)", "takes 2"),
        (" ", "empty"),
        ("__import__('os')", "unknown name"),
        ("x.real", "unexpected '.'"),
    ],
)
def test_a_faulty_formula_says_how_to_mend_it(text, message):
    with pytest.raises(ModelError, match=message):
        Formula(text, "x", VALUES)


def test_a_tower_of_powers_is_just_too_large():
    with pytest.raises(ModelError, match="comes to inf"):
        number("9^9^9^9", {})


def test_fifty_levels_are_allowed():
    assert Formula("(" * 50 + "x" + ")" * 50, "x", {})(2.0) == 2


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("-mu x^2", r"-μ\,x^{2}"),
        ("x(1-x)/2", r"\frac{x\,\left(1 - x\right)}{2}"),
        ("k_on - (x - 1)", r"k_{\mathrm{on}} - \left(x - 1\right)"),
    ],
)
def test_typesetting(text, typeset):
    assert latex(Formula(text, "x", VALUES)) == typeset


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("x12.e+-*/^(),< sinμ²−'_", max_size=14))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        formula = Formula(text, "x", VALUES)
    except ModelError as error:
        assert error.reason.endswith((".", "?"))
    else:
        assert formula(np.zeros(3)).shape == (3,)
        assert latex(formula).count("{") == latex(formula).count("}")
