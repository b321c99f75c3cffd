"""A generated file of exit times, with which a visitor can try the fit."""

import numpy as np

import pdplab
from pdplab import Model
from pdplab.fitting import draw_exit_times
from pdplab.methods import Progress

_TRIALS = 1000
#: A first threshold is found from this many paths, at this part of the way that they go on average.
_PATHS, _OF_THE_WAY = 60, 0.6
#: The first parameter is moved by this factor, so that there is something to fit.
_MOVED = 1.5


def first_threshold(model: Model, t_end: float, progress: Progress) -> float:
    """On the side to which X goes further from all its starts."""
    x = pdplab.sample_paths(model, _PATHS, t_end, progress=progress).x
    low, high = x[:, 0].min(), x[:, 0].max()
    down, up = (low - np.nanmin(x, axis=1)).clip(0).mean(), (np.nanmax(x, axis=1) - high).clip(0).mean()
    return float(f"{low - _OF_THE_WAY * down if down > up else high + _OF_THE_WAY * up:.3g}")


def sample_file(
    model: Model, t_end: float, threshold: float | None, offset: float | str, progress: Progress
) -> tuple[str, bytes]:
    """Its name says what it was drawn from. Trials are cut off at `t_end`."""
    label = "sample-exit-times"
    if name := next(iter(model.parameters), ""):
        value = float(f"{np.clip(_MOVED * model.values[name], *model.parameters[name].bounds):.3g}")
        model, label = model.with_parameters(**{name: value}), f"{label}-with-{name}={value:g}"
    times, sides = draw_exit_times(model, _TRIALS, t_end, threshold, progress)
    delay, cut = model.values.get(offset, 0) if isinstance(offset, str) else offset, np.isinf(times)
    rows = zip((np.minimum(times, t_end) + delay).tolist(), sides.tolist(), cut.tolist(), strict=True)
    lines = [f"{t:.7g},{'' if flag else ('left', 'right')[side]},{flag:d}" for t, side, flag in rows]
    return f"{label}.csv", "\n".join(["time,side,censored", *lines, ""]).encode()
