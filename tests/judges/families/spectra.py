"""Spectra of processes that renew, from the transforms ψ of their waits. They are one-sided, in ω, and good to 1e-8.

A signal that steps by 2 after waits of two laws has 16 Re[(1 − ψ₀)(1 − ψ₁)/(1 − ψ₀ψ₁)]/((m₀ + m₁)ω²). Kicks r after
waits of one law have 2(E r² + 2(E r)² Re[ψ/(1 − ψ)])/m. A leak k divides either by k² + ω², and white noise adds 2σ²
before that. Pulses end to end, each of length T and with the transform H, have
2(E|H|² + 2 Re[E(H̄ exp(−iωT)) E H/(1 − ψ)])/m.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

from ..case import Case, Fluctuating
from ..exact import sizes
from ..units import Units, term

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Wait(NamedTuple):
    table: dict
    transform: Callable
    mean: float
    smooth: bool = True


def _wait(dice, fixed=False):
    mean = dice.between(0.5, 2)
    match dice.one_of("gamma", "gamma", "regular", "dead", "dead", "uniform", "sizes", "fixed" if fixed else "dead"):
        case "uniform":
            low, high = dice.between(0.1, 0.9), 1 + mean
            table = {"law": "uniform", "low": low, "high": high}
            return Wait(
                table,
                lambda s: np.exp(-s * low) * np.expm1(s * (low - high)) / (s * (low - high)),
                (low + high) / 2,
                False,
            )
        case "fixed":
            return Wait({"law": "fixed", "time": mean}, lambda s: np.exp(-s * mean), mean, False)
        case "sizes":
            size = sizes.drawn(dice, [(1.3, 1.9), (2.2, 5)])
            return Wait(size.table, lambda s: 1 - s * size.integrated_tail(s), size.moments[0], size.light)
        case kind:
            a = dice.decades(9, 150) if kind == "regular" else dice.one_of(1, 2, dice.between(1.5, 8))
            delay = dice.decades(0.01, 3) * (kind == "dead")
            table = {"law": "gamma", "shape": a, "mean": mean} | ({"delay": delay} if delay else {})
            return Wait(table, lambda s: np.exp(-s * delay) * (1 + s * mean / a) ** -a, mean + delay, kind == "gamma")


def _question(dice, density, with_lags):
    omega = np.append(np.geomspace(0.02, 2, 12), np.linspace(2.3, dice.between(6, 25), 40))
    peak = density(np.geomspace(0.02, 30, 20_000)).max()
    if not (with_lags and dice.chance(0.4)):
        return Fluctuating("spectrum", omega / (2 * math.pi), density(omega), peak)
    lags = np.array([0, *dice.times(dice.decades(1, 12))])
    values = np.array([_autocovariance(density, lag) for lag in lags])
    return Fluctuating("autocovariance", lags, values, values[0])


def _autocovariance(density, lag):
    """Below a small ω the density is all cancellation, and is as good as level. Far up, it is a power."""
    least, most = 1e-3, 3000.0
    edges = np.append(
        np.geomspace(least, 1, 30), np.arange(1.05, 60, 0.05).tolist() + np.arange(60, most + 0.1, 0.25).tolist()
    )
    omega, weights = _rule(edges)
    level = density(np.array([least / 3**0.5]))[0]
    first = level * least * np.sinc(least * lag / math.pi)
    ahead = np.linspace(most, 1.5 * most, 4001)
    far = np.mean(density(ahead) * ahead**2)
    rest = (
        integrate.quad(lambda w: far / w**2, most, math.inf, weight="cos", wvar=lag, epsabs=1e-13)[0]
        if lag
        else far / most
    )
    return (first + weights @ (density(omega) * np.cos(omega * lag)) + rest) / (2 * math.pi)


def _rule(edges):
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_POINTS + 1)).ravel(), (half * _WEIGHTS).ravel()


def filtered(dice):
    """The paper's filter, or a leak with kicks."""
    units, k, sigma = Units.drawn(dice), dice.decades(0.2, 8), dice.one_of(0, 0, 0, dice.decades(0.05, 1))
    first = _wait(dice)
    if dice.chance(0.65):
        waits = first, dice.one_of(first, _wait(dice, fixed=True))
        states = [
            {"name": name, "drift": units.relaxing(k, sign / k), "wait": units.wait(wait.table)}
            for name, sign, wait in zip(["up", "down"], [1, -1], waits, strict=True)
        ]

        def driving(omega):
            up, down = (wait.transform(1j * omega) for wait in waits)
            return 16 * ((1 - up) * (1 - down) / (1 - up * down)).real / (sum(wait.mean for wait in waits) * omega**2)
    else:
        waits, size = (first,), sizes.gamma(dice.one_of(1, 2), dice.between(0.5, 1.5))
        states = [{"name": "leaking", "drift": units.relaxing(k), "wait": units.wait(first.table), "next": "leaking"}]
        states[0]["jump"] = units.kicked(size.table)

        def driving(omega):
            psi = first.transform(1j * omega)
            return 2 * (size.moments[1] + 2 * size.moments[0] ** 2 * (psi / (1 - psi)).real) / first.mean

    states = [state | ({"noise": term(sigma * abs(units.a) / units.c**0.5)} if sigma else {}) for state in states]
    plain = all(wait.table["law"] in ("gamma", "uniform", "fixed", "exponential") for wait in waits)
    question = _question(dice, lambda omega: (driving(omega) + 2 * sigma**2) / (k**2 + omega**2), plain)
    smooth = all(wait.smooth for wait in waits)
    return Case({"start": {"x": units.place(0)}, "state": states}, question, units, smooth, 1e-8)


