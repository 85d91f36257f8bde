"""Every way of saving one table gives its numbers; every doubt gives a message with its flag."""

import numpy as np
import pytest
from expected_warnings import may_warn

from emulant.data.tables import TableOptions, format_csv, parse_table, read_table
from emulant.data.text import read_text
from emulant.errors import EmulantWarning, InputError

CLEAN = "rate,load,cost\n0.5,3,-1.25\n1.5,7,0.001\n2.5,4,1200.5\n"
VALUES = [[0.5, 3, -1.25], [1.5, 7, 0.001], [2.5, 4, 1200.5]]
NAMES = ("rate", "load", "cost")
BODY = CLEAN.split("\n", 1)[1]


def read(content, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_table(data, "runs.csv", TableOptions(**options))


def labelled(header, labels, text=CLEAN):
    cells = [header, *labels]
    return "".join(f"{cell}{line}\n" for cell, line in zip(cells, text.splitlines(), strict=True))


SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas in spaces": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": 'rate,load,cost\n"0,5",3,"-1,25"\n"1,5",7,"0,001"\n"2,5",4,"1200,5"',
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "german thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "french thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1\u202f200"),
    "aligned": "   rate  load    cost\n" + BODY.replace(",", "    "),
    "spaces and tabs": "rate load cost\n0.5\t3 -1.25\n1.5 7\t\t0.001\n2.5\t4\t1200.5\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "quotes": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "blank and comment lines": "# made today\n\n" + CLEAN.replace("\n1.5", "\n \n# 9,9,9\n,,\n1.5"),
    "remark": CLEAN.replace("0.001", "0.001  # rerun, twice"),
    "title": "Runs of 3 May, second try\n\n" + CLEAN,
    "padded title": "Results,,\n,,\n" + CLEAN,
    "details": "Seed,42\nRows,3\nDate,2024-05-03\n" + CLEAN,
    "count above": "3\n" + CLEAN,
    "groups above": "inputs,,output\n" + CLEAN,
    "units below": "rate,load,cost\n[1/s],-,(EUR)\n" + BODY,
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the body": "rate,load,cost\n" + BODY.replace("\n", ",\n"),
    "fortran": CLEAN.replace("0.001", "1.0D-3").replace("1200.5", ".12005d+04"),
    "typographic minus": CLEAN.replace("-", "−"),
    "numpy": "# rate load cost\n" + BODY.replace(",", " "),
    "markdown": "| rate | load | cost |\n|---|---:|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
    "two files joined": CLEAN.replace("\n2.5", "\n\ufeffrate,load,cost\n2.5"),
    "pandas": labelled(",", ["0,", "1,", "2,"]),
    "pandas filtered": labelled(",", ["17,", "4,", "9,"]),
    "pandas twice": labelled(",Unnamed: 0,", ["0,0,", "1,1,", "2,2,"]),
    "write.csv": labelled('"",', ['"1",', '"2",', '"3",']),
    "write.csv with labels": labelled('"",', ['"a",', '"b",', '"c",']),
    "write.table": labelled("", ['"1" ', '"2" ', '"3" '], CLEAN.replace(",", " ")),
    "write.table with commas": labelled("", ["1,", "2,", "3,"]),
    "write.csv2": labelled(
        '"";', ['"1";', '"2";', '"3";'], CLEAN.replace(",", ";").replace(".", ",")
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_saved_form_gives_the_clean_table(form):
    table = read(SAVED[form])
    assert table.names == NAMES
    assert table.numbers(NAMES).tolist() == VALUES


REFUSED = [
    ("", "is empty"),
    ("a,b\n", "no rows of data"),
    ("a,b\nx,y\nz,w\n", "no numbers"),
    ("a,b\n1,2\n3,\n", r"line 3, column 'b'.*--drop-missing"),
    ("a,b\n1,NA\n3,4\n", r"line 2, column 'b': 'NA'.*--drop-missing"),
    ("a,b\n1,2\n#N/A,4\n5,6\n", r"line 3, column 'a': '#N/A'"),
    ("a,b\n1,2\n3,nan\n", r"line 3, column 'b'.*missing"),
    ("a,b\n1,2\n3,1e999\n", r"line 3, column 'b'.*not finite"),
    ("a,b\n1,low\n3,high\n", r"line 2, column 'b'.*--inputs"),
    ("a,b\n1,2\n3,1_0\n", r"line 3, column 'b'.*not a number"),
    ("a,b\n1,2\n3,10²\n", r"line 3, column 'b'.*not a number"),
    ("a,b\n1,2\n3,12%\n", r"line 3, column 'b'.*not a number"),
    ("a,b\nfailed,2\n3,4\n5,6\n", r"line 2, column 'a'"),
    ("a,b\n1,5,2,5\n3,5,4,5\n", r"line 2 has 4 cells"),
    ("a,b\n7,5,2\n3,5,4\n", "--row-names"),
    ("a,b\n1,2\n3,4,5\n6,7\n", r"line 3 has 3 cells"),
    ("a,b,c\n1,2,3\n4,5\n7,8,9\n", r"line 3 lacks a cell"),
    ("a b note\n1 2 x\n4 y\n7 8 z\n", r"line 3"),
    ("a;b\n1.234;2\n5.678;3\n", r"line 2, column 'a'.*--decimal"),
    ("a\tb\n1,234\t2\n5,678\t3\n", r"line 2, column 'a'.*--decimal"),
    ("a\tb\n1.234\t2,5\n5.678\t3,5\n", r"line 2, column 'a'.*--decimal"),
    ("a;b\n1,5;2\n2.5;3\n", r"line 3, column 'a'.*decimal mark"),
    ('a,b,note\n1,2,"open\n3,4,x\n5,6,y\n', "line 2: a quotation mark"),
    ("id,a,b\nr1,1,2\nr2,3,4\nTotal,4,6\n", "--skip-footer"),
    (",a,b\n0.5,1,2\n0.7,3,4\n", "--no-row-names"),
    ("0,1\n0.5,2\n0.7,3\n", "--header"),
    ("a,b\nm,s\n1,2\n3,4\n", "--units-row"),
    ("a,b,a\n1,2,3\n", "2 columns called 'a'"),
    ("a,bb\n1,2\n", "Did you mean 'bb'"),
    ("1,2,3\n4,5,6\n", "no header"),
    (b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03KL\x04", "not text"),
    (b"a,b\n1,2\n\0\0\0\0", "line 3 holds a zero byte"),
    ("a,b\n1,2\n".encode("utf-16")[:-1], "not valid utf-16"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_doubts_and_faults_are_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content).numbers(["a", "b"])


SETTLED = [
    ("a;b\n1.234;2\n", {"decimal": "point"}, [[1.234, 2]]),
    ("a;b\n1.234;2\n", {"decimal": "comma"}, [[1234, 2]]),
    ("a;b\n1,234;2,5\n", {}, [[1.234, 2.5]]),
    ("a;b\n1.234;0.5\n", {}, [[1.234, 0.5]]),
    ('a,b\n"1,234",2\n', {"decimal": "."}, [[1234, 2]]),
    ("a,b\n7,5,2\n3,5,4\n", {"row_names": True}, [[5, 2], [5, 4]]),
    ("a,b\nm,s\n1,2\n", {"units_row": True}, [[1, 2]]),
    ("id,a,b\nr,1,2\nTotal,1,2\n", {"skip_footer": 1}, [[1, 2]]),
    ("id,a,b\nr,1,2\nTotal,3,4\n", {"skip_footer": 0}, [[1, 2], [3, 4]]),
    ("10,20\na,b\n1,2\n", {"skip": 1}, [[1, 2]]),
    ("0,1\n2,3\n", {"header": False}, [[0, 1], [2, 3]]),
    ("a:b\n1:2\n", {"delimiter": ":"}, [[1, 2]]),
    ("a,b\n1,2\n3,NA\n,4\n5\n", {"drop_missing": True}, [[1, 2]]),
    ("a,b\n1,2\n3,-999.0\n4,lost\n", {"drop_missing": True, "missing": ("-999", "lost")}, [[1, 2]]),
    ('note,b,A\n"two\nlines, too",2,1\nNA,4,3\n', {}, [[1, 2], [3, 4]]),
    ("a,b,note\n1,2\n3,4,run 5 of 6; slow\n", {}, [[1, 2], [3, 4]]),
    ("run id\ta\tb\nrun 1\t1\t2\nrun 2\t3\t4\n", {}, [[1, 2], [3, 4]]),
    ("a b\n0.1234-100 1\n", {}, [[0.1234e-100, 1]]),
]


@may_warn(".* has no header")
@may_warn(".* incomplete row")
@pytest.mark.parametrize(("content", "options", "expected"), SETTLED)
def test_options_and_evidence_settle_doubts(content, options, expected):
    assert read(content, **options).numbers(["a", "b"]).tolist() == expected


def test_dropped_rows_are_reported_by_line():
    with pytest.warns(EmulantWarning, match="2 incomplete row.*line 3, 5"):
        read("a,b\n1,2\n3,\n\nNA,4\n", drop_missing=True).numbers(["a", "b"])


def test_a_table_without_a_header_is_taken_in_order_and_says_so():
    with pytest.warns(EmulantWarning, match="taken as rate, load, cost"):
        assert read("Some runs\n" + BODY).numbers(NAMES).tolist() == VALUES


@pytest.mark.parametrize("content", ["flow rate\n1.5\n2\n", "flow rate\n1,5\n2\n"])
def test_one_column(content):
    assert read(content).numbers(["Flow_Rate"]).tolist() == [[1.5], [2]]


def test_aligned_names_may_hold_spaces():
    assert read("flow rate   net cost\n1   2\n").names == ("flow rate", "net cost")


def test_names_that_differ_in_case_alone_stay_apart():
    assert read("t,T\n1,2\n").numbers(["T", "t"]).tolist() == [[2, 1]]
    with pytest.raises(InputError, match="column of its own"):
        read("t,y\n1,2\n").numbers(["T", "t"])


@pytest.mark.parametrize(
    ("name", "code"),
    [("température", "cp1252"), ("Größe", "cp1252"), ("температура воздуха", "cp1251")],
)
def test_code_pages_are_guessed_aloud(name, code):
    with pytest.warns(EmulantWarning, match="--encoding"):
        assert read(f"{name},y\n1,2\n".encode(code)).names == (name, "y")


def test_an_encoding_can_be_given():
    assert read("výška,čas\n1,2\n".encode("cp1250"), encoding="cp1250").names == ("výška", "čas")


@pytest.mark.parametrize(
    "option", [{"delimiter": "coma"}, {"decimal": ";"}, {"encoding": "utf-9"}, {"skip": -1}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError):
        TableOptions(**option)


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_comes_back_plain(tmp_path, code):
    path = tmp_path / "study.toml"
    path.write_bytes('name = "é"\r\nseed = 1\r\n'.encode(code))
    assert read_text(path) == 'name = "é"\nseed = 1\n'


def test_an_absent_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path)


def test_a_file_beyond_memory_is_refused_before_it_is_read(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.truncate(1 << 40)
    with pytest.raises(InputError, match="GB of memory"):
        read_table(path)


@pytest.mark.parametrize("delimiter", [",", ";", "  "])
def test_a_long_file_keeps_its_values_and_its_line_numbers(delimiter):
    rows = [f"{row}{delimiter}{row / 8}" for row in range(7000)]

    def numbers(**options):
        return read("\n".join([f"a{delimiter}b", *rows]), **options).numbers(["a", "b"])

    rows[2500] += "\n\n# pause"
    assert np.array_equal(numbers(), np.arange(7000)[:, None] / [1, 8])
    assert len(numbers(skip_footer=3)) == 6997
    for fault in ("1.2.3", "oops", f"1{delimiter}2"):
        rows[4500] = f"1{delimiter}{fault}"
        with pytest.raises(InputError, match="line 4504"):
            numbers()


def test_written_text_is_never_a_formula_and_numbers_stay_numbers():
    text = format_csv(
        ["=cmd()", "-x", "ok"], [[-1.5, "@SUM(A1)", None], [np.int64(2), "a,b", True]]
    )
    assert text == "'=cmd(),'-x,ok\n-1.5,'@SUM(A1),\n2,\"a,b\",true\n"
    assert read(text).names == ("=cmd()", "-x", "ok")
