"""The measurements given to a fit, and the arguments that hold one entry for each of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, Kind, ModelError, as_float, quote, table, within
from ..model import Model, plain_name
from ..numerics import Array, Flags, Indices

#: The relative spacing of numbers in single precision.
_SINGLE = 2.0**-23


class Condition(NamedTuple):
    """The known values of some parameters, and the positions in `Rows.values` that were measured at them."""

    values: dict[str, float]
    rows: Indices


@dataclass(frozen=True, eq=False)
class Rows:
    """The `values` in use, which of those given they are, and what the user should know of that."""

    values: Array
    kept: Flags
    notes: tuple[Doubt, ...]
    #: Whether they were given as durations, and the time at which watching ended.
    timed: bool = False
    deadline: float = math.inf

    @classmethod
    def of(cls, given: ArrayLike, least: int, censored: Any = None) -> "Rows":
        """Masked values are left out, as are None, NA and NaT. Durations become seconds. If `censored` is a deadline,
        a value that is infinite, or short of it only by rounding, becomes that deadline."""
        deadline = _deadline(censored)
        with within("data"):
            values, masked = _numbers(given)
            if values.ndim > 1:
                raise ModelError(f"a fit needs one column of numbers, not a table of shape {values.shape}. Choose one.")
            if not values.ndim or (~masked).sum() < least:
                raise ModelError(f"a fit needs one column of at least {least} numbers, not {(~masked).sum()}.")
            reached = (values == math.inf) | ((values < deadline) & (values >= deadline * (1 - _SINGLE)))
            values = np.where(reached, deadline, values)
            _check_finite(values, ~masked)
        words = f"{masked.sum():,} masked or missing value(s) were left out."
        notes = (Doubt(words, Kind.NOTE),) if masked.any() else ()
        return cls(values[~masked], ~masked, (*notes, *_lost_cuts(masked, censored)), _is_timed(given), deadline)

    def unit_doubts(self, **times: Any) -> list[Doubt]:
        """Word of plain numbers beside durations, among the values, the deadline and these other arguments."""
        given = {name: own for name, own in times.items() if own is not None and not isinstance(own, str)}
        if self.deadline == math.inf:
            given.pop("censored", None)
        timed = {f"‹{name}›": _is_timed(own) for name, own in given.items() if np.nan_to_num(_numbers(own)[0]).any()}
        timed = {"the times": self.timed} | timed
        plain = [name for name, flag in timed.items() if not flag]
        if len(plain) in (0, len(timed)):
            return []
        words = f"The plain numbers of {' and '.join(plain)} count as seconds, since they stand beside durations."
        return [Doubt(f"{words} If they have another unit, give them as durations too.", Kind.DATA)]

    def beside(self, given: ArrayLike, *field: str) -> Array:
        """An argument that is one number, or one for each value given, as one for each value in use."""
        with within(*field):
            values, masked = _numbers(given)
            if values.ndim and values.shape != self.kept.shape:
                raise ModelError(
                    f"needs one number, or one for each of the {len(self.kept):,} values, not {values.size:,}."
                )
            if (absent := masked & self.kept).any():
                raise ModelError(
                    f"value {absent.argmax() + 1} is masked or missing. Give it, or mask that measurement."
                )
            values = np.broadcast_to(values, self.kept.shape)
            _check_finite(values, self.kept)
        return np.asarray(values[self.kept])

    def conditions(self, given: Mapping[str, ArrayLike] | None, model: Model, fitted: Sequence[str]) -> list[Condition]:
        """The rows in groups, by the values of the parameters that are known for each. With none there is one group."""
        with within("conditions"):
            known = {plain_name(name): values for name, values in table(given or {}, '{"dose": doses}').items()}
            model.with_parameters(**{name: model.values.get(name, 0) for name in known})
            if both := [name for name in known if name in fitted]:
                raise ModelError(f"{quote(both[0])} is known for each value, so it cannot be fitted too.")
        columns = [self.beside(values, "conditions", name) for name, values in known.items()]
        distinct, group = np.unique(np.reshape(columns, (len(known), len(self.values))).T, axis=0, return_inverse=True)
        return [
            Condition(dict(zip(known, values.tolist(), strict=True)), np.flatnonzero(group.ravel() == index))
            for index, values in enumerate(distinct)
        ]


def in_seconds(given: Any) -> Any:
    """A duration as a number of seconds. Anything else stays as it is."""
    if isinstance(given, timedelta) and hasattr(given, "to_timedelta64"):  # That of pandas has nanoseconds.
        given = given.to_timedelta64()
    if isinstance(given, np.timedelta64):
        return float(_seconds(given))
    return given.total_seconds() if isinstance(given, timedelta) else given


def _as_array(given: Any) -> Any:
    """NumPy would turn the NA of pandas into NaN, and a number in a list of durations into one of them."""
    return np.asarray(given, dtype=None if isinstance(getattr(given, "dtype", None), np.dtype) else object)


def _is_timed(given: Any) -> bool:
    values = _as_array(given)
    if values.dtype.kind != "O":
        return values.dtype.kind == "m"
    return any(isinstance(item, timedelta | np.timedelta64) for item in values.flat)


def _deadline(censored: Any) -> float:
    """Infinite if there is none. One that makes no sense is refused by the fit."""
    with within("censored"):
        given = in_seconds(censored[()] if isinstance(censored, np.ndarray) else censored)
    time = as_float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    return time if time > 0 else math.inf


def _lost_cuts(masked: Flags, censored: Any) -> list[Doubt]:
    if not masked.any() or not hasattr(censored, "__len__") or isinstance(censored, str):
        return []
    with within("censored"):
        flags, unknown = _numbers(censored)
    if flags.shape != masked.shape or not (count := int((masked & ~unknown & (flags == 1)).sum())):
        return []
    words = f"{count:,} of the missing times are marked as ‹censored›. Without them, the times seem too short."
    return [Doubt(f"{words} Give each the time at which watching ended.", Kind.DATA, "censored")]


def _seconds(durations: Any) -> Any:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):
        raise ModelError("months and years have no fixed length in seconds. Give plain numbers, or days.")
    return durations / np.timedelta64(1, "s")


def _numbers(given: Any) -> tuple[Array, Flags]:
    """As floats, and which of them are masked."""
    try:
        values = _as_array(given)
        masked = np.ma.getmaskarray(given) if np.ma.isMaskedArray(given) else np.zeros(values.shape, bool)
        if values.dtype.kind == "m":
            return np.asarray(_seconds(values)), masked | np.isnat(values)
        if values.dtype.kind == "O":
            masked = masked | np.reshape([_is_missing(item) for item in values.flat], values.shape).astype(bool)
        kinds = set(map(type, values[~masked])) if values.dtype.kind == "O" else {values.dtype.type}
        if any(issubclass(kind, date | np.datetime64) for kind in kinds):
            raise ModelError("holds dates, not durations. Subtract the start from each, or take their differences.")
        if any(issubclass(kind, np.complexfloating) for kind in kinds):
            raise TypeError
        durations = {issubclass(kind, timedelta | np.timedelta64) for kind in kinds}
        if len(durations) > 1:
            raise ModelError("mixes durations with plain numbers, whose unit is unknown. Give all in one form.")
        numbers = np.full(values.shape, np.nan)
        numbers[~masked] = list(map(in_seconds, values[~masked])) if any(durations) else values[~masked].astype(float)
        return numbers, masked
    except ModelError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"must be a list of numbers, not {quote(given)}.") from None


def _is_missing(item: object) -> bool:
    """The marks of pandas are known by name, so that it need not be imported."""
    if isinstance(item, np.timedelta64):
        return bool(np.isnat(item))
    return item is None or type(item).__name__ in ("NAType", "NaTType", "MaskedConstant")


def _check_finite(values: Array, used: Flags) -> None:
    if (bad := used & ~np.isfinite(values)).any():
        raise ModelError(f"value {int(bad.argmax()) + 1} is not a finite number. Remove it.")
