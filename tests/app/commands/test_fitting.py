import re

import numpy as np
import pytest

import pdplab
from support.cells import levels, plate, stimulated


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


def test_times_and_conditions_from_columns(run, tmp_path):
    rng, (t, dose) = np.random.default_rng(0), plate(200, [1, np.inf], [0.5, 3])
    rows = [
        f"{hours:g},{own},{count}" for hours, own, count in zip(t, dose, rng.poisson(levels(rng, t, dose)), strict=True)
    ]
    (tmp_path / "d.csv").write_text("\n".join(["hours,IPTG,mRNA", "2,1,NA", *rows]))
    (tmp_path / "m.toml").write_text(pdplab.dumps(stimulated(k_off=1.5)))
    start = "fit m.toml d.csv --column mRNA --parameter k_on --noise poisson"
    output = run(f"{start} --time hours --condition dose=IPTG --plot groups.csv")
    assert float(re.search(r"k_on = (\S+)", output)[1]) == pytest.approx(2, rel=0.1)
    assert ("dose = 3, equilibrium: n = 200, p = " in output, "does not describe" in output) == (True, False)
    assert '"dose = 0.5, t = 1 (p = ' in (tmp_path / "groups.csv").read_text()
    for options, message in [
        ("--time hour", "--time: there is no column 'hour'"),
        ("--condition dose", "--condition dose: there is no column 'dose'"),
        ("--condition dose=", "write it as in"),
        ("--condition dose=IPTG --condition dose=hours", "given twice"),
        ("--condition dose=IPTG --cfl 0.5", "has no effect on the equilibrium"),
    ]:
        assert message in run(f"{start} {options}", status=2)
    assert "Use Adaptive as the --method" in run(f"{start} --where hours=1 --where IPTG=3 --set dose=3 --time 1 --dx 5")
