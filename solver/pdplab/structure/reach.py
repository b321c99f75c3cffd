"""Where X can go: the places that nothing carries it past, and how far the drifts take it in a time."""

import math
from collections.abc import Sequence

import numpy as np

from ..enclosure import Interval, enclose, kinks, restricted, roundest
from ..errors import ModelError, quote
from ..model import TIME, Coefficient, Domain, Edge, Event, Feature, Model, X
from ..numerics import Array, first_change, gauss
from . import start
from .drifts import MOST_ZEROS, drift_groups, drift_zeros

#: Every distance that a model in any units could mean.
_DISTANCES = np.append(0, 2.0 ** np.arange(-200, 330, 0.5))
SIGNS = (-1, 1)
#: A noise is tried as an end at this many of its kinks.
_MOST_SILENT = 8


def reachable_domain(model: Model, t_end: float) -> Domain:
    """Each open end goes where no drift points outward (the paper's section 2.1), or else a margin
    past what the fastest drifts can reach by `t_end`. With no such place, the end stays infinite if
    `t_end` is, and is an error otherwise."""
    if np.isfinite(model.domain).all():
        return Domain(model.domain, model.edges)
    points = start.span(model)
    ends, rules = list(model.domain), list(model.edges)
    for side, sign in enumerate(SIGNS):
        if math.isinf(ends[side]):
            ends[side], rules[side] = reachable_end(model, points[side], sign, t_end)
    span = ends[1] - ends[0]
    if span == 0:
        return Domain(around(model, ends[0]), (Edge.WALL, Edge.WALL))
    for side, sign in enumerate(SIGNS):
        if rules[side] is Edge.BEYOND and math.isfinite(span):
            unit = 10.0 ** math.floor(math.log10(span / 4))
            padded = sign * math.ceil(round((sign * ends[side] + 0.1 * span) / unit, 9)) * unit
            if np.isfinite(_outward_speed(model.drifts, np.linspace(ends[side], padded, 50), sign)).all():
                ends[side] = padded
    return Domain((ends[0], ends[1]), (rules[0], rules[1]))


def around(model: Model, x: float) -> tuple[float, float]:
    """Ends for a model in which nothing moves from x."""
    margin = 10.0 ** math.ceil(math.log10(abs(x))) if x else 1.0
    return max(x - margin, model.domain[0]), min(x + margin, model.domain[1])


def _outward_speed(drifts: Sequence[Coefficient], x: Array, sign: int) -> Array:
    return np.max([sign * drift(x) for drift in drifts], axis=0)


@np.errstate(all="ignore")
def reachable_end(model: Model, origin: float, sign: int, t_end: float) -> tuple[float, Edge]:
    """One end for drifts of x alone, looked for from `origin` in the direction of `sign`, before any margin."""
    drifts = [model.drifts[s] for s in np.unique(drift_groups(model), return_index=True)[1].tolist()]
    stop, rule = _first_stop(drifts, origin, sign)
    if stop == origin:
        return origin, Edge.NONE
    reach = _distance_by(drifts, origin, sign, t_end, abs(stop - origin))
    # A trap far past the reach would leave the part that matters only a few cells.
    if rule and abs(stop - origin) < 20 * reach:
        return stop, rule
    if math.isinf(t_end) or reach < min(abs(stop - origin), _DISTANCES[-1]):
        return (sign * math.inf if math.isinf(t_end) else origin + sign * reach), Edge.BEYOND
    late = origin + 0.99 * sign * min(reach, _DISTANCES[-1])
    fastest = model.names[int(np.nan_to_num([sign * drift(late) for drift in model.drifts]).argmax())]
    place = "infinity" if math.isinf(stop) else f"x = {stop:.4g}, where a drift is not a number,"
    raise ModelError(
        f"state {quote(fastest)} can carry X to {place} by t_end. Set `domain`, with a wall or an exit in `edges`.",
        ("domain",),
    )


