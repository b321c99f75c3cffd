"""A `Method` holds a user's settings and declares what it is; the `Engine` that it plans does the work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Protocol

from ..errors import Doubt, Kind, ModelError, positive, quote, whole
from ..model import Feature, Model
from ..numerics import Array
from ..results import ErrorEstimate, Frame, Settings, Solution
from .grid import Grid

#: Called with the part done, from 0 to 1, many times a second. An exception from it stops the work.
Progress = Callable[[float], object] | None


@dataclass(frozen=True)
class Setting:
    """How one of a method's settings is checked, and how the front ends offer it."""

    caption: str
    tip: str
    #: The least value of a whole number; None for any number above 0.
    least: int | None = None
    #: The ends of its slider, if it has one that does not depend on the model.
    slider: tuple[float, float] | None = None
    log: bool = False
    #: Values to suggest, dearest first, when a run is over a limit; and words for one of them.
    cheaper: tuple[float, ...] = ()
    words: str = "{}"

    def field(self, default: float | None) -> Any:
        """The field of a `Method` that has this setting."""
        return field(default=default, metadata={"setting": self})

    def checked(self, value: object, name: str) -> float:
        return positive(value, name) if self.least is None else whole(value, name, self.least)


DX = Setting("Δx", "The width of a cell. Smaller is more accurate, and slower.", log=True)
DT = Setting("Δt", "The time step, if it is not to be chosen for you.")


class Engine(ABC):
    """Making one must be quick and allocate little: `frames` follows only if the run is within limits."""

    settings: Settings
    #: They may grow as the run goes on.
    warnings: list[Doubt]
    #: Bytes that the run will allocate, the setting that costs the most of them, and what to do if they are too many.
    memory: float
    dearest = "dx"
    advice = "Raise dx or lower t_end"
    progress = 0.0

    @abstractmethod
    def forecast(self, frames: int) -> float:
        """Roughly the seconds that the run will take on one core."""

    @abstractmethod
    def frames(self, times: Array) -> Generator[Frame | None]:
        """Yield a frame at each time, and None between bursts of work. A run that fails ends early."""


class Planned(Protocol):
    """A run that has been sized, and is computed as it is iterated."""

    grid: Grid
    settings: Settings
    forecast: float

    def __iter__(self) -> Iterator[Frame]: ...


#: Plans a run of the same model, at the same times, by another method.
Rerun = Callable[["Method"], Planned]


@dataclass(frozen=True)
class Method(ABC):
    """`dx` is the cell width. It shrinks, if it must, to divide the domain; None takes the model's own."""

    dx: float | None = DX.field(None)
    #: As `--method` and links spell it, as people read it, and a sentence on when to choose it.
    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    #: The power of Δx in its error, or None if Δx only spaces what it reports.
    order: ClassVar[float | None]
    #: What it takes beyond drifts of x and waits of a fixed law.
    features: ClassVar[frozenset[Feature]] = frozenset()
    #: Whether its result is a sample, with noise from one cell to the next.
    sampled: ClassVar[bool] = False
    #: Whether it takes the paper's upwind step, and so can redraw the paper's figures.
    papers_step: ClassVar[bool] = False
    #: Whether its time goes mostly in kernels, which let go of the GIL. If not, threads only slow each other.
    threaded: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for own in fields(self):
            value = getattr(self, own.name)
            if value is not None or own.default is not None:
                object.__setattr__(self, own.name, own.metadata["setting"].checked(value, own.name))

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        """Its settings, by name."""
        return {own.name: own.metadata["setting"] for own in fields(cls)}

    @classmethod
    def refusal(cls, model: Model) -> ModelError | None:
        """Why it cannot take this model, if it cannot."""
        for feature, where in model.features.items():
            if feature not in cls.features:
                place = f"state {quote(model.names[int(where[1])])}" if where[0] == "state" else f"`{where[0]}`"
                reason = f"{cls.title} cannot take {feature.value}, as in {place}. Use Adaptive or Monte Carlo."
                return ModelError(reason, ("method",), kind=Kind.UNSUPPORTED)
        return None

    def least_steps(self, grid: Grid, t_end: float) -> float:
        """A quick lower bound on its time steps, for a server to ask before it plans."""
        return 0

    @abstractmethod
    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        """Check the settings against the model, and size the run."""

    @abstractmethod
    def estimate(self, solution: Solution, rerun: Rerun) -> ErrorEstimate:
        """The error of a `solution` that this method made."""
