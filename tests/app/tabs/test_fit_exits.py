import numpy as np
import pytest

from pdplab_app.state.view import View
from pdplab_app.tabs import build
from support.exit_laws import wiener_sample
from support.visitors import open_store, wait


def opened(preset):
    tab = build("fit", wait(open_store(View.of_preset(preset))))
    tab.update()
    return tab, tab.exits


def finish(tab):
    wait(tab.store, lambda: tab.exits.step.imported and not tab.exits.work.busy)
    tab.store.refresh()


@pytest.mark.parametrize(("preset", "name", "value"), [("decision", "v", 0.9), ("gamma", "mu", 0.75)])
def test_the_sample_gives_back_what_made_it_with_or_without_an_exit(preset, name, value):
    tab, section = opened(preset)
    section.step.load_sample()
    finish(tab)
    assert section.step.imported.name == f"sample-exit-times-with-{name}={value}.csv"
    assert (section.sides.value, bool(section.threshold.value)) == ("side", preset == "gamma")
    section.work.launch()
    finish(tab)
    assert (section.work.messages.object, tab.figures()[0].title) == ("", "Fit to exit times")
    section.estimates.use.value += 1
    assert tab.store.view.model.values[name] == pytest.approx(value, rel=0.15)


def test_an_offset_is_added_and_a_model_with_no_exit_says_what_to_do():
    tab, section = opened("decision")
    times, sides = wiener_sample(np.random.default_rng(0), np.full(300, 0.5), 1.0)
    tab.store.change(model=tab.store.view.model.with_parameters(c=0, sigma=1))
    section.step.load("rt.csv", "\n".join(["rt,Choice", *map("{},{}".format, times + 0.4, sides)]).encode())
    finish(tab)
    section.add_offset.value += 1
    tab.update()
    assert (section.switches.chosen, section.add_offset.visible) == (["v", "sigma", "t0"], False)
    section.work.launch()
    finish(tab)
    section.estimates.use.value += 1
    assert tab.store.view.model.values["t0"] == pytest.approx(0.4, abs=0.04)
    tab.store.show(View.of_preset("gene"))
    tab.update()
    assert "This model has no exit. Type the threshold" in section.work.messages.object
