"""Start densities that are singular, narrow or far away, read at t = 0 and carried by an affine flow.

The flow takes x to shift + shrink·x, so F(x, t) = F((x − shift)/shrink, 0). All is in closed form, and good to 1e-12.
The unit of length is the width of the start.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..case import Case, InTime, Truth
from ..names import wait_of
from ..units import Units, term


class Start(NamedTuple):
    units: Units
    density: str
    cdf: object
    mean: float
    variance: float
    centres: tuple = (0,)
    domain: tuple = ()
    smooth: bool = True
    singular: bool = False


def draw(dice):
    start = dice.one_of(_singular, _singular, _narrow, _narrow, _far, _box, _two_bumps, _long_tailed)(dice)
    units, k, target = start.units, dice.one_of(0, dice.between(0.2, 0.8)), dice.between(0, 3)
    drift = units.relaxing(k, target) if k else term(units.speed(target))
    state = {"name": "carried", "drift": drift, "wait": {"law": "exponential", "mean": units.c}, "next": "carried"}
    tables = units.domain(*start.domain) if start.domain else {}
    tables |= {"start": {"density": start.density}, "state": [state]}

    def truth(t):
        shrink = math.exp(-k * t)
        shift = target * (1 - shrink) if k else target * t
        return Truth(
            lambda x: start.cdf((x - shift) / shrink),
            [shift] if start.singular and t else [],
            shift + shrink * np.add.outer(start.centres, [-3.1, -1.2, -0.4, 1e-5, 1e-3, 0.3, 0.9, 2.3, 30]).ravel(),
            shift + shrink * start.mean,
            shrink**2 * start.variance,
            {wait_of("carried"): t},
        )

    times = [0] if dice.chance(0.3) else [0, *dice.times(dice.between(1, 4))[1:]]
    return Case(tables, InTime(times, [truth(t) for t in times], start.mean), units, start.smooth, 1e-12)


def _bump(units, centre, width=1):
    return f"exp(-({units.past(centre)}/{term(abs(units.a) * width)})^2/2)"


def _singular(dice):
    """A gamma law. It has no offset, since much of its mass would lie within the rounding of one."""
    units, shape = Units.drawn(dice, offset=False), dice.between(0.2, 0.9)
    density = f"{units.x}^{term(shape - 1)}*exp(-{units.x})"

    def cdf(x):
        return special.gammainc(shape, np.maximum(x, 0))

    return Start(units, density, cdf, shape, shape, domain=(0, math.inf), smooth=False, singular=True)


def _narrow(dice):
    units, domain = Units.drawn(dice), (-dice.decades(30, 1e6), dice.decades(30, 1e6))
    return Start(units, _bump(units, 0), special.ndtr, 0, 1, domain=domain)


def _far(dice):
    units = Units.drawn(dice, offset=False)
    units = Units(units.a, units.place(dice.one_of(-1, 1) * dice.decades(100, 1e6)), units.c)
    return Start(units, _bump(units, 0), special.ndtr, 0, 1)


def _box(dice):
    units = Units.drawn(dice)
    low, high = map(term, units.ordered([units.place(0), units.place(1)]))
    domain = dice.one_of((), (-dice.decades(30, 1e6), dice.decades(30, 1e6)))
    return Start(units, f"(x > {low})*(x < {high})", lambda x: x.clip(0, 1), 1 / 2, 1 / 12, domain=domain)


def _two_bumps(dice):
    units, far, width, height = Units.drawn(dice), dice.decades(5, 1e3), dice.decades(0.01, 1), dice.decades(0.1, 10)
    share = height * width / (1 + height * width)
    return Start(
        units,
        f"{_bump(units, 0)} + {height}*{_bump(units, far, width)}",
        lambda x: (1 - share) * special.ndtr(x) + share * special.ndtr((x - far) / width),
        share * far,
        1 - share + share * width**2 + share * (1 - share) * far**2,
        (0, far),
    )


def _long_tailed(dice):
    """Student's law, which has no variance with 2 degrees of freedom or fewer."""
    units, n = Units.drawn(dice), dice.one_of(1.5, 3, 5)
    density, variance = f"(1 + {units.x}^2/{n})^(-{(n + 1) / 2})", n / (n - 2) if n > 2 else math.inf
    return Start(units, density, lambda x: special.stdtr(n, x), 0, variance, smooth=False)