def _first_stop(drifts: Sequence[Coefficient], origin: float, sign: int) -> tuple[float, Edge | None]:
    """The first place at which no drift points outward, and its rule: none if the drifts fade out there, and a wall
    if one jumps to inward. There is no rule if it is infinite, or if a drift has no value beyond it."""
    ladder = origin + sign * _DISTANCES
    if not _outward_speed(drifts, ladder[:1], sign)[0] > 0:
        return origin, Edge.NONE
    pieces, ends = np.unique(ladder), (min(origin, ladder[-1]), max(origin, ladder[-1]))
    roots = [drift_zeros(drift, pieces, origin, 0.0) for drift in drifts]
    sharp = kinks(restricted([d.tape for d in drifts if d.tape], X), ends, 0.0, MOST_ZEROS, origin).places
    points = np.unique(np.concatenate([*roots, sharp]))[::sign]
    points = points[sign * points > sign * origin]
    # Between two of these points no drift changes its sign.
    beside = np.maximum(8 * np.spacing(np.abs(points)), 1e-13 * np.abs(points - origin))
    before, after = (np.array([sign * drift(points + k * sign * beside) for drift in drifts]) for k in (-1, 1))
    further = np.array([sign * drift(points - 1e4 * sign * beside) for drift in drifts])
    fading = np.abs(before) <= 0.2 * np.abs(further)
    # Where all drifts vanish together, as at x = 0 for a population, others may point outward just beyond.
    stops = ~(after.max(axis=0) > 0) | (fading.all(axis=0) & (further > 0).any(axis=0))
    # A drift that underflows has not stopped.
    stops &= ~(np.abs(further).max(axis=0) < 1e-290)
    if not stops.any():
        return _first_fault(drifts, ladder, sign), None
    k = int(stops.argmax())
    stop = roundest(points[k] - beside[k], points[k] + beside[k])
    if (fading | (before <= 0))[:, k].all():
        return stop, Edge.NONE
    return stop, Edge.WALL if np.isfinite(after[:, k]).all() else None


def _first_fault(drifts: Sequence[Coefficient], ladder: Array, sign: int) -> float:
    """Where an opaque drift first has no value. One that overflows far out has no such place."""
    speed = _outward_speed(drifts, ladder, sign)
    k = int(np.isnan(speed).argmax())
    if not k or not speed[k - 1] < 1e100 or all(drift.tape for drift in drifts):
        return sign * math.inf
    return first_change(lambda x: ~np.isnan(_outward_speed(drifts, x, sign)), ladder[k - 1], ladder[k])


def _distance_by(drifts: Sequence[Coefficient], origin: float, sign: int, t: float, most: float) -> float:
    """How far the fastest drifts take X in the time t, up to `most`."""

    def slowness(distance: Array) -> Array:
        return np.nan_to_num(1 / _outward_speed(drifts, origin + sign * distance, sign).clip(0), posinf=1e300)

    distances, spent = np.append(_DISTANCES[most > _DISTANCES], min(most, _DISTANCES[-1])), 0.0
    for _ in range(3):
        times = spent + np.append(0, gauss(slowness, distances[:-1], distances[1:]).cumsum())
        if not times[-1] > t:
            return most
        k = int(np.searchsorted(times, t, side="right"))
        found = float(np.interp(t, times[k - 1 : k + 1], distances[k - 1 : k + 1]))
        distances, spent = (
            np.linspace(distances[k - 1], distances[k] + 0.1 * (distances[k] - distances[k - 1]), 200).clip(0, most),
            times[k - 1],
        )
    return found


def _bounds(formula: Coefficient, x: Array, t_end: float, r: Interval = (0.0, 0.0)) -> Interval:
    """Bounds on a formula between each of the rising points `x` and the next, up to `t_end` and for all of `r`. An
    opaque one is only sampled."""
    t = np.linspace(0, t_end, 257)[:, None] if TIME in formula.uses else np.zeros((2, 1))
    if formula.tape:
        low, high = enclose(formula.tape, (x[:-1], x[1:]), (t[:-1], t[1:]), r)[formula.tape.results[0]]
    else:
        values = np.array([formula(part, t[1:], size) for part in (x[:-1], x[1:]) for size in np.clip(r, -1e30, 1e30)])
        low, high = values.min(axis=0), values.max(axis=0)
    shape = len(t) - 1, len(x) - 1
    return np.broadcast_to(low, shape).min(axis=0), np.broadcast_to(high, shape).max(axis=0)


