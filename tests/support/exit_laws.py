"""Exact laws of exit times, their samplers and the maxima of their likelihoods. They share no code with the solver."""

import numpy as np
from scipy import integrate, optimize, special

from pdplab import Model, State


def ranged(**given):
    return {name: {"value": value, "range": span} for name, (value, *span) in given.items()}


def diffusion(unit=1.0, **start):
    """Drift v·c and unit noise from 0, between exits at ±b. Times are in this `unit`."""
    parameters = ranged(v=(5 / unit, -20 / unit, 20 / unit), b=(1.5, 0.2, 5), t0=(0.1 * unit, 0, unit), c=(1, 0, 1))
    state = State("deciding", "v c", noise=unit**-0.5)
    model = Model([state], domain=["-b", "b"], edges=["exit", "exit"], start={"x": 0}, parameters=parameters)
    return model.with_parameters(**start)


@np.errstate(all="ignore")
def wiener_log_density(t, sides, drift, b):
    """By images while the time is short and by sines after that, each with its leading term taken out."""
    t, k = np.asarray(t, float), np.arange(-6, 7)[:, None]
    images = ((1 + 4 * k) * np.exp(-((1 + 4 * k) ** 2 - 1) * b * b / (2 * t))).sum(axis=0)
    early = np.log(b * images) - b * b / (2 * t) - np.log(2 * np.pi * t**3) / 2
    n, rate = np.arange(1, 16, 2)[:, None], np.pi**2 / (8 * b * b)
    late = np.log((n * (-1) ** (n // 2) * np.exp(-(n * n - 1) * rate * t)).sum(axis=0) * np.pi / (4 * b * b)) - rate * t
    tilt = (2 * np.asarray(sides) - 1) * drift * b - drift**2 * t / 2
    return np.where(t > 0, np.where(t < b * b, early, late) + tilt, -np.inf)


@np.errstate(all="ignore")
def wiener_log_survival(t, drift, b):
    """By sines, which are too few only while next to nothing has left."""
    n = np.arange(1, 400, 2)[:, None]
    rates = (n * np.pi / b) ** 2 / 8 + drift**2 / 2
    terms = (n * (-1) ** (n // 2) / rates * np.exp(-(rates - rates[0]) * t)).sum(axis=0)
    return np.where(t > b * b / 500, np.log(terms * np.pi / (2 * b * b) * np.cosh(drift * b)) - rates[0] * t, 0)


def wiener_sample(rng, drifts, b):
    """Times and sides, which are independent from a start midway. The times are drawn by inversion."""
    times = np.empty(len(drifts))
    for drift in np.unique(drifts):
        t = b * b * np.geomspace(1e-3, 40, 40_001)
        below = integrate.cumulative_trapezoid(np.exp(wiener_log_density(t, 1, drift, b)), t, initial=0)
        times[drifts == drift] = np.interp(rng.random(np.count_nonzero(drifts == drift)), below / below[-1], t)
    return times, (rng.random(len(drifts)) < special.expit(2 * drifts * b)).astype(int)


def wiener_log_likelihood(times, sides, strengths=1.0, censored=False):
    """As a function of v, b and t0. With `sides` None, either counts."""
    strengths, cut = np.broadcast_to(strengths, times.shape), np.broadcast_to(censored, times.shape)

    def log_likelihood(v, b, t0=0.0):
        each = [wiener_log_density(times - t0, own, v * strengths, b) for own in ([0, 1] if sides is None else [sides])]
        return np.logaddexp.reduce(each)[~cut].sum() + wiener_log_survival(times[cut] - t0, v * strengths[cut], b).sum()

    return log_likelihood


def telegraph_sample(rng, x, rate, speed, length=1.0):
    """Times and sides of the preset `exit`, path by path from the places `x`."""
    count = len(x)
    t, heading = np.zeros(count), rng.choice([-1.0, 1.0], count)
    inside = np.ones(count, bool)
    while inside.any():
        waits, to_the_exit = rng.exponential(1 / rate, count), (length - heading * x) / speed
        flights = np.minimum(waits, to_the_exit) * inside
        x, t = x + heading * speed * flights, t + flights
        inside &= waits < to_the_exit
        heading = np.where(inside, -heading, heading)
    return t, (heading > 0).astype(int)


def maximum(log_likelihood, start, scales):
    """The place, and the standard errors from the curvature there. `scales` are about those errors."""
    start, scales = np.array(start, float), np.array(scales, float)

    def loss(u):
        return -log_likelihood(*(start + scales * u))

    simplex = np.vstack([np.zeros(len(start)), -np.eye(len(start))])
    options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-9}
    best = optimize.minimize(loss, simplex[0], method="Nelder-Mead", options=options).x
    moves = 0.01 * np.eye(len(start))
    curvature = [
        [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in moves]
        for b in moves
    ]
    return start + scales * best, scales * np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-4)))
