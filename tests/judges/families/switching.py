"""Two states with drifts A₀ < 0 < A₁, left at rates k₀(x) and k₁(x), at equilibrium. Good to 1e-11.

Each state carries the flux J ∝ exp(−∫(k₀/A₀ + k₁/A₁)dx), so p = J(1/|A₀| + 1/A₁). A wall holds J/k of the state that
runs into it. The integrals are over a variable z in which all is smooth.
"""

import numpy as np
from scipy import special

from ..case import Case, Settled, Truth
from ..exact.quadrature import antiderivative, integral
from ..names import wait_of
from ..units import Units, term


def draw(dice):
    return dice.one_of(_gene, _gene, _chemotaxis, _walled)(dice, Units.drawn(dice))


def _gene(dice, units):
    """Drifts −αx and β(1 − x), with feedback through a Hill function. The density has a power at both ends."""
    alpha, beta, half, n = dice.decades(0.4, 2), dice.decades(0.4, 2), dice.between(0.3, 0.7), dice.one_of(1, 2, 4)
    on, gain, off, slope = dice.decades(0.4, 5), dice.decades(0.3, 8), dice.decades(0.5, 6), dice.between(0, 2)
    rates = [f"{on} + {gain}*{units.x}^{n}/({half}^{n} + {units.x}^{n})", f"{off} + {slope}*{units.x}"]
    truth = _truth(
        [lambda x: on + gain * x**n / (half**n + x**n), lambda x: off + slope * x],
        [lambda z: special.expit(-z) / alpha, lambda z: special.expit(z) / beta],
        np.linspace(-220, 220, 881),
        special.expit,
        lambda x: special.logit(x.clip(0, 1)),
        marks=[1e-6, 1e-4, 1e-2, 1 - 1e-2, 1 - 1e-4, 1 - 1e-6],
    )
    domain = units.domain(0, 1) if dice.chance(0.5) else {}
    return _case(units, [units.relaxing(alpha), units.relaxing(beta, 1)], rates, domain, truth)


def _chemotaxis(dice, units):
    """Speeds ±v on the whole line, and runs that end sooner when they lead away from 0."""
    v, k, bias, steep = dice.between(0.5, 2), dice.between(1, 3), dice.between(0.2, 0.9), dice.decades(0.5, 5)
    rates = [f"{k}*(1 {sign} {bias}*tanh({steep}*{units.x}))" for sign in "-+"]
    reach = 25 * v / (k * bias) + 2
    truth = _truth(
        [lambda x: k * (1 - bias * np.tanh(steep * x)), lambda x: k * (1 + bias * np.tanh(steep * x))],
        [lambda z: 1 / v + 0 * z] * 2,
        np.sinh(np.linspace(-1, 1, 401) * np.arcsinh(reach)),
    )
    return _case(units, [term(units.speed(-v)), term(units.speed(v))], rates, {}, truth)


def _walled(dice, units):
    """Speeds that change along [0, 1], between walls."""
    left, right, bend = dice.between(0.3, 1.5), dice.between(0.3, 1.5), dice.between(-0.6, 1)
    k0, k1, wave = dice.decades(0.5, 5), dice.decades(0.5, 5), dice.between(1, 9)
    drifts = [term(units.speed(-left)), f"{term(units.speed(right))}*(1 + {term(bend)}*{units.x}^2)"]
    truth = _truth(
        [lambda x: k0 * (1 + 0.7 * np.sin(wave * x)), lambda x: k1 * np.exp(x - 0.5)],
        [lambda z: 1 / left + 0 * z, lambda z: 1 / (right * (1 + bend * z**2))],
        np.linspace(0, 1, 41),
        walls=True,
    )
    rates = [f"{k0}*(1 + 0.7*sin({wave}*{units.x}))", f"{k1}*exp({units.x} - 0.5)"]
    return _case(units, drifts, rates, units.domain(0, 1, ["wall", "wall"]), truth)


def _case(units, drifts, rates, domain, truth):
    states = [
        {"name": name, "drift": drift, "wait": units.wait({"law": "exponential", "rate": rate})}
        for name, drift, rate in zip(["down", "up"], drifts, rates, strict=True)
    ]
    return Case(domain | {"start": {"x": units.place(0.5)}, "state": states}, Settled(truth), units)


def _truth(rates, paces, knots, place=lambda z: z, inverse=lambda x: x, walls=False, marks=()):
    """`paces` are the times |dx/dz|/|A| that each state takes for a unit of z, and `place` is x(z)."""
    (k0, k1), (pace0, pace1) = rates, paces
    exponent = antiderivative(lambda z: k0(place(z)) * pace0(z) - k1(place(z)) * pace1(z), knots, len(knots) // 2)

    def flux(z):
        return np.exp(exponent(z))

    def density(z):
        return flux(z) * (pace0(z) + pace1(z))

    low, high = (flux(0.0) / k0(0), flux(1.0) / k1(1)) if walls else (0, 0)
    inside = antiderivative(density, knots)
    total = low + inside(knots[-1]) + high
    mean = (integral(lambda z: place(z) * density(z), knots) + high) / total
    variance = integral(lambda z: (place(z) - mean) ** 2 * density(z), knots) + low * mean**2 + high * (1 - mean) ** 2
    rate = (integral(lambda z: k0(place(z)) * flux(z) * pace0(z), knots) + low * k0(0)) / total
    return Truth(
        lambda x: (low * (x >= 0) + inside(inverse(x)) + high * (x >= 1)) / total,
        [0, 1] if walls else [],
        marks,
        mean,
        variance / total,
        {wait_of("down"): rate, wait_of("up"): rate},
    )
