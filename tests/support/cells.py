"""Cells whose gene a stimulus switches on: the model, and an exact sampler that shares no code with the solver."""

import numpy as np

import pdplab

TRUTH = {"k_on": 2.0, "k_off": 1.5, "k": 30.0}
TIMES, DOSES = [0.5, 1, 2, 4], [0.3, 1, 3]


def stimulated(unit=1.0, **start):
    """Every cell begins off and empty. `unit` is the lifetime of the product, in the model's unit of time."""
    values = {"k_on": 1, "k_off": 1, "k": 30} | start
    ranges = {"k_on": (0.1, 20), "k_off": (0.1, 20), "k": (5, 100)}
    rates = {name: {"value": values[name] / unit, "range": [end / unit for end in ranges[name]]} for name in ranges}
    return pdplab.Model(
        [
            pdplab.State("off", "-d x", {"law": "exponential", "rate": "k_on dose"}),
            pdplab.State("on", "k size - d x", {"law": "exponential", "rate": "k_off"}),
        ],
        name="Stimulated gene",
        parameters=rates | {"d": 1 / unit, "dose": {"value": 1, "range": [0.5, 2]}, "size": 1},
        domain=[0, "k size/d"],
        start={"x": 0, "state": "off"},
    )


def levels(rng, t, dose=1.0, k_on=TRUTH["k_on"], k_off=TRUTH["k_off"], k=TRUTH["k"]):
    """X in one cell for each time, followed from switch to switch. At an infinite time it has a beta law."""
    t, rate = np.broadcast_arrays(np.asarray(t, float), k_on * np.asarray(dose))
    x, left, on = np.zeros(t.shape), np.where(np.isinf(t), 0, t), False
    while left.any():
        span = np.minimum(rng.exponential(1 / (k_off if on else rate), t.shape), left)
        x, left, on = k * on + (x - k * on) * np.exp(-span), left - span, not on
    return np.where(np.isinf(t), k * rng.beta(rate, k_off), x)


def plate(cells, times=TIMES, doses=DOSES):
    """The time and the dose of each cell, with so many for each pair."""
    return tuple(np.repeat(axis.ravel(), cells) for axis in np.meshgrid(times, doses))
