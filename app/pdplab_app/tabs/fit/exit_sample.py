"""A generated file of exit times, with which a visitor can try the fit."""

import numpy as np

import pdplab
from pdplab import Model
from pdplab.fitting import draw_exit_times
from pdplab.methods import Progress

_TRIALS = 1000
#: A first threshold is one that this share of a few paths reach.
_PATHS, _REACHED = 60, 0.8
#: The first parameter is moved by this factor, so that there is something to fit.
_MOVED = 1.5


def first_threshold(model: Model, t_end: float, progress: Progress) -> float:
    """On the side to which X goes further from all its starts."""
    x = pdplab.sample_paths(model, _PATHS, t_end, progress=progress).x
    down, up = np.quantile(np.nanmin(x, axis=1), _REACHED), np.quantile(np.nanmax(x, axis=1), 1 - _REACHED)
    low, high = x[:, 0].min(), x[:, 0].max()
    return float(f"{(low + 3 * down) / 4 if low - down > up - high else (high + 3 * up) / 4:.3g}")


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
