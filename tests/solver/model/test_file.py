import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pdplab
from pdplab import Characteristics, Modal, Model, ModelError, State
from support.models import exponential, filtered

GOOD = """name = "Mühle"
domain = [-1, 1]

[parameters]
mu = { value = 0.5, range = [0.1, 5] }

[[state]]
name = "up"
drift = "1 - x"
wait = { law = "gamma", shape = 2, rate = "mu" }
next = { down = 1 }

[[state]]
name = "down"
drift = "-1 - x"
wait = { law = "exponential", rate = 1 }

[start]
x = 0
"""
WAIT = '{ law = "exponential", rate = 1 }'
STATE = f'[[state]]\nname = "s{{}}"\ndrift = "0"\nwait = {{{WAIT}}}\nnext = "up"\n'
BAD = [
    ('"1 - x"', '"1 - mv"', r"state 'up', drift: unknown name 'mv'.*Did you mean 'mu'"),
    ('"1 - x"', "1 - x", r"not valid TOML.*line 9.*straight quotes"),
    ('"1 - x"', "[1]", r"state 'up', drift: must be a formula in quotes"),
    ('"1 - x"', '"1/x"', r"state 'up', drift: is inf at x = 0"),
    ('"1 - x"', '"2 - x"', r"state 'up' carries probability over the right edge, x = 1.*\"wall\""),
    ('drift = "1 - x"', "", r"state 'up', drift: is missing"),
    ('drift = "1 - x"', 'drfit = "1"', r"state 'up': unknown key 'drfit'. Did you mean 'drift'"),
    ("{ down = 1 }", "{ down = 0.5, up = 0.4 }", r"state 'up', next: the shares add up to 0.9"),
    ("{ down = 1 }", "{ dwon = 1 }", r"state 'up', next: there is no state 'dwon'. Did you mean 'down'"),
    ("{ down = 1 }", "{ down = 2, up = -1 }", r"next.up: a share cannot be negative"),
    ('"gamma"', '"gama"', r"wait.law: unknown law 'gama'. Did you mean 'gamma'"),
    ("shape = 2, ", "", r"wait.shape: is missing"),
    ("shape = 2", "shape = 2, mean = 1", r"only one of rate and mean"),
    ("shape = 2", "shap = 2", r"no argument 'shap'. Did you mean 'shape'"),
    ('rate = "mu"', 'rate = "mu - 1"', r"wait.rate: must be above 0, not -0.5"),
    ("rate = 1", "rate = nan", r"state 'down', wait.rate: must be a finite number"),
    ("rate = 1", "rate = true", r"wait.rate: must be a finite number"),
    (WAIT, '"exponential"', r"wait: must be a table such as"),
    (WAIT, '{ law = "uniform", low = 2, high = 1 }', r"wait.high: must be above low"),
    (WAIT, '{ law = "stages", rates = [] }', r"wait.rates: must be a list"),
    (WAIT, '{ law = "hazard", formula = "sin(t)" }', r"wait.formula: the hazard is -.* at age t = 3"),
    (WAIT, '{ law = "hazard", formula = "1/t" }', r"no finite integral near age 0"),
    (WAIT, '{ law = "hazard", formula = "y" }', r"unknown name 'y'"),
    (WAIT, '{ law = "density", formula = "1" }', r"must have a finite integral"),
    (WAIT, '{ law = "measured", times = [1, -2] }', r"wait.times: value 2 is -2"),
    (WAIT, '{ law = "measured", times = [] }', r"at least one time"),
    (WAIT, '{ law = "measured", file = "pyproject.toml" }', r"not among the files that came with the model"),
    ('name = "down"', 'name = "up"', r"two states are called 'up'"),
    ("[-1, 1]", "[1, -1]", r"domain: the first end must be below"),
    ("[-1, 1]", '[-1, 1]\nedges = ["wal", "exit"]', r"edges: unknown rule 'wal'. Did you mean 'wall'"),
    ("domain = [-1, 1]", 'edges = ["wall", "wall"]', r"edges: a 'wall' edge needs a place"),
    ("domain", "domian", r"unknown key 'domian'. Did you mean 'domain'"),
    ("domain", "format = 4\ndomain", r"format: this pdplab reads formats up to 3, not 4"),
    ("x = 0", "x = 3", r"start.x: 3 is outside the domain"),
    ("x = 0", 'x = 0\ndensity = "1"', r"either x or density"),
    ("x = 0", 'density = "x"', r"start.density: is -1 at x = -1"),
    ("x = 0", "state = { up = 0.3 }", r"start.state: the shares add up to 0.3"),
    ("x = 0", "[run]\ndx = 0", r"run.dx: must be a finite number above 0"),
    ("value = 0.5", "value = 9", r"parameters.mu.range: .* does not hold the value 9"),
    ("mu = {", "x = 1\nmu = {", r"parameters.x: the name 'x' is taken"),
    ("[start]", STATE.format(3) + "[start]", r"state 'down', next: is missing"),
    # The limits.
    ("[start]", "".join(map(STATE.format, range(199))) + "[start]", r"201 states, over the limit of 200"),
    ('"1 - x"', f'"{"x+" * 1000}x"', r"2,001 characters, over the limit of 2,000"),
    ('"1 - x"', f'"{"(" * 51}x{")" * 51}"', r"deeper than the limit of 50"),
    ('"1 - x"', f'"{"-" * 900}x"', r"deeper than the limit of 50"),
    ("[start]", "#" * 1_000_000 + "\n[start]", r"over the limit of 1 MB"),
    ("x = 0", "[run]\ndx = 1e-9", r"GB of memory, over the limit of 2 GB.*PDPLAB_MEMORY_MB"),
]


