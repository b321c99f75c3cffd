"""A `Method` holds a user's settings; the `Engine` that it plans does the work."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from .. import limits
from ..errors import ModelError, positive
from ..grid import Grid
from ..results import Settings
from ..snapshot import Snapshot

#: Node updates in one burst of a kernel: some hundredths of a second.
BURST = 6e7
Reading = TypeVar("Reading")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine(ABC):
    """Making one must be quick and allocate little: `begin` follows only if the run is within limits."""

    settings: Settings
    warnings: list[str]
    #: Bytes that `begin` will allocate, and what to do if that is too much.
    memory: float
    advice = "Raise dx or lower t_end"
    progress = 0.0

    @abstractmethod
    def forecast(self, frames: int) -> float:
        """Roughly the seconds that the run will take on one core."""

    @abstractmethod
    def begin(self) -> None:
        """Allocate, and set the start."""

    @abstractmethod
    def advance(self, t: float) -> Generator[None, None, Snapshot]:
        """Go on to time `t`, yielding between bursts."""


class SteppingEngine(Engine, Generic[Reading]):
    """Memory is counted in steps, so all steps are equal, and a time between two is interpolated."""

    def __init__(self, steps: int, dt: float) -> None:
        self.steps, self.dt, self.step = steps, dt, 0
        self._readings: dict[int, Reading] = {}

    @abstractmethod
    def burst(self, most: int) -> int:
        """Take up to `most` steps, and return how many."""

    @abstractmethod
    def read(self) -> Reading:
        """The state at the present step."""

    @abstractmethod
    def blend(self, before: Reading, after: Reading, part: float, t: float) -> Snapshot:
        """The state at time `t`, which is `part` of the way from one reading to the next."""

    def advance(self, t: float) -> Generator[None, None, Snapshot]:
        position = min(t / self.dt, self.steps)
        if abs(position - round(position)) < 1e-9 * position:
            position = round(position)
        first, last = math.floor(position), math.ceil(position)
        self._readings = {step: reading for step, reading in self._readings.items() if step >= first}
        for target in (first, last):
            while self.step < target:
                self.step += self.burst(target - self.step)
                self.progress = self.step / self.steps
                if self.step < target:
                    yield None
            if target not in self._readings:
                self._readings[target] = self.read()
        return self.blend(self._readings[first], self._readings[last], position - first, t)


def count_steps(t_end: float, dt: float, setting: str) -> int:
    """The fewest equal steps, none longer than `dt`, that land on `t_end`."""
    if not dt * limits.STEPS >= t_end:
        raise ModelError(
            f"steps of {dt:.3g} up to t_end = {t_end:g} are more than the limit of {limits.STEPS:,} steps. "
            f"Lower t_end or raise {setting}.",
            ("t_end",),
        )
    return max(1, math.ceil(t_end / dt * (1 - 1e-12)))


@dataclass(frozen=True)
class Method(ABC):
    """`dx` is the cell width. It shrinks, if it must, to divide the domain; None takes the model's own."""

    dx: float | None = None
    #: As `--method` and links spell it, and as people read it.
    name: ClassVar[str]
    title: ClassVar[str]

    def __post_init__(self) -> None:
        for setting in ("dx", "cfl", "dt"):
            if getattr(self, setting, None) is not None:
                object.__setattr__(self, setting, positive(getattr(self, setting), setting))

    @abstractmethod
    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        """Check the settings against the model, and size the run."""
