"""Every result's figure, in every form."""

import doctest
import io
import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import holoviews as hv
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from bokeh import models

import pdplab
from pdplab import Characteristics, Modal, Model, ModelError, State, load, plots
from pdplab.analysis import Ladder
from pdplab.plots import Curve, Figure, Plot
from support.models import exponential, resting_neuron
from support.pictures import check_drawn, svg_caption, svg_curves, svg_texts


@cache
def run():
    return pdplab.solve(load("gamma").with_parameters(mu=2), Modal(dx=0.02), t_end=4)


@cache
def ladder():
    return Ladder(load("mcfadden"), ["modal", "adaptive"], [0.2, 0.1], 2, tols=[1e-2, 1e-4]), {}


def swept(**over):
    return pdplab.sweep(load("run-and-tumble"), over, dx=0.02)


RESULTS = {
    "run": lambda: (run(), {"show": ["density", "cdf", "heat", "moments"]}),
    "uneven times": lambda: (pdplab.solve(load("telegraph"), Characteristics(dx=0.05), times=[0, 0.1, 1]), {}),
    "ring": lambda: (
        pdplab.solve(load("ratchet"), pdplab.Adaptive(0.01, 0.02), 1),
        {"show": ["events", "velocity", "error"]},
    ),
    "frame": lambda: (run()[50], {}),
    "equilibrium": lambda: (pdplab.equilibrium(load("gamma"), 0.02), {}),
    "estimate": lambda: (pdplab.estimate_error(run()), {}),
    "exit": lambda: (pdplab.exit_times(load("exit"), Modal(dx=0.02)), {}),
    "paths": lambda: (pdplab.sample_paths(run().model, 2, 4), {"over": run()}),
    "ages": lambda: (pdplab.joint_density(load("gamma"), 3, 0.1, 10), {}),
    "sweep": lambda: (swept(gamma=[10, 0.1, 1]), {}),
    "sweep of two": lambda: (swept(gamma=[1, 2], v=[1, 2]), {"at": 2}),
    "sweep of one point": lambda: (swept(gamma=[2]), {}),
    "ladder": ladder,
    "fit": lambda: (pdplab.fit(load("gene"), np.random.default_rng(0).beta(4, 3, 500), ["k_on"], dx=0.01), {}),
    "laws": lambda: (pdplab.fit_laws(np.random.default_rng(0).weibull(3, 200)), {}),
}


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.slow
def test_every_curve_is_drawn_in_every_form(name):
    result, options = RESULTS[name]()
    figure = plots.describe(result, **options)
    with warnings.catch_warnings(action="error", category=UserWarning):
        svg, pdf, png, csv = (plots.to_bytes(figure, kind) for kind in ("svg", "pdf", "png", "csv"))
    check_drawn(figure, svg, pdf, png)
    assert svg_caption(svg) == plots.caption(figure)
    table = pd.read_csv(io.BytesIO(csv))
    assert len(table.select_dtypes("number").columns) >= 2
    assert not table.columns.str.startswith(("#", "Unnamed")).any()

    shown = plots.plot(result, **options)
    lines = [own.data_source.data for own in hv.render(shown, backend="bokeh").select({"type": models.GlyphRenderer})]
    heights = [np.asarray(column) for data in lines for column in data.values() if np.ndim(column) == 1]
    for curve in (curve for plot in figure.plots for curve in plot.curves if curve.marks != "area"):
        top = np.nanmax(curve.y)
        assert any(len(own) == np.size(curve.y) and top in own for own in heights), curve.label
    assert len(hv.render(shown, backend="matplotlib").axes) >= len(figure.plots)


def test_the_line_in_the_file_is_the_density(tmp_path):
    """Run and tumble with γ = 2 settles to 3(1 − x²)/4."""
    frame = pdplab.equilibrium(load("run-and-tumble").with_parameters(gamma=2), 0.01)
    (left, right), (_, top) = plots.ranges(plots.describe(frame).plots[0])
    across, up = svg_curves(frame.save_plot(tmp_path / "f.svg").read_bytes())[0, 0].T
    x = left + across * (right - left)
    assert len(x) > 20
    np.testing.assert_allclose(up * top, 0.75 * (1 - x**2), atol=2e-3)


