"""When, and in which conditions, the values of X were taken; and the runs that predict them all."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..analysis import Prediction
from ..analysis.prediction import frames_at
from ..errors import Doubt, ModelError, within
from ..methods import Adaptive, Method, Progress
from ..model import Model
from ..numerics import Array, Indices
from ..results import Frame
from .estimates import Meter
from .rows import Rows


class Snapshot(NamedTuple):
    """The `rows` that were taken at one time, in one condition. The equilibrium has an infinite `t`."""

    t: float
    known: dict[str, float]
    rows: Indices


class Design:
    """The `snapshots` of an experiment, condition by condition and in order of time. From a user's arguments."""

    def __init__(
        self,
        model: Model,
        rows: Rows,
        t: ArrayLike | None,
        conditions: Mapping[str, ArrayLike] | None,
        fitted: Sequence[str],
    ) -> None:
        times = _times(rows, t)
        self.rows, self.snapshots = rows, list[Snapshot]()
        #: Each condition, and its times.
        self.runs: list[tuple[dict[str, float], Array]] = []
        for known, own in rows.conditions(conditions, model, fitted):
            ordered = own[np.argsort(times[own], kind="stable")]
            distinct, firsts = np.unique(times[ordered], return_index=True)
            self.runs.append((known, distinct))
            parts = zip(distinct.tolist(), np.split(ordered, firsts[1:]), strict=True)
            self.snapshots += [Snapshot(time, known, part) for time, part in parts]
        self.known = list(self.runs[0][0])
        self.sizes = np.array([len(snapshot.rows) for snapshot in self.snapshots])
        #: A row for each snapshot: its known parameters, and then its time.
        self.places = np.array([[*snapshot.known.values(), snapshot.t] for snapshot in self.snapshots])
        self.joint = len(self.snapshots) > 1

    def method(self, model: Model, dx: float | None, method: Method | None, tol: float | None) -> Method:
        """Several snapshots are for `Adaptive` unless a method is named. A fixed grid smears the point masses and the
        fronts that early times have, and no one grid suits conditions that move the domain."""
        direct = np.isinf(self.places[:, -1]).all() or (self.joint and method is None)
        return Prediction.asked(model, None if direct else model.default_t_end, dx, method, "t", tol).method

    def solve(self, model: Model, method: Method, progress: Progress, spacings: Sequence[float] = ()) -> list[Frame]:
        """A frame for each snapshot, which knows its own model. One run serves all the times of a condition.

        `spacings` may give a `dx` for each snapshot, of which a run takes its first.
        """
        if self.joint and self.known and isinstance(method, Adaptive):  # The model's `dx` is for its own domain.
            model = model.replace(run={name: value for name, value in model.run.items() if name != "dx"})
        frames, meter = list[Frame](), Meter(progress)
        for done, (known, times) in enumerate(self.runs):
            part = meter.stage(done / len(self.runs), (done + 1) / len(self.runs))
            with within(label=f"With {_words(known)}") if known else nullcontext():
                own = model.with_parameters(**known) if known else model
                spaced = replace(method, dx=spacings[len(frames)]) if spacings else method
                frames += [replace(frame, model=own) for frame in frames_at(own, spaced, times, part)]
        return frames

    def doubts(self, frames: Sequence[Frame]) -> Iterator[Doubt]:
        """The solver's. What several conditions have alike is said once, in the words of the first."""
        alike: dict[tuple[object, ...], dict[str, Doubt]] = {}
        for snapshot, frame in zip(self.snapshots, frames, strict=True):
            for doubt in frame.warnings:
                key = (doubt.kind, re.sub(r"[\d.e+-]", "", doubt))
                alike.setdefault(key, {}).setdefault(_words(snapshot.known), doubt)
        for found in alike.values():
            where, doubt = next(iter(found.items()))
            others = f", and in {len(found) - 1} more condition(s)" if len(found) > 1 else ""
            lead = f"With {where}{others}: " if where else ""
            yield Doubt(lead + doubt.template, doubt.kind, doubt.setting, doubt.subject)

    def label(self, members: Sequence[int]) -> str:
        """What sets these snapshots apart from the others, such as "dose = 1, t = 0.5 to 2"."""
        words = []
        for name, own, everyone in zip([*self.known, "t"], self.places[members].T, self.places.T, strict=True):
            low, high = (f"{end:.{4 if own.min() < own.max() else 6}g}" for end in (own.min(), own.max()))
            if everyone.min() < everyone.max():
                words.append("equilibrium" if low == "inf" else f"{name} = {low}" + f" to {high}" * (high != low))
        return ", ".join(words) or "all values"


def _words(known: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in known.items())


def _times(rows: Rows, t: ArrayLike | None) -> Array:
    """One for each value in use."""
    given, endless = math.inf if t is None else t, np.zeros((), bool)
    with suppress(TypeError, ValueError):  # `beside` has the words for what is no list of numbers.
        numbers: Any = np.ma.asarray(given)
        if numbers.dtype.kind == "f":
            endless = np.isposinf(numbers.data)
            given = np.ma.array(np.where(endless, 0, numbers.data), mask=numbers.mask)
    times = rows.beside(given, "t")
    times = np.where(rows.beside(endless, "t"), math.inf, times)
    if (times < 0).any():
        raise ModelError(f"must be 0 or more, not {times.min():g}. Count the time from the model's start.", ("t",))
    return times
