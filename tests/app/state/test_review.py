import pdplab
from pdplab_app.hosting.models import offered
from pdplab_app.state.review import oddities, unreachable, unused
from support.models import exponential


def test_no_preset_has_anything_odd():
    assert [found for model in offered().values() for found in oddities(model)] == []


def test_states_that_nothing_leads_to():
    states = [
        pdplab.State("a", "-x", exponential(1), {"b": 1, "c": 0}),
        pdplab.State("b", "-x", exponential(1), "a", events=[{"rate": "x^2", "next": "by an event"}]),
        pdplab.State("by an event", "1", exponential(1), "a"),
        pdplab.State("c", "-x", exponential(1), "d"),
        pdplab.State("d", "-x", exponential(1), "c"),
    ]
    assert unreachable(pdplab.Model(states, start={"x": 0, "state": {"a": 1}})) == ["c", "d"]
    assert unreachable(pdplab.Model(states, start={"x": 0, "state": {"a": 0.5, "d": 0.5}})) == []


def test_parameters_that_no_formula_names():
    states = [
        pdplab.State("on", "2k - μx + 1e3", {"law": "gamma", "shape": 2, "rate": "b"}, {"on": "p", "name": "1 - p"}),
        pdplab.State("name", "-x", exponential(1), "on"),
    ]
    values = dict.fromkeys(["k", "mu", "b", "p", "L", "x0", "on", "gamma", "e3"], 0.5)
    model = pdplab.Model(states, parameters=values, domain=[0, "4L"], start={"x": "x0"})
    assert unused(model) == ["on", "gamma", "e3"]
