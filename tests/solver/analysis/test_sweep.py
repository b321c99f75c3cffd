import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray
from distributed import Client, LocalCluster

import pdplab
from pdplab import ModelError

TUMBLE = pdplab.load("run-and-tumble")


def test_run_and_tumble_changes_shape_where_gamma_equals_mu():
    result = pdplab.sweep(TUMBLE, {"gamma": [0.5, 0.95, 1, 1.05, 3]})
    rim_over_centre = (
        result.density.sel(cell=0.9, method="nearest") / result.density.sel(cell=0, method="nearest")
    ).values
    assert np.sign(np.round(rim_over_centre - 1, 3)).tolist() == [1, 1, 0, -1, -1]
    np.testing.assert_allclose(result.variance, 1 / (1 + 2 * result.gamma), atol=3e-4)


def test_two_parameters_with_a_moving_domain():
    result = pdplab.sweep(TUMBLE, {"v": [1, 2], "gamma": [1, 2, 3]}, dx=0.01)
    assert result.density.dims == ("v", "gamma", "cell")
    assert (float(result.x[0]), float(result.x[-1])) == (-2, 2)
    np.testing.assert_allclose(result.variance, result.v**2 / (1 + 2 * result.gamma), rtol=1e-3)


def test_the_state_at_a_time():
    result = pdplab.sweep(pdplab.load("telegraph"), {"λ": [1, 2]}, t_end=2, method=pdplab.Characteristics())
    rate = result["lambda"]
    np.testing.assert_allclose(result.variance, 2 / rate - (1 - np.exp(-4 * rate)) / (2 * rate**2), rtol=1e-3)
    np.testing.assert_allclose(result.point_mass, np.exp(-2 * rate))


def test_a_failed_point_is_marked_and_the_rest_go_on():
    result = pdplab.sweep(pdplab.load("heavy-tail"), {"alpha": [-1, 0.5, 3]})
    assert result.status.values.tolist() == ["failed", "failed", "done"]
    assert "infinite mean wait" in result.message.values[1]
    assert np.isnan(result.variance.values).tolist() == [True, True, False]


def test_an_interrupted_sweep_keeps_what_it_finished():
    def interrupt(part):
        if part >= 0.02:
            raise KeyboardInterrupt

    result = pdplab.sweep(TUMBLE, {"gamma": np.linspace(1, 4, 200)}, dx=0.002, progress=interrupt)
    done = result.where(result.status == "done", drop=True)
    assert 4 <= done.gamma.size < 200
    assert set(result.status.values) == {"done", "pending"}
    np.testing.assert_allclose(done.variance, 1 / (1 + 2 * done.gamma), atol=1e-4)


@pytest.mark.parametrize(
    ("over", "message"),
    [({}, "one or two"), ({"gama": [1]}, "Did you mean 'gamma'"), ({"gamma": ["a"]}, "finite numbers")],
)
def test_bad_sweeps(over, message):
    with pytest.raises(ModelError, match=message):
        pdplab.sweep(TUMBLE, over)


def test_any_executor():
    over = {"gamma": [1, 2]}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        xarray.testing.assert_identical(pdplab.sweep(TUMBLE, over, executor=pool), pdplab.sweep(TUMBLE, over))


def test_an_interruption_stops_the_points_under_way_on_the_callers_threads(monkeypatch):
    begun, finished = threading.Event(), []

    def slow_point(model, values, predict, progress):
        if values["gamma"] == 1:
            begun.wait(20)
            return "quick"
        begun.set()
        for _ in range(1000):
            threading.Event().wait(0.01)
            progress(0)
        finished.append(values)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pdplab.analysis.sweeps.solve_point", slow_point)
    with ThreadPoolExecutor(2) as pool:
        result = pdplab.sweep(TUMBLE, {"gamma": [1, 2]}, executor=pool, progress=interrupt)
    assert (result.status.values.tolist(), finished) == (["failed", "pending"], [])


class DyingPool(ProcessPoolExecutor):
    """Its worker dies between two points. One killed halfway through sending a result would hang Python's pool."""

    submitted = 0

    def submit(self, *call):
        self.submitted += 1
        return super().submit(*((os._exit, 1) if self.submitted == 5 else call))


def test_a_broken_pool_leaves_its_points_pending_and_says_so(caplog):
    with DyingPool(1, multiprocessing.get_context("spawn")) as pool:
        result = pdplab.sweep(TUMBLE, {"gamma": np.linspace(1, 4, 100)}, dx=0.002, executor=pool)
    assert set(result.status.values) == {"done", "pending"}
    assert "BrokenProcessPool" in result.attrs["stopped"]
    assert "stopped early" in caplog.text


def test_losing_a_dask_worker_changes_nothing():
    over = {"gamma": np.linspace(0.5, 4, 60)}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        workers, lost = list(client.run(os.getpid).values()), []

        def lose_one(part):
            if part > 0.2 and not lost:
                lost.append(workers[0])
                psutil.Process(workers[0]).kill()

        result = pdplab.sweep(TUMBLE, over, dx=0.002, executor=client.get_executor(), progress=lose_one)
        assert lost[0] not in client.run(os.getpid).values()
    xarray.testing.assert_identical(result, pdplab.sweep(TUMBLE, over, dx=0.002))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": 1, "method": "modal"}, "method: must be a method"),
        ({"method": pdplab.MonteCarlo()}, "Give t_end"),
        ({"executor": 2}, "must be an executor"),
    ],
)
def test_bad_options_are_refused_before_any_point(options, message):
    with pytest.raises(pdplab.ModelError, match=message):
        pdplab.sweep(TUMBLE, {"gamma": [1, 2]}, **options)


@pytest.mark.parametrize(("settings", "threads"), [({}, 1), ({"t_end": 1, "tol": 1e-2}, 1), ({"t_end": 1}, 4)])
def test_a_sweep_takes_several_threads_only_where_they_help(settings, threads, monkeypatch):
    asked = []

    class Pool(ThreadPoolExecutor):
        def __init__(self, workers):
            asked.append(workers)
            super().__init__(workers)

    monkeypatch.setattr("pdplab.analysis.sweeps.cores", lambda: 4)
    monkeypatch.setattr("pdplab.analysis.sweeps.ThreadPoolExecutor", Pool)
    assert set(pdplab.sweep(TUMBLE, {"gamma": [1, 2]}, **settings).status.values) == {"done"}
    assert asked == [threads]
