"""The reader gives the numbers that were meant, and tells of any row that it drops or doubts."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pdplab
from pdplab import ModelError
from pdplab.data import DataWarning, read_beside, read_censoring, read_measurements, read_table, register_doubts


def read(data, column=None, **options):
    found = read_measurements(data.encode() if isinstance(data, str) else data, column, **options)
    return found.values.tolist(), " ".join(found.notes)


def workbook(rows, change=lambda page: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file)
    return file.getvalue()


def measured(data, **options):
    wait = {"law": "measured", "file": "f", **options}
    model = pdplab.Model([pdplab.State("a", "-x", wait)], files={"f": data.encode() if isinstance(data, str) else data})
    return model.laws[0].points.tolist(), " ".join(model.notes)


@pytest.mark.parametrize(
    "cells",
    [
        ["00:00:05", "00:00:07.5", "00:01:02"],
        ["0:05", "0:07.5", "1:02"],
        ["0:05", "0:00:07,5", "1:02"],
        ["0 days 00:00:05", "0 days 00:00:07.500000", "0 days 00:01:02"],
        ["5 s", "7500 ms", "1 min 2 s"],
        ["5s", "7.5s", "1m2s"],
        ["PT5S", "PT7.5S", "PT1M2S"],
    ],
)
@pytest.mark.parametrize("form", ["wait\n{}\n{}\n{}\n", "trial;wait\n1;{}\n2;{}\n3;{}\n", "a\t{}\nb\t{}\nc\t{}\n"])
def test_durations_are_read_in_seconds(cells, form):
    values, notes = read(form.format(*cells))
    assert (values, "in seconds" in notes) == ([5, 7.5, 62], True)


def test_durations_as_python_and_pandas_write_them():
    seconds = [-5, 0.001, 59.25, 86_400, 400_000.5]
    for kind in (dt.timedelta, pd.Timedelta):
        assert read("n;t\n" + "".join(f"a;{kind(seconds=s)}\n" for s in seconds))[0] == seconds


def test_duration_cells_of_a_workbook():
    def as_clocks(page):
        page["B4"].number_format = "h:mm:ss"

    rows = [["trial", "wait"], [1, dt.time(0, 0, 5)], [2, dt.timedelta(seconds=7.5)], [3, 1.5], [4, dt.timedelta(2)]]
    assert read(workbook(rows, as_clocks))[0] == [5, 7.5, 129_600, 172_800]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("t\n1:02\n2:30\n", None, "line 2: '1:02' could be hours and minutes, or minutes and seconds"),
        ("cell,wait\n#1,inf\n#2,2.5\nA,3\n", None, "line 2: 'inf' is not a number"),
        ("t\n0:00:05\n7\n0:00:09\n", None, "line 3: '7' is not a duration"),
        ("n;t\n1;1,500 ms\n2;2 s\n", "t", "decimals or thousands"),
        ("cell,wait\n7,0:00:05\n3,0:00:09\n", None, "Set `column` to one of 'cell', 'wait'"),
        ("trial,wait\n1,<0.5\n2,>3\n", None, "one of 'trial', 'wait'"),
        ("trial,yield\n1,5%\n2,7%\n", None, "one of 'trial', 'yield'"),
        ("trial,wait\n1,1-May\n2,3-Feb\n", None, "one of 'trial', 'wait'"),
        ("trial,wait\n1,1-May\n2,3-Feb\n", "wait", "holds dates, such as '1-May'"),
        ("trial,late\n" + "".join(f"{n},\n" for n in range(1500)) + "1500,0.5\n", None, "one of 'trial', 'late'"),
        (",0,1\n0,0.5,2.5\n1,1.5,3.5\n", None, "one of 2, 3"),
    ],
    ids=range(11),
)
def test_it_asks(text, column, message):
    with pytest.raises(ModelError, match=message):
        read(text, column)


def test_a_counter_is_not_taken_in_silence():
    assert "only counts the rows" in read("trial,wait\n1,\n2,\n3,lost\n")[1]
    assert read("trial,wait\n,0:00:05\n2.0,0:00:07\n3.0,0:00:06\n")[0] == [5, 7, 6]


def test_a_condition_is_no_rival_of_the_values():
    assert read("at,x\n10 min,0.5\n10 min,0.7\n20 min,0.2\n20 min,0.9\n") == ([0.5, 0.7, 0.2, 0.9], "")


def test_a_model_file_that_names_no_column_or_sheet_still_opens():
    times, notes = measured("clock,wait\n10:00:05,0.7\n10:00:09,0.5\n")
    assert (times, "'clock' could be meant" in notes) == ([0.5, 0.7], True)

    def add_log(page):
        log = page.parent.create_sheet("log")
        for minute in range(3):
            log.append([dt.time(0, minute, 1)])

    with pytest.raises(ModelError, match="one of 'Sheet', 'log'"):
        read(data := workbook([[1.5], [2.5]], add_log))
    assert (measured(data)[0], "'log' could be meant" in measured(data)[1]) == ([1.5, 2.5], True)


@pytest.mark.parametrize(
    ("text", "values", "words"),
    [
        ("cell,wait\n#1,1.5\n#2,2.5\nA3,3.5\nA4,4.5\n", [1.5, 2.5, 3.5, 4.5], ""),
        ("cell;wait\n#1;1,5\n#2;2,5\n", [1.5, 2.5], ""),
        ("cell wait\n#1 1.5\n#2 2.5\n", [1.5, 2.5], ""),
        ("cell,wait\n1,1.5\n#2,2.5\n3,3.5\n", [1.5, 3.5], "left out (line 3)"),
        ("cell,wait\n#A,1.5\n%B,2.5\nC,3.5\n", [3.5], "left out (lines 2, 3)"),
        ("wait\n1.5\n# 2.5\n3.5\n", [1.5, 3.5], "left out (line 3)"),
        ("# rate,1000\ncell,wait\na,1.5\n# pipette changed, at 3 pm\nb,2.5\n", [1.5, 2.5], ""),
        ("cell,wait\na,1.5\nb,\nc,2.5\nd,\n", [1.5, 2.5], "no value in this column, and were skipped (line 3)"),
    ],
)
def test_rows_that_look_like_comments(text, values, words):
    found, notes = read(text, "wait")
    assert (found, words in notes, bool(notes)) == (values, True, bool(words))


BLOCK = "cell,wait\na,1.5\nb,1.6\nc,2.0\n"


@pytest.mark.parametrize(
    ("tail", "more", "words"),
    [
        ("Mean,1.7\nSD,0.26\n", [], "left out (lines 5, 6)"),
        ("\nAverage (ms):,1.7\nStd. Dev.,0.26\nN,3\n", [], "left out (lines 6, 7, 8)"),
        ("count,3\nmean,1.7\nstd,0.26\nmin,1.5\n25%,1.55\nmax,2\n", [], "6 row(s) sum up"),
        ("Median,1.6\n", [], "left out (line 5)"),
        ("Mittelwert,1.7\n", [], "left out (line 5)"),
        ("Mean ± SD,1.7 ± 0.3\n", [], "left out (line 5)"),
        ("Total,5.1\nd,4\ne,6\nTotal,10\n", [4, 6], "left out (lines 5, 8)"),
        ("open mean,1.7\n", [], "left out (line 5)"),
        ("above average,9\n", [9], "were read as data (line 5)"),
        ("SD,0.26\n", [0.26], "were read as data (line 5)"),
        ("average,9\nd,4\naverage,7\n", [9, 4, 7], "were read as data (lines 5, 7)"),
        ("total,9\ntotal,7\n", [9, 7], "were read as data"),
        ("n,9\nMax,3\no,4\n", [9, 3, 4], ""),
        ("d,2.25\ne,3\nf,1\nVidurkis,1.891667\n", [2.25, 3, 1, 1.891667], "were read as data (line 8)"),
        ("d,2.25\ne,3\nf,1\n\n,1.89\n", [2.25, 3, 1, 1.89], "were read as data (line 9)"),
        ("d,2.25\ne,3\nf,1\ng,1.89\n", [2.25, 3, 1, 1.89], ""),
    ],
)
def test_summary_rows(tail, more, words):
    found, notes = read(BLOCK + tail, "wait")
    assert (found, words in notes, bool(notes)) == ([1.5, 1.6, 2, *more], True, bool(words))


def test_plain_samples_are_not_taken_for_summaries():
    rng = np.random.default_rng(0)
    for digits in (0, 1, 3, 6):
        for _ in range(40):
            values = (rng.gamma(3, 3, rng.integers(6, 60)) + 1).round(digits).tolist()
            assert read("t\n" + "\n".join(map(str, values))) == (values, "")


@pytest.mark.parametrize("states", [("open", "shut"), (1, 0)])
def test_a_merged_cell_stands_for_each_of_its_rows(states):
    def merge(page):
        for cells in ("A1:C1", "A3:A5", "A6:A7", "C3:C7"):
            page.merge_cells(cells)

    rows = [
        ["Patch"],
        ["state", "wait", "dose"],
        [states[0], 1.5, 9],
        [None, 2.5],
        [None, 3.5],
        [states[1], 7],
        [None, 8],
    ]
    data = workbook(rows, merge)
    assert read(data, "wait", where={"state": states[0]}) == ([1.5, 2.5, 3.5], "")
    assert read(data, "dose")[0] == [9]
    assert read_beside(read_table(data), "dose", np.arange(5), "dose").tolist() == [9] * 5
    values, notes = read(workbook(rows), "wait", where={"state": states[1]})
    assert (values, notes) == ([7], "3 row(s) were skipped, since 'state' is missing there.")


def test_hidden_rows_and_columns():
    def hide(page):
        page.row_dimensions[3].hidden = page.row_dimensions[5].hidden = page.column_dimensions["C"].hidden = True

    data = workbook([["level", "wait", "old"], [1, 1.5, 5], [0, 2.5, 6], [1, 3.5, 8], [0, 4.5, 7]], hide)
    values, notes = read(data, "wait")
    assert (values, "hidden or filtered out, and were left out (rows 3, 5)" in notes) == ([1.5, 3.5], True)
    times, notes = measured(data, column="wait", where={"level": 0})
    assert (times, "that were read are hidden" in notes) == ([2.5, 4.5], True)
    assert "Column 3, which was read, is hidden" in read(data, 3)[1]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets(state):
    def add_old(page):
        old = page.parent.create_sheet("old", 0)
        old.append([99])
        old.sheet_state, page.parent.active = state, 1

    data = workbook([[1.5], [2.5]], add_old)
    assert read(data) == ([1.5, 2.5], "The sheet 'Sheet' was read. The hidden sheet 'old' holds numbers too.")
    assert read(data, sheet=1) == ([99], "The sheet 'old', which was read, is hidden in the workbook.")
    assert "is hidden" in read(workbook([["words"]], add_old))[1]


@pytest.mark.parametrize("values", [[0.5, 1.25, 12], [5, 125, 12]])
def test_a_column_that_pandas_saved_without_a_name(values):
    series, file = pd.Series(values), io.BytesIO()
    series.to_excel(file)
    again = pd.read_csv(io.StringIO(series.to_csv())).to_csv(index=False)
    labelled = series.set_axis(list("abc")).to_csv()
    for data in (series.to_csv(), series.to_csv(sep="\t"), file.getvalue(), again, labelled):
        assert read(data) == read(data, 2) == read(data, "0") == read(data, 0) == (values, "")
    assert read(series.set_axis([3, 8, 9]).to_csv(), 2)[0] == values


def test_numbers_as_headings():
    frame = pd.DataFrame([[0.5, 2.5], [1.5, 3.5]])
    assert "The one headed 1 is at 3" in read(frame.to_csv(), 1)[1]
    assert read(frame.set_axis([10, 20], axis=1).to_csv(), "20") == ([2.5, 3.5], "")
    for data in (frame.to_csv(index=False), frame[0].to_csv(index=False)):
        assert "If it only numbers the columns" in read(data, 1)[1]
    assert read("0\n3\n1\n") == ([0, 3, 1], "")


@pytest.mark.parametrize("date", ["1-May", "01. Mai", "May-01", "1/5/2026", "1/5", "2026-05-01", "5月1日", "1-May-26"])
@pytest.mark.parametrize("form", ["{}\n2.5\n3.5\n", "wait\n{}\n2.5\n3.5\n", "wait;n\n{};7\n2.5;4\n3.5;9\n"])
def test_a_first_value_that_became_a_date(date, form):
    with pytest.raises(ModelError, match="is a date"):
        read(form.format(date), 1)
    times, notes = measured(form.format(date), column=1)
    assert (times, "is a date" in notes) == ([2.5, 3.5], True)


def test_dates_in_a_workbook_and_as_headings():
    with pytest.raises(ModelError, match=r"row 2: '2026-05-01.*' is a date"):
        read(workbook([["wait"], [dt.date(2026, 5, 1)], [2.5], [3.5]]))
    assert read("2026-05-01,2026-05-02\n1.5,2.5\n3.5,4.5\n", "2026-05-02") == ([2.5, 4.5], "")
    assert read("2026-05-01\nwait\n1.5\n3.5\n") == ([1.5, 3.5], "")
    assert "'1.5 or so' was taken for the heading" in read("1.5 or so\n2.5\n3.5\n")[1]


@pytest.mark.parametrize(
    "stamps",
    [
        ["1767225599.999", "1767225600.001", "1767225662.001"],
        ["2025/12/31 23:59:59.999", "2026/01/01 00:00:00.001", "2026/01/01 00:01:02.001"],
        ["9:59:59.999", "10:00:00.001", "10:01:02.001"],
        ["2025-12-31 23:59:59.999", "2026-01-01 00:00:00.001", "2026-01-01 00:01:02.001"],
        ["2025-12-31T23:59:59.999Z", "2026-01-01T01:00:00.001+01:00", "2026-01-01T00:01:02.001Z"],
    ],
)
def test_the_differences_of_time_stamps_are_exact(stamps, tmp_path, recwarn):
    (tmp_path / "t.csv").write_text("\n".join(["time", *stamps]))
    assert pdplab.read_values(tmp_path / "t.csv", differences=True).tolist() == [0.002, 62]
    assert {warning.category for warning in recwarn} <= {DataWarning}


def test_differences_never_span_a_gap_in_silence():
    values, notes = read("t\n1\n3\nNA\n10\n14\n", differences=True)
    assert (values, "would span a missing time stamp" in notes) == ([2, 4], True)
    log = "unit,t\na,1\nb,2\na,4\nb,3\na,9\n"
    values, notes = read(log, where={"unit": "a"}, differences=True)
    assert (values, "spans any others" in notes) == ([3, 5], True)
    with pytest.raises(ModelError, match="line 5: the value is below the one before"):
        read(log, differences=True)
    with pytest.raises(ModelError, match="Write each as in 2026-01-31"):
        read("t\n01/02/2026\n03/02/2026\n", differences=True)


def test_a_measured_law_tells_of_stamps_and_of_rows_left_out():
    assert "look like time stamps" in measured("t\n" + "\n".join(map(str, [1, 3, 4, 9, 11, 12, 18, 21])))[1]
    times, notes = measured(BLOCK + "Mean,1.7\n")
    assert (times, "left out (line 5)" in notes) == ([1.5, 1.6, 2], True)


def test_the_other_columns_of_a_register():
    table = read_table(b"time,event,entry\n34.3,True,34\n45.1,False,4\n53.2,True,0\n")
    rows = np.arange(3)
    assert [doubt.setting for doubt in register_doubts(table, rows, "", "")] == ["shortest", "censored"]
    assert register_doubts(table, rows, "entry", "event")[0].endswith("set censored to 'event=False'.")
    assert register_doubts(table, rows, "entry", "event=False") == register_doubts(table, rows[:1], "entry", "") == []
    assert read_censoring("event = false", table, np.array([1, 2])).tolist() == [True, False]


@pytest.mark.parametrize(("top", "end"), [("", ""), ("Run 7\n", ""), ("", "End\n")])
@pytest.mark.parametrize(("gap", "column"), [(" ", 3), (", ", 2), (",", 2)])
@pytest.mark.parametrize("values", [[0.27, 0.52, 1.31, 2.5], [9, 27, 52, 131]])
def test_a_log_with_a_stamp_before_each_value(top, end, gap, column, values):
    text = top + "".join(f"2024-03-01 12:1{n}:05{gap}{value}\n" for n, value in enumerate(values)) + end
    assert read(text, column)[0] == measured(text)[0] == values


def test_a_comma_after_a_stamp():
    text = "at\n2024-03-01 12:10:05,9\n2024-03-01 12:10:06,1\n2024-03-01 12:10:08,75\n"
    with pytest.raises(ModelError, match="Set `column`"):
        read(text, differences=True)
    values, notes = read(text, 1, differences=True)
    assert (values, "parts of a second" in notes) == ([1, 2], True)
    assert read(text, "at", differences=True)[0] == [0.2, 2.65]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ("12:30:05\n1\n2\n3\n", {}, "left out (line 1)"),
        ("Date,2024-03-01\nTime,12:30:05\na,1\nb,2\nc,3\n", {}, "left out (lines 1, 2)"),
        (workbook([["Start", dt.time(12, 3, 1)], ["a", 1], ["b", 2], ["c", 3]]), {}, "left out (row 1)"),
        ("12:00:00,wait\n12:10:05,2\n12:11:05,1\n12:12:05,3\n", {}, "left out (line 1)"),
        ("12:00:00,wait\n12:10:05,1\n12:11:05,2\n12:12:05,3\n", {"column": "wait"}, ""),
        ("#20240301,25\nstate,wait\na,1\nb,2\nc,3\n", {"column": "wait"}, ""),
        ("wait,clock\n1,12:10\n2,12:13\n3,12:16\n", {}, "'clock' could be meant"),
        ("wait\tnote\nDwell times\n1\t5 uM\n2\t6 uM\n3\t7 uM\n", {"column": "wait"}, "'Dwell times', under"),
        ("5 min 1 s\n7 min 2 s\n4 min 3 s\n", {"column": 3}, ""),
        ("wait unit\n1 s\n2 ms\n3 s\n", {"column": "wait"}, "several units"),
    ],
    ids=range(10),
)
def test_a_model_file_keeps_opening(data, options, words):
    times, notes = measured(data, **options)
    assert (times, words in notes) == ([1, 2, 3], True)


def test_a_hidden_sheet_of_numbers_behind_one_of_clocks():
    def add_hidden(page):
        hidden = page.parent.create_sheet("d")
        hidden.append([1.5])
        hidden.sheet_state = "hidden"

    times, notes = measured(workbook([[dt.time(12, n, 1)] for n in range(3)], add_hidden))
    assert (times, "is hidden" in notes) == ([1.5], True)


@pytest.mark.parametrize(
    ("text", "column", "values", "words"),
    [
        ("s,t\nA,0.7\nB,0.9\n#3,0.4\n", "t", [0.7, 0.9], "left out (line 4)"),
        ("d,t\n2024-03-01,0.7\n#2024,0.8\n2024-03-02,0.9\n", "t", [0.7, 0.9], "left out (line 3)"),
        ("s,t\n#5,0.7\n#9,0.9\nA,0.4\n", "t", [0.7, 0.9, 0.4], "read as data (lines 2, 3)"),
        ("s,t\n#5,0.7\n#9,0.9\n", "t", [0.7, 0.9], ""),
        ("1 day\n2 days\n5 days\n", None, [1, 2, 5], ""),
        (",5,10\na,0.5,0.6\nb,0.7,0.8\n", 2, [0.5, 0.7], "taken for the heading"),
        (",2024\n3,0.5\n0,0.7\n2,0.9\n", 2, [0.5, 0.7, 0.9], "taken for the heading"),
        (",0.1\na,0.5\nb,0.7\n", 2, [0.1, 0.5, 0.7], "read as data"),
        ("cell,0\na,5\nb,7\n", 2, [0, 5, 7], "only numbers the columns"),
        ("g,t\nA,timeout\nB,0.5\nA,1.5\n", "t", [0.5, 1.5], "'timeout', under the heading"),
        ("g,t\nA,gone\nB,0.5\nA,1.5\n", 2, [0.5, 1.5], "'gone', under the heading"),
        ("t\n1 min 2 s\n0.5\n1.5\n", "t", [0.5, 1.5], "'1 min 2 s', under the heading"),
        ("t\nseconds\n0.5\n1.5\n", "t", [0.5, 1.5], ""),
    ],
)
def test_rows_in_doubt_are_told_of(text, column, values, words):
    found, notes = read(text, column)
    assert (found, words in notes, bool(notes)) == (values, True, bool(words))


@pytest.mark.parametrize("flag", ["", "NA"])
def test_a_missing_flag_is_no_completed_wait(flag):
    table = read_table(f"t,event\n1.5,1\n2.5,0\n3.5,{flag}\n".encode())
    with pytest.raises(ModelError, match="line 4 has a value, but none under 'event'"):
        read_censoring("event=0", table, np.arange(3))
