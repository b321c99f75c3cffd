"""Sizes past which input is refused at once."""

import os

from .errors import Kind, ModelError, positive

STATES = 200
EVENTS = 32
STAGES = 32
FORMULA_LENGTH = 2_000
FORMULA_DEPTH = 50
MODEL_BYTES = 1_000_000
DATA_BYTES = 20_000_000
STEPS = 50_000_000
MEMORY_VARIABLE = "PDPLAB_MEMORY_MB"


def from_environment(name: str, default: float) -> float:
    """Read a positive number from an environment variable."""
    text = os.environ.get(name, "").strip()
    if not text:
        return default
    try:
        return positive(float(text), name)
    except ValueError:
        raise ModelError(f"must be a finite number above 0, not {text!r}.", (name,)) from None


def check_memory(needed: float, setting: str = "dx", advice: str = "Raise dx or lower t_end") -> None:
    """Refuse work whose estimated size, in bytes, is over the budget."""
    budget = from_environment(MEMORY_VARIABLE, 2_000)
    if not needed <= budget * 1e6:
        raise ModelError(
            f"this needs about {needed / 1e9:,.3g} GB of memory, over the limit of {budget / 1e3:g} GB. "
            f"{advice}, or raise the limit with {MEMORY_VARIABLE}.",
            (setting,),
            kind=Kind.LIMIT,
        )
