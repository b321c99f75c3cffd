import io
import subprocess
import sys
import tracemalloc
import zipfile

import openpyxl
import pytest

from pdplab import ModelError
from pdplab.data import read_column, read_measurements, read_table
from pdplab.errors import Kind

SHEET = "xl/worksheets/sheet1.xml"
ROWS = [["Patch 12"], [], ["Level", "Dwell (ms)", "Note"], [1, 0.5, "first"], [0, 1.25], [1, "#N/A"], [1, 12]]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def altered(data, name, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {member: old.read(member) for member in old.namelist()}
        for member, content in (parts | {name: change(parts.get(name, b""))}).items():
            new.writestr(member, content)
    return file.getvalue()


BOOK = workbook(Data=ROWS)


def test_a_sheet_is_read_below_its_title():
    found = read_measurements(workbook(About=[["Only words"]], Data=ROWS), "Dwell (ms)", where={"Level": 1})
    assert (found.values.tolist(), found.notes) == ([0.5, 12], ("1 missing value was skipped: #N/A on row 6.",))


def test_the_choice_of_a_sheet():
    data = workbook(open=[[1.5], [2.5]], shut=[[7], [8]])
    assert read_column(data, sheet="Shut").tolist() == read_column(data, sheet=2).tolist() == [7, 8]
    with pytest.raises(ModelError, match="Set `sheet` to one of 'open', 'shut'"):
        read_column(data)
    with pytest.raises(ModelError, match="Did you mean 'shut'"):
        read_column(data, sheet="shot")


def test_a_number_is_never_read_as_thousands():
    with pytest.raises(ModelError, match="not a number like the others"):
        read_column(workbook(a=[["t"], [1.234], ["0,5"]]))


def test_rows_of_different_lengths():
    rows = [["t"], [1.5], [2.5], [3.5, None, "odd"], [4.5]]
    assert read_column(workbook(a=rows), "t").tolist() == [1.5, 2.5, 3.5, 4.5]


def test_a_formula_gives_its_saved_result_and_is_never_run():
    data = workbook(a=[["t"], [1], [2], ["=A2+A3"]])
    with pytest.raises(ModelError, match=r"row 4: '=A2\+A3' is a formula with no saved result"):
        read_column(data)
    saved = altered(data, SHEET, lambda xml: xml.replace(b"<v />", b"<v>99</v>").replace(b"<v></v>", b"<v>99</v>"))
    assert read_column(altered(saved, "xl/vbaProject.bin", lambda _: b"a macro")).tolist() == [1, 2, 99]


def test_the_size_that_a_sheet_declares_is_not_trusted():
    assert len(read_column(altered(BOOK, SHEET, lambda xml: xml.replace(b"A1:C7", b"A1:B4")), 2)) == 3


@pytest.mark.parametrize(
    "data",
    [
        BOOK[: len(BOOK) // 2],
        BOOK[:200] + bytes(50) + BOOK[250:],
        altered(BOOK, SHEET, lambda xml: xml[:-200]),
        altered(BOOK, "xl/workbook.xml", lambda _: b"nothing"),
        altered(BOOK, SHEET, lambda xml: b'<!DOCTYPE x [<!ENTITY a "1">]>' + xml.replace(b">12<", b">&a;<")),
    ],
    ids=["cut short", "overwritten", "bad sheet", "bad index", "entities"],
)
def test_a_damaged_workbook(data):
    with pytest.raises(ModelError, match="damaged"):
        read_column(data, 2)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        (SHEET, lambda xml: xml + b" " * 101_000_000),
        (SHEET, lambda xml: xml.replace(b"</row>", b"<c/>" * 5_000_000 + b"</row>", 1)),
        ("xl/styles.xml", lambda xml: xml.replace(b"</fonts>", b"<font/>" * 400_000 + b"</fonts>")),
    ],
    ids=["bytes", "cells", "styles"],
)
def test_an_oversized_workbook_is_refused_before_it_is_in_memory(name, change):
    data = altered(BOOK, name, change)
    tracemalloc.start()
    with pytest.raises(ModelError, match="too large") as refusal:
        read_column(data, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (refusal.value.kind, peak < 1e7) == (Kind.LIMIT, True)


def test_a_workbook_is_held_to_the_memory_given(monkeypatch):
    with pytest.raises(ModelError, match="too large"):
        read_table(BOOK, memory=1000)
    monkeypatch.setenv("PDPLAB_MEMORY_MB", "0.001")
    with pytest.raises(ModelError, match="PDPLAB_MEMORY_MB"):
        read_table(BOOK)


def test_the_reader_of_workbooks_loads_only_when_needed():
    subprocess.run([sys.executable, "-c", "import sys, pdplab; assert 'openpyxl' not in sys.modules"], check=True)
