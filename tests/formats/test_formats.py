"""Files and links of each format must open in every later release. Never regenerate these samples."""

from pathlib import Path
from urllib.parse import parse_qsl

import pytest

import pdplab
from pdplab_app import links

FIRST = Path(__file__).parent / "1"


def test_a_model_file():
    model = pdplab.load(FIRST / "model.toml")
    assert (model.domain, model.edges, model.q.tolist()) == ((0, 2), ("wall", "exit"), [[0.1, 1], [0.9, 0]])
    assert [float(drift(2.0)) for drift in model.drifts] == [1, -4.2]
    assert [law.mean for law in model.laws] == pytest.approx([2 / 3, 4 / 3])


def test_a_result_file():
    saved = pdplab.load_result(FIRST / "result.nc")
    assert saved.model == pdplab.load(FIRST / "model.toml")
    assert (saved.t.tolist(), saved.settings.method, saved.atoms[0]) == ([0, 0.3, 3], "characteristics", [(0.5, 1)])
    assert saved.cdf == pytest.approx(pdplab.solve(saved.model, pdplab.Characteristics(), times=saved.t).cdf, abs=0.01)


def test_a_link():
    view, problems = links.decode(dict(parse_qsl((FIRST / "link.txt").read_text().strip())))
    assert (view.model, view.solver, problems) == (
        pdplab.load(FIRST / "model.toml"),
        pdplab.MonteCarlo(0.1, 500, 3),
        [],
    )
    assert (view.tab, view.t, view.threshold, view.overlay, view.reference) == ("exit", 1.5, 1.25, "modal", "finer")
