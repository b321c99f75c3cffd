"""The distribution of X at many times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt
from ..model import Model
from ..numerics import Array, stacked
from . import writing
from .curve import Curve
from .expectation import Observable, expectations
from .frame import OPTIONAL, STACKED, Atoms, Frame
from .quantiles import quantiles
from .settings import Settings
from .shown import Shown

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Solution(Shown):
    """The fields of `Frame` with time as the first axis (`x` has none). `solution[i]` is a `Frame`.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.Modal(dx=0.1), times=[0, 1, 2])
        >>> solution.cdf.shape, solution.settings.method, solution.warnings
        ((3, 21), 'modal', [])
    """

    model: Model
    settings: Settings
    warnings: list[Doubt]
    #: The time spent computing, in seconds.
    elapsed: float
    x: Array = field(repr=False)
    t: Array = field(repr=False)
    cdf: Array = field(repr=False)
    state_cdf: Array = field(repr=False)
    density: Array = field(repr=False)
    state_density: Array = field(repr=False)
    atoms: list[Atoms] = field(repr=False)
    mass: Array = field(repr=False)
    mean: Array = field(repr=False)
    variance: Array = field(repr=False)
    exited: Array = field(repr=False)
    event_counts: Array | None = field(default=None, repr=False)
    event_rates: Array | None = field(default=None, repr=False)
    travelled: Array | None = field(default=None, repr=False)
    mean_velocity: Array | None = field(default=None, repr=False)
    error: Array | None = field(default=None, repr=False)
    curve: list[Curve | None] | None = field(default=None, repr=False)

    @property
    def stacked(self) -> list[str]:
        """The names of the arrays that it has along time."""
        return [*STACKED, *(name for name in OPTIONAL if getattr(self, name) is not None)]

    def __len__(self) -> int:
        return len(self.t)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> "Solution": ...
    def __getitem__(self, index: int | slice) -> "Frame | Solution":
        picked: dict[str, Any] = {name: getattr(self, name)[index] for name in (*self.stacked, "atoms")}
        picked["curve"] = self.curve[index] if self.curve else None
        if isinstance(index, slice):
            return replace(self, **picked)
        return Frame(x=self.x, model=self.model, tol=self.settings.tol, **picked)

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))

    def expect(self, formula: Observable) -> Array:
        """`Frame.expect` at each time."""
        return expectations(list(self), formula, self.model).told()

    def quantile(self, levels: ArrayLike) -> Array:
        """`Frame.quantile`, with time as the first axis."""
        return quantiles(list(self), levels).told()

    def to_xarray(self) -> "xarray.Dataset":
        """Everything here as a dataset, with the model, the settings and the version as attributes."""
        return writing.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `.nc` (NetCDF) or `.csv` file. `pdplab.load_result` reads a NetCDF file back whole."""
        writing.save(self, path)


def stack(frames: Sequence[Frame], x: Array, states: int) -> dict[str, Any]:
    """The array fields of a `Solution`, which keep their shape even with no frame."""
    nodes = len(x)
    shapes = {"cdf": (nodes,), "state_cdf": (states, nodes), "exited": (2,)}
    shapes |= {"density": (nodes - 1,), "state_density": (states, nodes - 1)}
    arrays = {
        name: stacked([*map(attrgetter(name), frames)]).reshape(len(frames), *shapes.get(name, ())) for name in STACKED
    }
    for name in OPTIONAL:
        if frames and all(getattr(frame, name) is not None for frame in frames):
            arrays[name] = np.array([*map(attrgetter(name), frames)])
    curves = [frame.curve for frame in frames]
    return {"x": x, "atoms": [frame.atoms for frame in frames], "curve": curves if any(curves) else None, **arrays}
