import csv
import io
import re
from contextlib import redirect_stderr

import numpy as np
import pytest
import xarray
from click.testing import CliRunner
from distributed import LocalCluster

import pdplab
from pdplab_app.cli import main
from pdplab_app.commands.serving import panel_arguments
from pdplab_app.commands.shared import progress_bar


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, status=0):
        result = CliRunner().invoke(main, line, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return invoke


def rows(path):
    return list(csv.DictReader(line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")))


def figure(output, name):
    return float(re.search(rf"{name}\W+?(-?\d[\d.e+-]*)", output)[1])


def test_presets(run):
    assert [line.split()[0] for line in run("presets").splitlines()][:3] == ["poisson4", "mcfadden", "gamma"]
    assert pdplab.loads(run("presets gamma")) == pdplab.load("gamma")


def test_solve(run, tmp_path):
    output = run("solve gamma --set mu=2 --method classic --dx 0.1 --cfl 0.5 --t-end 3 --estimate --out r.csv")
    expected = pdplab.solve(pdplab.load("gamma").with_parameters(mu=2), pdplab.Classic(0.1, 0.5), 3)
    assert [float(row["cdf"]) for row in rows(tmp_path / "r.csv")] == expected.cdf.ravel().tolist()
    assert figure(output, "variance") == pytest.approx(expected.variance[-1])
    assert 1e-3 < figure(output, "Estimated error in F") < 0.1


def test_a_blow_up_is_a_failure_that_keeps_its_frames(run, tmp_path):
    assert "blew up" in run("solve mcfadden --cfl 1.5 --out r.nc", status=1)
    assert len(pdplab.load_result(tmp_path / "r.nc")) >= 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve gama", "Did you mean 'gamma'"),
        ("solve gamma --dx 0", "dx: must be"),
        ("solve gamma --dx 1e-9", "over the limit"),
        ("solve gamma --set mu", "mu=2"),
        ("solve gamma --set mu=fast", "--set mu: must be a finite number"),
        ("solve gamma --paths 10", "--paths: the modal method has no such setting"),
        ("solve gamma --out nowhere/r.csv", "its folder must exist"),
        ("equilibrium telegraph", "no equilibrium"),
        ("sweep gamma --over mu=1:2:0", "--over mu: must be a whole number"),
        ("sweep gamma --over mu=1,2 --over mu=3", "names one parameter twice"),
        ("sweep gamma --over mu=1,2 --method monte-carlo", "--method: has no effect on the equilibrium"),
        ("equilibrium gamma --out e.nc", "must end in .csv"),
        ("fit gene absent.csv --parameter k", "cannot read the data file"),
        ("exit-time gamma", "has no exit"),
    ],
)
def test_bad_input_is_one_message_and_status_two(run, line, message):
    output = run(line, status=2)
    assert message in output
    assert output.count("\n") == 1


def test_equilibrium_and_exit_time(run, tmp_path):
    assert figure(run("equilibrium mcfadden --out e.csv"), "variance") == pytest.approx(19 / 55, abs=1e-6)
    assert len(rows(tmp_path / "e.csv")) == 501
    assert figure(run("exit-time exit --out t.csv"), "mean exit time") == pytest.approx(3, rel=1e-4)
    assert float(rows(tmp_path / "t.csv")[0]["survival"]) == 1


def test_converge(run, tmp_path):
    output = run("converge gamma --t-end 20 --inner --out c.csv")
    assert figure(output, "order of modal") == pytest.approx(1, abs=0.1)
    assert len(rows(tmp_path / "c.csv")) == 4


def test_paper(run, tmp_path):
    run("paper --out figures")
    assert len(list((tmp_path / "figures").glob("*.csv"))) == 6
    assert {row["panel"] for row in rows(tmp_path / "figures/snapshots-poisson4.csv")} == {
        f"t = {t}" for t in range(0, 21, 4)
    }
    errors = [float(row["largest error in F"]) for row in rows(tmp_path / "figures/convergence.csv")]
    assert errors[:4] == pytest.approx([5.87e-3, 2.58e-3, 1.33e-3, 5.41e-4], rel=0.05)


def test_sweep_here_and_on_dask(run, tmp_path):
    assert "infinite mean wait" in run("sweep run-and-tumble --over gamma=0:2:3 --over v=1,2 --workers 2 --out s.csv")
    assert [float(row["variance"]) for row in rows(tmp_path / "s.csv")[2:]] == pytest.approx(
        [1 / 3, 4 / 3, 0.2, 0.8], rel=1e-3
    )
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        run(f"sweep run-and-tumble --over gamma=1,2 --scheduler {cluster.scheduler_address} --out s.nc")
    assert xarray.load_dataset(tmp_path / "s.nc").variance.values == pytest.approx([1 / 3, 0.2], rel=1e-3)


def test_a_sweep_with_no_good_point_fails(run):
    assert run("sweep heavy-tail --over alpha=0.5,0.8", status=1).count("infinite mean wait") == 2


def test_fit_and_fit_laws(run, tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(
        tmp_path / "d.csv",
        np.column_stack([rng.beta(4, 3, 3000), rng.weibull(3, 3000)]),
        delimiter=";",
        header="x;wait",
        comments="",
    )
    assert "independent samples" in run("fit gene d.csv --column x --parameter k_on --out m.toml")
    assert pdplab.load(tmp_path / "m.toml").values["k_on"] == pytest.approx(4, rel=0.05)
    assert 'law = "weibull"' in run("fit-laws d.csv --column 2").splitlines()[2]


def test_a_terminal_gets_a_progress_bar():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    with redirect_stderr(Terminal()) as screen, progress_bar("Solving") as progress:
        progress(0.5)
    assert re.search(r"Solving +\d+%\|", screen.getvalue())


def test_serve_listens_on_localhost_unless_told_otherwise():
    assert "--address localhost" in " ".join(panel_arguments(["--port", "80"]))
    opened = panel_arguments(["--address=0.0.0.0", "--allow-websocket-origin", "lab:80", "--show"])
    assert "localhost" not in " ".join(opened[2:])
    assert opened[-1] == "--show"
