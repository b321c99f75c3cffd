"""Engines that keep their distribution in rows."""

import math
from abc import abstractmethod
from collections.abc import Generator
from typing import Generic, TypeVar

from ... import limits
from ...errors import Kind, ModelError
from ...numerics import Array
from ...results import Frame, Settings
from ..base import Engine
from ..grid import Grid
from .checks import Checks
from .resolution import Smear, resolution_warnings
from .rows import Snapshot, to_frame
from .smearing import true_atoms

#: Node updates in one burst of a kernel: some hundredths of a second.
BURST = 6e7
Reading = TypeVar("Reading")


class SteppingEngine(Engine, Generic[Reading]):
    """Memory is counted in steps, so all steps are equal, and a time between two is interpolated.
    Each snapshot is checked for numerical faults before it becomes a frame."""

    def __init__(self, grid: Grid, settings: Settings, smear: Smear) -> None:
        """`smear` is the numerical diffusion of the method."""
        assert settings.steps and settings.dt
        self.grid, self.settings, self._smear = grid, settings, smear
        self.checks = Checks(grid, settings)
        self.warnings = self.checks.warnings
        self.steps, self.dt, self.step = settings.steps, settings.dt, 0
        self._readings: dict[int, Reading] = {}

    @abstractmethod
    def begin(self) -> None:
        """Allocate, and set the start."""

    @abstractmethod
    def burst(self, most: int) -> int:
        """Take up to `most` steps, and return how many."""

    @abstractmethod
    def read(self) -> Reading:
        """The state at the present step."""

    @abstractmethod
    def blend(self, before: Reading, after: Reading, part: float, t: float) -> Snapshot:
        """The state at time `t`, which is `part` of the way from one reading to the next."""

    def frames(self, times: Array) -> Generator[Frame | None]:
        self.begin()
        last = float(times[-1])
        for t, truth in zip(times.tolist(), true_atoms(self.grid, times), strict=True):
            snapshot = yield from self.advance(t)
            if not self.checks.inspect(snapshot, t):
                return
            frame = to_frame(snapshot, self.grid, t)
            if truth and t > 0:
                self.checks.inspect_atoms(truth, frame)
            if t == last and t > 0:
                self.warnings.extend(resolution_warnings(self.grid, frame, self._smear))
            yield frame

    def position(self, t: float) -> float:
        """A time, counted in steps."""
        position = min(t / self.dt, self.steps)
        return round(position) if abs(position - round(position)) < 1e-9 * position else position

    def step_to(self, target: int) -> Generator[None]:
        while self.step < target:
            self.step += self.burst(target - self.step)
            self.progress = self.step / self.steps
            if self.step < target:
                yield None

    def advance(self, t: float) -> Generator[None, None, Snapshot]:
        """Go on to time `t`, yielding between bursts."""
        position = self.position(t)
        first, last = math.floor(position), math.ceil(position)
        self._readings = {step: reading for step, reading in self._readings.items() if step >= first}
        for target in (first, last):
            yield from self.step_to(target)
            if target not in self._readings:
                self._readings[target] = self.read()
        return self.blend(self._readings[first], self._readings[last], position - first, t)


def count_steps(t_end: float, dt: float, setting: str) -> int:
    """The fewest equal steps, none longer than `dt`, that land on `t_end`."""
    if not dt * limits.STEPS >= t_end:
        raise ModelError(
            f"steps of {dt:.3g} up to t_end = {t_end:g} are more than the limit of {limits.STEPS:,} steps. "
            f"Lower t_end or raise {setting}, or use Adaptive, which has no such limit.",
            ("t_end",),
            kind=Kind.LIMIT,
        )
    return max(1, math.ceil(t_end / dt * (1 - 1e-12)))
