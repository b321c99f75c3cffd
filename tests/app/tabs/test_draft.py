import json

import pytest

import pdplab
from pdplab.model import from_document, parse, to_document
from pdplab_app.tabs.model import draft
from pdplab_app.tabs.model.draft import TYPED, from_draft, to_draft


def through_the_browser(model):
    return json.loads(json.dumps(to_draft(to_document(model)), allow_nan=False))


@pytest.mark.parametrize("name", pdplab.presets())
def test_an_untouched_preset_comes_back_as_it_was(name):
    model = pdplab.load(name)
    assert from_document(from_draft(through_the_browser(model)), {}) == model


def test_so_does_every_part_of_the_wider_model(wide):
    assert from_draft(through_the_browser(wide)) == to_document(wide)


def test_typed_text_is_read_by_its_key_and_an_empty_box_is_left_out(wide):
    edited = through_the_browser(wide)
    listed, measured = edited["state"][2]["wait"]["parts"]
    listed["times"] = {TYPED: "2, max(b, 3)"}
    measured |= {"where": {TYPED: "Level = 1"}, "column": {TYPED: " 2"}, "scale": {TYPED: " "}}
    edited["domain"][1], edited["edges"][1], edited["run"]["tol"] = {TYPED: ""}, "none", {TYPED: "1e-3"}
    model = from_document(from_draft(edited), wide.files)
    assert model.laws[2].mean == pytest.approx(0.7 * 2.5 + 0.3 * 3.5)
    assert (model.domain, model.run["tol"]) == ((0, float("inf")), 1e-3)


def test_transitions_follow_a_state_to_its_new_name(wide):
    edited = through_the_browser(wide)
    edited["state"][0]["name"] = {TYPED: "off, or = not"}
    model = from_document(from_draft(edited), wide.files)
    assert model.names[0] == "off, or = not"
    assert (model.q == wide.q).all()
    assert model.start.shares.tolist() == [0.25, 0, 0.75]


def test_a_name_given_twice_is_refused_and_not_dropped(wide):
    edited = through_the_browser(wide)
    edited["parameters"][1]["name"] = {TYPED: "b "}
    with pytest.raises(pdplab.ModelError) as caught:
        from_draft(edited)
    assert caught.value.field == ("parameters", 1, "name")
    edited = through_the_browser(wide)
    edited["state"][0]["next"][0]["to"] = 0
    with pytest.raises(pdplab.ModelError) as caught:
        from_draft(edited)
    assert caught.value.field == ("state", 0, "next")


@pytest.mark.parametrize(
    "text",
    [
        "stat = 1",
        "state = 1",
        "domain = [1]",
        "[[state]]\nwait = 3",
        '[[state]]\nnext = "nowhere"',
        "[[state]]\n[[state.event]]\nrate = 1\nat = 2",
        '[[state]]\n[[state.event]]\nrate = 1\ndirection = "up"',
        '[[state]]\nwait = { law = "mixture", parts = [1] }',
    ],
)
def test_what_the_form_would_lose_is_not_made_a_draft(text):
    with pytest.raises(pdplab.ModelError):
        to_draft(parse(text))


@pytest.mark.parametrize(
    ("text", "items"), [("1 2 3", [1, 2, 3]), ("[1, 2k]", [1, "2k"]), ("k + 1", ["k + 1"]), ("", [])]
)
def test_lists(text, items):
    assert draft.read_list(text) == items
