"""The page says which way a level is crossed, wherever it names the event."""

from pdplab_app.state.view import View
from pdplab_app.tabs.model.diagram import arrows
from pdplab_app.tabs.model.equations import equations
from support.models import at_levels
from support.visitors import open_store, wait

MODEL = at_levels({"direction": "up"}, {"direction": "down"}, {"at": 2})


def test_in_the_equations():
    assert ["".join(line[:2]) for line in equations(MODEL)[0][1:]] == [
        "on rising to x = 1",
        "on falling to x = 1",
        "at x = 2",
    ]


def test_in_the_diagram():
    assert arrows(MODEL)[0, 0].words == ["x rises to 1, x → 0", "x falls to 1, x → 0", "at x = 2, x → 0"]


def test_in_the_status_line():
    assert wait(open_store(View.of(MODEL))).shown.rates.header["names"] == ["rising to 1", "falling to 1", "reaching 2"]
