"""`cdf_at` is right between and beyond the nodes, in a file too, or it warns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Adaptive, Model, State


def shots(rate):
    events = [{"rate": rate, "jump": {"to": "x + r", "r": {"law": "exponential", "mean": 1}}}]
    return Model([State("on", "-x", events=events)])


@pytest.mark.filterwarnings("error")
def test_coarse_nodes_lose_nothing_and_nor_does_a_file(tmp_path):
    solution, x = pdplab.solve(shots(3), Adaptive(1e-7, dx=5), times=[0, 25]), np.linspace(0.01, 60, 997)
    solution.save(tmp_path / "run.nc")
    for result in (solution, solution[1:], pdplab.load_result(tmp_path / "run.nc")):
        assert np.abs(result[-1].cdf_at(x) - stats.gamma(3).cdf(x)).max() < 1e-7


def test_beside_an_infinite_density_it_warns_with_a_bound():
    frame = pdplab.equilibrium(shots(0.2), tol=1e-4)
    with pytest.warns(RuntimeWarning, match="F at x = 1e-15 may be off by up to"):
        frame.cdf_at(np.array([1.0, 1e-15]))
    x = np.geomspace(1e-15, 10, 300)
    values, doubts = frame.cdf_and_doubts(x)
    assert (np.abs(values - stats.gamma(0.2).cdf(x)) < np.maximum(doubts, 1e-4)).all()
    assert not doubts[x > 1e-8].any()


def test_a_result_that_has_only_its_nodes_warns_between_them():
    frame = replace(pdplab.equilibrium(shots(3), 0.5), curve=None)
    with pytest.warns(RuntimeWarning, match="only its values on the nodes are known"):
        frame.cdf_at(0.75)
    assert frame.cdf_and_doubts(np.array([0.5, 1.0]))[1].tolist() == [0, 0]
