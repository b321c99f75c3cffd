"""The equilibria of the paper's three examples."""

import math
from functools import cache

import numpy as np
from scipy import special

from ...numerics import Array, Function
from .answer import GRADED, Exact, NotExact, Values, integral


def mcfadden(values: Values) -> Exact:
    return Exact(lambda x, t: (x.clip(-1, 1) ** 3 + 21 * x.clip(-1, 1) + 22) / 44)


@cache
def _gamma_tail() -> Function:
    """φ ↦ P(X > cos φ), from the paper's (6.7). SciPy's `hyp2f1` takes no complex parameters, so
    ₂F₁(r, r̄; ½; z) is summed here: in z up to ½, and beyond by the logarithmic series in 1 − z."""
    r, n = (1 + 1j) / 4, np.arange(56)
    rising = 2 * (special.loggamma(r + n) - special.loggamma(r)).real
    near = np.exp(rising - special.gammaln(n + 1) - special.gammaln(n + 0.5) + special.gammaln(0.5))
    far = np.exp(rising - 2 * special.gammaln(n + 1)) * math.sqrt(math.pi) / abs(special.gamma(r)) ** 2
    digammas = 2 * (special.psi(n + 1.0) - special.psi(r + n).real)
    series, scale = np.polynomial.polynomial.polyval, abs(special.gamma(1 - r)) ** 2 / math.pi**1.5

    def density(angle: Array) -> Array:
        w = np.maximum(np.sin(angle) ** 2, 1e-300)
        logarithmic = series(w, far * digammas) - np.log(w) * series(w, far)
        return np.asarray(scale * np.where(w < 0.5, logarithmic, series(1 - w, near)))

    return integral(density, GRADED * math.pi / 2)


def gamma(values: Values) -> Exact:
    if abs(values["mu"] - 0.5) > 1e-12:
        raise NotExact("The exact equilibrium is withdrawn, because it is known for μ = 1/2 only.")
    return Exact(lambda x, t: 0.5 + np.sign(x) * (0.5 - _gamma_tail()(np.arccos(np.abs(x).clip(0, 1)))))


@cache
def _poisson4_half() -> Function:
    """X/10 is a Dirichlet(½, ½, ½, ½) average of the four W, whose density is an elliptic integral."""

    def density(x: Array) -> Array:
        return np.asarray(
            special.ellipkinc(np.arcsin(np.sqrt(((400 - x * x) / 300).clip(0, 1))), 0.75) / (20 * math.pi)
        )

    return integral(density, np.unique(np.concatenate([[0], 10 + 5 * GRADED, 20 - 5 * GRADED])))


def poisson4(values: Values) -> Exact:
    return Exact(lambda x, t: 0.5 + np.sign(x) * _poisson4_half()(np.abs(x)))
