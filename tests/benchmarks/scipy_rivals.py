"""Our named laws and root finding against SciPy's, on the calls that a solve makes. A few seconds."""

import numpy as np
from scipy import optimize, stats
from scipy.optimize import elementwise

from pdplab.model import Formula, build_law
from pdplab.model.laws.named import Gamma
from pdplab.numerics import first_change

from .measure import best, row, run


def laws():
    ages = np.linspace(0.01, 5, 200)

    def ours():
        law = Gamma(2.5, 2)
        return law.survival(ages), law.density(ages)

    def theirs():
        law = stats.gamma(2.5, scale=0.5)
        return law.sf(ages), law.pdf(ages)

    np.testing.assert_allclose(ours(), theirs())
    row("Making a gamma law and using it once: SciPy's time over ours", best(theirs, 50) / best(ours, 50), "×", least=2)


def roots():
    law, levels = build_law({"law": "stages", "rates": [1, 2, 3]}, {}, {}), np.linspace(0.02, 0.98, 48)
    drift = Formula("1 - x^3", "x", {})
    rivals = {
        "48 quantiles of a law": (
            lambda: law.age_at(levels),
            lambda: elementwise.find_root(lambda t, level: law.survival(t) - level, (0.1, 10), args=(levels,)).x,
        ),
        "Where a drift stops pointing outward": (
            lambda: first_change(lambda x: drift(x) > 0, 0.99, 1.003),
            lambda: optimize.brentq(lambda x: float(drift(x) > 0) - 0.5, 0.99, 1.003, xtol=1e-15),
        ),
    }
    for name, (ours, theirs) in rivals.items():
        np.testing.assert_allclose(ours(), theirs(), rtol=1e-9)
        row(f"{name}: SciPy's time over ours", best(theirs, 20) / best(ours, 20), "×", least=1)


if __name__ == "__main__":
    run(laws, roots)
