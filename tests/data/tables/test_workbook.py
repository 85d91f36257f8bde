import datetime
import io

import openpyxl
import pytest

from emulant.data.tables import TableOptions, parse_table
from emulant.errors import InputError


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


def test_a_stray_cell_in_the_far_corner_does_not_end_the_process():
    book = workbook(runs=[["a"], [1]])
    book["runs"]["XFD1048576"] = 1
    with pytest.raises(InputError, match="too large for memory"):
        read(book)