def _landings(event: Event, sources: Array, t_end: float) -> Interval:
    """Bounds on where an event's jump lands, from between each of the `sources` and the next, or from its level."""
    assert event.jump
    x = sources if event.level is None or event.motion else np.full(2, event.level)
    return _bounds(event.jump.to, x, t_end, event.jump.draw.support if event.jump.draw else (0.0, 0.0))


def keeps_jumps(model: Model, end: float, sign: int, other_end: float, t_end: float) -> bool:
    """Whether it is sure that no jump from between two places lands beyond `end`."""
    sources = np.unique((end - sign * _DISTANCES[::2]).clip(min(end, other_end), max(end, other_end)))
    sources = sources if len(sources) > 1 else sources.repeat(2)
    slack = 8 * math.ulp(end)
    return all(
        not (sign * (_landings(event, sources, t_end)[sign > 0] - end) > slack).any()
        for event in model.events
        if event.jump
    )


def jumps_outward(model: Model, sign: int, ends: tuple[float, float], t_end: float) -> bool:
    """Whether a jump from between the `ends` may move X in the direction of `sign`, by more than a hair."""
    x = np.linspace(*ends, 257)
    for event in model.events:
        origins = (x[1:] if sign > 0 else x[:-1]) if event.level is None or event.motion else event.level
        if event.jump and (sign * (_landings(event, x, t_end)[sign > 0] - origins) > 0).any():
            return True
    return False


def is_closed(model: Model, end: float, sign: int, other_end: float, t_end: float) -> bool:
    """Whether it is sure that nothing passes `end`: each state turns back there with no noise, or has a level there
    that moves X back, and no jump goes over."""

    def leads_out(s: int) -> bool:
        noise, x = model.dynamics[s].noise, np.full(2, end)
        outward = sign * _bounds(model.drifts[s], x, t_end)[sign > 0][0] > 0
        return bool(outward or (noise and _bounds(noise, x, t_end)[1][0] > 0))

    for s, state in enumerate(model.dynamics):
        levels = (event for event in state.events if event.level == end and not event.motion)
        level = next((event for event in levels if event.direction != -sign), None)
        onward = [s] if level is None else [] if level.jump else list(level.shares or [s])
        if any(map(leads_out, onward)):
            return False
    return keeps_jumps(model, end, sign, other_end, t_end)


def trap(model: Model, side: int, t_end: float) -> float | None:
    """The place that no drift or noise passes on one side, if no jump does either and no level comes before it."""
    if any(TIME in drift.uses for drift in model.drifts) or Feature.MOVING in model.features:
        return None
    sign, origin = SIGNS[side], start.span(model)[side]
    if Feature.NOISE in model.features:
        ends = _silent_places(model, origin, sign)
        latest = min(t_end, _DISTANCES[-1])
        return next((end for end in ends if is_closed(model, end, sign, model.domain[1 - side], latest)), None)
    try:
        end, rule = reachable_end(model, origin, sign, t_end)
    except ModelError:
        return None
    levels = [event.level for event in model.events if event.level is not None]
    if rule is not Edge.NONE or any(sign * origin <= sign * level < sign * end for level in levels):
        return None
    return end if keeps_jumps(model, end, sign, model.domain[1 - side], min(t_end, _DISTANCES[-1])) else None


@np.errstate(all="ignore")
def _silent_places(model: Model, origin: float, sign: int) -> list[float]:
    """Where the noise of some state comes to 0, from `origin` outward. Most often that is x = 0."""
    pieces, places = np.unique(origin + sign * _DISTANCES), [0.0, origin]
    for noise in (state.noise for state in model.dynamics if state.noise and state.noise.tape):
        assert noise.tape
        sharp = kinks(restricted([noise.tape.at_least(0.0)], X), (pieces[0], pieces[-1]), 0.0, _MOST_SILENT, origin)
        places += [roundest(x - 1e-13 * abs(x - origin), x + 1e-13 * abs(x - origin)) for x in sharp.places.tolist()]
    return sorted((x for x in places if sign * x >= sign * origin), key=lambda x: sign * x)
