import io

import openpyxl
import pytest

from pdplab.model import build_law
from pdplab_app.state.view import View
from pdplab_app.widgets import samples, tables
from pdplab_app.widgets.importing import ImportStep
from pdplab_app.widgets.selection import BY_TURNS, WHOLE
from support.visitors import open_store, wait

EVENTS = b"Event,State,Amplitude,Dwell\n1,Open,4.1,2\n2,shut,0.1,30\n3,open,4.3,NA\n4,shut,0.2,50\n5,open,4.0,6\n"


class Visitor:
    def __init__(self):
        self.store = wait(open_store(View.of_preset("mcfadden")))
        self.step = ImportStep(self.store, "Upload", "Times.", lambda _: None, samples.recording, of_waits=True)
        self.step.set_states(["on", "off"])

    def does(self, action):
        action()
        wait(self.store, lambda: self.step._settled)
        return self.step.imported

    def loads(self, name, data):
        return self.does(lambda: self.step.load(name, data))

    def picks(self, name, value):
        return self.does(lambda: setattr(getattr(self.step, name), "value", value))

    @property
    def message(self):
        return self.step._messages.object


@pytest.fixture
def visitor():
    return Visitor()


def laws(imported):
    """The times that each state's table gives a model."""
    files = {imported.name: imported.data}
    return {name: build_law(law, {}, files).points.tolist() for name, law in imported.waits.items()}


def test_one_recording_fills_both_states(visitor):
    assert laws(visitor.loads("e.csv", EVENTS)) == {"on": [2, 6], "off": [30, 50]}
    assert "1 missing value" in visitor.message
    assert laws(visitor.picks("scale", "0.5")) == {"on": [1, 3], "off": [15, 25]}
    assert laws(visitor.picks("split", BY_TURNS)) == {"on": [1, 3], "off": [15, 25]}
    assert laws(visitor.picks("split", WHOLE)) == {"on": [1, 3, 15, 25], "off": [1, 3, 15, 25]}
    assert laws(visitor.picks("column", "1"))["on"] == [0.5, 1, 1.5, 2, 2.5]


def test_a_bad_choice_can_be_mended(visitor):
    visitor.loads("e.csv", EVENTS)
    assert (visitor.picks("scale", "fast"), "Scale" in visitor.message) == (None, True)
    assert laws(visitor.picks("scale", "1"))["on"] == [2, 6]
    visitor.step._targets[0].value = "off"
    assert (visitor.step.imported, "same state" in visitor.message) == (None, True)
    visitor.step._targets[1].value = "on"
    assert laws(visitor.step.imported) == {"off": [2, 6], "on": [30, 50]}
    assert (visitor.loads("bad.csv", b"words\nonly\n"), "no column of plain" in visitor.message) == (None, True)


def test_sheets_code_pages_and_dwell_lists(visitor):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for page, times in ((book.active, [1, 2]), (book.create_sheet("late"), [7, 8])):
        for time in times:
            page.append([time])
    book.save(file)
    assert laws(visitor.loads("b.xlsx", file.getvalue()))["on"] == [1, 2]
    assert laws(visitor.picks("sheet", "late"))["on"] == [7, 8]
    visitor.loads("p.csv", "długość\n1\n2\n".encode("cp1250"))
    imported = visitor.picks("encoding", "cp1250")
    assert (imported.groups[0].label, laws(imported)["on"]) == ("długość", [1, 2])
    assert laws(visitor.loads("a.dwt", b"Segment: 1 Dwells: 2\n\t0\t4\n\t1\t5\n")) == {"off": [4], "on": [5]}


def test_no_downloaded_cell_is_a_formula():
    assert tables.as_csv({"=head": ["=1+1", "@x"], "v": [-1.5, 2]}) == b"'=head,v\n'=1+1,-1.5\n'@x,2.0\n"


STAMPS = [0.5, 1.5, 4.5, 5, 9, 11, 11.25, 17, 20]


def lines(heading, *columns):
    return "\n".join([heading, *(",".join(map(str, row)) for row in zip(*columns, strict=False))]).encode()


@pytest.mark.parametrize("data", [lines("time", STAMPS), lines("time,on,n", STAMPS, [0, 1] * 5, range(9))])
def test_time_stamps_are_not_picked_but_their_differences_are_offered(visitor, data):
    assert (visitor.loads("t.csv", data), "tick “Differences”" in visitor.message) == (None, True)
    assert laws(visitor.picks("differences", True))["on"] == [0.25, 0.5, 1, 2, 3, 3, 4, 5.75]
    assert laws(visitor.picks("split", BY_TURNS)) == {"on": [0.25, 3, 3, 4], "off": [0.5, 1, 2, 5.75]}


def test_a_column_that_only_increases_can_still_be_chosen(visitor):
    sizes = [4, 2, 2.5, 7, 3, 1, 2, 6, 5]
    assert laws(visitor.loads("t.csv", lines("time,size", STAMPS, sizes)))["on"] == sorted(sizes)
    assert "only ever increase" in visitor.message
    assert visitor.loads("t.csv", lines("dwell,size", STAMPS, sizes)) is None
    assert laws(visitor.picks("column", "1"))["on"] == STAMPS


def test_durations_and_summary_rows(visitor):
    assert laws(visitor.loads("d.csv", b"trial,t\n1,00:00:05\n2,00:00:07.5\n3,00:01:02\n"))["on"] == [5, 7.5, 62]
    assert "in seconds" in visitor.message
    data = b"state,t\non,1\noff,8\non,2\noff,5\nMean,4\n"
    assert laws(visitor.loads("s.csv", data)) == {"on": [1, 2], "off": [5, 8]}
    assert [group.level for group in visitor.step.imported.groups] == ["off", "on"]
    assert "state Mean has no measurements" in visitor.message
