"""The equilibrium, a cycle, or the state at T, over a grid of one or two parameters."""

import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Event
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import ModelError, bound, quote, table, within
from ..methods import Method, Progress
from ..model import Model, check_model, plain_name
from ..numerics import Array, cores
from ..results import Frame, Observable, provenance, sweep_axis, with_long_names
from .clusters import ClusterWatch
from .prediction import CYCLE_PHASES, Prediction
from .statistics import Statistics

if TYPE_CHECKING:
    import xarray

_NUMBERS = ("mass", "mean", "variance")
#: What a future raises when the executor has gone, which is no fault of its point.
_LOST = (BrokenExecutor, CancelledError, OSError)
_log = logging.getLogger("pdplab")


def solve_point(model: Model, values: Mapping[str, float], predict: Prediction, progress: Progress) -> Frame | str:
    """One point's frame, or why there is none. It is at module level so that other processes can run it."""
    try:
        return predict(model.with_parameters(**values), progress)
    except ModelError as error:
        return str(error)
    except OSError as error:  # From a callable drift, say. Raised, it would pass for a lost connection.
        return f"{type(error).__name__}: {error}"


class Sweep:
    """The points of a sweep, and the `results` that have come in, by the index of their point."""

    def __init__(
        self, model: Model, over: Mapping[str, ArrayLike], predict: Prediction, statistics: Statistics | None = None
    ) -> None:
        check_model(model)
        self.model, self.axes, self.predict = model, _axes(model, over), predict
        self._statistics = statistics or Statistics()
        self._statistics.check(model, list(self.axes))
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
            data["cdf"][index], doubts = result.cdf_and_doubts(x)
            data["density"][index] = np.diff(result.smooth_cdf(x)) / np.diff(x)
            data["status"][index], data["message"][index] = "done", " ".join([*result.warnings, *_off_nodes(doubts)])
            data["point_mass"][index] = sum(mass for _, mass in result.atoms)
            for name in _NUMBERS:
                data[name][index] = getattr(result, name)
        data |= self._rates(frames)
        statistics, doubts_by_point = self._statistics.of(
            frames, count, lambda n: self.model.with_parameters(**self.points[n])
        )
        for index, words in doubts_by_point.items():
            data["message"][index] = " ".join(filter(None, [data["message"][index], *words]))
        data |= statistics
        axes = {sweep_axis(name): values for name, values in self.axes.items()}
        along = {"event_rates": ["event"], "cdf": ["x"], "density": ["cell"]}
        along |= {"cycle_mean": ["cycle_phase"], "cycle_variance": ["cycle_phase"]} | self._statistics.along
        variables = {
            name: ([*axes, *along.get(name, [])], values.reshape(*self.shape, *values.shape[1:]))
            for name, values in data.items()
        }
        t_end, method = self.predict.t, self.predict.method
        attributes = provenance(
            self.model,
            {
                "t_end": t_end,
                "dx": method.dx,
                "method": t_end and repr(method),
                "tol": getattr(method, "tol", None),
                "period": self.predict.period,
            },
        )
        events = {"event": list(self.model.event_names)} if "event_rates" in data else {}
        coordinates = {**axes, "x": x, "cell": (x[1:] + x[:-1]) / 2} | events
        coordinates |= {"cycle_phase": CYCLE_PHASES} if "cycle_mean" in data else {}
        return with_long_names(xarray.Dataset(variables, coordinates | self._statistics.coordinates, attributes))

    def _rates(self, frames: Mapping[int, Frame]) -> dict[str, Array]:
        """How often each event fires, how fast X goes round a ring, and the course of a cycle, if the frames have
        them."""
        found: dict[str, Array] = {}
        for index, frame in frames.items():
            for name in ("event_rates", "mean_velocity", "cycle_period", "cycle_mean", "cycle_variance"):
                if (value := getattr(frame, name, None)) is not None:
                    found.setdefault(name, np.full((len(self.points), *np.shape(value)), math.nan))[index] = value
        return found