def sawtooth(dice):
    """X rises as tanh y or as y with the age y, until a wait or a level resets it. It may then rest for a time."""
    units, bent, rest = Units.drawn(dice), dice.chance(0.5), dice.one_of(0, dice.between(0.1, 0.8))
    shape, delay = dice.one_of(1, 2, 3), dice.one_of(0, dice.between(0.2, 1))
    law, last = stats.gamma(shape, delay, dice.between(0.5, 1.5) / shape), dice.one_of(math.inf, dice.between(1.2, 2.5))
    rise = np.tanh if bent else np.positive
    reset = {"next": "resting" if rest else "rising", "jump": units.place(0)}
    table = {"law": "gamma", "shape": shape, "mean": law.mean() - delay} | ({"delay": delay} if delay else {})
    drift = f"{term(units.speed(1))}*(1 - {units.x}^2)" if bent else term(units.speed(1))
    states = [{"name": "rising", "drift": drift, "wait": units.wait(table), **reset}]
    if last < math.inf:
        states[0]["event"] = [units.level(float(rise(last))) | reset]
    if rest:
        states += [
            {"name": "resting", "drift": "0", "wait": units.wait({"law": "fixed", "time": rest}), "next": "rising"}
        ]
    ages, weights = _rule(np.linspace(delay, oldest := min(last, law.isf(1e-15)), 41))
    ages, chances = np.append(ages, oldest), np.append(weights * law.pdf(ages), law.sf(last))
    within, parts = (own.reshape(len(ages), -1) for own in _rule(np.append(0, ages)))

    def density(omega):
        found = []
        for own in np.array_split(omega, 1 + len(omega) // 50):
            pulses = (np.exp(-1j * np.multiply.outer(own, within)) * rise(within) * parts).sum(axis=2).cumsum(axis=1)
            turns = np.exp(-1j * np.outer(own, ages + rest))
            later = (pulses.conj() * turns) @ chances * (pulses @ chances) / (1 - turns @ chances)
            found.append(2 * (np.abs(pulses) ** 2 @ chances + 2 * later.real) / ((ages + rest) @ chances))
        return np.concatenate(found)

    omega = np.append(np.geomspace(0.02, 2, 12), np.linspace(2.3, dice.between(6, 20), 30))
    values = density(omega)
    peak = max(values.max(), density(np.linspace(0.02, 12, 150)).max())
    tables = {"start": {"x": units.place(0), "state": "rising"}, "state": states}
    question = Fluctuating("spectrum", omega / (2 * math.pi), values, peak)
    return Case(tables, question, units, not (rest or delay), 1e-9)
