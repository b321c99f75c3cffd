"""Divide a stretch into panels on which a polynomial follows a function, however narrow its features are.

Samples alone would miss a narrow peak. But a peak needs the argument of some function such as `exp` to sweep through
the range in which that function bends, and enclosures find every place where one does. Those places are the witnesses.
A panel is halved until the polynomial through its samples is right at its witnesses too.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..numerics import Array
from .intervals import Interval, enclose
from .tape import Tape
from .zeros import SINGULAR, Points, divided, first_panels, floats, kinks, zeros

_SAMPLES, _DEGREE = 32, 7
_POINTS = chebyshev.chebpts1(_SAMPLES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, _SAMPLES - 1)).T
#: What a polynomial of that degree may leave of a panel's range, and what all the samples may leave at a witness.
_SMOOTH, _HIDDEN = 1e-4, 1e-8
#: A panel with no witness is halved at most this often. What is still rough then is a singular end, such as √x.
_BLIND_HALVINGS = 5
#: An exponential is spent, and a sigmoid is flat, once its argument is this far from 0.
_FLAT = 40.0
_EXPONENTIALS = {"exp", "expm1", "sinh", "cosh", "tanh", "erf", "erfc"}
_WAVES = {"sin", "cos", "tan"}


class Survey(NamedTuple):
    #: The steps, corners and poles inside the stretch.
    kinks: Array
    #: The edges of the panels, kinks and ends included.
    panels: Array
    #: False if there were too many of either.
    complete: bool

    @property
    def edges(self) -> Array:
        """The edges between the panels."""
        return self.panels[1:-1]


def survey(tape: Tape, pieces: Array, most: int) -> Survey:
    """Of all the results of a tape in one variable, over `pieces`, which are the first panels."""
    if not tape.results:
        return Survey(np.zeros(0), pieces, True)
    ends, grain = (float(pieces[0]), float(pieces[-1])), 1e-14 * float(np.diff(pieces).min())
    sharp = kinks(tape, ends, grain, most, centre=float(np.median(pieces)))
    clear = np.abs(sharp.places[:, None] - ends).min(axis=1) > grain + 4 * np.spacing(np.abs(sharp.places))
    seen = witnesses(tape, ends, 16 * most)
    panels, finished = _halved(tape, np.union1d(pieces, sharp.places[clear]), seen.places, 2 * most)
    return Survey(sharp.places[clear], panels, sharp.complete and seen.complete and finished)


@np.errstate(all="ignore")
def witnesses(tape: Tape, ends: tuple[float, float], most: int) -> Points:
    """Points so close together, wherever a function in the tape bends, that it cannot rise and fall between them."""
    whole = enclose(tape, (np.float64(ends[0]), np.float64(ends[1])))
    bending = [n for n in range(len(tape.nodes)) if _bend(tape, n, whole, whole) > 1]
    # About its own zero a power or a logarithm looks alike at every scale, so it hides nothing.
    bending = [n for n in bending if not _is_singular(tape, n, whole, ends)]
    (low, high), found, count = first_panels(ends), [np.zeros(0)], 0
    while bending and len(low) and count + len(low) <= 8 * most:
        left, right = floats(low), floats(high)
        bounds = enclose(tape, (left, right))
        bend = np.fmax.reduce([np.broadcast_to(_bend(tape, n, bounds, whole), left.shape) for n in bending])
        going = (bend > 1) & (high - low > 64)
        found.append((left / 2 + right / 2)[~going & (bend > 0.05)])
        count += len(found[-1])
        low, high = divided(low[going], high[going], 64 if going.sum() < 8 else 8)
    return Points(np.sort(np.concatenate(found)), not (bending and len(low)))


def _bend(tape: Tape, n: int, bounds: list[Interval], whole: list[Interval]) -> Any:
    """How far node n's argument moves, in units over which its function is close to a low polynomial."""
    op, a, b, _, uses = tape.nodes[n]
    if not uses:
        return 0.0
    low, high = bounds[b if op == "divide" else a]
    if op == "power" and tape.nodes[b].uses:
        (low, high), op = np.log(bounds[n]), "exp"
    if op in _EXPONENTIALS:
        least = np.fmin(whole[a][1], 0) - _FLAT if op == "exp" else -_FLAT
        return (np.clip(high, least, _FLAT) - np.clip(low, least, _FLAT)) / 2
    if op in _WAVES:
        return (high - low) / 2
    if op in ("arctan", "arcsinh"):
        return np.arcsinh(high) - np.arcsinh(low)
    if op in SINGULAR:
        gaps = [(low - point, high - point) for point in SINGULAR[op]]
        # Beyond these sizes it only overflows.
        sizes = [np.log(np.abs(gap).clip(1e-150, 1e150)) for gap in gaps]
        return np.max(
            [np.where(g[0] * g[1] < 0, np.inf, abs(s[1] - s[0])) for g, s in zip(gaps, sizes, strict=True)], 0
        )
    return 0.0


