"""Reading text files: their encodings, layouts, numbers and labels."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

import hawkes_ppl as hp


@pytest.fixture
def read(tmp_path):
    def read(text, **arguments):
        path = tmp_path / "my events.csv"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return hp.read_events(path, **{"end": 9} | arguments)

    return read


CLEAN = "time,mag,kind\n0.5,1234.25,Zürich\n2,-3,Bern\n"
COLUMNS = {"marks": "mag", "type": "kind"}
ROWS = [[0.5, "Zürich", 1234.25], [2, "Bern", -3]]


def zipped(data, names=("events.csv",)):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name in names:
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(pack(CLEAN.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress, zipped)),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n \n,,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ", "   ")),
        CLEAN.replace(",", ";").replace(".", ","),
        'sep=;\ntime;mag;kind\n0,5;1.234,25;Zürich\n2;\u22123;"Bern"',
        "time;mag;kind\n,5;1\u00a0234,25;Zürich\n\uff12;-3,0E0;Bern",
        'time,mag,kind\n"0,5","1,234.25",Zürich\n2,-3,Bern',
        '"Felt quakes, by time\nSource:,a,b,c,d\n\n' + CLEAN,
        "# time, mag, kind\n" + CLEAN + "# The end, at last\n",
        "# " + CLEAN.replace(",", " "),
        CLEAN.replace("time,mag,kind", " TIME ,Mag,K_ind"),
        CLEAN.replace("\n2", "\n\ufefftime,mag,kind\n2"),
        'kind,note,mag,time\nBern,"a, ""b""\nc",-3,2\nZürich,5" wide,1234.25,0.5',
    ],
    ids=lambda _: "",
)
def test_every_form_gives_the_clean_files_result(read, content):
    assert read(content, **COLUMNS).to_frame().to_numpy().tolist() == ROWS


@pytest.mark.parametrize(("encoding", "label"), [("cp1252", "Zürich"), ("cp932", "東京")])
def test_a_legacy_encoding_is_asked_for_only_if_it_matters(read, encoding, label):
    content = f"time,kind,{label}\n1,{label},2\n".encode(encoding)
    assert read(content).times.tolist() == [1]
    assert read(content, type="kind", encoding=encoding).types.tolist() == [label]
    for arguments in ({"type": "kind"}, {"marks": label}, {"encoding": "ascii"}):
        with pytest.raises(ValueError, match="Give the file's `encoding`"):
            read(content, **arguments)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [("time;m\n1;1.250", 1.25, 1250), ('time,m\n1,"1,250"', 1250, 1.25)],
)
def test_an_unclear_decimal_mark_is_asked_for(read, text, point, comma):
    with pytest.raises(ValueError, match=r'Line 2: .*decimal="\." and .* decimal=","'):
        read(text, marks="m")
    assert [read(text, marks="m", decimal=mark).marks[0] for mark in ".,"] == [point, comma]


def test_one_column_may_have_decimal_commas(read):
    assert read("time\n1,5\n2\n").times.tolist() == [1.5, 2]


def test_an_exact_name_wins(read):
    assert read("Time,time\n1,2\n").times.tolist() == [2]


def test_a_label_may_look_like_a_remark_or_a_header(read):
    assert read("k,time\n# 1,1\n#2,2\ntime,3\n", type="k").types.tolist() == ["# 1", "#2", "time"]
    assert read("time;note\n1;a\n2;b, time\n").times.tolist() == [1, 2]


def test_counts_are_read_in_the_same_forms():
    text = "Cases\n\nWeek ;Old;Young\n06.01.2020;1 200;2,0\n;;\n13.01.2020;0;3\n"
    counts = hp.read_counts(io.BytesIO(text.encode("utf-16")), time="week", count=["old", "young"])
    assert (counts.counts.tolist(), counts.edges.tolist()) == ([[1200, 2], [0, 3]], [0, 7, 14])
    with pytest.raises(ValueError, match=r"bin 1, from 1\.0 to 2\.0, is missing"):
        hp.read_counts(io.StringIO("time,count\n0,1\n1,\n"))


def test_columns_are_chosen_by_name(read):
    events = read("m,t,k,s\n5,2,x,a\n6,1,y,a\n", time="t", type="k", marks="m", sequence="s")
    assert events.to_frame().to_numpy().tolist() == [[1.0, "y", 6.0, "a"], [2.0, "x", 5.0, "a"]]


def test_floats_are_read_exactly(read):
    times = np.sort(np.random.default_rng(0).lognormal(sigma=9, size=500)).tolist()
    assert read("time\n" + "\n".join(map(repr, times)), end="last").times.tolist() == times


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["NA", "null"], ("NA", "null")),
        (["7", "007"], ("007", "7")),
        (["1.10", "1.1"], ("1.1", "1.10")),
        (["10", "9"], (9, 10)),
        (["10.0", "9.0"], (9, 10)),
        (["\u00e9", " e\u0301 "], ("\u00e9",)),
    ],
)
def test_labels_are_not_misread(read, cells, labels):
    assert read("time,k\n1,{}\n2,{}\n".format(*cells), type="k").coords["type"] == labels


def test_a_header_alone_is_no_events_and_says_so(read):
    with pytest.warns(UserWarning, match="no rows"):
        assert len(read("time,m\n", marks="m")) == 0
    with pytest.warns(UserWarning, match="no rows"):
        assert read("time\n", start="2020-01-01", end="2020-01-03").end == 2.0
    with pytest.raises(ValueError, match="a header and no rows"):
        read("time,m\n\n", start="first", end="last")
    with pytest.raises(ValueError, match="a header and no rows"):
        hp.read_counts(io.StringIO("time,count"))


def test_a_byte_order_mark_and_trailing_commas_shift_no_column(read):
    assert read("\ufefftime,m\n1,5,\n2,6,\n", marks="m").times.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("day,m\n1,2\n", {}, "no column 'time'. Set `time` to one of 'day', 'm'"),
        ("time,m\n1,2\n", {"type": "k"}, "no column 'k'. Set `type`"),
        ("time\n1\n2\nNA\n", {}, "'NA' in row 2"),
        ("time,k\n1,1\n2,\n", {"type": "k"}, "row 1, which is missing"),
        ("time,m\n1,5\n2,big\n", {"marks": "m"}, "'big' in row 1"),
        ("time\n2020-01-01\n", {}, "`start` must be given as a date"),
        ("A long title\nday;m\n1;2\n", {}, "one of 'day', 'm'"),
        ("time (days),m\n1,2\n", {}, r"one of 'time \(days\)', 'm'"),
        ("1\n2\n", {}, "add a header"),
        (" \n", {}, "file is empty"),
        ("time,time\n1,2\n", {}, "several columns 'time'"),
        ("Title\n\ntime\n1\n\n12\n", {}, "Line 6: .* 12 in row 1, which is after the end"),
        ("time\n1\n#N/A\n", {}, "Line 3: .*'#N/A'"),
        ("time,a,m,\n1,2,3,\n2,4,\n", {}, "Line 3 has 2 cells"),
        ("time\ta\tm\n1\t2 3\n2\t4\t5\n", {}, "Line 2 has 2 cells"),
        ('"a","time"\n"7",1,2\n"8",3\n', {}, "Line 2 has 3 cells"),
        ("time,m\n1,5,2\n", {}, "Line 2 has 3 cells, but the header on line 1 names 2"),
        ("a time m\n1 2\n", {}, "Line 2 has 2 cells"),
        ('time,k\n1,"a\n2,b\n3,c\n', {}, "quote on line 2 is not closed"),
        ('time,k\n1,"a\n2,"b"\n', {}, "quote on line 2 is not closed"),
        ("id,time\na,1\nb,2\nTotal,3\n", {}, "Line 4 .* row of totals"),
        ("time;m\n1.5;1\n2,5;1\n", {}, "Line 3: .*another decimal mark"),
        ("time\n1\n", {"decimal": ";"}, "`decimal` is ';'"),
        ("time\n1\n", {"encoding": "ansii"}, "`encoding` is 'ansii'"),
        ("time\n1\n", {"sheet": "a"}, "no workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "neither text"),
        (b"\xd0\xcf\x11\xe0", {}, r"Save it as \.xlsx"),
        pytest.param(zipped("", ["a", "b"]), {}, "archive holds 'a', 'b'", id="archive"),
    ],
)
def test_bad_files_are_explained(read, text, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(text, **arguments)


def test_end_is_required(read):
    with pytest.raises(TypeError, match='end="last"'):
        read("time\n1\n", end=None)


def test_a_usgs_feed_loads_as_downloaded(reference_data):
    path = reference_data / "usgs_comcat_raw_feed_2015.csv"
    events = hp.read_events(path, marks="mag", type="net", start="first", end="last")
    raw, frame = pd.read_csv(path).sort_values("time"), events.to_frame()
    assert len(events) == 7268
    assert frame.date.tolist() == pd.to_datetime(raw.time).tolist()
    assert frame.mark.tolist() == raw.mag.tolist()
    assert frame.type.tolist() == raw.net.tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,m\n1,5\n2,6\nsee notes,below\n", "Line 4"),
        ("id,time,m\na,1,5\nb,2,6\nData are provisional\n", "Line 4.*taken for a footer"),
        ("id,time,m\na,1,5\n#b,2,6\nc,3,7\n", "Line 3 begins with '#b', and is read as data"),
        ("time,m,note\n1,5,a\n2,6\n", "Line 3 has 2 cells.*taken to be empty"),
        ("1,5\ntime,m\n2,6\n", "Line 1 looks like data"),
    ],
)
def test_a_doubtful_line_is_named(read, text, message):
    with pytest.raises((UserWarning, ValueError), match=message):
        read(text, marks="m")


@pytest.mark.parametrize(
    "text",
    [
        '"time","m"\n"1",1,5\n"2",2,6\n',
        "time m place\n1 5 Off the coast of Oregon\n2 6 Alaska\n",
        "% made in MATLAB\ntime m\n1 5 # felt\n// checked\n2 6\n(2 rows)\n",
        " time | m\n------+---\n 1 | 5\n 2 | 6\n(2 rows)\n",
    ],
    ids=["R", "free text", "remarks", "psql"],
)
def test_what_other_programs_write(read, text):
    assert read(text, marks="m").to_frame().values.tolist() == [[1, 5], [2, 6]]
