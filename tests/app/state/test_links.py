import base64
import zlib
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest

import pdplab
from pdplab_app import links
from pdplab_app.view import View
from support.models import filtered, three_states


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
