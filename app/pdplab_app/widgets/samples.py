"""Generated files, with which a visitor can try the fits."""

from functools import cache

import numpy as np

from pdplab import Model
from pdplab.analysis import Prediction
from pdplab.methods import Progress

RECORDING = "sample-recording.csv"
DEAD_TIME = 0.02
#: What the recording was drawn from.
TRUTH = (
    "The sample's open times (level 1) are gamma, of shape 3 and mean 0.6. Its shut times are exponential, 70% with a "
    f"mean of 0.4 and 30% with 4. The dead time is {DEAD_TIME:g}."
)


def recording(progress: Progress = None) -> tuple[str, bytes]:
    """A channel that opens and shuts by turns."""
    return RECORDING, _recording()


@cache
def _recording() -> bytes:
    rng, count = np.random.default_rng(1), 1500
    shut = rng.exponential(rng.choice([0.4, 4], count, p=[0.7, 0.3]))
    times = np.column_stack([rng.gamma(3, 0.2, count), shut]).ravel()
    # A wait under the dead time goes unseen, and joins its two neighbours into one.
    seen = np.flatnonzero(times >= DEAD_TIME)
    starts = seen[np.diff(seen % 2, prepend=-1) != 0]
    rows = zip((1 - starts % 2).tolist(), np.add.reduceat(times, starts).tolist(), strict=True)
    lines = [f"{event},{level},{time:.4f}" for event, (level, time) in enumerate(rows, 1)]
    return "\n".join(["Event,Level,Dwell (ms)", *lines, ""]).encode()


def values(model: Model, predict: Prediction, noise: str | float | None, progress: Progress) -> tuple[str, bytes]:
    """Values of X with this noise, from the model with its first parameter moved, so that there is something to fit."""
    label = "sample-values"
    if name := next(iter(model.parameters), ""):
        value = float(f"{np.clip(1.5 * model.values[name], *model.parameters[name].bounds):.3g}")
        model, label = model.with_parameters(**{name: value}), f"sample-with-{name}={value:g}"
    frame, rng = predict(model, progress), np.random.default_rng(0)
    places = np.union1d(frame.x, [x + side * 1e-8 * np.ptp(frame.x) for x, _ in frame.atoms for side in (-1, 0)])
    drawn = np.interp(frame.mass * rng.random(3000), frame.cdf_and_doubts(places)[0], places)
    if noise == "poisson":
        drawn = rng.poisson(drawn.clip(0, 1e15))
    elif noise:
        drawn += rng.normal(0, abs(model.values.get(noise, 0) if isinstance(noise, str) else noise), len(drawn))
    return f"{label}.csv", "\n".join(["x", *(f"{x:.10g}" for x in drawn), ""]).encode()
