"""Fit the waiting laws to measured dwell times, and rank them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...data import stamp_doubts
from ...errors import Doubt, ModelError, as_float, positive, quote, suggest
from ...methods import Progress
from ...model import Law, build_law
from ...numerics import Array
from ...results import Shown
from ..rows import Rows, in_seconds
from ..samples import POOR, Curve, Histogram
from . import checks
from .families import Family, Wait
from .hints import hints
from .intake import FEWEST, record
from .recording import Recording
from .search import MIXTURES, Optimum, explore, refine

LAW_NAMES = ("exponential", "gamma", "weibull", "lognormal", "lomax", "stages", "uniform", *MIXTURES)
#: What is kept of each argument: enough to lose no likelihood.
_DIGITS = 9
#: To come first, a mixture must lead in AIC by this much for each further part. A part can follow chance clumps of
#: times, which AIC does not allow for: without this, a mixture beats a true Lomax law one time in three.
_PER_PART = 2


@dataclass(frozen=True)
class LawFit(Shown):
    """One law fitted to dwell times. The standard errors and the p-value assume independent waits."""

    #: The law as a state's `wait` takes it: that of all waits, the missed ones too.
    wait: dict[str, Any]
    log_likelihood: float
    #: Akaike's criterion: lower is better, and a gap under 2 decides nothing.
    aic: float
    #: The largest gap between the law's distribution function and the data's.
    distance: float
    name: str = ""
    #: The standard errors, laid out as `wait` is. One that is infinite marks what the data cannot pin down.
    errors: dict[str, Any] = field(default_factory=dict)
    mean: float = field(default=math.nan, repr=False, compare=False)
    mean_error: float = field(default=math.nan, repr=False, compare=False)
    #: A small one says that the law does not fit. NaN if the times are too few for a test.
    p_value: float = field(default=math.nan, repr=False, compare=False)
    #: How many times were fitted, the dead time if they share one, and the share of all waits that the law takes to
    #: have ended before they could be recorded.
    count: int = field(default=0, repr=False, compare=False)
    shortest: float = field(default=0.0, repr=False, compare=False)
    missed: float = field(default=0.0, repr=False, compare=False)
    warnings: list[Doubt] = field(default_factory=list)
    #: The data and the law, as shares of the recorded waits per decade of the time after any delay.
    histogram: Histogram | None = field(default=None, repr=False, compare=False)
    curve: Curve | None = field(default=None, repr=False, compare=False)

    @property
    def arguments(self) -> list[tuple[str, float, float]]:
        """The name, value and standard error of each argument."""
        errors = dict(_numbers(self.errors))
        return [(name, value, errors.get(name, math.nan)) for name, value in _numbers(self.wait)]


class Ranking(list[LawFit], Shown):
    """The fitted laws: the best, and then the others by AIC."""

    @property
    def gaps(self) -> list[float]:
        """How far each law's AIC is above the lowest."""
        lowest = min(fit.aic for fit in self)
        return [fit.aic - lowest for fit in self]

    @property
    def warnings(self) -> list[Doubt]:
        """Those of the best law."""
        return self[0].warnings

    def table(self) -> dict[str, list[Any]]:
        """Columns by their headings, with a row for each argument of each law."""
        headings = [
            "law",
            "aic",
            "log_likelihood",
            "p_value",
            "distance",
            "mean",
            "argument",
            "value",
            "standard_error",
        ]
        rows = [
            (fit.name, fit.aic, fit.log_likelihood, fit.p_value, fit.distance, fit.mean, *argument)
            for fit in self
            for argument in fit.arguments
        ]
        return dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))


