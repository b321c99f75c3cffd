"""Files and links of each format must open in every later release. Never regenerate these samples."""

import math
from pathlib import Path
from urllib.parse import parse_qsl

import pytest

import pdplab
from pdplab_app.state import links

FIRST, SECOND, THIRD = (Path(__file__).parent / name for name in "123")


def test_a_model_file():
    model = pdplab.load(FIRST / "model.toml")
    assert (model.domain, model.edges, model.q.tolist()) == ((0, 2), ("wall", "exit"), [[0.1, 1], [0.9, 0]])
    assert [float(drift(2.0)) for drift in model.drifts] == [1, -4.2]
    assert [law.mean for law in model.laws] == pytest.approx([2 / 3, 4 / 3])


def test_a_result_file():
    saved = pdplab.load_result(FIRST / "result.nc")
    assert saved.model == pdplab.load(FIRST / "model.toml")
    assert (saved.t.tolist(), saved.settings.method, saved.atoms[0]) == ([0, 0.3, 3], "characteristics", [(0.5, 1)])
    assert saved.cdf == pytest.approx(pdplab.solve(saved.model, pdplab.Characteristics(), times=saved.t).cdf, abs=0.01)


def test_a_link():
    view, problems = links.decode(dict(parse_qsl((FIRST / "link.txt").read_text().strip())))
    assert (view.model, view.solver, problems) == (
        pdplab.load(FIRST / "model.toml"),
        pdplab.MonteCarlo(0.1, 500, 3),
        [],
    )
    assert (view.tab, view.t, view.threshold, view.overlay, view.reference) == ("exit", 1.5, 1.25, "modal", "finer")


def test_a_result_file_whose_model_has_numpys_spelling_of_a_number():
    saved = pdplab.load_result(FIRST / "numpy-drift.nc")
    assert (saved.model.states[0].drift, saved.model.description) == (-1, "one\u2028two")


def test_a_model_file_of_the_second_format():
    model = pdplab.load(SECOND / "model.toml")
    assert (model.edges, model.start.settled, dict(model.run)["tol"]) == (("periodic", "periodic"), True, 1e-3)
    assert [event.level for event in model.events] == [None, 1.5, None, None]
    assert (model.laws[0].mean, pdplab.loads(pdplab.dumps(model))) == (pytest.approx(0.875), model)


def test_a_result_file_of_the_second_format():
    saved = pdplab.load_result(SECOND / "result.nc")
    assert (saved.model, saved.settings.tol) == (pdplab.load(SECOND / "model.toml"), 1e-3)
    fresh = pdplab.solve(saved.model, times=saved.t)
    for field in ("cdf", "event_counts", "travelled"):
        assert getattr(saved, field) == pytest.approx(getattr(fresh, field), abs=2e-3)
    assert (saved.error.shape, saved.event_rates.shape, saved.mean_velocity.shape) == ((3, 2), (3, 4), (3,))


def test_a_link_of_the_second_format():
    view, problems = links.decode(dict(parse_qsl((SECOND / "link.txt").read_text().strip())))
    assert (view.solver, view.overlay, view.t, problems) == (pdplab.Adaptive(1e-5, 0.0025), "monte-carlo", 1.5, [])
    assert [event.level for event in view.model.events] == [None, 1, None, 1]


def test_a_model_file_of_the_third_format():
    model = pdplab.load(THIRD / "model.toml")
    assert [(event.level, event.direction) for event in model.events] == [(1, 1), (1, -1), (None, 0), (0.25, 0)]
    assert pdplab.dumps(model).startswith("format = 3\n")
    assert pdplab.loads(pdplab.dumps(model)) == model


def test_a_delay_comes_before_the_law_that_it_is_given_to():
    counting, dead = pdplab.load(THIRD / "delay.toml").laws
    assert (counting.mean, dead.mean) == pytest.approx((1.5, 0.1 + math.pi**0.5 / 2))


def test_a_link_of_the_third_format():
    view, problems = links.decode(dict(parse_qsl((THIRD / "link.txt").read_text().strip())))
    assert (view.model, view.solver, problems) == (pdplab.load(THIRD / "model.toml"), pdplab.Adaptive(1e-3, 0.125), [])
    assert (view.tab, view.t) == ("model", 1.5)


def test_a_result_file_of_the_third_format():
    saved = pdplab.load_result(THIRD / "result.nc")
    assert saved.model == pdplab.load(THIRD / "model.toml")
    fresh, between_nodes = pdplab.solve(saved.model, pdplab.Adaptive(1e-5), times=saved.t), [0.3, 0.71, 1.3]
    assert saved.event_counts == pytest.approx(fresh.event_counts, abs=2e-3)
    assert saved[-1].cdf_at(between_nodes) == pytest.approx(fresh[-1].cdf_at(between_nodes), abs=2e-3)


def test_noise_and_moving_thresholds_in_each_kind_of_file():
    model, saved = pdplab.load(THIRD / "noise.toml"), pdplab.load_result(THIRD / "noise.nc")
    view, problems = links.decode(dict(parse_qsl((THIRD / "noise-link.txt").read_text().strip())))
    assert (saved.model, view.model, problems) == (model, model, [])
    assert [float(model.dynamics[0].noise(1.0)), model.events[0].level_at(5), *model.domain] == [0.6, 1.5, -1, 3]
    assert saved.cdf == pytest.approx(pdplab.solve(model, pdplab.Adaptive(1e-5, 0.25), times=saved.t).cdf, abs=2e-3)