def test_the_caption_and_the_name_give_the_model_its_parameters_and_the_time(tmp_path):
    saved = run().save_plot(tmp_path, t=1, show="density")
    assert saved.name == "gamma-waits_density_mu=2_t=1.pdf"
    figure = plots.describe(run(), t=1, show="density")
    assert plots.caption(figure).startswith("Density at t = 1: Gamma waits (mu = 2). Modal, Δx = 0.02, CFL = 0.")
    np.testing.assert_array_equal(figure.plots[0].curves[0].y, run().density[50])
    assert svg_caption(plots.to_bytes(figure, "svg", caption=False)) == ""


def test_a_doubtful_result_says_so_in_its_caption():
    unstable = pdplab.solve(load("mcfadden"), Modal(dx=0.05, cfl=1.5))
    assert "see its warnings" in unstable.plot().opts.get(backend="bokeh").kwargs["title"]
    assert f"Warning: {unstable.warnings[0]}" in svg_caption(plots.to_bytes(plots.describe(unstable), "svg"))
    failing = pdplab.sweep(load("gamma"), {"mu": [-1, 1, 2]}, dx=0.05)
    assert "Warning: 1 of 3 points failed" in plots.caption(plots.describe(failing))


def test_point_masses_are_drawn_with_their_masses():
    start = pdplab.solve(load("telegraph"), Characteristics(dx=0.05), times=[1])
    assert svg_texts(plots.to_bytes(plots.describe(start), "svg")).count(f"{math.exp(-1) / 2:.2g}") == 2


def test_a_narrow_peak_that_holds_the_probability_is_not_cut_off():
    x = np.linspace(0.01, 200, 5000)
    lognormal = np.exp(-(np.log(x) ** 2) / 2) / x
    assert plots.density_range([lognormal])[1] > lognormal.max()
    assert "runs off the top" in plots.caption(plots.describe(pdplab.equilibrium(load("gamma"))))


def test_a_sweep_names_the_value_that_was_picked():
    figure = plots.describe(swept(gamma=[1, 2], v=[1, 2]).sel(v=2))
    assert "(v = 2, mu = 1)" in plots.caption(figure).replace("mu = 1, v = 2", "v = 2, mu = 1")
    np.testing.assert_allclose(figure.plots[2].curves[0].y, [4 / 3, 4 / 5], atol=5e-3)


@cache
def awkward():
    names = [r"$\frac{$ $$a$$", "_hidden", "=1+1;@b#", "<img src=x>{label}"]
    states = [State(name, f"{n} - x", exponential(1), {names[n - 1]: 1}) for n, name in enumerate(names)]
    return pdplab.solve(Model(states, name="../<b>$\\bad{$ {group} é\x01" * 6), Modal(dx=0.1), t_end=1)


def test_users_text_stays_text():
    figure = plots.describe(awkward())
    texts = svg_texts(plots.to_bytes(figure, "svg"))
    assert {r"$\frac{$ $$a$$", "_hidden", "=1+1;@b#", "<img src=x>{label}"} <= set(texts)
    name = plots.file_name(figure, "svg")
    assert name.startswith("b-bad-group-é")
    assert len(name.encode()) < 200
    assert not set(name) & set('/\\:*?"<>|$')
    assert "<img" not in awkward()._repr_html_()
    assert "<b>$" not in awkward()._repr_html_()
    for shown in (awkward().plot(), awkward().plot(show="density")):
        hv.render(shown, backend="matplotlib").savefig(io.BytesIO())
        drawn = hv.render(shown, backend="bokeh")
        assert not [div for div in drawn.select({"type": models.Div}) if "<b>$" in div.text or "$$" in div.text]


def test_the_table_of_a_frame_opens_with_the_defaults():
    table = pd.read_csv(io.BytesIO(plots.to_bytes(plots.describe(awkward(), t=0.5), "csv")))
    assert list(table.columns[:6]) == ["t", "x", "cdf", "point_mass", "cell_centre", "density"]
    assert (table.dtypes == "float64").all()
    np.testing.assert_allclose(table["cdf_=1+1,@b#"], awkward().state_cdf[100, 2], atol=1e-15)
    np.testing.assert_allclose(table["density"][:-1], awkward().density[100], atol=1e-15)


