"""The stretch of the line on which a run reports."""

import math
from contextlib import suppress

import numpy as np

from ..errors import ModelError
from ..model import TIME, Edge, Event, Model
from ..numerics import Array
from ..structure import Domain, reachable_domain
from ..structure.reach import reachable_end
from ..structure.start import span
from .montecarlo import Pilot, run_pilot

#: The probability that may lie beyond a window at any one time.
_BEYOND = 1e-5
_SIGNS = (-1, 1)
#: Where a jump's r is tried, as the chances of exceeding it.
_CHANCES = np.array([1 - 1e-12, 0.99, 0.75, 0.5, 0.25, 0.01, 1e-12])


def find_domain(model: Model, t_end: float) -> Domain:
    """It is the same for every method, so that their results can be compared node by node.

    An open end that the drifts alone settle is the paper's. One that jumps, levels or the time affect is a window,
    which holds all but about 1e-5 at any time up to `t_end`, and is infinite if that is.
    """
    if np.isfinite(model.domain).all() or not model.features:
        return reachable_domain(model, t_end)
    driven = any(TIME in drift.uses for drift in model.drifts)
    if not (driven or any(event.jump or event.level is not None for event in model.events)):
        with suppress(ModelError):  # A rate may yet stop a drift that would carry X to infinity.
            return reachable_domain(model, t_end)
    ends, rules = list(model.domain), list(model.edges)
    for side in (0, 1):
        if math.isinf(ends[side]):
            rules[side] = Edge.WINDOW
            if not driven and (end := _trap(model, side, t_end)) is not None:
                ends[side], rules[side] = end, Edge.NONE
    if ends[0] == ends[1]:
        ends, rules = (
            list(model.domain),
            [Edge.WINDOW if math.isinf(e) else r for e, r in zip(model.domain, model.edges, strict=True)],
        )
    if math.isfinite(t_end) and not np.isfinite(ends).all():
        ends = _window(model, ends, t_end)
    return Domain((ends[0], ends[1]), (rules[0], rules[1]))


def _trap(model: Model, side: int, t_end: float) -> float | None:
    """The place that no drift passes on one side, if no jump does either and no level comes before it."""
    sign, origin = _SIGNS[side], span(model.start, *model.domain)[side]
    try:
        end, rule = reachable_end(model, origin, sign, t_end)
    except ModelError:
        return None
    levels = [event.level for event in model.events if event.level is not None]
    if rule is not Edge.NONE or any(sign * origin <= sign * level < sign * end for level in levels):
        return None
    inward = end - sign * np.append(0, np.geomspace(1e-9, 1e9, 200))
    return end if _keeps_jumps(model, end, sign, inward.clip(*model.domain), min(t_end, 1e3)) else None


def _keeps_jumps(model: Model, end: float, sign: int, sources: Array, t_end: float) -> bool:
    """Whether no jump from these places lands beyond `end`."""
    return not any((sign * (_landings(event, sources, t_end) - end) > 0).any() for event in model.events)


def _landings(event: Event, sources: Array, t_end: float) -> Array:
    if not event.jump:
        return np.zeros(0)
    x = sources if event.level is None else np.array([event.level])
    t = np.linspace(0, t_end, 61) if TIME in event.jump.to.uses else np.zeros(1)
    r = event.jump.draw.above(_CHANCES) if event.jump.draw else np.zeros(1)
    return event.jump.to(x[:, None, None], t[:, None], r)


