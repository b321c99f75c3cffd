import re
from dataclasses import replace

import numpy as np
import pytest

import pdplab
from pdplab_app.store import exact_note
from pdplab_app.view import View
from support.visitors import open_store, wait

COARSE = replace(View.of_preset("mcfadden"), dx=0.04)
SLOW = replace(COARSE, dx=0.004, method="classic")


def labels(store):
    return [layer.header["label"] for name, (layer, _) in store.layers.items() if layer and name.startswith("pin")]


def test_a_run_ends_with_its_errors_and_an_estimate():
    store = wait(open_store(replace(COARSE, t_end=20)))
    assert store.frames == 201
    assert store.shown.errors.largest == pytest.approx(2.6e-3, rel=0.05)
    assert 1 < store.assessment.estimate.records[-1][1] / store.shown.errors.largest < 2
    assert store.notices == []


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
    ("view", "reference"),
    [
        (COARSE, "the exact equilibrium"),
        (View.of_preset("telegraph"), "the exact solution"),
        (replace(COARSE, model=pdplab.load("gamma").with_parameters(mu=2)), "the computed equilibrium"),
        (replace(View.of_preset("exit"), dx=0.04), "a finer Characteristics run (Δx = 0.02)"),
        (replace(COARSE, reference="finer"), "a finer Characteristics run (Δx = 0.02)"),
    ],
)
def test_every_model_has_a_reference_that_is_named(view, reference):
    errors, count = wait(open_store(view)).layers["errors"]
    assert (errors.header["label"], count, len(errors.records)) == (reference, 201, 201)
    assert 1e-4 < errors.largest < 0.05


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
