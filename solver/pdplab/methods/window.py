"""The stretch of the line on which a run reports."""

import math
from contextlib import suppress
from itertools import takewhile

import numpy as np

from ..errors import Doubt, Kind, ModelError
from ..model import SIDES, TIME, Domain, Edge, Event, Feature, Model
from ..results import Frame
from ..structure import (
    SIGNS,
    around,
    is_closed,
    jumps_outward,
    on_schedule,
    reachable_domain,
    reachable_end,
    scales,
    start,
    swept,
    tail_reaches,
    trap,
)
from .montecarlo import Pilot, run_pilot

#: The probability that a window is meant to leave beyond it at any one time, and that of which a user is told.
_BEYOND, _NOTABLE = 1e-5, 3e-5
#: A window is at most this many times as wide as the bulk: the middle 80% of X, or one large move if that is more.
_SQUEEZE = 40
#: The drifts' own reach will do as an end if it is at most this many times as wide as a window.
_LOOSE = 3
#: The moves of one path that a pilot can afford, and the chance of an outcome that it is sure to meet.
_AFFORDABLE, _COMMON = 2e4, 0.01


def find_domain(model: Model, t_end: float) -> Domain:
    """It is the same for every method, so that their results can be compared node by node.

    An open end that the drifts alone settle is the paper's. One that noise, rates, jumps, levels, the time or a long
    tail of the start affect is a window, which holds all but about 1e-5 at any time up to `t_end`, and is infinite if
    that is. An exit that moves is put where it is furthest out.
    """
    hull = swept(model, t_end) if Feature.MOVING in model.features else model.domain
    if np.isfinite(hull).all():
        return Domain(hull, model.edges)
    if not (model.features or any(tail_reaches(model))):
        return reachable_domain(model, t_end)
    bounded = None
    if _only_drifts_move(model):
        with suppress(ModelError):  # A rate may yet stop a drift that would carry X to infinity.
            bounded = reachable_domain(model, t_end)
    if bounded and Edge.BEYOND not in bounded.rules:
        return bounded
    ends, rules = list(hull), list(model.edges)
    for side in (0, 1):
        if math.isinf(ends[side]):
            end = None if tail_reaches(model)[side] else trap(model, side, t_end)
            ends[side], rules[side] = (ends[side], Edge.WINDOW) if end is None else (end, Edge.NONE)
    if ends[0] == ends[1]:
        ends = list(model.domain)
        rules = [Edge.WINDOW if math.isinf(end) else rule for end, rule in zip(ends, model.edges, strict=True)]
    if math.isfinite(t_end) and not np.isfinite(ends).all():
        ends = _window(model, ends, t_end)
    found = Domain((ends[0], ends[1]), (rules[0], rules[1]))
    return bounded if bounded and bounded.width <= _LOOSE * found.width else found


def beyond_window(domain: Domain, frame: Frame) -> float:
    """The probability that a frame's nodes leave out."""
    if Edge.WINDOW not in domain.rules:
        return 0.0
    first, near = float(frame.x[0]), 1e-9 * (frame.x[1] - frame.x[0])
    nearby = takewhile(lambda atom: atom[0] <= first + near, frame.atoms)
    on_the_first = sum(mass for place, mass in nearby if place >= first - near)
    return float(frame.cdf[0] - on_the_first + frame.mass - frame.cdf[-1])


def window_notes(frame: Frame, beyond: float, paths: float = math.inf) -> list[Doubt]:
    """For the frame that leaves the most `beyond` its nodes. A few stray `paths` are no news."""
    if beyond <= _NOTABLE + 4 / paths:
        return []
    side = int(frame.mass - frame.cdf[-1] > beyond / 2)
    when = f" at t = {frame.t:.4g}" if math.isfinite(frame.t) else ""
    words = (
        f"{beyond:.2g} of the probability lies beyond the nodes{when}, mostly to the {SIDES[side]} of "
        f"x = {frame.x[-side]:.10g}. The mean and the variance include it."
    )
    return [Doubt(words, Kind.NOTE, "domain", "x")]


def drawn_in(ends: list[float], bulk: tuple[float, float], model: Model) -> list[float]:
    """The `ends`, or nearer ones if a long tail would squeeze the `bulk` into a few cells."""
    most = _SQUEEZE * max([bulk[1] - bulk[0], *scales(model).lengths])
    if not 0 < most < ends[1] - ends[0]:
        return ends
    return [max(ends[0], bulk[0] - most / 2), min(ends[1], bulk[1] + most / 2)]


