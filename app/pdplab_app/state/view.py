"""Everything that decides what a visitor sees: what a link holds."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

from pdplab import Model, ModelError
from pdplab.domain import find_domain
from pdplab.errors import quote
from pdplab.grid import DEFAULT_CELLS
from pdplab.methods import Method, named
from pdplab.methods.upwind import DEFAULT_CFL
from pdplab.modelfile import preset, to_document, write
from pdplab.run import default_t_end

TABS = ("evolution", "convergence", "paths", "memory", "model", "lessons", "paper", "exit", "sweep", "fit")
REFERENCES = {"auto": "Exact, or equilibrium", "finer": "A finer run"}
FIRST_PRESET = "mcfadden"


@dataclass(frozen=True)
class View:
    model: Model
    #: The preset that the model is, but for its parameter values; empty for a visitor's own model.
    preset: str
    dx: float
    cfl: float
    t_end: float
    method: str = "modal"
    paths: int = 100_000
    seed: int = 0
    #: What the error is measured against, and a second method to lay over the density.
    reference: str = "auto"
    overlay: str = ""
    tab: str = TABS[0]
    #: The time at which playback is paused. None plays to the end.
    t: float | None = None
    threshold: float | None = None
    lesson: str = ""

    @classmethod
    def of(cls, model: Model, preset: str = "") -> "View":
        """A model with its own settings."""
        t_end = default_t_end(model)
        try:
            dx = model.run.get("dx") or float(f"{find_domain(model, t_end).width / DEFAULT_CELLS:.2g}")
        except ModelError:  # The run will say what is wrong.
            dx = 0.01
        return cls(model, preset, dx, model.run.get("cfl", DEFAULT_CFL), t_end)

    @classmethod
    def of_preset(cls, name: str) -> "View":
        return cls.of(preset(name), name)

    def with_model(self, other: "View") -> "View":
        """Another model and its settings, seen in the same way."""
        return replace(other, method=self.method, tab=self.tab, reference=self.reference, overlay=self.overlay)

    @property
    def solver(self) -> Method:
        return named(self.method, dx=self.dx, cfl=self.cfl, paths=self.paths, seed=self.seed)

    @cached_property
    def model_key(self) -> str:
        digest = hashlib.sha256(write(to_document(self.model)).encode())
        for data in self.model.files.values():
            digest.update(hashlib.sha256(data).digest())
        return digest.hexdigest()

    @property
    def run_key(self) -> tuple[object, ...]:
        return self.model_key, self.solver, self.t_end

    @property
    def label(self) -> str:
        """A few words that tell this run from its neighbours."""
        return f"{self.solver.title}, Δx = {self.dx:g}"


def read_number(text: str, positive: bool = True) -> float:
    """A number as typed in a box or a link."""
    try:
        value = float(text.strip().replace("−", "-").replace(",", "." if text.strip().startswith("0,") else ","))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (positive and value <= 0):
        raise ModelError(f"must be a finite number{' above 0' * positive}, not {quote(text)}.")
    return value


def read_count(text: str, least: int, most: float = 2**53) -> int:
    try:
        value = read_number(text, positive=False)
    except ModelError:
        value = math.nan
    if not (least <= value <= most and value.is_integer()):
        span = f"from {least} to {most:,}" if most < 2**53 else f"{least} or more"
        raise ModelError(f"must be a whole number, {span}, not {quote(text)}.")
    return int(value)
