import numpy as np
import pytest

import pdplab
from support.exit_laws import diffusion, maximum, wiener_log_likelihood, wiener_sample

FIT = "fit-exit-times m.toml d.csv --column rt --scale 0.001 --parameter v"


@pytest.fixture
def exact(tmp_path):
    """The log-likelihood of a file in milliseconds, whose trials time out at 2 s."""
    strengths = np.repeat([0.1, 0.3], 100)
    times, sides = wiener_sample(np.random.default_rng(0), 5 * strengths, 1.0)
    times = (times + 0.3).round(3).clip(max=2)
    keys = np.where(times == 2, "none", np.array(["f", "j"])[sides])
    rows = [
        f"{1000 * t:.0f},{key},{side},{c},{t == 2}"
        for t, key, side, c in zip(times, keys, sides, strengths, strict=True)
    ]
    (tmp_path / "d.csv").write_text("\n".join(["rt,key,side,c,late", *rows]))
    (tmp_path / "m.toml").write_text(pdplab.dumps(diffusion(b=1)))
    return wiener_log_likelihood(times, sides, strengths, times == 2)


@pytest.mark.parametrize(
    "flags",
    [
        "--sides key=j --censored late --condition c --offset t0 --set t0=0.3",
        "--sides side --censored 2 --condition c=c --offset 0.3",
    ],
)
def test_a_file_of_decisions(run, tmp_path, exact, flags):
    output = run(f"{FIT} {flags} --out fitted.toml --plot fit.csv")
    (best,), (error,) = maximum(lambda v: exact(v, 1, 0.3), [5], [0.3])
    assert pdplab.load(tmp_path / "fitted.toml").values["v"] == pytest.approx(best, abs=0.05 * error)
    assert "Goodness of fit" in output and 'c = 0.3,"left, fitted"' in (tmp_path / "fit.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sides key", "as in key=yes"),
        ("--sides key=j", "the side 'none' must be 'j' or 'f', since there are two sides"),
        ("--sides hand", "sides: "),
        ("--offset t1", "offset: the model has no parameter 't1'"),
    ],
)
def test_bad_flags(run, exact, flags, words):
    assert words in run(f"{FIT} {flags}", status=2)
