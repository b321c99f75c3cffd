"""Where a model's formulas are sharp, in x and in the time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..enclosure import Survey, Tape, probe, restricted, survey
from ..errors import Doubt, Kind
from ..model import THIRD, TIME, Coefficient, Domain, Edge, Model, X
from ..numerics import Array
from .thresholds import motions

#: The most kinks that are followed in x, and breaks in the time; and the most in the far field, where few are worth it.
_MOST = {X: 256, TIME: 20_000}
_MOST_FAR = 32
#: The most even panels that a feature may ask for if it moves, as (x − t)² does.
_MOST_EVEN = {X: 128, TIME: 4096}
#: Where one variable is held while another is surveyed. These parts of its range fall on no round number.
_SLICES = np.array([0.0137, 0.2361, 0.4721, 0.6981, 0.9443])
#: Past an open end lie shells, each of which reaches this many times as far as the one before.
SHELL = 4.0


def shell_edges(width: float, shells: int) -> Array:
    """The distances from the end of a window to the outer edges of a margin and of the shells beyond it."""
    return width * (SHELL ** np.arange(shells + 1) - 0.75)


class _Formula(NamedTuple):
    given: Coefficient
    #: Whether it is a rate, a share or a noise. Where one turns negative is a kink too, since nothing may go beyond it.
    chance: bool = False
    #: Some values of its third variable.
    thirds: tuple[float, ...] = (0.0,)

    @property
    def tape(self) -> Tape | None:
        tape = self.given.tape
        return tape.at_least(0.0) if tape and self.chance else tape


class Features:
    """The surveys of all the formulas, `in_x` and `in_time`. Past an open end, x is surveyed at the distances `outward`
    from it, as far as that is cheap. A wave such as sin(x) would ask for thousands of panels there."""

    def __init__(self, model: Model, domain: Domain, t_end: float, outward: Array) -> None:
        self._formulas = list(_formulas(model, t_end))
        self._others = {
            X: domain.ends[0] + domain.width * _SLICES,
            TIME: t_end * _SLICES if math.isfinite(t_end) else np.zeros(1),
        }
        is_open = [rule is Edge.WINDOW for rule in domain.rules]
        left, right = (
            domain.ends[side] + sign * outward[: None if is_open[side] else 0] for side, sign in enumerate((-1, 1))
        )
        #: The window and all that lies past it, as the first panels.
        self.pieces = np.concatenate([left[::-1], domain.ends, right])
        near = np.concatenate([left[1::-1], domain.ends, right[:2]])
        surveys = [self._along(X, near, _MOST[X])]
        far = [self._along(X, np.sort(side[1:]), _MOST_FAR) for side in (left, right) if len(side) > 2]
        surveys += [part for part in far if part.complete]
        self.in_x = _joined(surveys)
        self.driven = any(TIME in formula.given.uses for formula in self._formulas)
        timeless = Survey(np.zeros(0), np.zeros(0), True)
        self.in_time = self._along(TIME, np.array([0, t_end]), _MOST[TIME]) if self.driven else timeless

    @property
    def narrowest(self) -> float:
        """About the width of the narrowest feature in x that is clear of the ends. A peak takes several panels."""
        edges, kinks = self.in_x.edges, np.isin(self.in_x.edges, self.in_x.kinks)
        return float((np.diff(edges) * np.where(kinks[:-1] & kinks[1:], 1, 4)).min(initial=math.inf))

    @property
    def warnings(self) -> list[Doubt]:
        doubts = {
            "x": (self.in_x.complete, "Set a narrower `domain`", "domain"),
            "the time": (self.in_time.complete, "Lower ‹t_end›", "t_end"),
        }
        return [
            Doubt(
                f"The formulas have more steps or narrow peaks in {name} than can be followed, so some may have been "
                f"missed, and the stated error does not count them. {fix}, or smooth the formulas.",
                Kind.ACCURACY,
                setting,
            )
            for name, (complete, fix, setting) in doubts.items()
            if not complete
        ]

    def of_third(self, given: list[Coefficient], pieces: Array) -> Survey:
        """The survey of some hazards in the age, or of some jumps in r."""
        return self._along(THIRD, pieces, _MOST[X], [formula for formula in self._formulas if formula.given in given])

    def _along(self, place: int, pieces: Array, most: int, formulas: list[_Formula] | None = None) -> Survey:
        formulas = self._formulas if formulas is None else formulas
        chosen = [(formula, formula.tape) for formula in formulas if place in formula.given.uses]
        if not chosen:
            return Survey(np.zeros(0), pieces, True)
        fixed = survey(restricted([tape for _, tape in chosen if tape], place), pieces, most)
        surveys = [fixed]
        for formula, tape in chosen:
            if not tape:
                surveys.append(_probed(formula, place, self._slices(formula, place), pieces))
            elif formula.given.tape and formula.given.tape.mixes(place):
                slices = [restricted([formula.given.tape], place, at) for at in self._slices(formula, place).tolist()]
                surveys += [_moving(one, fixed, pieces, min(most, _MOST_EVEN.get(place, most))) for one in slices]
        return _joined(surveys)

    def _slices(self, formula: _Formula, place: int) -> Array:
        """A few values of all three variables, a row for each, of which that at `place` is not used."""
        x, t = (self._others[other] if other in formula.given.uses - {place} else [0.0] for other in (X, TIME))
        count = max(len(x), len(t), len(formula.thirds))
        return np.column_stack([np.resize(values, count) for values in (x, t, formula.thirds)])


def _formulas(model: Model, t_end: float) -> Iterator[_Formula]:
    yield from map(_Formula, motions(model))
    for state in model.dynamics:
        yield _Formula(state.drift)
        if state.noise:
            yield _Formula(state.noise, True)
        if state.hazard:
            ages = np.minimum(state.law.age_at(np.array([0.9, 0.5, 0.1])), min(t_end, 1e100))
            yield _Formula(state.hazard, True, tuple(ages.tolist()))
    for event in model.events:
        yield from (_Formula(part, True) for part in (event.rate, *(event.shares or {}).values()) if part)
        if event.jump:
            sizes = event.jump.draw.above(np.array([0.9, 0.5, 0.1])) if event.jump.draw else np.zeros(1)
            yield _Formula(event.jump.to, False, tuple(sizes.tolist()))


def _probed(formula: _Formula, place: int, slices: Array, pieces: Array) -> Survey:
    at = list(slices.T[..., None])

    def rows(points: Array) -> Array:
        values = formula.given(*at[:place], points, *at[place + 1 :])
        return np.nan_to_num(values, posinf=0, neginf=0).clip(0 if formula.chance else -1e100, 1e100)

    return probe(rows, pieces)


def _moving(tape: Tape, fixed: Survey, pieces: Array, most: int) -> Survey:
    """Panels for one slice of a formula whose features move. They cannot be put on those features, so they are even,
    and so narrow that samples on them see the formula rise and fall as much as it does."""
    own = survey(tape, pieces, most)

    def variation(panels: Array) -> float:
        x = (panels[:-1, None] + np.diff(panels)[:, None] * (_SLICES + 0.02)).ravel()
        return float(np.abs(np.diff(np.nan_to_num(tape.values(x)[tape.results[0]], posinf=0, neginf=0))).sum())

    count = 1
    while tape.results and count <= most:
        panels = np.union1d(fixed.panels, np.linspace(pieces[:-1], pieces[1:], count + 1))
        if variation(panels) >= 0.9 * variation(np.union1d(panels, own.panels)):
            return Survey(np.zeros(0), panels, own.complete)
        count *= 2
    return Survey(np.zeros(0), pieces, not tape.results)


def _joined(surveys: list[Survey]) -> Survey:
    kinks, panels, complete = zip(*surveys, strict=True)
    return Survey(np.unique(np.concatenate(kinks)), np.unique(np.concatenate(panels)), all(complete))
