import pytest

from pdplab import ModelError
from pdplab.datafile import read_column

CLEAN = "run,durée\n1,0.5\n2,1.25\n3,12\n"
VALUES = [0.5, 1.25, 12]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(encoding, line_end):
    assert read_column(CLEAN.replace("\n", line_end).encode(encoding), "durée").tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("0.5\n1.25\n12", None),
        ("time\n0,5\n1,25\n12\n", None),
        ("0,5\n1,25\n12\n", None),
        ("time\n0,50\n1,25\n12,00\n", None),
        ("run;time\n1;0,5\n2;1,25\n3;12\n", "time"),
        ("run\ttime\n1\t0,5\n2\t1,25\n3\t12\n", "Time "),
        ("run time\n1   0.5\n2  1.25\n3  12\n", "time"),
        ("time (s) run\n0.5 1\n1.25 2\n12 3\n", "time"),
        ('"time"\n"1" 0.5\n"2" 1.25\n"3" 12\n', 2),
        ("sep=;\nrun;time\n1;0.5\n2;1.25\n3;12\n", 2),
        ("Channel 2, 20 °C\n\nrun,time\n1,0.5\n\n2,1.25\n,\n3,12\n\n", "time"),
        ("Dwell times;;\nrun;time;\n1;5e-1;\n2;1,25E0;\n3;12;\n", "time"),
        ('run,time\n1,"0,5"\n2,"1,25"\n3,"12"\n', "time"),
        ('"run","time"\n"1","0.5"\n"2","1.25"\n"3","12"\n', "time"),
        ("# exported\nopen, 0.5\nshut, 1.25\nopen, 12\n", None),
        ("open,shut\n0.5,1\n1.25,2\n12,3\n,4\n", "open"),
        ("date,time\n2026-01-02 10:00,0.5\n2026-01-02 10:05,1.25\n2026-01-03 10:00,12\n", None),
    ],
)
def test_layouts(text, column):
    assert read_column(text.encode(), column).tolist() == VALUES


def test_a_cyrillic_code_page():
    text = "номер опыта;время ожидания\n1;0,5\n2;1,25\n3;12\n"
    assert read_column(text.encode("cp1251"), "время ожидания").tolist() == VALUES


def test_thousands_separators_that_the_decimals_explain():
    assert (
        read_column(b't\n"1,234.5"\n0.5\n').tolist() == read_column(b"t;\n1.234,5;\n0,5;\n").tolist() == [1234.5, 0.5]
    )


@pytest.mark.parametrize(
    ("data", "column", "message"),
    [
        (CLEAN.encode(), None, "Set `column` to one of 'run', 'durée'"),
        (CLEAN.encode(), "duree", "Did you mean 'durée'"),
        (CLEAN.encode(), 3, "from 1 to 2"),
        (b"1,5\n2,25\n3,75\n", None, "decimal comma, or two columns"),
        (b't\n"1,234"\n"2,500"\n', None, "line 2: .* decimals or thousands"),
        (b"t\n0.5\nn/a\n1\n", None, "line 3: 'n/a' is not a number"),
        (b"t\nNaN\n0.5\n1\n", None, "line 2: 'NaN' is not a number"),
        (b"t\n0.5 s\n0.5\n1\n", None, "line 2: '0.5 s' is not a number"),
        (b"a,t\n1,0.5\n2,0.7\n3,1,5\n", "t", "line 4 has 3 fields"),
        (b"t\nabout 0.5\n0.5\n1\n", None, "line 2: 'about 0.5' is not a number"),
        ("é à ü ö\n1\n".encode() + b"\xff2\n", None, "stray byte on line 3"),
        (b'"t"\n"1" 0.5\n"2" 0.7\n', "t", "1 names for 2 columns"),
        (b"open time  size\n1.5 7\n2.5 8\n", "time", "3 names for 2 columns"),
        (b"n,t\n1,1.0\n2,2.0\nMean,1.5\n", "t", "line 4 starts with 'Mean'"),
        (b"", None, "no column of plain numbers"),
        (b"PK\x03\x04", None, "workbook"),
    ],
)
def test_doubt_gets_a_message_and_not_a_guess(data, column, message):
    with pytest.raises(ModelError, match=message):
        read_column(data, column)
