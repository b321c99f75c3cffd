"""From values of the parameters to the law of the exit time under each condition."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...analysis import with_threshold
from ...errors import Doubt, Kind
from ...methods import Adaptive
from ...methods.adaptive import Outflow, Unresolved, follow_outflow, only_of_f
from ...model import Feature, Model
from ...numerics import Array
from ...run import solve
from ..scoring import Box
from .law import ExitLaw

#: The survival is followed down to this. Past it, its trend is carried on.
DEEPEST = 1e-80
#: The loosest accuracy at which a law is solved, and the tightest that is chosen unasked.
ROUGH_TOL, FINEST_TOL = 1e-3, 1e-9
#: The times at which an ordinary run is read, if polynomials cannot follow the flux.
_FRAMES = 1001
#: The laws that are kept, for each condition and parameter, since a search comes back to them.
_KEPT = 2


class Request(NamedTuple):
    """The arguments of `follow_outflow`."""

    first: float
    last: float
    least: float
    tol: float


class Solved:
    """The `law`, and the `check` of a lower order."""

    def __init__(self, outflow: Outflow, sided: bool, noisy: bool) -> None:
        self._arguments, self.law = (outflow, 1, sided, noisy), ExitLaw(outflow, 0, sided, noisy)

    @cached_property
    def check(self) -> ExitLaw:
        return ExitLaw(*self._arguments)


class Solver:
    """A point holds values for `names`. If the `offset` is a parameter that is `idle` in the model itself, changing it
    needs no solve."""

    def __init__(
        self,
        model: Model,
        names: list[str],
        threshold: float | None,
        offset: float | str,
        idle: bool,
        sided: bool,
        pulse: Callable[[float], object],
    ) -> None:
        self._model, self.names, self._threshold, self._offset, self._pulse = model, names, threshold, offset, pulse
        self._kept: dict[str, dict[tuple[bytes, Request], Solved]] = {}
        #: By parameter, whether it does nothing but shift the times.
        self.shifts = np.array([idle and name == offset for name in names], bool)
        self.side_count, self.solves = 1 + sided, 0
        low, high = np.array([model.parameters[name].bounds for name in names]).reshape(-1, 2).T
        self.box = Box(low, high, step=0)
        #: The tightest accuracy that the work has allowed. It is infinite once polynomials have failed altogether.
        self.finest = 0.0

    def model(self, point: Array, known: dict[str, float]) -> Model:
        return self._model.with_parameters(**self._values(point, known))

    def _values(self, point: Array, known: dict[str, float]) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True)) | known

    def offset(self, point: Array, known: dict[str, float]) -> float:
        if isinstance(self._offset, str):
            return self._values(point, known).get(self._offset, self._model.values[self._offset])
        return self._offset

    def __call__(self, point: Array, known: dict[str, float], request: Request) -> Solved:
        kept, key = self._kept.setdefault(repr(known), {}), (point[~self.shifts].tobytes(), request)
        if (solved := kept.pop(key, None)) is None:
            model = with_threshold(self.model(point, known), self._threshold)
            solved = Solved(self._outflow(model, request), self.side_count == 2, Feature.NOISE in model.features)
        kept[key] = solved
        if len(kept) > _KEPT * (len(point) + 1):
            del kept[next(iter(kept))]
        return solved

    def _outflow(self, model: Model, request: Request) -> Outflow:
        self.solves += 1
        while (tol := max(request.tol, self.finest)) < math.inf:
            try:
                return follow_outflow(model, *request._replace(tol=tol), self._pulse)
            except Unresolved:
                self.finest = min(100 * tol, ROUGH_TOL) if tol < ROUGH_TOL else math.inf
        return self._from_frames(model, request.last)

    def _from_frames(self, model: Model, last: float) -> Outflow:
        """An ordinary run has other means, such as sampling. The flux is taken to be constant between its frames."""
        run = solve(model, Adaptive(ROUGH_TOL), times=np.linspace(0, last, _FRAMES), progress=self._pulse)
        flux, atoms = np.diff(run.exited, axis=0) / np.diff(run.t)[:, None], np.zeros_like(run.exited)
        atoms[0] = run.exited[0]
        words = (
            f"The solver cannot follow this model's rate of exit closely, so it was read from {_FRAMES:,} frames. "
            "The estimates and their errors are rough. Use a named law for the waits, or a simpler model."
        )
        doubts = [only_of_f(doubt) for doubt in run.warnings if doubt.subject in ("", "cdf")]
        flux, atoms, survival = (np.array([own, own]) for own in (flux[..., None], atoms, run.mass))
        return Outflow(run.t, flux, atoms, survival, math.inf, [*doubts, Doubt(words, Kind.ACCURACY, "model")])


def law_of(
    model: Model, threshold: float | None, last: float, tol: float, sided: bool, pulse: Callable[[float], object]
) -> ExitLaw:
    """One law up to the time `last`, outside any search."""
    return Solver(model, [], threshold, 0, False, sided, pulse)(np.zeros(0), {}, Request(last, last, tol**2, tol)).law
