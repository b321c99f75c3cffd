"""The measurements given to a fit, and the arguments that hold one entry for each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, Kind, ModelError, quote, table, within
from ..model import Model, plain_name
from ..numerics import Array, Flags, Indices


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

    @classmethod
    def of(cls, given: ArrayLike, least: int) -> "Rows":
        """Masked values are left out, and durations become seconds."""
        with within("data"):
            values, masked = _numbers(given)
            if values.ndim != 1 or (~masked).sum() < least:
                raise ModelError(f"a fit needs one column of at least {least} numbers, not {(~masked).sum()}.")
            _check_finite(values, ~masked)
        notes = (Doubt(f"{masked.sum():,} masked value(s) were left out.", Kind.NOTE),) if masked.any() else ()
        return cls(values[~masked], ~masked, notes)

    def beside(self, given: ArrayLike, *field: str) -> Array:
        """An argument that is one number, or one for each value given, as one for each value in use."""
        with within(*field):
            values, masked = _numbers(given)
            if values.ndim and values.shape != self.kept.shape:
                raise ModelError(
                    f"needs one number, or one for each of the {len(self.kept):,} values, not {values.size:,}."
                )
            values = np.broadcast_to(np.where(masked, np.nan, values), self.kept.shape)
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


def _numbers(given: Any) -> tuple[Array, Flags]:
    """As floats, and which of them are masked."""
    try:
        values = np.ma.asarray(given)
        masked = np.ma.getmaskarray(values)
        if values.dtype.kind == "m":
            return np.asarray(values.data / np.timedelta64(1, "s")), masked
        return np.array(values.data, dtype=float), masked
    except (TypeError, ValueError):
        raise ModelError(f"must be a list of numbers, not {quote(given)}.") from None


def _check_finite(values: Array, used: Flags) -> None:
    if (bad := used & ~np.isfinite(values)).any():
        raise ModelError(f"value {int(bad.argmax()) + 1} is not a finite number. Remove it.")
