import base64
import zlib
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest

import pdplab
from pdplab_app.hosting.models import offer
from pdplab_app.page.sidebar import choices
from pdplab_app.state import links
from pdplab_app.state.view import View
from support.models import at_levels, filtered, three_states


def opened(query):
    return links.decode(dict(parse_qsl(query)))


def packed(data):
    return base64.urlsafe_b64encode(zlib.compress(data)).decode()


def test_the_documented_address():
    view, problems = opened("preset=gamma&dx=0.004&cfl=0.9&t_end=12&method=modal")
    assert (view.model, view.solver, view.t_end, problems) == (pdplab.load("gamma"), pdplab.Modal(0.004, 0.9), 12, [])


@pytest.mark.parametrize(
    "view",
    [
        replace(
            View.of_preset("telegraph"), model=pdplab.load("telegraph").with_parameters(λ=1 / 3), tab="memory", t=0.5
        ),
        replace(View.of(three_states()), method="monte-carlo", paths=5000, seed=7, overlay="modal", threshold=-0.25),
        replace(View.of(filtered({"law": "measured", "file": "a"}, files={"a": b"1\n2.5"})), reference="finer", t=0.0),
    ],
)
def test_a_link_reproduces_the_view(view):
    query, whole = links.encode(view)
    assert whole
    assert opened(query) == (view, [])


def test_a_damaged_value_is_reported_and_the_rest_applies():
    view, problems = opened("dx=-1&t_end=5&method=clasic&p.mu=2&p.nu=1&preset=gamma&cfl=nan&v=9&utm_source=x")
    assert (view.dx, view.t_end, view.method, view.model.values) == (0.004, 5, "modal", {"mu": 2})
    assert [problem.split("'")[2] for problem in problems] == ["dx", "method", "p.nu", "cfl", "v"]
    assert "Did you mean 'classic'" in problems[1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (packed(b"#" * 50_000_000), "more than the limit of 100,000 bytes"),
        (packed(pdplab.dumps(three_states()).encode())[:-30], "cut short"),
        ("é!", "damaged"),
        (packed(b'[[state]]\ndrift = "0"\nwait = { law = "measured", file = "README.md" }'), "not among the files"),
    ],
    ids=["bomb", "short", "garbage", "server file"],
)
def test_a_bad_model_in_a_link(model, message):
    view, problems = links.decode({"model": model, "t_end": "3"})
    assert (view.preset, view.t_end) == ("mcfadden", 3)
    assert message in problems[0]


def test_a_model_too_large_for_a_link_says_so_at_both_ends():
    query, whole = links.encode(View.of(filtered({"law": "measured", "times": np.random.default_rng(0).random(2000)})))
    assert not whole
    assert "Ask the sender for its file" in opened(query)[1][0]


@pytest.mark.parametrize(
    ("view", "format"),
    [
        (replace(View.of_preset("gamma"), reference="finer", lesson="memory"), 1),
        (View.of(three_states()), 1),
        (replace(View.of_preset("gamma"), method="adaptive", tol=1e-6), 2),
        (replace(View.of_preset("gamma"), overlay="adaptive"), 2),
        (View.of(three_states().replace(run={"method": "adaptive", "tol": 1e-3})), 2),
        (replace(View.of(three_states().replace(run={"tol": 1e-3})), tol=1e-4), 2),
        (View.of(pdplab.load("neuron")), 2),
        (View.of(at_levels({"direction": "up"})), 3),
    ],
)
def test_a_link_takes_the_lowest_format_that_holds_it(view, format):
    query = links.encode(view)[0]
    assert query.startswith(f"v={format}&")
    assert opened(query) == (view, [])


def test_an_accuracy_out_of_range_is_reported_wherever_it_stands():
    view, problems = opened("preset=gamma&method=adaptive&tol=5")
    assert (view.solver.tol, "below 1" in problems[0]) == (1e-4, True)
    for run in ({"tol": 5}, {"method": "adaptve"}):
        view, problems = links.decode({"model": packed(pdplab.dumps(three_states().replace(run=run)).encode())})
        assert (view.preset, len(problems)) == ("mcfadden", 1)


def test_a_link_that_names_no_method_gets_the_models_own():
    jumping = b'domain = [0, 9]\n[[state]]\ndrift = "1"\n[[state.event]]\nrate = 1\njump = "x/2"\n[start]\nx = 1'
    view, problems = links.decode({"model": packed(jumping), "t_end": "1/2"})
    assert (view.method, view.t_end, problems) == ("adaptive", 0.5, [])
    assert opened("preset=gamma")[0].method == "modal"


def test_measured_times_stay_out_of_a_link_unless_they_are_wanted():
    view = View.of(filtered({"law": "measured", "file": "a"}, files={"a": b"1\n2.5"}))
    query, whole = links.encode(view, with_data=False)
    assert ("model=not-shared&" in query, whole) == (True, False)
    assert "holds measured data" in opened(query)[1][0]
    assert links.encode(View.of(three_states()), with_data=False)[1]


def test_a_hosts_own_models_have_links_and_a_group_in_the_picker():
    offer({"week-3": three_states().replace(name="Week 3", parameters={"k": 1})})
    try:
        view, problems = opened("preset=week-3&p.k=2")
        assert (view.model.name, view.model.values, problems) == ("Week 3", {"k": 2}, [])
        assert "preset=week-3&p.k=2&" in links.encode(view)[0]
        assert choices()["presets"][-1][1] == [["week-3", "Week 3"]]
        with pytest.raises(pdplab.ModelError, match="name of a preset"):
            offer({"gamma": three_states()})
    finally:
        offer({})
