"""The Model tab's side of an edit, with no browser."""

import json
import re
from base64 import b64encode
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import pdplab
from pdplab_app.hosting.limits import Limits
from pdplab_app.hosting.pool import Pool
from pdplab_app.state.store import Store
from pdplab_app.state.view import View
from pdplab_app.tabs.model import Content
from pdplab_app.tabs.model.diagram import arrows, diagram
from pdplab_app.tabs.model.draft import TYPED
from pdplab_app.tabs.model.equations import equations
from support.visitors import Guest


def open_tab(view):
    """Its visitor is away, so that nothing is solved."""
    guest = Guest()
    guest.here = False
    tab = Content(Store(view, Pool(Limits()), guest))
    tab.store.watch("changed", tab.update)
    tab.update()
    return tab


def put(tab, path, value, **request):
    holder = draft = json.loads(json.dumps(tab.content))
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = {TYPED: value} if isinstance(value, str) and path[0] != "edges" else value
    tab.edit({"draft": draft, **request})
    return json.loads(tab.form.status)["problem"]


EVENT, PART = ("state", 0, "event", 0), ("state", 2, "wait", "parts", 0)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("state", 0, "drift"), "q - x", "State “on”, drift: unknown name 'q' in 'q - x'. Declare it as a parameter"),
        (("state", 0, "drift"), "dx + 1", "unknown name 'dx' in 'dx + 1'"),
        (("state", 0, "drift"), "", "State “on”, drift: the formula is empty"),
        (("state", 0, "drift"), "gamma x", "or declare it as a parameter."),
        (("state", 0, "name"), "", "State 1, name: needs a name"),
        (("state", 0, "wait", "shape"), "x", "shape: this law cannot depend on x or the time"),
        (("state", 0, "wait", "shape"), "", "State “on”, waiting law, shape: is missing"),
        (("state", 0, "next", 0, "share"), "", "State “on”, next state “off”: the formula is empty"),
        (("state", 0, "next"), [], "State “on”, next state: is missing. Say where this state goes."),
        (("state", 0, "jump", "to"), "x + r", "or in a jump give its law."),
        ((*EVENT, "rate"), "", "State “on”, event 1, rate: the formula is empty"),
        ((*EVENT, "jump", "to"), "x", "event 1, jump: does not use r. Write, for example, “x + r”"),
        ((*EVENT, "jump", "r", "sigma"), "-1", "jump, law of r, sigma: must be a finite number above 0"),
        (("state", 1, "noise"), "-1", "State “off”, noise: must be a finite number, 0 or more"),
        ((*PART, "share"), "0.5", "add up to 0.8"),
        (("state", 2, "wait", "parts", 1, "where"), "Level", "part 2, rows: give a column and its value"),
        (("state", 2, "wait", "parts", 1, "column"), "", "several columns hold numbers"),
        (("domain", 1), "", "Edges: a 'wall' edge needs a place. Give the domain a finite end there."),
        (("edges", 0), "periodic", "Edges: a ring needs both edges"),
        (("parameters", 0, "high"), "1", "Parameter “b”, slider: [0.1, 1] does not hold the value 1.5"),
        (("parameters", 0, "name"), "x", "Parameter “x”: the name 'x' is taken"),
        (("run", "tol"), "0", "Settings, tolerance: must be a finite number above 0"),
    ],
)
def test_a_fault_is_told_in_the_forms_words_on_every_tab(wide, path, value, words):
    tab = open_tab(View.of(wide))
    problem = put(tab, path, value)
    assert words in problem["words"]
    assert not re.search(r'[`{}"]|\[[a-z\[]', problem["words"])
    assert problem["field"][:2] == list(path[:2]) or path[0] in ("domain", "edges")
    assert tab.store.rejected == problem["words"]
    assert tab.store.view.model is wide


def test_only_unknown_names_are_offered_as_parameters(wide):
    problem = put(open_tab(View.of(wide)), ("state", 0, "drift"), "2e3 μ sin(pi b x) + max(k_on, t)")
    assert problem["undeclared"] == ["mu", "k_on"]