def _window(model: Model, ends: list[float], t_end: float) -> list[float]:
    pilot, start = run_pilot(model, t_end), span(model.start, *model.domain, beyond=_BEYOND / 10)
    reached = [min(pilot.extremes[0], start[0]), max(pilot.extremes[1], start[1])]
    far = [
        ends[side] if math.isfinite(ends[side]) else sign * max(sign * reached[side], _tail_end(pilot, sign))
        for side, sign in enumerate(_SIGNS)
    ]
    for side, sign in enumerate(_SIGNS):
        if math.isinf(ends[side]):
            far[side] = sign * max(sign * far[side], _after_a_rare_jump(model, pilot, sign, t_end))
            far[side] = sign * min(sign * far[side], _drifts_reach(model, side, far, t_end))
    width = far[1] - far[0]
    if not width > 1e-9 * abs(far[0]):  # Nothing moves.
        return [max(far[0] - 1, model.domain[0]), min(far[1] + 1, model.domain[1])]
    unit = _round_unit(width / 10)
    found = list(ends)
    for side, sign in enumerate(_SIGNS):
        if math.isinf(ends[side]):
            first, last = sign * reached[side] / unit, (sign * far[side] + 0.02 * width) / unit
            last = max(first, last)
            rounded = [
                float(f"{sign * k * unit:.12g}") + 0.0 for k in range(math.ceil(first - 1e-9), math.ceil(last) + 1)
            ]
            levels = [event.level for event in model.events if event.level is not None]
            near = [x for x in levels if sign * reached[side] <= sign * x <= sign * rounded[-1]]
            tried = sorted([*near, *rounded], key=lambda x: sign * x)
            found[side] = next((x for x in tried if _is_closed(model, x, sign, far[1 - side], t_end)), rounded[-1])
    return found


def _drifts_reach(model: Model, side: int, far: list[float], t_end: float) -> float:
    """How far out, as sign·x, the drifts can carry X. It is no bound, and infinite, if a jump goes outward too."""
    sign, sources = _SIGNS[side], np.linspace(far[0], far[1], 65)
    for event in model.events:
        origins = sources[:, None, None] if event.level is None else event.level
        if event.jump and (sign * (_landings(event, sources, t_end) - origins) > 0).any():
            return math.inf
    if not any(TIME in drift.uses for drift in model.drifts):
        with suppress(ModelError):
            return sign * reachable_end(model, span(model.start, *model.domain)[side], sign, t_end)[0]
    return math.inf


def _round_unit(most: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is not above `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= most)


def _tail_end(pilot: Pilot, sign: int) -> float:
    """How far out, as sign·x, the tail would reach if it went on falling exponentially. It is judged on runs of
    neighbouring times, which have more paths in the tail than one time has."""
    furthest = -math.inf
    for first in range(0, len(pilot.samples), 2):
        x = np.sort(sign * np.concatenate(pilot.samples[first : first + 3]))
        if count := min(max(len(x) // 100, 12), len(x) // 2):
            base = x[-count - 1]
            furthest = max(furthest, base + (x[-count:].mean() - base) * math.log(count / len(x) / _BEYOND))
    return furthest


def _after_a_rare_jump(model: Model, pilot: Pilot, sign: int, t_end: float) -> float:
    """How far out one jump may carry X from where it mostly is. The pilot may have met none that is rare or long."""
    furthest, typical = -math.inf, [np.median(sample) for sample in pilot.samples if len(sample)]
    for event in model.events:
        if event.jump and event.level is None and typical:
            x, state = np.array(typical), model.dynamics[event.state]
            rate = event.rate or state.hazard
            chance = (
                float(np.nan_to_num(rate(x, t_end / 2, t_end / 2)).max() * t_end)
                if rate
                else 1 - float(state.law.survival(np.array([t_end]))[0])
            )
            if chance > _BEYOND:
                rare = min(_BEYOND / min(chance, 1), 0.5)
                r = event.jump.draw.above(np.array([rare, 1 - rare])) if event.jump.draw else np.zeros(1)
                landings = event.jump.to(x[:, None], t_end / 2, r)
                furthest = max(furthest, (sign * landings[np.isfinite(landings)]).max(initial=-math.inf))
    return float(furthest)


def _is_closed(model: Model, end: float, sign: int, other_end: float, t_end: float) -> bool:
    """Whether nothing passes `end`: each state turns back there or has a level there, and no jump goes over."""
    times = np.linspace(0, t_end, 257)
    for state in model.dynamics:
        if not any(event.level == end for event in state.events) and (sign * state.drift(end, times) > 0).any():
            return False
    for event in model.events:
        stays = event.level == end and not event.jump  # Then the next state must turn back.
        if stays and any((sign * model.drifts[s](end, times) > 0).any() for s in event.shares or {}):
            return False
    return _keeps_jumps(model, end, sign, np.linspace(end, other_end, 65), t_end)
