"""Categorical inputs: their levels, and which columns become one."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from category_support import METALS

import emulant
from emulant import Categorical, EmulantWarning, InputError, Space
from emulant.data.frames import sites_and_categories
from emulant.data.inputs import input_from_table
from emulant.data.labels import MOST_LEVELS
from emulant.data.tables import format_csv, parse_table

X = np.linspace(0, 1, 24)


def found(table):
    _, names, categories = sites_and_categories(table, may_drop=True)
    return names, {position: (each.labels, each.ordered) for position, each in categories.items()}


@pytest.mark.parametrize("levels", [METALS, [False, True], [8, 2, 4], [0.5, "auto"], ["only"]])
def test_labels_come_back_with_their_types(levels):
    space = Space({"x": (0, 1), "k": Categorical(levels)})
    rows = [[0.5, level] for level in levels]
    back = space.labelled(space.points(rows))
    assert [(type(x), x) for x in back[:, 1]] == [(type(x), x) for x in levels]
    assert [space.row(row)["k"] for row in back] == levels
    assert space.from_unit(space.to_unit(back)).tolist() == rows
    assert input_from_table(space.inputs["k"].describe()) == space.inputs["k"]


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ("steel", "go in a list"),
        ({"a", "b"}, "go in a list"),
        ([], "has none"),
        (["a", "a"], "listed twice"),
        ([1, "1"], "listed twice"),
        (["a", None], "one line of text"),
        (["a", "b\nc"], "one line of text"),
        ([1.0, np.nan], "finite number"),
        (range(MOST_LEVELS + 1), "1,000 levels"),
    ],
)
def test_bad_levels_are_refused(levels, message):
    with pytest.raises(InputError, match=message):
        Categorical(levels)


def test_a_list_of_text_is_a_category_unless_it_may_be_a_range():
    assert Space({"k": ["a", "b"], "on": [False, True]}).is_categorical.all()
    with pytest.raises(InputError, match="may be a range"):
        Space({"depth": ["0.1", "1"]})


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_text_and_boolean_columns_are_categories(frame):
    table = frame({"x": X, "k": ["b", "a", "c"] * 8, "on": [True, False] * 12})
    wanted = {1: (("a", "b", "c"), False), 2: ((False, True), False)}
    assert found(table) == (("x", "k", "on"), wanted)


def test_a_column_s_type_gives_its_levels_and_order():
    size = pd.Categorical(["high", "low"] * 12, ["low", "mid", "high"], ordered=True)
    frame = pd.DataFrame({"size": size, "gear": pd.Categorical([4, 2, 8] * 8)})
    assert found(frame)[1] == {0: (("low", "high"), True), 1: ((2, 4, 8), False)}
    enum = pl.Series("k", ["z", "a"] * 12, pl.Enum(["z", "a"]))
    other = pl.Series("m", ["z", "a"] * 12, pl.Categorical)
    assert found(pl.DataFrame([enum, other]))[1] == {0: (("z", "a"), False), 1: (("a", "z"), False)}


def test_plain_rows_keep_their_numbers():
    matrix, _, categories = sites_and_categories([[0.25, "a", True], [0.5, "b", False]], True)
    assert matrix.tolist() == [[0.25, 0, 1], [0.5, 1, 0]] and set(categories) == {1, 2}


@pytest.mark.parametrize("typo", ["0.3O", "1,5", "failed"])
@pytest.mark.parametrize("numbers", [X.tolist(), ["1", "2"] * 12])
def test_a_typo_among_numbers_is_an_error_that_names_its_cell(numbers, typo):
    column = [*numbers[:7], typo, *numbers[8:]]
    with pytest.raises(InputError, match=f"Column 'd' of X .* row 7 is '{typo}'"):
        emulant.fit({"x": X, "d": column}, X)


@pytest.mark.parametrize("form", ["{}%", "${}", "{} mm", "{}mm", "{},5"])
def test_numbers_with_units_are_neither_levels_nor_identifiers(form):
    with pytest.raises(InputError, match="must hold numbers only"):
        emulant.fit({"x": X, "d": [form.format(each) for each in range(24)]}, X)


@pytest.mark.parametrize(
    "column",
    [
        {"run": [f"run-{each}" for each in range(24)]},
        {"notes": ["fine", "slow"] * 12},
        {"seen": ["restarted", *[None] * 23]},
        {"log": ["the solver stalled on this mesh", "all went well with this one"] * 12},
    ],
)
def test_identifiers_and_notes_are_left_out(column):
    with pytest.warns(EmulantWarning, match="so it is left out. To make it an input, declare"):
        assert found(pd.DataFrame({"x": X} | column)) == (("x",), {})


def test_names_of_replicated_sites_are_left_out():
    table = {"x": np.repeat(X, 3), "site": np.repeat([f"s{each}" for each in range(24)], 3)}
    with pytest.warns(EmulantWarning, match="only names the sites"):
        assert found(table) == (("x",), {})


def test_labels_that_differ_in_case_or_spaces_stay_apart_with_a_warning():
    with pytest.warns(EmulantWarning, match=r"only in case or spaces.*'Steel', 'steel', 'steel '"):
        assert len(found({"k": ["steel", "Steel", "steel ", "tin"] * 6})[1][0][0]) == 4


@pytest.mark.parametrize("twin", ["cafe\u0301", "café.", "\uff43afé", "café\u200b"])
def test_labels_that_only_look_alike_get_the_same_warning(twin):
    with pytest.warns(EmulantWarning, match="in how they were typed"):
        found({"k": ["café", twin, "tea"] * 8})


def test_a_missing_label_is_an_error():
    with pytest.raises(InputError, match=r"Column 'k' of X, row 23: .* is missing"):
        emulant.fit(pd.DataFrame({"x": X, "k": [*["a", "b"] * 11, "a", None]}), X)


def test_any_label_survives_a_table():
    levels = ["=1+1", "-", "a,b", 'say "x"', "NA", "007", " padded", "#1", "'q'", True, 2.5]
    text = format_csv(["k", "x"], [[level, 1.0] for level in levels])
    assert "\n=" not in text
    table = parse_table(text.encode(), "t.csv")
    numbers = table.numbers(["k"], categories={"k": Categorical(levels)})
    assert numbers.ravel().tolist() == list(range(len(levels)))
