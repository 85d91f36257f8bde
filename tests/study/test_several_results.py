"""Runs that give several named values, in Python, in an experiment file and by hand."""

import collections

import numpy as np
import pandas as pd
import pytest
from study_support import PLANE, SQUARE, call, rows, write

import emulant
from emulant import EmulantWarning, InputError, Study

BOTH = ["mass", "stress"]
SOLVER = """#!/bin/sh
read depth < "$1"
echo "{\\"summary\\": {\\"mass\\": $depth, \\"stress\\": 2e2}, \\"status\\": \\"ok\\"}" > out.json
"""
PROGRAM = """
response = ["mass", "stress"]
[simulator]
command = ["./solver", "deck.in"]
templates = ["deck.in"]
result = "out.json"
[inputs]
depth = [0.1, 1.0]
alloy = ["soft", "hard"]
[stop]
runs = 3
"""


def beam(inputs, rng):
    a, b = inputs.values()
    return {"note": "fine", "stress": np.sin(3 * a) + b, "a": a, "mass": a + b**2, "cost": 2 * a}


def test_every_value_is_kept_and_the_responses_are_modelled_with_their_units(tmp_path):
    Study(SQUARE, response=BOTH, output_units={"mass": "kg"}, directory=tmp_path).run(beam, 12)
    study, table = Study.open(tmp_path), rows(tmp_path / "runs.csv")
    assert list(table[0])[:7] == ["run", "a", "b", "mass", "stress", "a_", "cost"]
    assert study.y[:, 0].tolist() == [a + b**2 for a, b in study.X.tolist()]
    model = emulant.load(tmp_path / "model.emulant")
    assert (model.output_names, model.output_units) == (("mass", "stress"), ("kg", ""))
    assert model.select("mass").output_units == ("kg",)
    assert emulant.plot.slices(model).axes[0].get_ylabel() == "mass (kg)"
    with pytest.warns(EmulantWarning, match="response was"):
        other = Study(SQUARE, response="cost", directory=tmp_path)
    with other:
        assert other.y.tolist() == (2 * study.X[:, 0]).tolist()


@pytest.mark.parametrize(
    "told",
    [
        {"stress": 2, "mass": 1},
        [1, 2],
        np.array([1.0, 2.0]),
        pd.Series({"stress": 2, "mass": 1}),
        collections.namedtuple("Out", "stress mass")(2, 1),
    ],
    ids=lambda told: type(told).__name__,
)
def test_results_come_by_name_or_in_order(told):
    study = Study(SQUARE, response=BOTH)
    study.tell(*study.ask(), told)
    assert study.add([[0.5, 0.5]], {"stress": [4], "mass": [3]}) == 1
    assert study.y.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("options", "told", "message"),
    [
        ({}, 1.0, "a number for each of mass, stress"),
        ({}, {"mass": 1, "stres": 2}, "no number for stress"),
        ({"criterion": "ei"}, None, "needs the name of one objective"),
        ({"criterion": "mee"}, None, "needs one response"),
        ({"output_units": {"mas": "kg"}}, None, "Did you mean 'mass'"),
        ({"response": ["mass", "mass"]}, None, "each result once"),
    ],
)
def test_a_mistake_is_named(options, told, message):
    with pytest.raises(InputError, match=message):
        study = Study(SQUARE, **{"response": BOTH} | options)
        study.tell(*study.ask(), told)


def test_several_results_are_told_from_the_command_line(tmp_path, capfd):
    lab = write(tmp_path / "lab.toml", f'response = ["mass", "stress"]{PLANE}')
    assert call(capfd, "ask", lab, "--batch", 5)[1].startswith("run,a,b,seed,mass,stress\n")
    assert call(capfd, "tell", lab, 1, -1, 2)[0] == 0
    assert call(capfd, "tell", lab, 2, "stress=4", "mass=3", "cost=9")[0] == 0
    table = write(tmp_path / "back.csv", "run,stress,mass\n2,4,3\n3,6,5\n4,#DIV/0!,1\n5,NaN,\n")
    assert "line 4 has no number for stress" in call(capfd, "tell", lab, table)[2]
    study = Study.open(tmp_path / "lab-study")
    assert study.y.tolist() == [[-1, 2], [3, 4], [5, 6]]
    assert ([run.id for run in study.pending], len(study.failures)) == ([4], 1)


def test_a_program_is_checked_tried_and_run_without_a_wrapper(tmp_path, capfd):
    experiment = write(tmp_path / "beam.toml", PROGRAM)
    write(tmp_path / "solver", SOLVER).chmod(0o755)
    write(tmp_path / "deck.in", "{{ dept }}\n")
    code, _, err = call(capfd, "run", experiment, "--check")
    assert code == 2 and "deck.in, line 1: Unknown name 'dept'. Did you mean 'depth'" in err
    write(tmp_path / "deck.in", "{{ depth }}\n")
    code, out, err = call(capfd, "run", experiment, "--check", "--trial")
    assert code == 0 and "no placeholder for alloy" in err and "is sound" not in out
    assert "gave mass = 0.55, stress = 200.0" in out
    write(tmp_path / "deck.in", "{{ depth }}\n{{ alloy }}\n")
    with emulant.Study(
        {"depth": (0.1, 1), "alloy": ["soft"]}, response=BOTH, directory=tmp_path / "s"
    ) as study:
        command = emulant.Command(
            ["./solver", "deck.in"], templates=["deck.in"], result="out.json", here=tmp_path
        )
        study.run(command, 1)
    assert study.y.tolist() == [[study.X[0, 0], 200]]


def test_a_table_gives_its_outputs_their_units(tmp_path, capfd):
    body = "".join(f"{x},{x * x},{x**0.5}\n" for x in range(1, 12))
    table = write(tmp_path / "runs.csv", f"x,mass,cost\n[m],[kg],[-]\n{body}")
    flags = ["--response", "mass,cost", "--unit", "cost=euros", "--out", tmp_path / "m"]
    assert call(capfd, "fit", table, *flags)[0] == 0
    assert emulant.load(tmp_path / "m").output_units == ("kg", "euros")
