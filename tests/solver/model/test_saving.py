"""Whatever is saved must load."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pdplab
from pdplab import Model, ModelError, State
from support.models import exponential

kinds = st.sampled_from([float, np.float64, np.float32, Fraction, np.array, round, lambda v: np.int64(round(v))])
numbers = st.builds(lambda kind, value: kind(value), kinds, st.floats(0.6, 1e18))
texts = st.text(
    st.characters(exclude_categories=["Cs"]) | st.sampled_from('\u2028\x85\r\n\x00\x1a\ufeff"\\'), max_size=20
)
names = st.text(max_size=8).filter(lambda name: name.strip() and name.isprintable())


@settings(derandomize=True, max_examples=150, deadline=None)
@given(numbers, numbers, texts, names)
@example(np.linspace(-1, 1, 2)[0], np.int64(2), "one\u2028two", np.str_("a.b"))
def test_a_model_comes_back(drift, rate, description, name):
    state = State(name, drift, {"law": "stages", "rates": np.array([1.5, 2])}, {name: np.float32(1)})
    extra = State(f"{name}+", "k", exponential(rate), name)
    model = Model([state, extra], description=description, parameters={"k": np.int8(1)}, start={"x": rate})
    assert pdplab.loads(pdplab.dumps(model)) == pdplab.loads(pdplab.dumps(model).encode()) == model


@pytest.mark.parametrize("drift", [np.float64(-1), np.int64(-1), np.float32(-1)])
def test_a_result_with_numpy_numbers_and_odd_text_opens(tmp_path, drift):
    model = Model([State("a", drift, exponential(np.int64(1)))], description="one\u2028two\x85")
    pdplab.solve(model, t_end=1).save(tmp_path / "r.nc")
    assert pdplab.load_result(tmp_path / "r.nc").model == model


def test_what_would_not_load_is_not_saved():
    times = np.random.default_rng(0).random(60_000)
    with pytest.raises(ModelError, match="Put its measured times in a data file"):
        pdplab.dumps(Model([State("a", 1, {"law": "measured", "times": times})]))
    with pytest.raises(ModelError, match="description: holds half of a character"):
        Model([State("a", 1, exponential(1))], description="\ud800")
