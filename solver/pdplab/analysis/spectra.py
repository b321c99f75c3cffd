"""The autocovariance and the spectrum of X at equilibrium."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, Kind, ModelError, bound, quote
from ..methods import Progress, checked_tol
from ..methods.adaptive import Checked, Fluctuations, Unresolved, no_equilibrium, unanswered
from ..model import Model
from ..numerics import Array
from ..results import Shown
from .stationary import DIRECT_TOL, settled

#: The equilibrium is about this part of the work.
_FIRST = 0.2
#: Equations that are too large are tried again at this many times the `tol`, up to the second.
_LOOSER, _LOOSEST = 100, 1e-2
#: Default frequencies, over the typical one: even up to about a quarter, and then geometric up to 20.
_FREQUENCIES = np.sinh(np.linspace(0, math.asinh(80), 201)[1:]) / 4
#: Default lags are sought among these multiples of the typical time. They end where C stays below this part of the
#: variance, and are about this many.
_LAGS, _FADED, _LAG_COUNT = np.append(np.arange(0, 16, 0.02), np.arange(16, 64.01, 0.08)), 5e-3, 200
#: An error of this part of the peak is no bound. A warning says where the worst is, if it is this many times the rest.
_UNCONVERGED, _UNEVEN = 0.3, 5
_LINES = Doubt(
    "Waits that share a period can put lines in the spectrum, at each multiple of its frequency. They are left out, "
    "and the autocovariance shows them. Give a ‹wait› some spread to see them as peaks.",
    Kind.ACCURACY,
    "wait",
)


@dataclass(frozen=True, eq=False)
class _Correlation(Shown):
    values: Array = field(repr=False)
    #: The estimated error of each value. It is infinite where the value has not converged.
    errors: Array = field(repr=False)
    mean: float
    variance: float
    warnings: list[Doubt]
    #: What was asked, for captions.
    model: Model = field(repr=False)
    tol: float


@dataclass(frozen=True, eq=False)
class Spectrum(_Correlation):
    """The one-sided power spectral density of X less its mean, which integrates to the variance."""

    #: In cycles per unit of time.
    frequencies: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class Autocovariance(_Correlation):
    """The covariance of X at two times that are each of the `lags` apart."""

    lags: Array = field(repr=False)


def spectrum(
    model: Model, frequencies: ArrayLike | None = None, *, tol: float = DIRECT_TOL, progress: Progress = None
) -> Spectrum:
    """The power spectral density of X at equilibrium. It is one-sided, as that of `scipy.signal.welch` is.

    Args:
        model: What to solve.
        frequencies: In cycles per unit of time. None takes 200 that suit the model.
        tol: The error to allow, as a part of the spectrum's peak. If that is not reached, a warning says what was.
        progress: Called with the part done.

    Returns:
        The `values` and their `errors` at the `frequencies`, the `mean`, the `variance` and `warnings`.

    Example:
        >>> pdplab.spectrum(pdplab.load("run-and-tumble"), [0, 0.5]).values.round(4).tolist()
        [1.0, 0.0569]
    """
    given = None if frequencies is None else _numbers(frequencies, "frequencies")
    if given is not None and given.min() < 0:
        raise ModelError(f"the spectrum is one-sided, so none may be below 0, as {given.min():g} is.", ("frequencies",))

    def places(fluctuations: Fluctuations) -> Array:
        return _rounded(fluctuations.rate / (2 * math.pi)) * _FREQUENCIES if given is None else given

    fluctuations, found, notes = _solved(
        model, tol := checked_tol(tol), progress, "spectrum", lambda own: own.spectrum(np.unique(places(own)))
    )
    distinct, order = np.unique(asked := places(fluctuations), return_inverse=True)
    errors = np.where(found.errors > _UNCONVERGED * found.size, math.inf, found.errors)
    notes += _missed(found._replace(errors=errors), tol, "spectrum", "its peak", "the frequency", distinct)
    if any(note.setting == "wait" and note.kind is Kind.NOTE for note in notes):
        notes.append(_LINES)
    values, errors = (own[order].reshape(asked.shape) for own in (found.values, errors))
    return Spectrum(values, errors, fluctuations.mean, fluctuations.variance, notes, model, tol, asked)


def autocovariance(
    model: Model, lags: ArrayLike | None = None, *, tol: float = DIRECT_TOL, progress: Progress = None
) -> Autocovariance:
    """The covariance of X(t) and X(t + lag) at equilibrium.

    Args:
        model: What to solve.
        lags: In the model's unit of time. None takes about 200, from 0 to where the covariance has faded.
        tol: The error to allow, as a part of the variance. If that is not reached, a warning says what was.
        progress: Called with the part done.

    Returns:
        The `values` and their `errors` at the `lags`, the `mean`, the `variance` and `warnings`.

    Example:
        >>> pdplab.autocovariance(pdplab.load("bursts"), [0, 1]).values.round(4).tolist()
        [3.0, 1.1036]
    """
    given = None if lags is None else _numbers(lags, "lags")

    def places(fluctuations: Fluctuations) -> Array:
        return _rounded(1 / fluctuations.rate) * _LAGS if given is None else given

    fluctuations, found, notes = _solved(
        model,
        tol := checked_tol(tol),
        progress,
        "autocovariance",
        lambda own: own.autocovariance(np.abs(places(own)).ravel()),
    )
    asked = tried = places(fluctuations)
    if given is None:
        last = np.flatnonzero(np.abs(found.values) > _FADED * found.size).max(initial=_LAG_COUNT)
        kept = np.unique(tried.searchsorted(np.linspace(0, tried[last], _LAG_COUNT + 1)))
        asked, found = tried[kept], found._replace(values=found.values[kept], errors=found.errors[kept])
    notes += _missed(found, tol, "autocovariance", "the variance", "the lag", asked.ravel())
    values, errors = (own.reshape(asked.shape) for own in (found.values, found.errors))
    return Autocovariance(values, errors, fluctuations.mean, fluctuations.variance, notes, model, tol, asked)


def _numbers(given: ArrayLike, name: str) -> Array:
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if not values.size or not np.isfinite(values).all():
        raise ModelError(f"must be a list of finite numbers, not {quote(given)}.", (name,))
    return values


def _rounded(size: float) -> float:
    return float(f"{size:.1g}")


def _solved(
    model: Model, tol: float, progress: Progress, name: str, ask: Callable[[Fluctuations], Checked]
) -> tuple[Fluctuations, Checked, list[Doubt]]:
    """At a looser `tol`, if the equations are too large at that one."""
    with unanswered(f"the {name}"):
        try:
            fluctuations, notes = _fluctuations(model, tol, progress, name)
            return fluctuations, ask(fluctuations), notes
        except Unresolved as why:
            if tol >= _LOOSEST:
                raise
            fluctuations, found, notes = _solved(model, min(_LOOSER * tol, _LOOSEST), progress, name, ask)
            return fluctuations, found._replace(cause=str(why)), notes


def _fluctuations(model: Model, tol: float, progress: Progress, name: str) -> tuple[Fluctuations, list[Doubt]]:
    """With those of the equilibrium's warnings that bear on them."""
    found = settled(model, None, tol, progress and (lambda part: progress(_FIRST * part)))
    frame = found.checked.frame
    if not math.isfinite(frame.variance):
        raise no_equilibrium(f"there is no {name}: the variance of X is infinite. Give `domain` an end, with a wall.")
    blur = float(found.solution.geo.resolution(np.array(frame.mean)))
    if not frame.variance > max(found.checked.errors.variance, blur**2):
        words = f"X comes to rest at {frame.mean:.6g}" if frame.atoms else "the variance of X is lost in its own error"
        raise no_equilibrium(f"the {name} cannot be found: {words}. Look at the equilibrium.")
    notes = [doubt for doubt in frame.warnings if doubt.subject not in ("event_counts", "travelled")]
    return Fluctuations(found, tol, progress and (lambda part: progress(_FIRST + (1 - _FIRST) * part))), notes


def _missed(found: Checked, tol: float, name: str, size: str, axis: str, places: Array) -> list[Doubt]:
    if found.error <= tol:
        return []
    if math.isinf(found.error):
        where = f"up to {axis} {np.abs(places[~np.isfinite(found.errors)]).max():.4g}"
        words = f"The {name} has not converged {where}, and may be infinite there, because {found.cause}."
        return [Doubt(f"{words} Its `errors` say which values can be used.", Kind.ACCURACY, "tol", "values")]
    words = f"The error in the {name} is up to {bound(found.error)} of {size}, not the {tol:g} asked for, "
    words += f"because {found.cause}."
    if (usual := float(np.median(found.errors)) / found.size) < found.error / _UNEVEN:
        words += f" That is at {axis} {places[found.errors.argmax()]:.4g}, and half are within {bound(usual)}."
    return [Doubt(f"{words} Raise ‹tol› to accept that.", Kind.ACCURACY, "tol", "values")]
