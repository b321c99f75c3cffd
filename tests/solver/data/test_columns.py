import pytest

import pdplab
from pdplab import ModelError
from pdplab.data import DataWarning, read_column, read_measurements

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
        (b"t\n0.5\nlost\n1\n", None, "line 3: 'lost' is not a number"),
        (b"t\ninf\n0.5\n1\n", None, "line 2: 'inf' is not a number"),
        (b"120,210,305\n410,515,610\n", 1, "thousands separators, or 3 columns"),
        (b"Trial\n120,210,305\n410,515,610\n", None, "thousands separators, or 3 columns"),
        (b"19.836,7\n12.935,8\n", 1, "decimal comma, or two columns"),
        (b"a,b\n1,2\n#DIV/0!,3\n4,5\n", "a", "line 3: '#DIV/0!' is not a number"),
        (b"a,b,c\nabout 1,2,3\n4,5,6\n7,8,9\n", 1, "line 2 starts with 'about 1'"),
        (b"120 210\n410 515\n", None, "thousands separators, or 2 columns"),
        ("t\n50\n5²\n".encode(), None, "line 3: '5\\^2' is not a number"),
        ("t\n50\n10₂\n".encode(), None, "line 3: .* is not a number"),
        ("t\n50\n1½\n".encode(), None, "line 3: .* is not a number"),
        (b"a,b\n0.5 s,0.7 s\n1,2\n3,4\n", "a", "line 2: '0.5 s' is not a number"),
        ("czas;długość\n1;2\n".encode("cp1250"), None, "set `encoding`: cp1250"),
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


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("a,b,c\n120,210,305\n410,515,610\n700,810,905\n", 1, [120, 410, 700]),
        ("a b c\n120 210 305\n410 515 610\n700 810 905\n", 1, [120, 410, 700]),
        ("a b\n120 210\n410 515\n", "a", [120, 410]),
        ("120,210,305\n410,515,610\n", 3, [305, 610]),
        ("1,0,134\n2,1,127\n", 1, [1, 2]),
        ("a,b\n120,210\n410,515\n700\n", "a", [120, 410, 700]),
        ("event,state,frames\n1,0,134\n2,1,127\n3,0,56\n4,1,9\n", "frames", [134, 127, 56, 9]),
        ("count\n1,234,567\n2,345,678\n", "count", [1234567, 2345678]),
        ("count\n1,234,567\n12,345\n900\n", None, [1234567, 12345, 900]),
        ("count\n1 234\n900\n", None, [1234, 900]),
        ("count\n1\u202f234\n2\xa0345\n", None, [1234, 2345]),
        ("wait\n50\n10²\n10³\n2.5×10⁻³\n", None, [50, 100, 1000, 0.0025]),
        ("n,area m²\n1,5.5\n", "area m²", [5.5]),
        ("# Seconds\n5 uM,8 uM,11 uM\n30,45,20\n42.5,50,35\n61,,80\n", "8 uM", [45, 50]),
        ("5 uM,8 uM,11 uM\n30,45,20\n42.5,50,35\n", 1, [30, 42.5]),
        ("0;10 s;20 s\n30;45;20\n42;50;35\n", 1, [30, 42]),
        ("8 µM\n45\n50\n", None, [45, 50]),
        ("time,size\nms,pA\n0.5,2\n0.7,3\n", "time", [0.5, 0.7]),
        ("# time size\n0.5 2\n0.7 3\n", "size", [2, 3]),
        ('n,"open\ntime"\n1,0.5\n2,0.7\n', "open time", [0.5, 0.7]),
        ('t,note\n0.5,"\n0.7,"\n0.9,a\n', "t", [0.5, 0.7, 0.9]),
        ("state,t,gap\nopen,0.5,none\nshut,0.7,1\nopen,0.9,2\n", "t", [0.5, 0.7, 0.9]),
        ("7.686, 3\n44.986, 4\n", 1, [7.686, 44.986]),
        ("Na\n1\n2\n", "Na", [1, 2]),
    ],
)
def test_whole_numbers_powers_and_headings(text, column, values):
    assert read_column(text.encode(), column).tolist() == values


EVENTS = b"""Sweep,Level,Dwell (ms),Rate,Gap
1,1,0.95,N/A,Not found
1,0,0.7,N/A,Not found
1,1,0.4,606.1,1.65
1,0,12.5,N/A,Not found
1,1,NA,77.5,12.9
1,0,0.25,N/A,Not found
1,1,2.1,310.2,3.2
"""


