"""The judges themselves: their exact answers against second derivations, and their verdicts on wrong numbers."""

import math
from dataclasses import replace
from pathlib import Path

import mpmath
import numpy as np
import pytest

import judges
from judges.case import Settled
from judges.crosscheck import gaps
from judges.exact import phases, sizes
from judges.families import exits, queues, rings, shots
from judges.simulator.formulas import parse
from judges.verdict import Claims, Verdict
from pdplab.errors import Doubt, Kind

X = np.array([1e-5, 0.02, 0.7, 4, 30, 2000])


def inverted(transform, x=X):
    with mpmath.workdps(25):
        return [float(mpmath.invertlaplace(lambda s: transform(s) / s, y, method="dehoog")) for y in x]


@pytest.mark.parametrize("family", [name for name in judges.FAMILIES if not name.startswith(("sweeps", "spectra"))])
def test_an_exact_answer_agrees_with_the_plain_simulator(family):
    cases = (judges.draw(family, seed) for seed in range(100))
    found = next(filter(None, (gaps(case, 60 if isinstance(case.question, Settled) else 400) for case in cases)))
    assert max(found.values()) < 1, found


@pytest.mark.parametrize("shape", [0.7, 1.4, 6])
def test_a_long_tail_is_a_mixture_of_exponentials(shape):
    x = np.geomspace(1e-9, 1e12, 200)
    for size, tail in [
        (sizes.lomax(shape, 2), (1 + x / 2) ** -shape),
        (sizes.stretched(shape), np.exp(-np.sqrt(x / shape))),
    ]:
        assert np.exp(-np.divide.outer(x, size.scales)) @ size.shares == pytest.approx(tail, abs=1e-12, rel=0)


def test_shot_noise_with_exponential_jumps_is_a_gamma_law():
    x = np.geomspace(1e-8, 1e4, 100)
    for shape in (0.25, 6):
        assert shots.truth(sizes.gamma(1, 2), shape, 1).cdf(x) == pytest.approx(
            shots.gamma_truth(shape, 2).cdf(x), abs=1e-11, rel=0
        )


def test_shot_noise_in_time_agrees_with_an_inversion_in_high_precision():
    def exponent(s):
        return mpmath.log(1 + s / 2) - 1 / (1 + s / 2)

    right = inverted(lambda s: mpmath.exp(-6 * (exponent(s) - exponent(s * mpmath.exp(-4)))))
    assert shots.truth(sizes.gamma(2, 1), 3, 0.5, t=8).cdf(X) == pytest.approx(right, abs=1e-10, rel=0)


def test_a_queue_with_no_mean_agrees_with_an_inversion_in_high_precision():
    right = inverted(lambda s: 0.5 / (1 - mpmath.exp(s / 2) * mpmath.expint(1.5, s / 2) / 4))
    assert queues.truth(sizes.lomax(1.5, 0.5), 0.5).cdf(X) == pytest.approx(right, abs=1e-10, rel=0)


def test_a_rare_exit_keeps_its_digits():
    mean, _ = exits.solved([np.ones_like] * 2, (2, 1), (0, 27), 0, "wall", 0)
    assert mean == pytest.approx(6 * math.expm1(27) - 3 * 27, rel=1e-12)


def test_an_exit_from_a_deep_well_agrees_with_the_backward_equations_in_high_precision():
    k, low, high = 1 / 16, -0.84, 0.85

    def slopes(x, y):
        """(T₊, T₋), and then the same without the ones."""
        pairs = [(y[0], y[1], 1), (y[2], y[3], 0)]
        return [z for a, b, one in pairs for z in ((a - b - one) / (k * (1 - x)), (one + a - b) / (k * (1 + x)))]

    with mpmath.workdps(25):
        path = mpmath.odefun(slopes, low, [0, 0, 1, 0])
        start, end = path(0.25), path(high)
        right = float(start[0] - end[0] / end[2] * start[2]), float(start[2] / end[2])
    mean, sides = exits.solved([lambda x: k * (1 - x), lambda x: k * (1 + x)], (1, 1), (low, high), 0, "exit", 0.25)
    assert mean > 1e8
    assert (mean, sides[1]) == pytest.approx(right, rel=1e-10)


def test_the_collocation_on_a_ring_has_converged():
    arguments = phases.Chain([phases.exponential(0.5)] * 2), [0.3, -1.2], [(0.5, 0), (0.5, 2)]
    coarse, fine = rings.truth(*arguments), rings.truth(*arguments, points=121)
    assert [*coarse.cdf(X), coarse.motion] == pytest.approx([*fine.cdf(X), fine.motion], abs=1e-11, rel=0)


@pytest.mark.parametrize(
    ("formula", "value"),
    [("-x^2", -9), ("2^3^2", 512), ("1/2x", 1.5), ("mu x(1 - x)", -12), ("2(x > 1)(x <= 3) - 1e-1x", 1.7)],
)
def test_the_simulator_reads_formulas_as_documented(formula, value):
    assert parse(formula, {"mu": 2})({"x": 3}) == pytest.approx(value)


def test_the_simulator_and_the_exact_answers_never_name_the_product():
    root = Path(judges.__file__).parent
    files = [path for part in ("simulator", "exact", "families") for path in (root / part).glob("*.py")]
    assert len(files) > 20
    assert [path.name for path in files if "pdplab" in path.read_text("utf-8")] == []


def test_a_warning_excuses_only_its_own_quantity():
    claims = Claims([
        Doubt("The error in F is up to 1.2e-03, not the 1e-06 asked for.", Kind.ACCURACY),
        Doubt("The variance has not converged.", Kind.ACCURACY),
        Doubt("The error in the mean is up to 3.0e-02.", Kind.NOTE),
    ])  # fmt: skip
    assert [claims.bound(quantity, 1e-6) for quantity in ("F", "variance", "mean")] == [1.2e-3, math.inf, 1e-6]
    assert len(claims.doubts) == 2


@pytest.mark.parametrize(("found", "right"), [(math.nan, 1), (1e300, math.inf), (math.inf, 1), (1.002, 1)])
def test_a_wrong_number_is_outside_its_bound(found, right):
    verdict = Verdict("", 1e-3, True)
    verdict.compare("mean", found, right, 1e-3)
    assert not verdict.kept


def test_a_miss_of_twice_tol_is_seen():
    case = replace(judges.draw("exits", 1), tol=1e-6)
    wrong = replace(case.question, mean=case.question.mean * (1 + 2e-6))
    assert "mean_exit_time" in judges.judge_case(replace(case, question=wrong)).outside