def _is_singular(tape: Tape, n: int, whole: list[Interval], ends: tuple[float, float]) -> bool:
    op, a, b, _, _ = tape.nodes[n]
    if op not in SINGULAR or (op == "power" and tape.nodes[b].uses):
        return False
    argument = b if op == "divide" else a
    values = [value for value in SINGULAR[op] if whole[argument][0] <= value <= whole[argument][1]]
    own = Tape(tape.nodes[: argument + 1], (argument,), None)
    return any(len(zeros(own, ends, 0.0, 1, value=value).places) for value in values)


@np.errstate(all="ignore")
def _halved(tape: Tape, edges: Array, seen: Array, most: int) -> tuple[Array, bool]:
    def results(x: Array) -> Array:
        values = tape.values(x)
        return np.nan_to_num([values[n] for n in tape.results], posinf=0, neginf=0).clip(-1e100, 1e100)

    low, high, blind, found, witnessed = edges[:-1], edges[1:], np.zeros(len(edges) - 1), [edges], results(seen)
    floor, noise = None, 1e-13 * _cancelled(tape, seen)
    while len(low) and sum(map(len, found)) <= most + len(edges):
        middle, half = low / 2 + high / 2, (high - low) / 2
        values = results(middle[:, None] + half[:, None] * _POINTS)
        if floor is None:
            floor = 1e-10 * np.maximum(np.abs(values).max(axis=(1, 2)), np.abs(witnessed).max(axis=1, initial=0))
        coefficients, spread = values @ _TO_COEFFICIENTS, np.ptp(values, axis=2)
        rounding = 1e-14 * spread * np.abs(middle) / half
        allowed = _SMOOTH * spread + 1e-13 * np.abs(values).max(axis=2) + rounding + floor[:, None]
        rough = (np.abs(coefficients[..., _DEGREE + 1 :]).sum(axis=2) > allowed).any(axis=0)

        panel = np.searchsorted(low, seen) - 1
        inside = (panel >= 0) & (seen < high[panel])
        panel, seen, witnessed, noise = panel[inside], seen[inside], witnessed[:, inside], noise[:, inside]
        terms = chebyshev.chebvander((seen - middle[panel]) / half[panel], _SAMPLES - 1)
        size = np.abs(witnessed) + np.sort(np.abs(values))[:, panel, _SAMPLES // 4]
        misfit = np.abs((coefficients[:, panel] * terms).sum(axis=2) - witnessed)
        blind[panel], rough = 0, rough & (blind < _BLIND_HALVINGS)
        rough[panel[(misfit > _HIDDEN * size + rounding[:, panel] + noise + 1e-100).any(axis=0)]] = True

        rough &= half > 1e-13 * np.abs(middle)
        found.append(middle[rough])
        low, high = np.column_stack([low, middle])[rough].ravel(), np.column_stack([middle, high])[rough].ravel()
        blind = blind[rough].repeat(2) + 1
    return np.sort(np.concatenate(found)), not len(low)


def _cancelled(tape: Tape, x: Array) -> Array:
    """The size of each result if none of its sums cancelled, which sets the size of its rounding."""
    values, sizes = tape.values(x), list[Any]()
    for (op, a, b, _, _), value in zip(tape.nodes, values, strict=True):
        if op in ("add", "subtract", "multiply"):
            sizes.append(sizes[a] * sizes[b] if op == "multiply" else sizes[a] + sizes[b])
        else:
            sizes.append(sizes[a] / np.abs(values[b]) if op == "divide" else np.abs(value))
    return np.nan_to_num([sizes[n] for n in tape.results])