def _has_plain_drifts(model: Model) -> bool:
    """Whether X follows drifts of x alone from one event to the next, between thresholds that stay put."""
    driven = any(TIME in drift.uses for drift in model.drifts)
    return not (driven or model.features.keys() & {Feature.NOISE, Feature.MOVING})


def _only_drifts_move(model: Model) -> bool:
    return _has_plain_drifts(model) and not (
        any(tail_reaches(model)) or any(e.jump or e.level is not None for e in model.events)
    )


def _pilot(model: Model, t_end: float) -> Pilot:
    """Paths that are too dear to follow to `t_end` are followed for a part of it. The solution will tell if X goes
    further after that."""
    try:
        if len((pilot := run_pilot(model, t_end)).samples) > 5:
            return pilot
        shorter = max(pilot.cost / _AFFORDABLE, 100)
    except ModelError as error:
        if error.kind is not Kind.LIMIT:
            raise
        shorter = _AFFORDABLE
    return run_pilot(model, t_end / shorter)


def _window(model: Model, ends: list[float], t_end: float) -> list[float]:
    pilot, first = _pilot(model, t_end), start.span(model, _BEYOND / 10)
    reached = [min(pilot.extremes[0], first[0]), max(pilot.extremes[1], first[1])]
    far = list(ends)
    for side, sign in enumerate(SIGNS):
        if math.isinf(ends[side]):
            furthest = max(sign * reached[side], _tail_end(pilot, sign), _after_a_rare_jump(model, pilot, sign, t_end))
            far[side] = sign * furthest
    for side, sign in enumerate(SIGNS):
        if math.isinf(ends[side]):
            far[side] = sign * min(sign * far[side], _drifts_reach(model, side, far, t_end))
    middles = [np.sort(x)[[len(x) // 10, -len(x) // 10]] for x in pilot.samples if len(x) > 20]
    bulk = np.append(middles, start.span(model, 0.1))
    nearer = drawn_in(far, (float(bulk.min()), float(bulk.max())), model)
    far = [end if math.isfinite(end) else new for end, new in zip(ends, nearer, strict=True)]
    reached, width = np.clip(reached, far[0], far[1]).tolist(), far[1] - far[0]
    if not width > 1e-13 * abs(far[0]):
        return list(around(model, far[0]))
    unit, found = _round_unit(width / 10), list(ends)
    for side, sign in enumerate(SIGNS):
        if math.isinf(ends[side]):
            nearest = sign * reached[side] / unit
            last = max(nearest, (sign * far[side] + 0.02 * width) / unit)
            counts = range(math.ceil(nearest - 1e-9), math.ceil(last) + 1)
            rounded = [float(f"{sign * k * unit:.15g}") + 0.0 for k in counts]
            levels = [event.level for event in model.events if event.level is not None]
            near = [x for x in levels if sign * reached[side] <= sign * x <= sign * rounded[-1]]
            tried = sorted([*near, *rounded], key=lambda x: sign * x)
            found[side] = next((x for x in tried if is_closed(model, x, sign, far[1 - side], t_end)), rounded[-1])
    return found


def _drifts_reach(model: Model, side: int, far: list[float], t_end: float) -> float:
    """How far out, as sign·x, the drifts can carry X. It is no bound, and infinite, if a jump may go outward too."""
    sign = SIGNS[side]
    if not _has_plain_drifts(model) or jumps_outward(model, sign, (far[0], far[1]), t_end):
        return math.inf
    with suppress(ModelError):
        return sign * reachable_end(model, start.span(model)[side], sign, t_end)[0]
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


def _is_sure(model: Model, event: Event) -> bool:
    """Whether all paths make this jump at once, with no rare outcome. A pilot then knows where it starts and lands."""
    draw = event.jump and event.jump.draw
    common = not draw or (draw.weights is not None and draw.weights.min() > _COMMON)
    return len(model.states) == 1 and common and on_schedule(model, event)


def _after_a_rare_jump(model: Model, pilot: Pilot, sign: int, t_end: float) -> float:
    """How far out one jump may carry X from where it mostly is. The pilot may have met none that is rare or long."""
    furthest, typical = -math.inf, [np.median(sample) for sample in pilot.samples if len(sample)]
    for event in model.events:
        if event.jump and event.level is None and typical and not _is_sure(model, event):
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
