"""The counts of measured values of X in bins, and the chances that a model gives those bins."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import special

from ..analysis import Prediction
from ..errors import ModelError
from ..methods import find_domain
from ..model import Model
from ..numerics import Array
from ..results import Frame
from .noise import Noise
from .samples import even_edges
from .scoring import Box


class Likelihood:
    """As a function of the parameters in `names`. `pulse` is called throughout each solve."""

    def __init__(
        self,
        model: Model,
        names: list[str],
        sample: Array,
        noise: object,
        predict: Prediction,
        pulse: Callable[[float], object] | None,
    ) -> None:
        self._model, self._names, self._noise, self._predict, self._pulse = model, names, noise, predict, pulse
        self._frames: dict[bytes, Frame] = {}
        self.solves = 0
        self.first = np.array([model.values[name] for name in names])
        low, high = np.array([model.parameters[name].bounds for name in names]).reshape(-1, 2).T
        # A solver that works to a tolerance is rough at that level, and one on a fixed grid is smooth.
        self.box = Box(low, high, float(np.clip(2 * math.sqrt(getattr(predict.method, "tol", 0)), 1e-3, 0.03)))
        frame, blur = self.solved(self.first), self.noise(self.first)
        blur.check(sample, frame)
        reach = self._widest_reach(frame)
        self.usable = sample[(sample >= reach[0]) & (sample <= reach[1])]
        cell = 0 if blur.present else frame.x[1] - frame.x[0]
        self.edges, self.counts = _bins(self.usable, reach, cell, len(names))

    def model(self, values: Array) -> Model:
        return self._model.with_parameters(**dict(zip(self._names, values.tolist(), strict=True)))

    def noise(self, values: Array) -> Noise:
        return Noise.asked(self._noise, self.model(values) if isinstance(self._noise, str) else self._model)

    def solved(self, values: Array) -> Frame:
        """The last few are kept, since a search comes back to them."""
        key = values.tobytes()
        if key not in self._frames:
            self.solves += 1
            if self._pulse:
                self._pulse(0)
            frame = self._predict(self.model(values), self._pulse)
            self._frames = dict(list(self._frames.items())[-len(values) - 1 :]) | {key: frame}
        return self._frames[key]

    def chances(self, values: Array) -> Array:
        frame = self.solved(values)
        below = self.noise(values).cdf(frame, self.edges)
        return np.maximum(np.diff(below, prepend=0, append=frame.mass) / max(frame.mass, 1e-300), 1e-12)

    def residuals(self, values: Array) -> Array:
        """Their squares add up to the deviance, so least squares on them is Fisher scoring."""
        try:
            expected = len(self.usable) * self.chances(values)
        except ModelError:
            expected = np.full(len(self.counts), 1e-13)
        return np.asarray(np.sign(self.counts - expected) * np.sqrt(2 * special.kl_div(self.counts, expected).clip(0)))

    def quantile_gaps(self, values: Array) -> Array:
        """Bins that have no chance at all cannot pull on the likelihood, but their quantiles can."""
        try:
            frame = self.solved(values)
        except ModelError:
            return np.full(len(self.edges), 1e3)
        levels = frame.mass * self.counts.cumsum()[:-1] / len(self.usable)
        return np.asarray((np.interp(levels, frame.cdf, frame.x) - self.edges) / np.ptp(self.usable))

    def scores(self, values: Array, done: Callable[[float], object]) -> Array:
        """A row for each parameter. Their products are the Fisher information."""
        weights, slopes = np.sqrt(len(self.usable) / self.chances(values)), []
        for step in self.box.steps(values):
            up, down = np.minimum(values + step, self.box.high), np.maximum(values - step, self.box.low)
            slopes.append((self.chances(up) - self.chances(down)) / (up - down).sum())
            done(len(slopes) / len(values))
        return np.asarray(np.reshape(slopes, (len(values), len(weights))) * weights)

    def _widest_reach(self, frame: Frame) -> tuple[float, float]:
        """The domain may move with the parameters: a value is beyond help only if it is outside at every corner."""
        ends = list(self.noise(self.first).reach(frame.x[0], frame.x[-1]))
        for corner in itertools.islice(itertools.product(*zip(self.box.low, self.box.high, strict=True)), 64):
            try:
                model = self.model(np.array(corner))
                ends += Noise.asked(self._noise, model).reach(*find_domain(model, self._predict.t or math.inf).ends)
            except ModelError:
                continue
        return min(ends), max(ends)


def _bins(sample: Array, reach: tuple[float, float], cell: float, parameters: int) -> tuple[Array, Array]:
    """The inner edges of bins with about equal counts, none narrower than a `cell`, and the counts."""
    if len(sample) < 20:
        raise ModelError(
            f"only {len(sample)} values lie in the model's range [{reach[0]:.4g}, {reach[1]:.4g}]. Check their units.",
            ("data",),
        )
    distinct, repeats = np.unique(sample, return_counts=True)
    edges = even_edges(distinct, repeats.astype(float), int(np.clip(len(sample) // 20, 5, 100)))
    if len(edges) <= parameters:
        raise ModelError(f"there are too few different values to fit {parameters} parameter(s).", ("data",))
    # The model says nothing of the shape inside a cell, which is far from flat near an infinite density.
    kept = [distinct[0] + cell]
    for edge in edges[edges < distinct[-1] - 2 * cell].tolist():
        if edge > kept[-1] + cell:
            kept.append(edge)
    edges = np.array(kept[1:])
    if len(edges) <= parameters:
        raise ModelError(f"the values span only a few cells. Try {np.ptp(sample) / 100:.1g}.", ("dx",))
    return edges, np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1).astype(float)
