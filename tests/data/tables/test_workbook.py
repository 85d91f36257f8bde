import datetime
import io
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt

from emulant.data.tables import TableOptions, parse_table
from emulant.errors import EmulantWarning, InputError


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def read(book, **options):
    file = io.BytesIO()
    book.save(file)
    return parse_table(file.getvalue(), "runs.xlsx", TableOptions(**options))


def test_the_table_is_found_below_a_title_and_beside_an_empty_column():
    rows = [["Trial 3"], [], [None, "a", "b"], [None, 1.234, "2,5"], [], [None, 1e-20, 4]]
    table = read(workbook(about=[["Read me"]], runs=rows))
    assert table.names == ("a", "b")
    assert table.numbers(["a", "b"]).tolist() == [[1.234, 2.5], [1e-20, 4]]


def test_true_numbers_ignore_the_decimal_mark():
    table = read(workbook(runs=[["a"], [1.234], ["1.234"]]), decimal="comma")
    assert table.numbers(["a"]).tolist() == [[1.234], [1234]]


def test_several_sheets_of_numbers_need_a_choice():
    book = workbook(first=[["a"], [1]], Second=[["a"], [2]])
    with pytest.raises(InputError, match=r"'first', 'Second'.*--sheet"):
        read(book)
    assert read(book, sheet="second").numbers(["a"]) == read(book, sheet="2").numbers(["a"]) == 2
    with pytest.raises(InputError, match="Did you mean 'first'"):
        read(book, sheet="frist")


@pytest.mark.parametrize("cell", ["#N/A", datetime.date(2024, 5, 1), True, "=A2*2"])
def test_errors_dates_and_unevaluated_formulas_never_become_numbers(cell):
    with pytest.raises(InputError, match="line 3, column 'b'"):
        read(workbook(runs=[["a", "b"], [1, 2], [3, cell], [5, 6]])).numbers(["a", "b"])


def test_a_damaged_workbook_is_an_error():
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        parse_table(b"PK\x03\x04" + bytes(100), "runs.xlsx")


def xlsb_with_errors():
    """The fewest records that make a workbook, with a plain error and a formula's."""

    def record(kind, body=b""):
        return bytes([kind, len(body)] if kind < 128 else [kind, 1, len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    numbers = [[(5, struct.pack("<d", x)) for x in row] for row in ([1, 2], [5, 6])]
    rows = [[(6, text("a")), (6, text("b"))], numbers[0], [(11, b"\x07" + bytes(10)), (3, b"\x2a")]]
    sheet = record(148, struct.pack("<4I", 0, 3, 0, 1)) + record(145)
    for row, cells in enumerate([*rows, numbers[1]]):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, (kind, value) in enumerate(cells):
            sheet += record(kind, struct.pack("<2I", column, 0) + value)
    listed = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("runs"))
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.bin", listed + record(144) + record(132))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146))
    return file.getvalue()


def with_errors(kind):
    if kind == "xlsb":
        return xlsb_with_errors()
    rows = [["a", "b"], [1, 2], ["#DIV/0!", "#N/A"], [5, 6]]
    if kind == "ods":  # as LibreOffice saves those rows, with a cell in its far corner too
        return (Path(__file__).parents[2] / "fixtures" / "errors.ods").read_bytes()
    file = io.BytesIO()
    if kind == "xlsx":
        workbook(runs=rows).save(file)
        return file.getvalue()
    book = xlwt.Workbook()
    sheet = book.add_sheet("runs")
    for row in (0, 1, 3):
        for column in (0, 1):
            sheet.write(row, column, rows[row][column])
    for column, code in enumerate((0x07, 0x2A)):
        sheet.row(2).set_cell_error(column, code)
    book.save(file)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore:.*lone cell")
@pytest.mark.parametrize("kind", ["xlsx", "xlsb", "xls", "ods"])
def test_a_row_of_error_cells_is_never_dropped_in_silence(kind):
    with pytest.raises(InputError, match="line 3, column 'a': '#DIV/0!'"):
        parse_table(with_errors(kind), "runs").numbers(["a", "b"])
    table = parse_table(with_errors(kind), "runs", TableOptions(drop_missing=True))
    with pytest.warns(EmulantWarning, match="left out 1 incomplete row.*line 3"):
        assert table.numbers(["a", "b"]).tolist() == [[1, 2], [5, 6]]


@pytest.mark.parametrize(
    ("address", "value"), [("XFD1048576", 1), ("A900000", 7), ("B40", "x"), ("H2", 3), ("AZ1", "x")]
)
def test_a_stray_cell_far_from_the_table_is_named_and_left_out(address, value):
    book = workbook(runs=[["a", "b"], [1, 2], [3, 4]])
    book["runs"][address] = value
    with pytest.warns(EmulantWarning, match=f"far from the table: {address}"):
        table = read(book)
    assert (table.names, table.numbers(["a", "b"]).tolist()) == (("a", "b"), [[1, 2], [3, 4]])


def test_runs_below_a_gap_and_wide_tables_have_no_strays():
    rows = [[f"x{j}" for j in range(30)], [1] * 30, *[[]] * 50, [2] * 30]
    assert read(workbook(runs=rows)).numbers(["x29"]).tolist() == [[1], [2]]
    column = [["a"], [1], *[[]] * 20, *([value] for value in range(8))]
    assert len(read(workbook(runs=column))) == 9
