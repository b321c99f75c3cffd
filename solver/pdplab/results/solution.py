"""What a run returns: a `Frame` for one time, a `Solution` for many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .arrays import Array
from .model import Model

if TYPE_CHECKING:
    import xarray

Atoms = list[tuple[float, float]]
#: The fields that a `Solution` stacks along time.
STACKED = ("t", "cdf", "state_cdf", "density", "state_density", "mass", "mean", "variance", "exited")


@dataclass(frozen=True, eq=False)
class Frame:
    """The distribution of X at time `t`, on K nodes `x` and for S states. Nothing is renormalised."""

    t: float
    x: Array = field(repr=False)
    #: P(X ≤ x), point masses included (K), and the same by state (S × K).
    cdf: Array = field(repr=False)
    state_cdf: Array = field(repr=False)
    #: Cell averages without the point masses (K − 1), and the same by state (S × K − 1).
    density: Array = field(repr=False)
    state_density: Array = field(repr=False)
    #: Point masses as (x, mass), from left to right.
    atoms: Atoms
    #: The probability inside the domain, and the mean and variance of X where it is inside.
    mass: float
    mean: float
    variance: float
    #: The probability that has left by the left and by the right edge.
    exited: Array
    #: Doubts about a frame that stands alone, as an equilibrium does.
    warnings: list[str] = field(default_factory=list)

    def smooth_cdf(self, x: Array) -> Array:
        """The integral of `density` up to any points: P(X ≤ x) without the point masses."""
        return np.asarray(np.interp(x, self.x, np.append(0, np.cumsum(self.density * np.diff(self.x)))))

    def cdf_at(self, x: Array) -> Array:
        """P(X ≤ x) at any points: linear between the nodes, with a step at each point mass."""
        return self.smooth_cdf(x) + steps(self.atoms, x, self.x[1] - self.x[0])


def steps(atoms: Atoms, x: Array, dx: float) -> Array:
    """The distribution function of point masses. One within rounding of a point counts as on it."""
    return sum((mass * (x >= place - 1e-9 * dx) for place, mass in atoms), np.zeros(np.shape(x)))


@dataclass(frozen=True)
class Settings:
    """The settings really used. Those that a method does not have are None."""

    method: str
    dx: float
    t_end: float
    dt: float | None = None
    steps: int | None = None
    #: The CFL factor Δt·(M/Δx + L), and the Courant number M·Δt/Δx.
    cfl: float | None = None
    courant: float | None = None
    paths: int | None = None
    seed: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The fields of `Frame` with time as the first axis (`x` has none). `solution[i]` is a `Frame`."""

    model: Model
    settings: Settings
    warnings: list[str]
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

    def __len__(self) -> int:
        return len(self.t)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: slice) -> "Solution": ...
    def __getitem__(self, index: int | slice) -> "Frame | Solution":
        picked: dict[str, Any] = {name: getattr(self, name)[index] for name in (*STACKED, "atoms")}
        return replace(self, **picked) if isinstance(index, slice) else Frame(x=self.x, **picked)

    def __iter__(self) -> Iterator[Frame]:
        return (self[index] for index in range(len(self)))

    def to_xarray(self) -> "xarray.Dataset":
        """Everything here as a dataset, with the model, the settings and the version as attributes."""
        from .resultfile import to_dataset  # It imports this module.

        return to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `.nc` (NetCDF) or `.csv` file. `pdplab.load_result` reads a NetCDF file back whole."""
        from .resultfile import save

        save(self, path)


def stack(frames: Sequence[Frame], x: Array, states: int) -> dict[str, Any]:
    """The array fields of a `Solution`, which keep their shape even with no frame."""
    nodes = len(x)
    shapes = {"cdf": (nodes,), "state_cdf": (states, nodes), "exited": (2,)}
    shapes |= {"density": (nodes - 1,), "state_density": (states, nodes - 1)}
    arrays = {
        name: np.array([getattr(frame, name) for frame in frames]).reshape(len(frames), *shapes.get(name, ()))
        for name in STACKED
    }
    return {"x": x, "atoms": [frame.atoms for frame in frames], **arrays}