def test_a_rejected_edit_outlives_a_slider_and_a_visit_to_another_model():
    tab = open_tab(View.of_preset("gamma"))
    store = tab.store
    put(tab, ("state", 0, "drift"), "1 - x +")
    store.change(model=store.view.model.with_parameters(mu=2))
    left = store.view
    store.show(View.of_preset("gene"))
    assert (tab.content["name"], store.rejected) == ("Gene expression", "")
    store.show(left)
    assert tab.content["state"][0]["drift"] == {TYPED: "1 - x +"}
    assert "something is missing" in store.rejected
    assert put(tab, ("state", 0, "drift"), "1 - 2x") is None
    assert (store.view.model.values, store.view.model.drifts[0](1.0), store.rejected) == ({"mu": 2}, -1, "")
    assert tab.content["name"] == "Gamma waits (edited)"


def test_an_upload_and_a_blank_model_are_models_of_their_own(wide):
    tab = open_tab(View.of(wide))
    seen = [tab.store.view.own]
    data = b64encode(pdplab.dumps(pdplab.load("exit").replace(name="Mine")).encode("utf-16")).decode()
    tab.edit({"draft": tab.content, "action": "upload", "name": "m.toml", "data": data})
    assert tab.content["name"] == "Mine"
    seen.append(tab.store.view.own)
    tab.edit({"draft": tab.content, "action": "blank"})
    assert (tab.content["name"], tab.store.view.method) == ("New model", "adaptive")
    assert len({*seen, tab.store.view.own}) == 3


def test_mending_a_rejected_upload_does_not_write_over_the_open_model(wide):
    tab = open_tab(View.of(wide))
    own, text = tab.store.view.own, '[[state]]\ndrift = "k"\nwait = { law = "fixed", time = 1 }\n'
    tab.edit({"draft": tab.content, "action": "upload", "name": "m.toml", "data": b64encode(text.encode()).decode()})
    assert (tab.content, tab.store.view.model) == (text, wide)
    tab.edit({"text": text.replace('"k"', '"-x"')})
    assert tab.store.view.model.names == ("state1",)
    assert tab.store.view.own != own


def test_an_upload_that_cannot_be_read_is_reported_until_the_next_edit(wide):
    tab = open_tab(replace(View.of(wide), tab="model"))
    tab.edit({"draft": tab.content, "action": "upload", "name": "big.toml", "data": "QUFB" * 400_000})
    tab.store.refresh()
    assert json.loads(tab.form.status)["problem"]["words"].startswith("big.toml: ")
    assert put(tab, ("name",), "Renamed") is None


def test_a_model_may_name_no_file_of_the_servers(wide):
    tab = open_tab(View.of(wide))
    tab.edit({"text": '[[state]]\ndrift = "-x"\nwait = { law = "measured", file = "README.md" }\n'})
    assert "'README.md' is not among the files" in tab.store.rejected


def test_the_equations_have_every_part(wide):
    on, off, third = equations(wide)
    assert on[1][1:4] == [
        r"\tau \sim \operatorname{Gamma}(\text{shape}\ 2,\allowbreak\ \text{rate}\ b)",
        ", then ",
        r"x \mapsto \frac{x}{2}",
    ]
    assert on[1][4:6] == [" and to off with chance ", r"\frac{x}{1 + x}"]
    assert on[2][:2] == ["at rate ", r"\frac{3\,x^{2}}{K^{2} + x^{2}}"]
    assert on[2][-1].startswith(r"r \sim \operatorname{Normal}")
    assert off == [["", r"\dot x = -1"], ["on falling to ", "x = 0.1", ", then to 1"]]
    assert third[1][1].endswith(r" + 0.3\,\text{measured values}")


def test_the_diagram_has_each_way_between_states_and_names_stay_text(wide):
    ways = arrows(wide)
    assert {pair: arrow.event for pair, arrow in ways.items()} == {
        (0, 0): False,
        (0, 1): False,
        (1, 2): True,
        (2, 0): False,
    }
    assert ways[0, 0].words == ["gamma wait, chance 1/(1 + x), x → x/2", "rate 3 x^2/(K^2 + x^2), x → x + r"]
    model = pdplab.Model([pdplab.State("<b>&", 1, events=[{"rate": "x < 1", "jump": 0}])])
    assert [text.text for text in ElementTree.fromstring(diagram(model)).iter("text")] == ["rate x < 1, x → 0", "<b>&"]


def test_a_level_that_changes_nothing_needs_a_direction(wide):
    tab, level = open_tab(View.of(wide)), ("state", 1, "event", 0)
    assert put(tab, (*level, "next"), []) is None
    assert "event 1, level: changes nothing" in put(tab, (*level, "direction"), "")["words"]
