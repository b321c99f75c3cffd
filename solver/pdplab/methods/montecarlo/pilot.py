"""A few paths with a fixed seed and a fixed budget, to see where X goes and what a path costs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...errors import ModelError
from ...model import Model
from ...numerics import Array
from ...structure import first_window
from .encoding.encoder import Encoder
from .encoding.records import ATOM
from .ensemble import Ensemble

#: The times looked at, as parts of t_end. They are uneven, so that they fall on all phases of a periodic model.
_LOOKS = np.append(np.geomspace(1e-3, 0.04, 6), np.linspace(0.25, 1, 18) ** 2)
_MOST_PATHS, _FEWEST_PATHS = 2048, 32
#: The moves that it aims at, and those after which it gives up.
_BUDGET, _LIMIT = 150_000, 3_000_000
#: The paths that go first, to see how many the budget allows.
_SCOUTS = 4
#: A step at full accuracy costs this many of the simplest moves, and this for each instruction, up to this many.
_STEP, _INSTRUCTION, _LONGEST = 5, 1 / 3, 200
#: A rough step with noise stands for several at full accuracy, which cost this many together.
_NOISY_STEP = 30


@dataclass(frozen=True)
class Pilot:
    #: At each time that it got to, where the paths were that had not left.
    samples: list[Array]
    #: The extremes that any path reached, and the work of one path up to t_end, counted in the simplest moves.
    extremes: tuple[float, float]
    cost: float


def run_pilot(model: Model, t_end: float) -> Pilot:
    """A fault that it meets is raised, if it is still there at full accuracy."""
    try:
        return _run(_Same(model), t_end, rough=True)
    except ModelError:
        return _run(_Same(model), t_end, rough=False)


@dataclass(frozen=True, eq=False)
class _Same:
    """A model as a key that is compared by identity. Comparing its contents would cost more than a pilot."""

    model: Model

    def __hash__(self) -> int:
        return id(self.model)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.model is self.model


@lru_cache(maxsize=4)
def _run(same: _Same, t_end: float, rough: bool) -> Pilot:
    model = same.model
    encoded = Encoder(model, first_window(model), t_end, rough).encoded
    scouts = Ensemble(model, encoded, _SCOUTS, seed=1)
    reached = _follow(scouts, t_end, _LIMIT // _SCOUTS)[1]
    count = int(np.clip(_BUDGET * _SCOUTS * reached / max(scouts.work, 1), _FEWEST_PATHS, _MOST_PATHS))
    ensemble = Ensemble(model, encoded, count, seed=0)
    samples, reached = _follow(ensemble, t_end, _LIMIT)
    extremes = np.concatenate([encoded.setup["lowest"], encoded.setup["highest"], *samples])
    stepping = ~encoded.states["affine"] | encoded.states["varying"]
    weight = 1 + stepping.mean() * (_STEP + min(len(encoded.code) / len(stepping), _LONGEST) * _INSTRUCTION)
    weight += _NOISY_STEP * (encoded.states["noise"] >= 0).mean()
    return Pilot(samples, (float(extremes.min()), float(extremes.max())), weight * ensemble.work / count / reached)


def _follow(ensemble: Ensemble, t_end: float, limit: int) -> tuple[list[Array], float]:
    """The samples, and the part of the work that was done within the limit."""
    samples: list[Array] = []
    before = 0.0
    for part in _LOOKS.tolist():
        for done in ensemble.move(part * t_end):
            if ensemble.work > limit:
                return samples, max(before + done * (part - before), 1e-4 / ensemble.count)
        samples.append(ensemble.snapshot.x[ensemble.snapshot.mark <= ATOM])
        before = part
    return samples, 1.0
