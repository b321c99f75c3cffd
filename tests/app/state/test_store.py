import re
from dataclasses import replace

import numpy as np
import pytest

import pdplab
from pdplab.analysis import exact_reference
from pdplab_app.hosting.limits import Limits
from pdplab_app.hosting.pool import Pool
from pdplab_app.state.review import exact_note
from pdplab_app.state.view import View
from support.visitors import open_store, wait

COARSE = replace(View.of_preset("mcfadden"), dx=0.04)
SLOW = replace(COARSE, dx=0.004, method="classic")


def labels(store):
    return [layer.header["label"] for name, (layer, _) in store.layers.items() if layer and name.startswith("pin")]


def test_a_run_ends_with_its_true_error_and_its_distance_from_equilibrium():
    store = wait(open_store(replace(COARSE, t_end=20)))
    assert store.frames == 201
    assert store.truth.errors.largest == pytest.approx(2.6e-3, rel=0.05)
    assert store.equilibrium.errors.largest == pytest.approx(store.truth.errors.largest, abs=2e-5)
    assert store.layers["guide"][0].header["label"] == "exact equilibrium"
    assert store.notices == []


def test_the_error_is_computed_minus_true_at_every_time():
    """The telegraph process is known exactly, which the reference is not told here."""
    known = replace(View.of_preset("telegraph"), dx=0.05)
    exact, measured = (wait(open_store(view)) for view in (known, replace(known, model=known.model.replace(exact=""))))
    assert (exact.truth.errors.header["label"], measured.truth.errors.header["label"]) == (
        "the exact solution",
        "the true solution",
    )
    t, largest, x, error = measured.truth.errors.at(101)
    np.testing.assert_allclose(error, exact.truth.errors.at(101)[3], atol=2e-5)
    assert largest > 0.01
    np.testing.assert_allclose(error, measured.solution().cdf[101] - exact_reference(known.model).cdf(x, t), atol=2e-5)


def test_a_change_replaces_the_run_and_nothing_of_the_old_one_arrives():
    store = open_store(SLOW)
    old = wait(store, lambda: store.frames > 2).shown
    shown = []
    store.change(method="modal", dx=0.05)
    frames = store.frames
    store.watch("news", lambda: shown.append((store.shown, store.frames)))
    wait(store)
    assert store.shown.settings.dx == 0.05
    assert all(run is store.shown or (run, count) == (old, frames) for run, count in shown)
    assert len(old.density.records) < 201


def test_visitors_share_a_run_but_not_its_stop():
    first = open_store(replace(SLOW, dx=0.008))
    second = open_store(first.view, first.pool)
    wait(first, lambda: first.frames > 2).stop()
    frames = first.frames
    assert wait(second).shown is first.shown
    first.refresh()
    assert (first.frames, len(first.solution()), second.frames) == (frames, frames, 201)
    assert first.progress == (0, "Stopped.")


def test_a_dear_run_waits_for_run():
    store = wait(open_store(COARSE))
    store.change(dx=0.004, method="classic")
    assert not store.busy
    assert re.match(r"This run will take about \d+ s", store.progress[1])
    store.run()
    assert store.busy
    store.close()


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"dx": 1e-9}, "Δx = 0.001"),
        ({"dx": 0.001, "method": "classic"}, "Δx = 0.002 or with the Modal method"),
        ({"t_end": 1e9}, "T = 1200"),
        ({"cfl": 1e-8}, "a CFL factor of 0.9"),
        ({"method": "monte-carlo", "paths": 10**9}, "the Modal method or with 1,000,000 paths"),
    ],
)
def test_a_refusal_names_settings_that_fit_and_keeps_the_last_result(change, advice):
    store = wait(open_store(COARSE))
    before = store.shown
    store.change(**change)
    assert store.notices[0][1].endswith(f"It would fit with {advice}.")
    assert store.shown is before
    assert not store.busy


def test_a_blow_up_keeps_its_frames():
    store = wait(open_store(replace(COARSE, dx=0.004, cfl=1.5)))
    assert 1 <= store.frames < 201
    assert any("blew up" in words for _, words in store.notices)


@pytest.mark.parametrize(
    ("view", "settles"),
    [
        (replace(COARSE, model=pdplab.load("gamma").with_parameters(mu=2)), True),
        (replace(View.of_preset("exit"), dx=0.04), False),
        (replace(COARSE, reference="finer"), True),
    ],
)
def test_every_model_is_measured_against_its_true_solution(view, settles):
    layers = wait(open_store(view)).layers
    errors, count = layers["errors"]
    assert (errors.header["label"], count, len(errors.records)) == ("the true solution", 201, 201)
    assert 1e-5 < errors.largest < 0.05
    assert (layers["settling"][0] is not None) == settles


def test_an_exact_curve_follows_its_sliders_or_is_withdrawn():
    store = wait(open_store(View.of_preset("run-and-tumble")))
    store.change(model=store.view.model.with_parameters(gamma=1))
    guide = wait(store).layers["guide"][0]
    np.testing.assert_allclose(guide.records[0][-500:], 0.5, rtol=1e-5)
    store.show(replace(COARSE, model=pdplab.load("gamma").with_parameters(mu=2)))
    assert wait(store).layers["guide"][0].header["label"] == "computed equilibrium"
    assert "withdrawn" in exact_note(store.view.model)


