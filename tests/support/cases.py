"""Models that are awkward for some method, with their right answers."""

import math

import numpy as np

from pdplab import Model, State
from support.models import exponential


def fixed(time):
    return {"law": "fixed", "time": time}


_NEXT_DAY = {"dose": 0.8, "miss": 0.2}
DAILY_DOSES = Model(
    [
        State("dose", "10 - 0.05x", fixed(1), "rest"),
        State("rest", "-0.05x", fixed(23), _NEXT_DAY),
        State("miss", "-0.05x", fixed(24), _NEXT_DAY),
    ],
    start={"state": "dose"},
)
#: At t = 240: the first dose is certain, and each later one has the chance 0.8.
DAILY_MEAN = sum(
    200 * -math.expm1(-0.05) * math.exp(-0.05 * (239 - 24 * day)) * (0.8 if day else 1) for day in range(10)
)

#: X = 10(1 − exp(−t/10)).
ZERO_WAIT = Model([State("infuse", "1 - 0.1x", fixed(12)), State("rest", "-0.1x", fixed(0))], start={"state": "infuse"})

FIXED_THEN_RANDOM = Model(
    [State("pulse", "1 - x", fixed(1)), State("rest", "-1 - x", exponential(0.3))], start={"state": "pulse"}
)
#: At t = 1.2, the place and the mass of the paths that still rest.
PULSE_ATOM = (-1 + (2 - math.exp(-1)) * math.exp(-0.2), math.exp(-0.06))


def pulse_cdf(x):
    """At t = 1.2. A second pulse that has lasted u has added 2(1 − exp(−u))."""
    lasted = -np.log1p(-(np.asarray(x) - PULSE_ATOM[0]).clip(0, 1) / 2)
    return np.where(x < PULSE_ATOM[0], 0, np.exp(-0.3 * (0.2 - lasted.clip(0, 0.2))))


#: It heads inward, and takes 1 to leave on average.
START_ON_EXIT = Model(
    [State("r", 1, exponential(1)), State("l", -1, exponential(1))],
    domain=[0, 1],
    edges=["exit", "exit"],
    start={"x": 0, "state": "r"},
)

_SPIKE = "(-(x + 65) + 2exp((x + 50)/2) + {})/10"
#: The mean exit time is 52.31576.
STEEP_EXIT = Model(
    [State("hi", _SPIKE.format(20), exponential(0.1)), State("lo", _SPIKE.format(5), exponential(0.1))],
    domain=[-70, 20],
    edges=["none", "exit"],
    start={"x": -65, "state": "hi"},
)

#: X/10,000 settles to Beta(0.8, 1000).
RARE_BURSTS = Model(
    [State("on", "10000 - x", exponential(1000)), State("off", "-x", exponential(0.8))], domain=[0, 10000]
)

#: F(0.01, 0.1, 1) settles to 0.483937, 0.743809 and 0.973590.
NEAR_EXTINCTION = Model(
    [State("lean", "x(-1 - x)", exponential(1.2)), State("rich", "x(2 - x)", exponential(2))],
    domain=[0, 2],
    start={"x": 1},
)

#: P(X > x) settles to (2/3)exp(−x).
OPEN_QUEUE = Model(
    [State("fill", 1, exponential(2)), State("drain", -1, exponential(1))], domain=[0, math.inf], edges=["wall", "none"]
)