@np.errstate(all="ignore")
def fit_laws(
    times: ArrayLike,
    *,
    shortest: float | ArrayLike | None = None,
    censored: float | ArrayLike | None = None,
    frame: float | None = None,
    laws: Sequence[str] | None = None,
    delay: float | None = None,
    progress: Progress = None,
) -> Ranking:
    """The maximum-likelihood fit of each named law, and of mixtures of two to five exponentials, best first.

    The order is by AIC, but a mixture comes first only if it leads by 2 for each further part.
    A time of 0 counts as one too short to measure: below the shortest of the others.

    Args:
        times: The dwell times of one state, in the order of the recording. Masked ones are left out, and
            durations, here and below, count in seconds.
        shortest: The instrument's dead time, or each wait's age when it came under observation: shorter waits were
            never recorded. Any that were are left out.
        censored: A time at which recording stopped, or a flag for each wait: those waits are lower bounds.
        frame: The times are whole numbers of frames of this length.
        laws: The names of those to fit, such as "gamma" or "2 exponentials". Default: all.
        delay: A dead time that is real, such as a refractory period: no wait is shorter. Each law is fitted to the time
            after it, and has it as its `delay`.
        progress: Called with the part done.

    Returns:
        A list. Each law has its `wait` table, standard `errors`, `log_likelihood`, `aic`, `p_value` and `warnings`.

    Example:
        >>> waits = np.random.default_rng(0).weibull(3, 2000)
        >>> best = pdplab.fit_laws(waits[waits > 0.3], shortest=0.3)[0]
        >>> best.wait["law"], round(best.wait["shape"]), best.warnings
        ('weibull', 3, [])
    """
    lag = 0.0 if delay is None or as_float(in_seconds(delay)) == 0 else positive(in_seconds(delay), "delay")
    rows = Rows.of(times, FEWEST, censored)
    recording, in_order, notes = record(rows, shortest, censored, frame, lag)
    notes += rows.unit_doubts(shortest=shortest, censored=censored, frame=frame, delay=delay)
    names, bins = _chosen(laws), checks.histogram(recording)
    fits: list[tuple[LawFit, Law]] = []
    for family, point in explore(recording, names):
        if progress:
            progress(len(fits) / (len(names) + 1))
        fits.append(_describe(family, refine(family, point, recording), recording, bins))
    if not fits:
        raise ModelError("there are too few different times to fit these. Choose a simpler law.", ("laws",))
    fits.sort(key=lambda pair: pair[0].aic)
    handicapped = [fit.aic + _PER_PART * (MIXTURES.get(fit.name, 1) - 1) for fit, _ in fits]
    fits.insert(0, fits.pop(int(np.argmin(handicapped))))
    best, law = fits[0]
    smooth = next((law for fit, law in fits if fit.name != "uniform"), None)
    if best.name == "uniform" and not best.p_value < POOR:  # It explains an abrupt end by itself.
        smooth = None
    notes = [*stamp_doubts(rows.values), *hints(recording, in_order, law, best.aic, smooth, lag), *notes, *rows.notes]
    if progress:
        progress(1.0)
    delayed = {"delay": lag} if lag else {}
    return Ranking(
        replace(fit, wait=fit.wait | delayed, mean=fit.mean + lag, warnings=fit.warnings + notes) for fit, _ in fits
    )


def _chosen(laws: Sequence[str] | None) -> set[str]:
    names = LAW_NAMES if laws is None else [laws] if isinstance(laws, str) else list(laws)
    for name in names or [""]:
        if name not in LAW_NAMES:
            raise ModelError(
                f"{quote(name)} is not among the laws that are fitted. {suggest(name, LAW_NAMES)}", ("laws",)
            )
    return set(names)


def _describe(family: Family, optimum: Optimum, recording: Recording, bins: Histogram) -> tuple[LawFit, Law]:
    def quantities(point: Array) -> Array:
        return np.array([family.law(point).mean, *(value for _, value in _numbers(family.wait(point)))])

    wait, errors = rounded(family.wait(optimum.point), _DIGITS), optimum.errors(quantities)
    if family.name == "uniform":  # Its ends are sharp, and known to about the gap between neighbouring times.
        watched = recording.count - recording.entered.later(recording.ended.times[:1])
        errors = np.hypot(errors, (wait["high"] - wait["low"]) / watched)
    law = build_law(wait, {}, {})
    log_likelihood, p_value = recording.log_likelihood(law), checks.p_value(recording, law, family.free)
    fit = LawFit(
        wait,
        log_likelihood,
        aic=2 * family.free - 2 * log_likelihood,
        distance=checks.distance(recording, law),
        name=family.name,
        errors=_filled(wait, iter(errors[1:].tolist())),
        mean=law.mean,
        mean_error=float(errors[0]),
        p_value=p_value,
        count=recording.count,
        shortest=0.0 if recording.staggered else recording.shortest,
        missed=recording.missed(law),
        warnings=checks.doubts(recording, law, family.name, p_value),
        histogram=bins,
        curve=checks.curve(recording, law, bins.edges),
    )
    return fit, law


def _numbers(wait: Wait) -> Iterator[tuple[str, float]]:
    """The numbers of a table in order, with names such as "shape", "rate 2" and "share 1"."""
    for key, value in wait.items():
        if key == "parts":
            for count, part in enumerate(value, 1):
                yield from ((f"{name} {count}", number) for name, number in _numbers(part))
        elif key == "rates":
            yield from ((f"rate {count}", rate) for count, rate in enumerate(value, 1))
        elif key != "law":
            yield key, value


def _filled(shape: Any, numbers: Iterator[float]) -> Any:
    """A table's layout, with other numbers and without its names of laws."""
    if isinstance(shape, dict):
        return {key: _filled(value, numbers) for key, value in shape.items() if key != "law"}
    return [_filled(item, numbers) for item in shape] if isinstance(shape, list) else next(numbers)


def rounded(wait: Wait, digits: int) -> Wait:
    """A fitted law with fewer digits. Its shares still add up to 1, and a uniform law still holds every time."""

    def short(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: short(item) for key, item in value.items()}
        if isinstance(value, list):
            return [short(item) for item in value]
        return value if isinstance(value, str) else float(f"{value:.{digits}g}")

    if wait["law"] == "uniform":
        return dict(wait)
    result: Wait = short(wait)
    if parts := result.get("parts"):
        largest = max(parts, key=lambda part: part["share"])
        largest["share"] = round(1 - sum(part["share"] for part in parts if part is not largest), 10)
    return result
