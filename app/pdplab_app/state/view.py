"""Everything that decides what a visitor sees: what a link holds."""

import hashlib
import math
import re
import secrets
import weakref
from dataclasses import dataclass, field, replace
from functools import cached_property

from pdplab import Adaptive, Modal, Model, ModelError
from pdplab.errors import quote, within
from pdplab.methods import DEFAULT_CELLS, DEFAULT_CFL, DEFAULT_TOL, METHODS, Method, default_method, find_domain, named
from pdplab.model import number, to_document, write

from ..hosting.models import named_model

TABS = ("evolution", "convergence", "paths", "memory", "model", "lessons", "paper", "exit", "sweep", "fit")
REFERENCES = {"auto": "Usual", "finer": "Finer, and slower"}
FIRST_PRESET = "mcfadden"


@dataclass(frozen=True)
class View:
    model: Model
    #: The preset that the model is, but for its parameter values; empty for a visitor's own model.
    preset: str
    dx: float
    cfl: float
    t_end: float
    method: str = Modal.name
    paths: int = 100_000
    seed: int = 0
    tol: float = DEFAULT_TOL
    #: What the error is measured against, and a second method to lay over the density.
    reference: str = "auto"
    overlay: str = ""
    tab: str = TABS[0]
    #: The time at which playback is paused. None plays to the end.
    t: float | None = None
    threshold: float | None = None
    lesson: str = ""
    #: Which of the visitor's own models this is a version of. Only their browser knows it by this, and no link.
    own: str = field(default="", compare=False)

    @classmethod
    def of(cls, model: Model, preset: str = "") -> "View":
        """A model with its own settings."""
        cls.check(model)
        t_end = model.default_t_end
        try:
            dx = model.run.get("dx") or float(f"{find_domain(model, t_end).width / DEFAULT_CELLS:.2g}")
        except ModelError:  # The run will say what is wrong.
            dx = 0.01
        cfl, tol = model.run.get("cfl", DEFAULT_CFL), model.run.get("tol", DEFAULT_TOL)
        own = "" if preset else new_id()
        return cls(model, preset, dx, cfl, t_end, default_method(model).name, tol=tol, own=own)

    @staticmethod
    def check(model: Model) -> None:
        """A model's own method and accuracy are otherwise checked only as it is run."""
        default_method(model)
        with within("run"):
            Adaptive(model.run.get("tol", DEFAULT_TOL))

    @classmethod
    def of_preset(cls, name: str) -> "View":
        return cls.of(named_model(name), name)

    def with_model(self, other: "View") -> "View":
        """Another model and its settings, seen in the same way. A method stays if it was the visitor's choice."""
        method = other.method if self.method == default_method(self.model).name else self.method
        return replace(other, method=method, tab=self.tab, reference=self.reference, overlay=self.overlay).solvable()

    def solvable(self) -> "View":
        """With a method that takes the model, and no overlay that does not."""
        method = default_method(self.model).name if METHODS[self.method].refusal(self.model) else self.method
        overlay = "" if self.overlay and METHODS[self.overlay].refusal(self.model) else self.overlay
        return replace(self, method=method, overlay=overlay)

    @property
    def solver(self) -> Method:
        return named(self.method, dx=self.dx, cfl=self.cfl, paths=self.paths, seed=self.seed, tol=self.tol)

    @cached_property
    def model_key(self) -> str:
        return _model_key(self.model)

    @property
    def process_key(self) -> tuple[object, ...]:
        """What the true solution depends on."""
        return self.model_key, self.t_end

    @property
    def run_key(self) -> tuple[object, ...]:
        return self.model_key, self.solver, self.t_end

    @property
    def label(self) -> str:
        """A few words that tell this run from its neighbours."""
        accuracy = f"tol = {self.tol:g}" if "tol" in self.solver.declared() else f"Δx = {self.dx:g}"
        return f"{self.solver.title}, {accuracy}"


#: By the identity of each live model. Equal models may be written differently, and comparing them is slow.
_keys: dict[int, str] = {}


def _model_key(model: Model) -> str:
    """Writing a model out takes milliseconds, and every change of a setting makes a new view of the same one."""
    if id(model) not in _keys:
        digest = hashlib.sha256(write(to_document(model)).encode())
        for data in model.files.values():
            digest.update(hashlib.sha256(data).digest())
        _keys[id(model)] = digest.hexdigest()
        weakref.finalize(model, _keys.pop, id(model), None)
    return _keys[id(model)]


def new_id() -> str:
    return secrets.token_hex(8)


def read_number(text: str, positive: bool = True) -> float:
    """A number as typed in a box or a link, such as 0.5, 0,5 or 1/2."""
    plain = text.strip().replace(",", ".") if text.strip().lstrip("-−").startswith("0,") else text
    try:
        # To a formula, "1 000" is a product.
        value = math.nan if re.search(r"\d\s+[\d.]", plain) else number(plain, {})
    except ModelError:
        value = math.nan
    if not math.isfinite(value) or (positive and value <= 0):
        wanted = "a finite number above 0" if positive else "a finite number"
        raise ModelError(f"must be {wanted}, not {quote(text)}.")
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
