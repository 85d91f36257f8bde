"""The reader's promise, over generated tables: the right numbers or a refusal, and nothing else."""

import contextlib

import numpy as np
from expected_warnings import guessed_encoding, may_warn
from hypothesis import given, settings
from hypothesis import strategies as st

from emulant.data.tables import TableOptions, format_csv, parse_table
from emulant.errors import InputError

seeded = settings(max_examples=250)

NAMES = ["rate", "Load", "größe", "t_end", "y2"]
numbers = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-2000, 2000),
    st.integers(-9999, 9999).map(lambda thousandths: thousandths / 1000),
)
matrices = st.integers(2, 5).flatmap(
    lambda width: st.lists(
        st.lists(numbers, min_size=width, max_size=width), min_size=1, max_size=7
    )
)
styles = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from([",", ";", "\t", "|", " ", "   "]),
        "decimal": st.sampled_from(".,"),
        "exponent": st.sampled_from("eED"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from(["", "Results", "Trial 7, second try; final", "# x, 1", "n = 5"]),
        "between": st.sampled_from([None, "", "  ", "# 1,2;3"]),
        "case": st.sampled_from([str, str.upper]),
        "row_names": st.booleans(),
        "quoted": st.booleans(),
        "trailing": st.booleans(),
        "reverse": st.booleans(),
    }
)


def saved(matrix, style):
    def number(value):
        return str(value).replace(".", style["decimal"]).replace("e", style["exponent"])

    rows = [list(map(style["case"], NAMES[: len(matrix[0])]))]
    rows += [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in matrix]
    lines = [style["title"]]
    for count, row in enumerate(rows):
        cells = row[::-1] if style["reverse"] else row
        if style["quoted"] or style["delimiter"] == style["decimal"]:
            cells = [f'"{cell}"' for cell in cells]
        if style["row_names"]:
            cells = [f'"{count or ""}"', *cells]
        lines.append(style["delimiter"].join(cells + [""] * style["trailing"]))
        lines += [] if style["between"] is None else [style["between"]]
    return style["line_end"].join(lines).encode(style["encoding"])


def read(data, width, **options):
    return parse_table(data, "runs", TableOptions(**options)).numbers(NAMES[:width]).tolist()


@guessed_encoding
@seeded
@given(matrices, styles)
def test_any_mix_of_styles_gives_the_numbers_or_asks_for_the_decimal_mark(matrix, style):
    data, width = saved(matrix, style), len(matrix[0])
    assert read(data, width, decimal=style["decimal"]) == matrix
    try:
        assert read(data, width) == matrix
    except InputError as error:
        assert "--decimal point or --decimal comma" in str(error)


@guessed_encoding
@may_warn(".* has no header")
@seeded
@given(matrices, styles, st.sampled_from(["NA", "NaN", "#N/A", "oops", "1.2.3", "-"]), st.data())
def test_a_spoilt_cell_is_never_passed_over(matrix, style, spoilt, data):
    row = data.draw(st.sampled_from(matrix))
    row[data.draw(st.integers(0, len(row) - 1))] = spoilt
    try:
        result = read(saved(matrix, style), len(row))
    except InputError:
        result = None
    assert result is None


@seeded
@given(matrices, st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Cf"]), max_size=8))
def test_what_is_written_is_read_back_exactly(matrix, start):
    names = [f"{start}name{column}".strip() for column in range(len(matrix[0]))]
    table = parse_table(format_csv(names, matrix).encode(), "runs")
    assert table.numbers(names).tolist() == matrix


@guessed_encoding
@seeded
@given(st.one_of(st.binary(max_size=60), st.text('01.,;\t "\n#-eax', max_size=60).map(str.encode)))
def test_any_bytes_give_finite_numbers_or_a_refusal(data):
    with contextlib.suppress(InputError):
        table = parse_table(data, "runs")
        values = table.numbers(table.names)
        assert values.shape == (len(table), len(table.names))
        assert np.isfinite(values).all()