def test_a_table_of_points_has_no_formula_and_is_marked_as_utf8():
    figure = Figure("F", [Plot("Δ", "a", "b", [Curve([1, 2], [3, math.nan], "=A1;+2")])])
    expected = '\ufeffplot,curve,x_axis,x,y_axis,y\nΔ,"\'=A1,+2",a,1,b,3.0\nΔ,"\'=A1,+2",a,2,b,\n'
    assert plots.to_bytes(figure, "csv").decode() == expected


def test_threads_get_the_same_files_and_leave_matplotlib_as_it_was():
    figures = [plots.describe(run(), t=t, show="density") for t in (1, 2, 3)]
    alone = [plots.to_bytes(figure, "svg") for figure in figures]
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda figure: plots.to_bytes(figure, "svg"), figures * 2)) == alone * 2
        assert (matplotlib.rcParams["font.size"], matplotlib.rcParams["svg.fonttype"]) == (30, "path")


@pytest.mark.parametrize("kind", ["svg", "pdf", "png"])
def test_another_thread_keeps_its_settings_while_a_figure_is_saved(kind, monkeypatch):
    seen, save = [], matplotlib.figure.Figure.savefig

    def meanwhile():
        seen.append(dict(matplotlib.rcParams.copy()) == before)
        matplotlib.rcParams["savefig.facecolor"] = "red"

    def save_beside_a_thread(*args, **options):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(meanwhile).result()
        save(*args, **options)

    figure = plots.describe(run(), show="density")
    alone = plots.to_bytes(figure, kind)
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", save_beside_a_thread)
    with matplotlib.rc_context({"font.size": 30}):
        before = dict(matplotlib.rcParams.copy())
        assert (plots.to_bytes(figure, kind) == alone, seen) == (True, [True])
        assert dict(matplotlib.rcParams.copy()) == before | {"savefig.facecolor": "red"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run().plot(t=9), "t: must be a time from 0 to 4"),
        (lambda: run().plot(show="densty"), "Did you mean 'density'"),
        (lambda: run().plot(shw="cdf"), "Did you mean 'show'"),
        (lambda: run()[:0].plot(), "no frames"),
        (lambda: plots.plot([1, 2]), "must be a result"),
        (lambda: run().save_plot("f.jpg"), r"must end in \.svg or \.pdf"),
        (lambda: run().save_plot("nowhere/f.png"), "its folder must exist"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_a_jump_is_drawn_as_a_jump():
    """The window of `tcp` rises, and is halved."""
    rising, jump = plots.describe(pdplab.sample_paths(load("tcp"), 2)).plots[0].curves
    assert np.nanmin(np.diff(rising.y)) > 0
    assert (jump.label, np.nanmax(np.diff(jump.y)) < 0) == ("jump", True)
    ring = plots.describe(pdplab.sample_paths(load("ratchet"), 5)).plots[0].curves
    assert max(np.nanmax(np.abs(np.diff(curve.y))) for curve in ring) < 0.1


def test_the_examples_in_the_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(plots.results, extraglobs={"pdplab": pdplab})
    assert (outcome.attempted > 4, outcome.failed) == (True, 0)


def test_a_sample_is_drawn_in_bins_that_suit_it():
    frame = pdplab.solve(resting_neuron(), pdplab.Adaptive(0.02), times=[2])[0]
    drawn = plots.binned(frame)
    assert drawn.sum(axis=1) == pytest.approx(frame.state_density.sum(axis=1))
    assert 5 < np.count_nonzero(np.diff(drawn[0])) < np.count_nonzero(np.diff(frame.state_density[0])) / 4


def test_paths_are_drawn_with_the_thresholds_that_move():
    curves = pdplab.plots.describe(pdplab.sample_paths(pdplab.load("decision"), t_end=4)).plots[0].curves
    lower, upper = (curve for curve in curves if curve.dash == "dashed")
    assert upper.y == pytest.approx(1 - 0.4 * upper.x)
    assert (lower.label, lower.x[-1]) == ("threshold", pytest.approx(2.5, abs=0.01))
