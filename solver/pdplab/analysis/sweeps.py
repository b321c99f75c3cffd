"""The equilibrium, or the state at T, over a grid of one or two parameters."""

import itertools
import math
from collections.abc import Mapping
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import ModelError, quote, table, within
from ..formula import plain_name
from ..methods import Method
from ..methods.base import cores
from ..model import Model, check_model
from ..resultfile import provenance
from ..results import Frame
from ..run import Progress
from .prediction import Prediction

if TYPE_CHECKING:
    import xarray

_NUMBERS = ("mass", "mean", "variance")
_RESERVED = {"cell", "cdf", "density", "point_mass", "status", "message", *_NUMBERS}


def solve_point(model: Model, values: Mapping[str, float], predict: Prediction, progress: Progress) -> Frame | str:
    """One point's frame, or why there is none. It is at module level so that other processes can run it."""
    try:
        return predict(model.with_parameters(**values), progress)
    except ModelError as error:
        return str(error)


class Sweep:
    """The points of a sweep, and the `results` that have come in, by the index of their point."""

    def __init__(self, model: Model, over: Mapping[str, ArrayLike], predict: Prediction) -> None:
        check_model(model)
        self.model, self.axes, self.predict = model, _axes(model, over), predict
        self.shape = tuple(len(values) for values in self.axes.values())
        limits.check_memory(math.prod(self.shape) * 16e3 * (len(model.laws) + 2), "over", "Use fewer points")
        self.points = [dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values())]
        self.results: dict[int, Frame | str] = {}

    def dataset(self) -> "xarray.Dataset":
        """What is done so far. Where the domain moves with the parameters, `x` spans all of them."""
        import xarray

        results = dict(self.results)
        frames = {index: result for index, result in results.items() if isinstance(result, Frame)}
        grids = [frame.x for frame in frames.values()] or [np.array([0.0, 1.0])]
        x = np.linspace(min(g[0] for g in grids), max(g[-1] for g in grids), max(map(len, grids)))
        count = len(self.points)
        data = {name: np.full(count, math.nan) for name in (*_NUMBERS, "point_mass")}
        data |= {"cdf": np.full((count, len(x)), math.nan), "density": np.full((count, len(x) - 1), math.nan)}
        data |= {"status": np.full(count, "pending", object), "message": np.full(count, "", object)}
        for index, result in results.items():
            if isinstance(result, str):
                data["status"][index], data["message"][index] = "failed", result
                continue
            data["status"][index], data["message"][index] = "done", " ".join(result.warnings)
            data["cdf"][index], data["density"][index] = (result.cdf_at(x), np.diff(result.smooth_cdf(x)) / np.diff(x))
            data["point_mass"][index] = sum(mass for _, mass in result.atoms)
            for name in _NUMBERS:
                data[name][index] = getattr(result, name)
        along = {"cdf": ["x"], "density": ["cell"]}
        variables = {
            name: ([*self.axes, *along.get(name, [])], values.reshape(*self.shape, *values.shape[1:]))
            for name, values in data.items()
        }
        t_end, method = self.predict.t, self.predict.method
        attributes = provenance(self.model, {"t_end": t_end, "dx": method.dx, "method": t_end and repr(method)})
        return xarray.Dataset(variables, {**self.axes, "x": x, "cell": (x[1:] + x[:-1]) / 2}, attributes)


def _axes(model: Model, over: Mapping[str, ArrayLike]) -> dict[str, list[float]]:
    axes = {}
    with within("over"):
        if not 1 <= len(table(over, '{"mu": [0.5, 1, 2]}')) <= 2:
            raise ModelError(f"give one or two parameters, not {len(over)}.")
        for name, given in over.items():
            try:
                values = np.array(given, dtype=float, ndmin=1)
            except (TypeError, ValueError):
                values = np.zeros(0)
            if values.ndim > 1 or not values.size or not np.isfinite(values).all():
                raise ModelError(f"{quote(name)} needs a list of finite numbers, not {quote(given)}.")
            if name in _RESERVED:
                raise ModelError(f"the result has its own {quote(name)}. Rename the parameter to sweep it.")
            axes[plain_name(name)] = values.tolist()
    model.with_parameters(**{name: model.values.get(name, 0) for name in axes})
    return axes


def sweep(
    model: Model,
    over: Mapping[str, ArrayLike],
    *,
    t_end: float | None = None,
    dx: float | None = None,
    method: Method | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> "xarray.Dataset":
    """Solve at every combination of the values in `over`: the equilibrium, or else the state at `t_end`.

    Points run on local threads, or on any `executor`. Each has a `status`: "done", "failed" (with the
    reason in `message`), or "pending" if the sweep was interrupted, which keeps what was finished.
    """
    work, stop = Sweep(model, over, Prediction.asked(t_end, dx, method, "t_end")), Event()
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"must be an executor, such as ThreadPoolExecutor(2), not {quote(executor)}.", ("executor",))

    def unless_stopped(_: float) -> None:
        if stop.is_set():
            raise CancelledError

    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(cores()))
        futures, report = {}, None if executor else unless_stopped
        try:
            for index, values in enumerate(work.points):
                futures[pool.submit(solve_point, model, values, work.predict, report)] = index
            for future in as_completed(futures):
                try:
                    work.results[futures[future]] = future.result()
                except Exception as error:  # A callable drift, or the executor itself, can raise anything.
                    work.results[futures[future]] = f"{type(error).__name__}: {error}"
                if progress:
                    progress(len(work.results) / len(futures))
        except KeyboardInterrupt:
            for future, index in futures.items():
                if future.done() and not future.cancelled() and not future.exception():
                    work.results[index] = future.result()
        finally:
            stop.set()
            for future in futures:
                future.cancel()
    return work.dataset()