@pytest.mark.parametrize(("old", "new", "message"), BAD, ids=[case[2][:40] for case in BAD])
def test_a_bad_model_gets_a_message_that_names_its_field(old, new, message):
    assert old in GOOD
    with pytest.raises(ModelError, match=message):
        pdplab.solve(pdplab.loads(GOOD.replace(old, new, 1)), t_end=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_saved_by_notepad(tmp_path, encoding, line_end):
    (tmp_path / "m.toml").write_bytes(GOOD.replace("\n", line_end).encode(encoding))
    assert pdplab.load(tmp_path / "m.toml") == pdplab.loads(GOOD)


def test_data_files_are_found_beside_the_model_and_travel_with_it(tmp_path):
    (tmp_path / "t.csv").write_text("n;wait\n1;0,5\n2;1,5\n")
    (tmp_path / "m.toml").write_text(GOOD.replace(WAIT, '{ law = "measured", file = "t.csv", column = "wait" }'))
    model = pdplab.load(tmp_path / "m.toml")
    assert model.laws[1].points.tolist() == [0.5, 1.5]
    assert pdplab.loads(pdplab.dumps(model)) == model


def test_a_data_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(21_000_000)
    (tmp_path / "m.toml").write_text(GOOD.replace(WAIT, '{ law = "measured", file = "t.csv" }'))
    with pytest.raises(ModelError, match="over the limit of 20 MB"):
        pdplab.load(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("source", "message"), [("mcfaden", "Did you mean 'mcfadden'"), ("no.toml", "cannot read"), (GOOD, "loads")]
)
def test_load_explains_what_it_cannot_find(source, message):
    with pytest.raises(ModelError, match=message):
        pdplab.load(source)


def test_models_are_immutable():
    model = pdplab.load("gamma")
    faster = model.with_parameters(μ=8)
    assert (model.laws[0].mean, faster.laws[0].mean) == (4, 0.25)
    assert pdplab.loads(pdplab.dumps(faster)) == faster == pickle.loads(pickle.dumps(faster)) != model
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.states[0].wait["shape"] = 3
    with pytest.raises(ModelError, match="Did you mean 'mu'"):
        model.with_parameters(muu=2)


def test_callables_and_scipy_laws_from_python():
    states = [
        State("up", lambda x, v: v - x, stats.gamma(2, scale=2)),
        State("down", lambda x: -1 - math.fsum([x]), stats.gamma(2, scale=2)),
    ]
    model = Model(states, parameters={"v": 1})
    ours, preset = (pdplab.solve(m, Modal(dx=0.05, dt=0.02), 3) for m in (model, pdplab.load("gamma")))
    np.testing.assert_allclose(ours.cdf, preset.cdf, atol=1e-9)
    with pytest.raises(ModelError, match="cannot be written"):
        pdplab.dumps(model)
    with pytest.raises(ModelError, match="cannot be negative"):
        filtered(stats.norm())


sizes = st.floats(0.4, 3).map(lambda v: round(v, 3))
waits = st.one_of(
    st.builds(exponential, sizes),
    st.fixed_dictionaries({"law": st.sampled_from(["gamma", "weibull", "lomax"]), "shape": sizes, "scale": sizes}),
    st.fixed_dictionaries({"law": st.just("lognormal"), "median": sizes, "sigma": sizes}),
    st.fixed_dictionaries({"law": st.just("fixed"), "time": sizes}),
    st.fixed_dictionaries({"law": st.just("measured"), "times": st.lists(sizes, min_size=1, max_size=5)}),
)


@st.composite
def models(draw):
    names = draw(
        st.lists(st.text('ab =,"\\μ', min_size=1, max_size=3).filter(str.strip), min_size=1, max_size=4, unique=True)
    )

    def shares():
        weights = draw(st.lists(st.integers(0, 3), min_size=len(names), max_size=len(names)).filter(any))
        return {name: f"{weight}/{sum(weights)}" for name, weight in zip(names, weights, strict=True)}

    drifts = st.sampled_from(["0", "a", "a - x", "-1 - x^3", "sin(3x)", "x(1 - x)", "-0.5"])
    start = draw(st.sampled_from([{"x": 0.123}, {"x": -1}, {"density": "exp(-9x^2)"}]))
    return Model(
        [State(name, draw(drifts), draw(waits), shares()) for name in names],
        parameters={"a": draw(sizes)},
        domain=[-1, 1.5],
        edges=draw(st.lists(st.sampled_from(["wall", "exit"]), min_size=2, max_size=2)),
        start={**start, "state": shares()},
    )


@settings(derandomize=True, max_examples=60, deadline=None)
@given(models(), st.sampled_from([(Modal(dx=0.05), 1e-6), (Characteristics(dx=0.05), 1e-9)]))
def test_random_models(model, method_and_fit):
    method, fit = method_and_fit
    times = np.linspace(0, 3, 14)
    solution = pdplab.solve(model, method, times=times)
    assert np.abs(solution.mass + solution.exited.sum(axis=1) - 1).max() < 1e-10
    assert np.diff(solution.state_cdf, prepend=0).min() > -fit
    backward = pdplab.solve(model.replace(states=model.states[::-1]), method, times=times)
    np.testing.assert_allclose(backward.state_cdf[:, ::-1], solution.state_cdf, atol=1e-10)
    reloaded = pdplab.loads(pdplab.dumps(model))
    assert reloaded == model
    np.testing.assert_array_equal(pdplab.solve(reloaded, method, times=times).cdf, solution.cdf)


@pytest.mark.parametrize("lines", [('format = "2"', ""), ("", '[run]\nt_end = "10"'), ("", '[run]\ndx = "1e-2"')])
def test_a_number_in_quotes_is_told_to_lose_them(lines):
    state = '[[state]]\nname = "a"\ndrift = "-x"\nwait = { law = "exponential", rate = 1 }'
    with pytest.raises(ModelError, match="Leave out the quotes"):
        pdplab.loads(f"{lines[0]}\n{state}\n{lines[1]}")
