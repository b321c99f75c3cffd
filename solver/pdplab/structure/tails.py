"""Which of a model's laws have a long tail, and how far it reaches."""

import math

import numpy as np

from ..model import Event, Model
from ..numerics import Array
from . import start
from .caching import per_model

#: An exponential tail is twice as far out at the second of these probabilities as at the first. One that is over
#: `_LONG` times as far is long.
_CHANCES, _LONG = np.array([1e-8, 1e-16]), 4


def tail_reaches(model: Model) -> list[float]:
    """By side, how far from the bulk the start or one jump can put X with a chance of 1e-16, if that is in a long tail.
    Otherwise 0."""
    tails = _long_tails(model)
    return [
        max((far for own, _, far in tails if own == side and math.isinf(model.domain[side])), default=0.0)
        for side in (0, 1)
    ]


def tail_power(model: Model) -> float:
    """The α of the longest such tail, if it were P(X > x) ∝ 1/x^α. Infinite if there is none."""
    powers = (
        math.log(_CHANCES[0] / _CHANCES[1]) / math.log(far / near)
        for side, near, far in _long_tails(model)
        if math.isinf(model.domain[side])
    )
    return round(min(powers, default=math.inf), 1)


def has_long_tail(model: Model) -> bool:
    """On either side. One that points at an exit can bring X there from very far."""
    return bool(_long_tails(model))


@per_model
def _long_tails(model: Model) -> list[tuple[int, float, float]]:
    """Each one's side, and its distances at the two chances."""
    x = sum(start.span(model, 0.25)) / 2
    return [
        (side, float(abs(near[side])), float(abs(far[side])))
        for near, far in [_start_tails(model, x), *(_jump_tails(event, x) for event in model.events)]
        for side, sign in enumerate((-1, 1))
        if sign * far[side] > _LONG * sign * near[side] > 0
    ]


def _start_tails(model: Model, x: float) -> Array:
    """By chance and side, the displacement from x."""
    return np.array([start.span(model, chance) for chance in _CHANCES.tolist()]) - x


def _jump_tails(event: Event, x: float) -> Array:
    if not (event.jump and event.jump.draw):
        return np.zeros((2, 2))
    draw, places = event.jump.draw, [x, x + 1 + abs(x)] if event.level is None else [event.level]
    sizes = draw.above(np.column_stack([1 - _CHANCES, _CHANCES, [0.5, 0.5]]))
    # A jump such as x·r does nothing at x = 0, so it is tried from a second place.
    landed = np.nan_to_num(event.jump.to(np.reshape(places, (-1, 1, 1)), 0.0, sizes)).clip(-1e100, 1e100)
    moved = landed[..., :2] - landed[..., 2:]
    return np.column_stack([moved.min(axis=(0, 2)), moved.max(axis=(0, 2))])
