import re

import numpy as np
import pytest

import pdplab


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


def facts(output):
    return dict(re.findall(r"(?m)^(\w+)  +(\S+)", output))


def test_a_recording_with_states_gaps_and_a_dead_time(run, tmp_path):
    rng = np.random.default_rng(0)
    times = rng.exponential(np.tile([1000, 50], 3000))
    rows = [f"{n % 2},{min(t, 2000):.2f},{int(t > 2000)}" for n, t in enumerate(times) if t > 20]
    (tmp_path / "d.csv").write_text("\n".join(["Level,ms,cut", *rows, "0,NA,0"]))
    start = "fit-laws d.csv --column ms --where Level=0 --scale 0.001"
    assert "set --censored to that time" in run(start)
    for censored in ("2", "cut"):
        output = run(f"{start} --shortest 0.02 --censored {censored} --law exponential --out laws.csv --plot laws.svg")
        assert float(facts(output)["rate"]) == pytest.approx(1, abs=0.06)
        assert (output.count("Warning"), "1 missing value" in output) == (1, True)
    assert (tmp_path / "laws.csv").read_text().splitlines()[1].startswith("exponential,")
    assert "<svg" in (tmp_path / "laws.svg").read_text()
    assert "Level=0" in run("fit-laws d.csv --where Level", status=2)


def test_counts(run, tmp_path):
    rng = np.random.default_rng(0)
    np.savetxt(tmp_path / "n.txt", rng.poisson(20 * rng.beta(4, 3, 3000)), "%d")
    output = run("fit gene n.txt --set k=20 --dx 0.05 --parameter k_on --noise poisson --tol 1e-4 --plot fit.png")
    assert float(output.split()[2]) == pytest.approx(4, rel=0.05)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
