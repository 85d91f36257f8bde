"""Categorical inputs on the command line, in tables and in experiment files."""

import csv
import io
import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from category_support import METALS, runs

import emulant
from emulant import cli
from emulant.data.tables import format_csv

X, Y = runs(24)
FIT = "fit runs.csv -r y -o m.emulant --kernel matern52 --noise constant --warp false"


def write(columns, name="runs.csv"):
    Path(name).write_text(format_csv(list(columns), zip(*columns.values(), strict=True)))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(X | {"y": Y})

    def run(line, code=0):
        status = cli.run(shlex.split(line))
        out, err = capsys.readouterr()
        assert status == code, err
        return SimpleNamespace(out=out, err=err, rows=list(csv.DictReader(io.StringIO(out))))

    return run


def test_a_text_column_is_fitted_predicted_and_suggested(run):
    assert "metal: 4 levels" in run(f"{FIT} --test runs.csv").out
    rows = run("predict m.emulant runs.csv").rows
    assert [row["metal"] for row in rows] == X["metal"].tolist()
    library = emulant.fit(X, Y, kernel="matern52", noise="constant", warp=False)
    assert [float(row["mean"]) for row in rows] == pytest.approx(library.predict_mean(X))
    for flags, allowed in (
        ("--fix metal=tin", {"tin"}),
        ("--levels metal=zinc,brass --bounds '*=0:0.5' --pending runs.csv", {"zinc", "brass"}),
        ("--candidates runs.csv --fix metal=steel", {"steel"}),
    ):
        assert {row["metal"] for row in run(f"suggest m.emulant -n 4 {flags}").rows} == allowed


def test_flags_declare_levels(run):
    size = np.array(["low", "high", "none"])[np.arange(24) % 3]
    write(X | {"gear": [2, 10] * 12, "size": size, "y": Y})
    run(f"{FIT} --ordered gear --ordered size=none,low,mid,high --correlation metal=latent")
    model = emulant.load("m.emulant")
    assert model.space.inputs["gear"] == emulant.Categorical([2, 10], ordered=True)
    assert model.space.inputs["size"].levels == ("none", "low", "mid", "high")
    assert model.level_correlation("metal").form == "latent"


def test_a_workbook_s_text_and_booleans_are_categories(run):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["x", "metal", "on", "y"])
    for row, (x, metal, y) in enumerate(zip(X["x"], X["metal"].tolist(), Y, strict=True)):
        book.active.append([x, metal, row % 3 == 0, y])
    book.save("runs.xlsx")
    run(FIT.replace(".csv", ".xlsx"))
    assert np.isfinite(emulant.load("m.emulant").predict_mean([0.5, "tin", True])).all()


@pytest.mark.parametrize(
    ("column", "cell", "flags", "message"),
    [
        ("x", "0.4l", "", "line 7, column 'x': '0.4l' is not a number"),
        ("metal", "", "", "line 7, column 'metal': '' is a missing value"),
        (
            "metal",
            "gold",
            f"--levels metal={','.join(METALS)}",
            "'gold' is not a level. The levels",
        ),
        ("metal", "tin", "--ordered metal", "give its order"),
        ("metal", "tin", "--log metal", "'metal' is categorical"),
    ],
)
def test_mistakes_name_their_cell_or_flag(run, column, cell, flags, message):
    cells = X[column].tolist()
    write(X | {column: [*cells[:5], cell, *cells[6:]], "y": Y})
    assert message in run(f"{FIT} {flags}", code=2).err


def test_identifiers_and_notes_are_no_inputs(run):
    names = [f"job-{each}" for each in range(24)]
    write({"job": names} | X | {"y": Y, "remark": ["slow", *[""] * 23]})
    assert run(FIT).err.count("so it is no input; --categorical can name it") == 2
    assert emulant.load("m.emulant").input_names == ("x", "metal")


def test_a_text_column_that_was_left_out_before_still_is(run):
    run(f"{FIT} --ignore metal")
    assert emulant.load("m.emulant").input_names == ("x",)
    write({"": X["metal"], "x": X["x"], "y": Y})
    assert "name it in the header or give --no-row-names" in run(FIT).err
    write({"x": [0.5]}, "points.csv")
    assert len(run("predict m.emulant points.csv").rows) == 1
    run(f"{FIT} --no-row-names")
    assert emulant.load("m.emulant").space.is_categorical.tolist() == [True, False]


def test_points_may_be_labels_alone(run):
    run(f"{FIT} --inputs metal")
    write({"metal": METALS}, "points.csv")
    assert [row["metal"] for row in run("predict m.emulant points.csv").rows] == METALS


def test_a_study_by_hand_checks_the_labels_that_come_back(run):
    Path("e.toml").write_text(
        '[inputs]\nx = [0, 1]\nmetal = ["steel", "=tin"]\n'
        "gear = { levels = [2, 4, 8], ordered = true }\n"
    )
    asked = run("ask e.toml --batch 6").rows
    assert {row["metal"] for row in asked} == {"steel", "'=tin"}
    assert {row["gear"] for row in asked} == {"2", "4", "8"}
    columns = {name: [row[name].lstrip("'") for row in asked] for name in asked[0]}
    write(columns | {"y": range(6), "metal": ["steel"] * 6}, "done.csv")
    assert "was asked at metal = =tin, not steel" in run("tell e.toml done.csv", code=2).err
    write(columns | {"y": range(6)}, "done.csv")
    run("tell e.toml done.csv")
    assert "Done:    6 runs" in run("status e.toml").out
