"""The exact answers of the presets, and whether one still applies to a model.

A model claims an answer with `exact = "<preset>"`. To add one, write a function here and list it in
`_ANSWERS`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from .arrays import Array
from .errors import ModelError
from .formula import Formula
from .model import Model
from .modelfile import preset
from .quadrature import Function, gauss
from .results import Atoms

Values = Mapping[str, float]


@dataclass(frozen=True)
class Exact:
    """What is known exactly. `cdf(x, t)` leaves out the point masses, which `atoms(t)` lists."""

    cdf: Callable[[Array, float], Array] | None = None
    atoms: Callable[[float], Atoms] = lambda t: []
    #: Whether it holds at every time, and not only at equilibrium.
    transient: bool = False
    variance: float | None = None
    mean_exit_time: float | None = None


class NotExact(Exception):
    """Why a model's claim to an exact answer does not hold, as a sentence."""


def exact_answer(model: Model) -> Exact | None:
    """None if the model claims no answer. Raises `NotExact` if it no longer is the model it names."""
    if not model.exact:
        return None
    if model.exact not in _ANSWERS:
        raise NotExact(f"No exact answer is called {model.exact!r}.")
    original = preset(model.exact)
    try:
        original = original.with_parameters(**{name: model.values[name] for name in original.parameters})
    except (KeyError, ModelError):
        raise NotExact("The exact answer is withdrawn, because the parameters were edited.") from None
    answer = _ANSWERS[model.exact](original.values)
    ours, theirs = _dynamics(model), _dynamics(original)
    for part in ours:
        if ours[part] != theirs[part] and (part != "start" or answer.transient or answer.mean_exit_time):
            raise NotExact(f"The exact answer is withdrawn, because it does not cover the edited {part}.")
    return answer


def _dynamics(model: Model) -> dict[str, object]:
    return {
        "drifts": [drift.program if isinstance(drift, Formula) else drift for drift in model.drifts],
        "waiting laws": [state.wait for state in model.states],
        "transitions": model.q.tolist(),
        "domain": (model.domain, model.edges),
        "start": (model.start.x, model.start.shares.tolist()),
    }


def _integral(density: Function, knots: Array) -> Function:
    """x ↦ the integral from the first knot to x."""
    table = np.append(0, np.cumsum(gauss(density, knots[:-1], knots[1:])))

    def integral(x: Array) -> Array:
        x = np.clip(x, knots[0], knots[-1])
        cell = np.searchsorted(knots, x, side="right") - 1
        return np.asarray(table[cell] + gauss(density, knots[cell], x))

    return integral


#: Knots on [0, 1] that crowd toward a singularity at 0.
_GRADED = np.union1d(np.linspace(0, 1, 60), np.geomspace(1e-16, 1, 200))


def _mcfadden(values: Values) -> Exact:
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

    return _integral(density, _GRADED * math.pi / 2)


def _gamma(values: Values) -> Exact:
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

    return _integral(density, np.unique(np.concatenate([[0], 10 + 5 * _GRADED, 20 - 5 * _GRADED])))


def _poisson4(values: Values) -> Exact:
    return Exact(lambda x, t: 0.5 + np.sign(x) * _poisson4_half()(np.abs(x)))


def _beta(a: float, b: float, u: Array) -> Array:
    if min(a, b) <= 0:
        raise NotExact("The exact equilibrium is withdrawn, because it needs every rate to be above 0.")
    return np.asarray(special.betainc(a, b, np.clip(u, 0, 1)))


def _checked(cdf: Function) -> Exact:
    cdf(np.ones(1))
    return Exact(lambda x, t: cdf(x))


def _gene(values: Values) -> Exact:
    d = values["d"]
    return _checked(lambda x: _beta(values["k_on"] / d, values["k_off"] / d, x * d / values["k"]))


def _run_and_tumble(values: Values) -> Exact:
    shape = values["gamma"] / values["mu"]
    return _checked(lambda x: _beta(shape, shape, (1 + values["mu"] * x / values["v"]) / 2))


def _logistic(values: Values) -> Exact:
    """With u = 3(x − 1)/2x the density is (1 − 2u/3) times that of Beta(rate, rate/3)."""
    a, b = values["rate"], values["rate"] / 3
    return _checked(lambda x: 2 * _beta(a, b, 1.5 - 1.5 / x) - _beta(a + 1, b, 1.5 - 1.5 / x))


def _telegraph(values: Values) -> Exact:
    rate, speed = values["lambda"], abs(values["c"])
    if not speed:
        raise NotExact("The exact solution is withdrawn, because nothing moves at c = 0.")

    def cdf(x: Array, t: float) -> Array:
        """In the angle of x = ct·sin θ the density is smooth."""
        if not rate * t:
            return np.zeros(np.shape(x))

        def density(angle: Array) -> Array:
            z = rate * t * np.cos(angle)
            return np.asarray((z * special.i0e(z) + rate * t * special.i1e(z)) * np.exp(z - rate * t) / 2)

        knots = np.linspace(-math.pi / 2, math.pi / 2, 60 + int(10 * math.sqrt(min(rate * t, 1e6))))
        return _integral(density, knots)(np.arcsin((x / (speed * t)).clip(-1, 1)))

    return Exact(cdf, lambda t: [(sign * speed * t, math.exp(-rate * t) / 2) for sign in (-1, 1)], transient=True)


def _fluid_queue(values: Values) -> Exact:
    """Each state has the density C·exp(−(a − b)x), and a wall holds its inflow over its rate of release."""
    a, b, full = values["a"], values["b"], preset("fluid-queue").domain[1]
    if min(a, b) <= 0 or (b - a) * full > 500:
        raise NotExact("The exact equilibrium is withdrawn, because its formula does not cover these rates.")

    def between(x: Array) -> Array:
        return np.asarray(2 * x * special.exprel((b - a) * x))

    walls = 1 / b, math.exp((b - a) * full) / a
    total = float(between(np.array(full))) + sum(walls)
    atoms = [(0.0, walls[0] / total), (full, walls[1] / total)]
    return Exact(lambda x, t: between(x.clip(0, full)) / total, lambda t: atoms)


def _exit(values: Values) -> Exact:
    speed, half = abs(values["c"]), values["L"]
    if not speed or abs(values["x0"]) == half:
        raise NotExact("The exact mean exit time is withdrawn, because it needs c ≠ 0 and a start inside.")
    return Exact(mean_exit_time=half / speed + values["lambda"] * (half**2 - values["x0"] ** 2) / speed**2)


def _heavy_tail(values: Values) -> Exact:
    """The variance is 1 − (2/m)(1 − ℓ)/(1 + ℓ) for any law of mean m, with ℓ = E[exp(−τ)]."""
    alpha = values["alpha"]
    if alpha <= 1:
        raise NotExact("There is no equilibrium for α ≤ 1, where the mean wait is infinite.")
    ell = 1 - float(_integral(lambda t: np.exp(-t) * (1 + t) ** -alpha, 50 * _GRADED)(np.array(50.0)))
    return Exact(variance=1 - 2 * (alpha - 1) * (1 - ell) / (1 + ell))


_ANSWERS: dict[str, Callable[[Values], Exact]] = {
    "poisson4": _poisson4,
    "mcfadden": _mcfadden,
    "gamma": _gamma,
    "gene": _gene,
    "run-and-tumble": _run_and_tumble,
    "logistic": _logistic,
    "telegraph": _telegraph,
    "fluid-queue": _fluid_queue,
    "exit": _exit,
    "heavy-tail": _heavy_tail,
}
