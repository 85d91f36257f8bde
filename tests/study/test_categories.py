"""Studies over categorical inputs."""

import json
import sys

import numpy as np
import pytest
from category_support import METALS, QUICK, response

from emulant import Command, InputError, Space, Study

SPACE = {"x": (0, 1), "metal": METALS}


def simulator(inputs, rng):
    assert inputs["metal"] in METALS
    return float(response(inputs["x"], np.array(inputs["metal"]))) + rng.normal(0, 0.03)


def test_a_study_keeps_labels_and_resumes_as_if_uninterrupted(tmp_path):
    def run(folder, budget):
        with Study(SPACE, initial=12, directory=tmp_path / folder, **QUICK) as study:
            study.add([[0.5, "tin"]], [0.02], source="earlier")
            study.run(simulator, budget)
            return study.X.tolist()

    run("stopped", 15)
    whole = run("whole", 18)
    assert run("stopped", 18) == whole and {row[1] for row in whole} == set(METALS)
    assert Study.open(tmp_path / "whole").X.tolist() == whole
    assert ",0.5,tin,0.02," in (tmp_path / "whole" / "runs.csv").read_text()
    lines = (tmp_path / "whole" / "journal.jsonl").read_text().splitlines()
    assert any(json.dumps(whole[-1]).replace(" ", "") in x.replace(" ", "") for x in lines)


def test_candidates_with_labels_are_recorded(tmp_path):
    candidates = [[x, metal] for x in (0.2, 0.8) for metal in METALS]
    with Study(Space(SPACE, candidates=candidates), initial=4, directory=tmp_path) as study:
        assert {run.inputs["metal"] for run in study.ask(4)} == set(METALS)
    assert Study.open(tmp_path).space.candidates.tolist() == candidates


def test_a_command_receives_each_label_as_one_literal_argument(tmp_path):
    labels = ["a b", "$(touch hit); x", "{x}", "*"]
    script = f"import sys; print({labels!r}.index(sys.argv[1]) + 10 * (sys.argv[2] == 'true'))"
    (tmp_path / "solver.py").write_text(script)
    command = Command([sys.executable, "solver.py", "{k}", "{on}"], here=tmp_path)
    with Study({"k": labels, "on": [False, True]}, initial=4, directory=tmp_path / "s") as study:
        study.run(command, 4)
        assert study.y.tolist() == [labels.index(k) + 10 * on for k, on in study.X]
    assert not list(tmp_path.rglob("hit"))


def test_a_label_cannot_lead_a_result_out_of_its_folder(tmp_path):
    command = Command([sys.executable, "-c", "pass", "{k}"], result="{k}.txt")
    study = Study({"k": ["fine", "../other"]}, directory=tmp_path)
    with study, pytest.raises(InputError, match="outside the run's own folder"):
        study.run(command, 2)
