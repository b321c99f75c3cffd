"""The period with which a model repeats: that of its formulas in the time, and that of its fixed waits."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..enclosure import restricted
from ..model import TIME, Coefficient, Event, Model
from ..numerics import Flags, Indices
from .caching import per_model
from .scales import first_window
from .thresholds import motions

#: The period of each function that has one, or that leaves a remainder with one.
_PERIODS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}
#: Two periods have one in common if that is at most this many of either, to this accuracy.
_MOST_MULTIPLE, _SAME = 30, 1e-9
#: A formula is tried at these parts of a period, which are no round numbers, this many periods on. It repeats if it
#: does so to this part of its size at all but a few, which may be on a step.
_PHASES, _LATER, _REPEATS = (np.arange(400) * 0.6180339887 + 0.1) % 1, 256, 1e-7
#: A rhythm of less than this part of the longest wait is none.
_FINEST_RHYTHM = 1 / 200


def links(model: Model) -> Flags:
    """`links[j, s]` is whether state j can lead to state s."""
    found = np.zeros((len(model.states),) * 2, bool)
    for event in model.events:
        if event.rate is None or event.rate.uses or event.rate(0.0):
            found[event.state, list(event.shares or [])] = True
    return found


def closed_groups(model: Model) -> list[Flags]:
    """The groups of states that lead to each other, and to no other."""
    own = links(model)
    count, labels = (1, np.zeros(len(own))) if own.all() else connected_components(own, connection="strong")
    return [labels == c for c in range(count) if not own[labels == c][:, labels != c].any()]


def _phases(model: Model, first: int) -> dict[int, float]:
    """A time at which each state can be entered after the `first`. It is NaN after a wait that is not listed."""
    order, before = breadth_first_order(links(model), first)
    phases = {first: 0.0}
    for s in order[1:].tolist():
        points = model.laws[before[s]].points
        phases[s] = phases[int(before[s])] + (math.nan if points is None else float(points[0]))
    return phases


def in_step(model: Model, state: int, beat: float) -> list[int]:
    """The states that are entered a whole number of beats after this one."""
    return [s for s, phase in _phases(model, state).items() if abs(math.remainder(phase, beat)) < _SAME * beat]


def rhythm(model: Model, lasting: Indices) -> tuple[float, float]:
    """The longest time of which every cycle through the `lasting` states takes a whole number, or 0 if they take any
    time; and the longest of their fixed waits."""
    states = [model.dynamics[s] for s in lasting]
    if any(state.law.points is None or any(event.shares for event in state.events) for state in states):
        return 0.0, 0.0
    own, points = links(model), {s: np.asarray(model.laws[s].points) for s in lasting.tolist()}
    phases = _phases(model, int(lasting[0]))
    slips = [times - times[0] for times in points.values()]
    slips += [np.array([phases[j] + points[j][0] - phases[s]]) for j in points for s in np.flatnonzero(own[j]).tolist()]
    longest, period = max(float(times[-1]) for times in points.values()), 0.0
    for slip in np.unique(np.abs(np.concatenate(slips))).tolist():
        while slip > 1e-7 * longest:  # Euclid's algorithm, to rounding.
            period, slip = slip, abs(math.remainder(period, slip))
        if 0 < period < _FINEST_RHYTHM * longest:
            return 0.0, longest
    return period, longest


@per_model
def entered_gradually(model: Model) -> set[int]:
    """The states that are entered at other times than the start and the ends of fixed waits that follow from it."""
    found: set[int] = set()
    for _ in model.dynamics:
        for event in model.events:
            state = model.dynamics[event.state]
            fixed = event is state.ending and state.law.points is not None and not model.start.settled
            found.update(() if fixed and event.state not in found else event.shares or ())
    return found


def on_schedule(model: Model, event: Event) -> bool:
    """Whether it fires only at separate instants, as the end of fixed waits that follow from the start."""
    state = model.dynamics[event.state]
    fixed = event is state.ending and state.law.points is not None and not model.start.settled
    return fixed and event.state not in entered_gradually(model)


def _driven_formulas(model: Model) -> Iterator[Coefficient]:
    parts: list[Coefficient | None] = [*model.drifts, *motions(model)]
    parts += [part for state in model.dynamics for part in (state.hazard, state.noise)]
    for event in model.events:
        parts += [event.rate, event.jump.to if event.jump else None, *(event.shares or {}).values()]
    return (part for part in parts if part and TIME in part.uses)


def repeats(model: Model, period: float) -> bool:
    """Whether all its formulas do with this period, once anything that fades in them has."""
    x, t = np.linspace(*first_window(model).ends, 9)[1:-1, None], (_LATER + _PHASES) * period
    for formula in _driven_formulas(model):
        now, later = (np.nan_to_num(formula(x, t + shift, 0.382 * period), posinf=0, neginf=0) for shift in (0, period))
        if (np.abs(later - now) > _REPEATS * np.abs(now).max()).mean() > 0.01:
            return False
    return True


def forcing_period(model: Model) -> float:
    """The period that the waves and sawteeth in its formulas have in common, if it really repeats with that; else 0."""
    tapes = [formula.tape for formula in _driven_formulas(model)]
    if not all(tapes):
        return 0.0
    tape, periods = restricted(filter(None, tapes), TIME), []
    for node in tape.nodes:
        if node.op in _PERIODS:
            # The argument's slope is found on its own scale, where an offset does not round it away.
            for span in 10.0 ** np.arange(-30, 31, 3):
                first, middle, last = tape.values(span * np.arange(3.0))[node.a]
                if abs(last - first) > 1 + abs(first):
                    straight = math.isclose(middle - first, last - middle, rel_tol=_SAME)
                    periods += [_PERIODS[node.op] * span / abs(middle - first)] if straight else []
                    break
    period = common_period(periods)
    return period if period and repeats(model, period) else 0.0


def common_period(periods: Iterable[float]) -> float:
    """The least time that is a whole number of each, or 0 if there is none. It is rounded to what was likely meant."""
    found = 0.0
    for period in periods:
        ratio = Fraction(period / (found or period)).limit_denominator(_MOST_MULTIPLE)
        if ratio.numerator > _MOST_MULTIPLE**2 or not math.isclose(ratio, period / (found or period), rel_tol=_SAME):
            return 0.0
        found = (found or period) * ratio.numerator
    return short if math.isclose(short := float(f"{found:.10g}"), found, rel_tol=1e-14) else float(found)
