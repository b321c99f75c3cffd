"""Where the loop calls on noise and on thresholds that move.

For a model with neither, `extras` is None. Numba then leaves out each body, so that it is neither compiled nor run.
"""

import math
from typing import Any

from ....numerics import inner
from ..encoding.records import FLY, GO_ON, MEETS, STOP, Encoded
from . import thresholds
from .brownian import diffuse
from .events import NOTHING


@inner
def plans_with_noise(extras: bool | None, path: Any, encoded: Encoded, frame: float) -> bool:
    if extras is None:
        return False
    return diffuse(path, encoded, frame)


@inner
def latest_end(extras: bool | None, path: Any, encoded: Encoded, latest: float) -> float:
    if extras is None:
        return latest
    watched = encoded.setup[0].moving or encoded.states[path.state].noise >= 0
    return thresholds.latest_end(path, encoded, latest) if watched else latest


@inner
def first_meeting(extras: bool | None, path: Any, encoded: Encoded) -> tuple[int, float]:
    if extras is None:
        return NOTHING, 0.0
    return thresholds.first_meeting(path, encoded)


@inner
def before_an_event(extras: bool | None, path: Any, encoded: Encoded) -> None:
    if extras is None:
        return
    if encoded.setup[0].moving and not (path.phase == FLY and path.outcome == GO_ON):
        thresholds.set_places(encoded, path.ends if path.phase == FLY else path.since)


@inner
def meet(extras: bool | None, path: Any, encoded: Encoded) -> int:
    if extras is None:
        return NOTHING
    return thresholds.meet(path, encoded)


@inner
def after_an_event(extras: bool | None, path: Any, encoded: Encoded) -> None:
    if extras is None:
        return
    thresholds.note_the_side(path, encoded.setup[0])
    if path.phase < FLY and path.outcome >= MEETS:
        path.outcome = STOP
    if encoded.setup[0].moving:
        thresholds.set_places(encoded, math.nan)