def _off_nodes(doubts: Array) -> list[str]:
    words = f"The error in F is up to {bound(doubts.max())} on the sweep's nodes, which are not this point's own."
    return [f"{words} Lower tol, or set `domain`."] if doubts.any() else []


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
            if plain_name(name) in axes:
                raise ModelError(f"{quote(plain_name(name))} is given twice, in two spellings.")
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
    tol: float | None = None,
    period: float | str | None = None,
    expect: Observable | Sequence[Observable] | None = None,
    quantiles: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
) -> "xarray.Dataset":
    """Solve at every combination of the values in `over`: the equilibrium, or else the state at `t_end`.

    Points run on local threads, or on any `executor`. Each has a `status`: "done", "failed" (with the
    reason in `message`), or "pending" if the sweep was interrupted, which keeps what was finished.
    So does losing the executor, or all of a Dask cluster's workers: the attribute `stopped` then says what happened.

    Args:
        model: What to solve. The other parameters keep their values.
        over: The values of one or two parameters, by name.
        t_end: The time to look at, or None for the equilibrium.
        dx: The spacing of the nodes.
        method: How to solve up to `t_end`.
        tol: The largest error in F to allow. With a `t_end` and no method, it asks for `Adaptive`.
        period: Sweep the periodic equilibrium with this period, or with "auto" for each point's own. The distribution
            is that at the start of the cycle, the rates are over all of it, and `cycle_mean` and `cycle_variance`
            follow it.
        expect: A formula or a function of x, or a list of them, whose means go in the variable `expect`.
        quantiles: A level from 0 to 1, or a list of them, whose quantiles go in the variable `quantiles`.
        executor: Where the points run, such as a Dask client's `get_executor()`.
        progress: Called with the part done.

    Returns:
        An xarray dataset of `density`, `cdf`, `mean`, `variance` and more, over the parameters.

    Example:
        >>> pdplab.sweep(pdplab.load("run-and-tumble"), {"gamma": [0.5, 2]})["variance"].values.round(2).tolist()
        [0.5, 0.2]
    """
    predict = Prediction.asked(model, t_end, dx, method, "t_end", tol, period)
    work = Sweep(model, over, predict, Statistics(expect, quantiles))
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"must be an executor, such as ThreadPoolExecutor(2), not {quote(executor)}.", ("executor",))
    pool = executor or ThreadPoolExecutor(cores() if work.predict.method.threaded else 1)
    try:
        with suppress(KeyboardInterrupt):
            _gather(work, pool, progress)
    except BrokenExecutor as error:
        stopped = f"{str(error).rstrip('.')}."
        _log.warning("The sweep stopped early. %s", stopped)
        return work.dataset().assign_attrs(stopped=stopped)
    finally:
        if executor is None:
            pool.shutdown(wait=False)
    return work.dataset()


def _gather(work: Sweep, pool: Executor, progress: Progress) -> None:
    """Fill in `work.results`. However this ends, what has finished is kept and the rest is called off."""
    stop, cluster = Event(), ClusterWatch(pool)
    futures: dict[Future[Frame | str], int] = {}
    finished: SimpleQueue[Future[Frame | str]] = SimpleQueue()

    def unless_stopped(_: float) -> None:
        if stop.is_set():
            raise CancelledError

    report = unless_stopped if isinstance(pool, ThreadPoolExecutor) else None
    try:
        for index, values in enumerate(work.points):
            cluster.check()
            try:
                future = pool.submit(solve_point, work.model, values, work.predict, report)
            except Exception as error:
                if not futures:
                    raise
                raise _broken(error) from error
            futures[future] = index
            future.add_done_callback(finished.put)
        while len(work.results) < len(futures):
            cluster.check()
            try:
                future = finished.get(timeout=0.2)  # Windows delivers Ctrl-C only between waits.
            except Empty:
                continue
            work.results[futures[future]] = _outcome(future)
            if progress:
                progress(len(work.results) / len(futures))
    finally:
        stop.set()
        for future, index in futures.items():
            if future.done():
                with suppress(BrokenExecutor):
                    work.results[index] = _outcome(future)
            else:
                future.cancel()


def _outcome(future: "Future[Frame | str]") -> Frame | str:
    try:
        return future.result()
    except _LOST as error:
        raise _broken(error) from error
    except Exception as error:  # A callable drift can raise anything.
        return f"{type(error).__name__}: {error}"


def _broken(error: Exception) -> BrokenExecutor:
    return BrokenExecutor(f"The cluster or pool that ran the points was lost ({type(error).__name__})")
