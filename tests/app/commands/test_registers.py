"""`fit-laws` and the Fit tab on ages at entry and on time stamps."""

import re

import numpy as np
import pytest

from pdplab_app.state.view import View
from pdplab_app.tabs import build
from support.registers import DESIGNS
from support.visitors import open_store, wait

RNG = np.random.default_rng(0)
AGES, WATCH = DESIGNS["some new"](RNG.exponential(1, 400), RNG)
#: In thousandths, and with 1 for a wait that ended.
ROWS = zip((1000 * AGES).tolist(), (1 - WATCH["censored"]).tolist(), (1000 * WATCH["shortest"]).tolist(), strict=True)
REGISTER = "age,event,entry\n" + "".join(f"{age},{event},{entry}\n" for age, event, entry in ROWS)
RATE = (~WATCH["censored"]).sum() / (AGES - WATCH["shortest"]).sum()


def rate(output):
    return float(re.search(r"(?m)^rate +(\S+)", output)[1])


def test_ages_at_entry_in_the_command(run, tmp_path):
    (tmp_path / "r.csv").write_text(REGISTER)
    start = "fit-laws r.csv --column age --scale 0.001 --law exponential"
    output = run(f"{start} --shortest entry --censored event=0")
    assert (rate(output), "Warning" in output) == (pytest.approx(RATE, rel=1e-3), False)
    assert re.search(r"(?s)set --shortest to it.*set --censored to 'event=0'", run(start))
    assert "shortest: there is no column 'entri'. Did you mean 'entry'?" in run(f"{start} --shortest entri", status=2)


def test_ages_at_entry_in_the_fit_tab():
    tab = build("fit", wait(open_store(View.of_preset("gene"))))
    laws = tab.laws
    laws.step.load("r.csv", REGISTER.encode())

    def settle():
        wait(tab.store, lambda: laws.step._settled and laws.step.imported and not laws.work.busy)
        tab.store.refresh()

    settle()
    assert "set “Dead time” to it" in laws.work.messages.object
    for control, text in (
        (laws.step.scale, "0.001"),
        (laws.boxes["censored"], "event=0"),
        (laws.boxes["shortest"], "entry"),
    ):
        control.value = text
        settle()
    fit = next(fit for fit in laws._shown[0].ranking if fit.name == "exponential")
    assert (fit.wait["rate"], laws.work.messages.object) == (pytest.approx(RATE, rel=1e-3), "")


def test_time_stamps_in_the_command(run, tmp_path):
    waits = np.random.default_rng(0).exponential(2, 200)
    np.savetxt(tmp_path / "t.txt", np.cumsum(waits))
    assert "Use their --differences" in run("fit-laws t.txt --law exponential")
    assert rate(run("fit-laws t.txt --law exponential --differences")) == pytest.approx(1 / waits[1:].mean(), rel=1e-3)


@pytest.mark.parametrize("censored", ["cut", "cut=1"])
def test_word_of_durations_beside_and_of_cuts_with_no_time(run, tmp_path, censored):
    rows = "".join(f"{age},0,0:00:01\n" for age in (3, 2, 7, 4, 9, 5))
    (tmp_path / "r.csv").write_text(f"age,cut,entry\nNA,1,0:00:01\n{rows}")
    output = run(f"fit-laws r.csv --column age --law exponential --shortest entry --censored {censored}")
    assert rate(output) == pytest.approx(6 / 24, rel=1e-3)
    assert re.search(r"(?s)'entry', times such as '0:00:01' were read in seconds.*cut short \(line 2\)", output)
