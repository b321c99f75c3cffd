"""A model's own scales of x and t. Whether a number is small is judged against these, never in the user's units."""

import math
from typing import NamedTuple

import numpy as np

from ..model import Domain, Dynamics, Edge, Event, Model
from ..numerics import Array
from . import start
from .caching import per_model
from .reach import around

_DISTANCES = 2.0 ** np.arange(-200, 200)


class Scales(NamedTuple):
    """Each is the least and the largest over the states and the jumps, or empty if the model sets none."""

    #: How far X goes from the start in one stay or one jump, and how wide the start is.
    lengths: tuple[float, ...]
    #: How long such a stay lasts.
    times: tuple[float, ...]


@per_model
@np.errstate(all="ignore")
def scales(model: Model) -> Scales:
    low, high = start.span(model, 0.1)
    x = low / 2 + high / 2
    stays = [_stay(model, state, x) for state in model.dynamics]
    stays += [_noisy_stay(model, state, x) for state in model.dynamics if state.noise]
    lengths = [high - low, *(stay[0] for stay in stays), *(_leap(event, x) for event in model.events)]
    return Scales(_extremes(lengths, 1e-14 * abs(x)), _extremes([time for stay in stays for time in stay[1:]], 0.0))


def _extremes(values: list[float], rounding: float) -> tuple[float, ...]:
    usable = [float(value) for value in values if rounding < value < math.inf]
    return (min(usable), max(usable)) if usable else ()


def _stay(model: Model, state: Dynamics, x: float) -> tuple[float, float, float]:
    """The distance and the time until something is likely to happen: an event, or a large change in the speed. Then
    the typical wait at x itself."""
    speed, (low, high) = float(state.drift(x)), model.domain
    moves = 0 < abs(speed) < math.inf and x != (high if speed > 0 else low)
    places = x + np.sign(speed) * np.append(0, _DISTANCES) if moves else np.array([x])
    rates = _rates(state, places)
    if not moves:
        step = (1e-8 * abs(x) + 1e-30) * (1 if x < high else -1)
        return 0.0, float(abs(step / (state.drift(x + step) - speed))) if not speed else 0.0, float(1 / rates[0])
    ahead = [event.level for event in state.events if event.level is not None and (event.level - x) * speed > 0]
    room = min(abs(stop - x) for stop in [*ahead, high if speed > 0 else low])
    times, change = _DISTANCES / abs(speed), state.drift(places[1:]) / speed
    going = (times * rates[1:] < 1) & (change > 0.25) & (change < 4) & (room > _DISTANCES)
    first = int(going.argmin())
    return (_DISTANCES[first], times[first], float(1 / rates[0])) if first else (0.0, 0.0, float(1 / rates[0]))


def _rates(state: Dynamics, places: Array) -> Array:
    rates = np.full(places.shape, 1 / np.float64(min(state.law.median, state.law.mean)))
    for event in state.events:
        rates += np.nan_to_num(event.rate(places)).clip(0) if event.rate else 0
    return rates


def _noisy_stay(model: Model, state: Dynamics, x: float) -> tuple[float, float, float]:
    """The distance and the time until that is so for X that noise moves too, on the side where they are longer. Where
    nothing else sets a scale, it is that at which the drift overtakes the noise."""
    assert state.noise
    speed, noise, places = state.drift(x), state.noise(x), x + np.outer([-1, 1], _DISTANCES)
    times = np.minimum(_DISTANCES / abs(speed), (_DISTANCES / noise) ** 2)
    stops = np.array([*model.domain, *(event.level for event in state.events if event.level is not None)]) - x
    room = [[np.min(sign * stops[sign * stops >= 0], initial=math.inf)] for sign in (-1, 1)]
    going = (times * _rates(state, places) < 1) & (np.abs(state.drift(places) - speed) * times < _DISTANCES)
    going &= (np.abs(state.noise(places) - noise) < noise) & (room > _DISTANCES)
    if first := int(going.argmin(axis=1).max()):
        return _DISTANCES[first], times[first], 0.0
    return float(noise**2 / abs(speed)), float((noise / speed) ** 2), 0.0


def _leap(event: Event, x: float) -> float:
    """A large jump, but not one from far out in its tail."""
    if not event.jump:
        return 0.0
    origin = x if event.level is None else event.level
    sizes = event.jump.draw.above(np.array([0.1, 0.9])) if event.jump.draw else 0.0
    return float(np.nan_to_num(np.abs(event.jump.to(origin, 0.0, sizes) - origin), posinf=0).max())


def first_window(model: Model, closed: Domain | None = None) -> Domain:
    """A first guess at where X mostly is: the start and a few of its moves, within the ends that are `closed`."""
    closed = closed or Domain(model.domain, model.edges)
    (low, high), lengths = start.span(model, 0.01), scales(model).lengths
    guess = (low - 4 * lengths[-1], high + 4 * lengths[-1]) if lengths else around(model, low)
    left, right = (
        (end, rule) if math.isfinite(end) else (other, Edge.WINDOW)
        for end, rule, other in zip(closed.ends, closed.rules, guess, strict=True)
    )
    return Domain((left[0], right[0]), (left[1], right[1]))