@pytest.mark.parametrize("where", [{"Level": 1}, {"level": "1"}, {2: 1.0}, {"2": 1}, {"Level": [1, 7], "Sweep": 1}])
def test_rows_are_chosen_and_missing_values_counted(where, tmp_path):
    (tmp_path / "events.csv").write_bytes(EVENTS)
    with pytest.warns(DataWarning, match="1 missing value was skipped: NA on line 6"):
        assert pdplab.read_values(tmp_path / "events.csv", "Dwell (ms)", where=where).tolist() == [0.95, 0.4, 2.1]


@pytest.mark.parametrize("mark", ["NA", "N/A", "n/a", "NaN", "nan", "#N/A"])
@pytest.mark.parametrize("form", ["t\n{0}\n0.5\n{0}\n12\n", "{0}\n0,5\n{0}\n12\n", "t,s\n{0},a\n0.5,b\n{0},c\n12,d\n"])
def test_missing_values_wherever_they_stand(mark, form):
    found = read_measurements(form.format(mark).encode())
    assert found.values.tolist() == [0.5, 12]
    assert found.notes[0].startswith("2 missing values")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"Level": 2}}, "no row has '2' in column 'Level', which holds '1', '0'"),
        ({"where": {"Levle": 1}}, "Did you mean 'Level'"),
        ({"where": {9: 1}}, "from 1 to 5"),
        ({"where": {"Level": None}}, "needs a number"),
        ({"where": "Level=1"}, "must be a table"),
        ({"sheet": 1}, "has no sheets"),
        ({"encoding": "klingon"}, "is not known"),
        ({"encoding": "hex"}, "is not known"),
    ],
)
def test_bad_choices(options, message):
    with pytest.raises(ModelError, match=message):
        read_column(EVENTS, 3, **options)


@pytest.mark.parametrize(
    ("name", "page"),
    [("Время", "cp1251"), ("t, с", "koi8-r"), ("Χρόνος", "cp1253"), ("długość", "cp1250"), ("Açık süre", "cp1254"),
     ("时间", "gbk"), ("時間", "big5"), ("時間", "cp932")],
)  # fmt: skip
def test_a_heading_tells_its_code_page(name, page):
    data = f"n;{name}\n1;0,5\n2;1,25\n3;12\n".encode(page)
    assert read_column(data, name).tolist() == read_column(data, name, encoding=page).tolist() == VALUES


SEGMENTS = b"""Segment: 1 Dwells: 3 Sampling(ms): 0.01 Start(ms): 0 ClassCount: 2 0.1 0.5 4.2 0.9
\t1\t1.25
\t0\t0.04
\t1\t2.5
Segment: 2 Dwells: 3 Sampling(ms): 0.01 Start(ms): 90 ClassCount: 2 0.1 0.5 4.2 0.9
\t1\t0.75
\t0\t3.1
\t1\t0.5
"""


def test_a_row_whose_state_is_missing_is_counted():
    found = read_measurements(b"s,t\n1,0.5\nNA,0.7\n0,0.9\n", "t", where={"s": 1})
    assert (found.values.tolist(), found.notes) == ([0.5], ("1 row(s) were skipped, since 's' is missing there.",))


def test_a_dwell_list():
    assert read_column(SEGMENTS, where={"class": 0}).tolist() == [0.04, 3.1]
    assert read_column(SEGMENTS.replace(b"\n\t", b"\r\n"), 2, where={1: 1, "segment": 2}).tolist() == [0.75, 0.5]
    assert "announce 6 dwells, but hold 5" in read_measurements(SEGMENTS[:-7], where={"class": 0}).notes[0]
    with pytest.raises(ModelError, match=r"classes 0, 1\. Choose one with `where`"):
        read_column(SEGMENTS)


def test_a_measured_law_chooses_rows_and_scales_them():
    wait = {"law": "measured", "file": "e.csv", "column": 3, "where": {"Level": 1}, "scale": 1e-3}
    model = pdplab.Model([pdplab.State("a", "-x", wait)], files={"e.csv": EVENTS})
    assert model.laws[0].points == pytest.approx([0.4e-3, 0.95e-3, 2.1e-3])
    assert "1 missing value" in model.notes[0]
    assert pdplab.loads(pdplab.dumps(model)) == model