def test_pins_outlive_their_settings_and_the_oldest_makes_way():
    store = wait(open_store(COARSE))
    for dx in (0.1, 0.08, 0.05, 0.02):
        store.change(dx=dx)
        wait(store).pin()
    assert labels(store) == ["pin 1: Δx = 0.08", "pin 2: Δx = 0.05", "pin 3: Δx = 0.02"]
    store.set_scene(COARSE)
    assert labels(wait(store)) == []


def test_a_pin_names_whichever_parameter_differs():
    store = wait(open_store(replace(View.of_preset("gene"), dx=0.02)))
    store.pin()
    store.change(model=store.view.model.with_parameters(d=2))
    assert labels(wait(store)) == ["pin 1: d = 1"]


def test_a_run_left_on_screen_is_named_by_its_model():
    store = wait(open_store(COARSE))
    store.show(replace(View.of_preset("gamma"), dx=1e-9))
    assert store.notices[1] == ("info", "The plots still show the last run (McFadden waits, Modal, Δx = 0.04).")


def test_the_method_follows_the_model():
    jumping = pdplab.Model([pdplab.State("a", "1", events=[{"rate": 1, "jump": "x/2"}])], start={"x": 1}, domain=[0, 9])
    chosen = replace(COARSE, method="characteristics", overlay="modal")
    moved = chosen.with_model(View.of(jumping))
    assert (moved.method, moved.overlay) == ("adaptive", "")
    assert moved.with_model(COARSE).method == "modal"
    assert chosen.with_model(View.of_preset("gamma")).method == "characteristics"
    store = open_store(COARSE)
    store.set_model(jumping)
    assert store.view.method == "adaptive"
    store.close()


def test_an_edited_preset_gives_up_its_name_but_a_moved_slider_does_not():
    store, gamma = open_store(View.of_preset("gamma")), pdplab.load("gamma")
    assert store.set_model(gamma.with_parameters(mu=2)).name == "Gamma waits"
    assert (store.view.preset, store.view.own) == ("gamma", "")
    edited = store.set_model(gamma.replace(start={"x": 0.5}))
    assert (edited.name, edited.description, store.view.preset) == ("Gamma waits (edited)", "", "")
    first = store.view.own
    store.set_model(edited.replace(name="Mine"))
    assert store.view.own == first != ""
    store.new_model(edited)
    assert store.view.own not in (first, "")
    store.close()


def test_a_rejected_edit_is_reported_until_the_model_is_replaced():
    store = wait(open_store(COARSE))
    store.reject(pdplab.ModelError("a bracket is missing."))
    store.change(tab="paths", t_end=3.0)
    assert "not applied" in store.notices[0][1]
    assert "a bracket is missing" in store.notices[0][1]
    store.show(View.of_preset("gamma"))
    assert wait(store).notices == []


def drag(store, number, mu, t):
    view = replace(store.view, model=store.view.model.with_parameters(mu=mu))
    store.previews.ask(number, lambda: view, t)
    wait(store, lambda: store.previews.answered[0] == number)
    return view


def test_a_preview_is_the_run_at_the_time_on_screen_and_makes_way_for_the_full_one():
    store = wait(open_store(replace(View.of_preset("gamma"), dx=0.02)))
    view = drag(store, 1, 2.0, 1.14)
    layer = store.layers["run"][0]
    t, _, total, _, _ = layer.at(int(np.abs(layer.times - 1.14).argmin()))
    assert t == pytest.approx(1.14)
    np.testing.assert_allclose(
        total, pdplab.solve(view.model, view.solver, 12, [1.14]).density[0], rtol=1e-5, atol=1e-7
    )
    assert store.view.model.values == {"mu": 0.5}
    store.previews.release()
    store.show(view)
    assert wait(store).layers["run"] == (store.shown.density, 201)


def test_previews_give_way_on_a_busy_server_and_to_a_dear_run():
    pool = Pool(Limits(workers=1))
    store = wait(open_store(replace(View.of_preset("gamma"), dx=0.02), pool))
    hog = open_store(SLOW, pool)
    drag(store, 1, 2.0, None)
    assert (store.previews.answered, store.previews.shown) == ((1, False), None)
    hog.close()
    store.previews.ask(2, lambda: SLOW, None)
    assert wait(store, lambda: store.previews.answered[0] == 2).previews.shown is None


@pytest.mark.parametrize("method", ["modal", "adaptive", "monte-carlo"])
def test_a_quick_run_keeps_only_its_picture_and_gives_the_same_numbers_again(method, monkeypatch):
    view, runs = replace(COARSE, method=method, t_end=1, paths=1000), []
    for quick in (0, 1000):
        monkeypatch.setattr("pdplab_app.state.runs._QUICK", quick)
        runs.append(wait(open_store(view)).shown)
    kept, dropped = runs
    assert kept.nbytes - dropped.nbytes == kept.solution_bytes > kept.solution().state_cdf.nbytes
    np.testing.assert_array_equal(dropped.solution().state_cdf, kept.solution().state_cdf)
    assert len(dropped.solution(7)) == 7
