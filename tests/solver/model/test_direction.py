"""The direction of a level: how it is read, checked, kept and saved."""

from dataclasses import replace

import pytest

import pdplab
from pdplab import Model, ModelError, State
from pdplab.analysis import NotExact, exact_answer, memoryless
from pdplab.analysis.exits import with_threshold
from pdplab.results import provenance
from support.models import at_levels

UP, DOWN, BOTH = ({"direction": word} for word in ("up", "down", "both"))


@pytest.mark.parametrize(("given", "sign", "version"), [({}, 0, 2), (BOTH, 0, 3), (UP, 1, 3), (DOWN, -1, 3)])
def test_it_is_read_and_saved(given, sign, version):
    model = at_levels(given)
    text = pdplab.dumps(model)
    assert text.startswith(f"format = {version}\n")
    assert pdplab.loads(text) == model
    assert pdplab.loads(text).events[0].direction == sign


@pytest.mark.parametrize("word", ["upward", "Up", "", 1, True, ["up"]])
def test_any_other_value_is_refused(word):
    with pytest.raises(ModelError, match=r'event 1, direction: must be "up", "down" or "both", not ') as caught:
        at_levels({"direction": word})
    assert caught.value.field == ("state", 0, "event", 0, "direction")


def test_a_rate_has_none():
    with pytest.raises(ModelError, match="event 1, direction: applies only to a level"):
        Model([State("a", "1", events=[{"rate": 1, "jump": 0, **UP}])])


def test_a_misspelt_key_is_named():
    with pytest.raises(ModelError, match="Did you mean 'direction'"):
        at_levels({"directon": "up"})


def test_only_opposite_directions_share_a_level():
    assert [event.direction for event in at_levels(UP, DOWN).events] == [1, -1]
    for events in [(UP, UP), (DOWN, DOWN), (UP, {}), (BOTH, DOWN), (UP, DOWN, UP)]:
        with pytest.raises(ModelError, match=r"at the same level.*opposite directions"):
            at_levels(*events)


def test_a_model_that_is_made_from_another_keeps_it():
    model = at_levels(UP, DOWN, {"at": 2.5, **UP})
    assert [(event.level, event.direction) for event in with_threshold(model, 2).events] == [(1, 1), (1, -1), (None, 0)]
    waiting = model.replace(states=[replace(model.states[0], wait={"law": "gamma", "shape": 2, "rate": 1})])
    assert [event.direction for event in memoryless(waiting).dynamics[0].events] == [1, -1, 1]


def test_an_edit_of_it_withdraws_the_exact_answer():
    with pytest.raises(NotExact, match="edited events"):
        exact_answer(pdplab.loads(pdplab.dumps(pdplab.load("neuron")).replace("\nat =", '\ndirection = "down"\nat =')))


def test_a_result_takes_the_lowest_format_that_holds_it(tmp_path):
    models = [pdplab.load("gamma"), at_levels({}), at_levels(UP)]
    assert [provenance(model, {})["format"] for model in models] == [1, 2, 3]
    assert [provenance(model, {"tol": 1e-3})["format"] for model in models] == [2, 2, 3]
    pdplab.solve(models[2], times=[0.5]).save(tmp_path / "result.nc")
    assert pdplab.load_result(tmp_path / "result.nc").model == models[2]
