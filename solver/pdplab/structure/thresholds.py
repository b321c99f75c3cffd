"""Levels and exits that move: how far they go, when two exits close, and the check that each moves continuously."""

import math

import numpy as np

from ..enclosure import probe, restricted, survey
from ..errors import ModelError
from ..model import TIME, Coefficient, Model
from ..numerics import Array, Flags, first_change

#: The most panels of time that are followed, and the points that are looked at in each.
_MOST_PANELS, _POINTS = 20_000, 33
#: A threshold has jumped if it moves by this part of its range within this part of the time.
_JUMP, _INSTANT = 1e-4, 1e-13
#: Two exits have closed when this part of the first gap is left. No mesh would fit between them much later.
_CLOSED = 1e-7


def motions(model: Model) -> list[Coefficient]:
    """The formulas of the ends and the levels that move."""
    return [motion for motion in (*model.moving_ends, *(event.motion for event in model.events)) if motion]


def _times(motion: Coefficient, t_end: float) -> tuple[Array, Array]:
    """Its kinks, and times between which it hides no peak."""
    run = np.array([0, t_end])
    if motion.tape:
        found = survey(restricted([motion.tape], TIME), run, _MOST_PANELS)
    else:
        found = probe(lambda t: np.nan_to_num(motion(0.0, t))[None], run)
    panels = np.union1d(found.panels, np.linspace(0, t_end, _POINTS))
    return found.kinks, np.unique(np.linspace(panels[:-1], panels[1:], _POINTS))


def closing_time(model: Model, t_end: float) -> float:
    """When the two ends meet, so that nothing is left inside. It is infinite if they do not by `t_end`."""
    if not any(model.moving_ends) or not np.isfinite(model.domain).all():
        return math.inf

    def is_open(t: Array) -> Flags:
        low, high = (own(0.0, t) if own else end for own, end in zip(model.moving_ends, model.domain, strict=True))
        return np.asarray(~(np.subtract(high, low) <= _CLOSED * (model.domain[1] - model.domain[0])))

    times = np.unique(np.concatenate([_times(motion, t_end)[1] for motion in model.moving_ends if motion]))
    k = int(is_open(times).argmin())
    return first_change(is_open, times[k - 1], times[k]) if k else math.inf


def swept(model: Model, t_end: float) -> tuple[float, float]:
    """The least domain that holds the model's at every time up to `t_end`. Raises the fault of any threshold."""
    t_end, ends = min(t_end, closing_time(model, t_end)), list(model.domain)
    for event in model.events:
        if event.motion and (fault := _fault(event.motion, t_end)):
            raise event.error("at", fault)
    for side, motion in enumerate(model.moving_ends):
        if motion:
            if fault := _fault(motion, t_end):
                raise ModelError(f"an end {fault}", ("domain",))
            places = motion(0.0, _times(motion, t_end)[1])
            ends[side] = float(places.max() if side else places.min())
    return ends[0], ends[1]


def _fault(motion: Coefficient, t_end: float) -> str:
    kinks, times = _times(motion, t_end)
    places = motion(0.0, times)
    if not np.isfinite(places).all():
        k = int(np.isfinite(places).argmin())
        return f"is {places[k]} at t = {times[k]:.6g}. It must be a finite number: mend the formula, or lower t_end."
    kinks = np.append(kinks, 0.0)
    before, after = (motion(0.0, (kinks + sign * _INSTANT * t_end).clip(0, t_end)) for sign in (-1, 1))
    if (jumps := np.abs(after - before) > _JUMP * np.ptp(places) + 1e-14 * np.abs(after)).any():
        return (
            f"jumps at t = {kinks[jumps].min():.6g}, but it must move continuously. Put a steep ramp in the place of "
            "the step, such as min(max((t - 1)/0.01, 0), 1) for (t > 1)."
        )
    return ""
