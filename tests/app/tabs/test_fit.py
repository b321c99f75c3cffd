import numpy as np
import pytest

from pdplab_app.state.view import View
from pdplab_app.tabs import build
from support.cells import levels, plate, stimulated
from support.visitors import open_store, wait


@pytest.fixture
def tab():
    made = build("fit", wait(open_store(View.of_preset("gene"))))
    made.update()
    return made


def finish(tab, section):
    wait(tab.store, lambda: section.step.imported and not section.work.busy)
    tab.store.refresh()


def test_the_sample_recording_gives_both_states_their_laws(tab):
    finish(tab, tab.laws)
    assert len(tab.figures()) == 2
    tab.laws.use.value += 1
    on, off = tab.store.view.model.laws
    assert (on.mean, off.mean) == pytest.approx((0.6, 0.7 * 0.4 + 0.3 * 4), rel=0.1)
    assert [state.wait["law"] for state in tab.store.view.model.states] == ["gamma", "mixture"]


def test_messages_name_the_boxes(tab):
    finish(tab, tab.laws)
    tab.laws.boxes["shortest"].value = ""
    finish(tab, tab.laws)
    assert "set “Dead time”" in tab.laws._shown[0]._messages.object
    tab.laws.boxes["frame"].value = "0.3"
    finish(tab, tab.laws)
    assert ("Frame: value" in tab.laws.work.messages.object, tab.figures(), tab.laws.use.inactive) == (True, [], True)


def test_sample_values_with_noise_give_back_what_made_them(tab):
    section = tab.parameters
    section.step.load_sample()
    finish(tab, section)
    section.noise.value, section.sigma.value = "gaussian", "0.1"
    section.step.load_sample()
    finish(tab, section)
    assert "k_on=3" in section.step.imported.name
    section.work.launch()
    finish(tab, section)
    section.use.value += 1
    values = tab.store.view.model.values
    assert (values["k_on"], values["k_off"]) == pytest.approx((3, 3), abs=0.4)
    assert "±" in section.report.object


def test_a_delay_goes_into_the_model_with_its_law(tab):
    finish(tab, tab.laws)
    tab.laws.boxes["delay"].value = "0.01"
    finish(tab, tab.laws)
    tab.laws.use.value += 1
    assert [state.wait["delay"] for state in tab.store.view.model.states] == [0.01, 0.01]


def test_times_and_conditions_from_the_columns_of_a_file():
    tab = build("fit", wait(open_store(View.of(stimulated()))))
    rng, (t, dose), section = np.random.default_rng(0), plate(200, [1, np.inf], [0.5, 3]), tab.parameters
    rows = [f"{hours:g},{own},{x:.6f}" for hours, own, x in zip(t, dose, levels(rng, t, dose), strict=True)]
    section.step.load("cells.csv", "\n".join(["t,IPTG,x", *rows]).encode())
    finish(tab, section)
    assert [words for _, words in section.shown.choices] == ["t = 1: n = 400", "equilibrium: n = 400"]
    section.conditions.add.value = "k_off"
    assert section.switches.chosen == ["k_on"]
    section.conditions.pickers["k_off"].value = ""
    section.conditions.add.value, section.switches.by_name["k_off"].value = "dose", True
    section.work.launch()
    finish(tab, section)
    section.shown.value = "2"
    assert (section.chart.drawn.title, len(section.figures()[0].plots)) == ("dose = 3, t = 1", 4)
    section.use.value += 1
    values = tab.store.view.model.values
    assert (values["k_on"], values["k_off"], values["dose"]) == pytest.approx((2, 1.5, 1), rel=0.15)
