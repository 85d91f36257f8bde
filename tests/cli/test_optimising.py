"""Objectives and constraints in an experiment file and by flag, and where the best run is shown."""

import csv
import io
import json
import re

import numpy as np
import pytest
from study_support import PLANE, TESTS, call, rows, write

import emulant

STRUT = """
def simulate(inputs, rng):
    a, b = inputs.values()
    return {"mass": a + b, "stress": 0.5 / ((a + 0.1) * (b + 0.1))}
"""
EXPERIMENT = 'simulator = "strut.py:simulate"\n' + PLANE + "[stop]\nruns = 16\n"


@pytest.fixture(autouse=True)
def _with_a_simulator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "strut.py", STRUT)
    write(tmp_path / "strut.toml", EXPERIMENT)


def test_the_example_leads_the_console_the_status_and_the_report_with_its_best_run(capfd, tmp_path):
    code, out, _ = call(capfd, "run", TESTS.parent / "examples/bracket.toml", "--out", "study")
    best = emulant.Study.open("study").best()
    opening = f"The best run is run {best.id}: mass = "
    assert code == 0
    assert out.startswith(opening)
    assert opening in call(capfd, "status", "study")[1].splitlines()[1]  # after the title
    assert json.loads(call(capfd, "status", "study", "--json")[1])["best"]["inputs"] == best.inputs
    page = (tmp_path / "study/report.html").read_text()
    assert page.index(opening) < page.index("<h2>Best run")
    assert best.inputs["material"] == "aluminium"
    assert best.results["safety"] >= 2
    assert best.results["sag"] <= 5
    for row in rows(tmp_path / "study/runs.csv"):
        assert float(row["depth"]) <= 2.5 * float(row["width"]) + 1e-6
        assert float(row["price"]) > 0


def test_flags_state_a_front_within_limits(capfd, tmp_path):
    flags = ["--minimize", "mass", "--minimize", "stress", "--constraints", "stress<=9"]
    code, out, _ = call(capfd, "run", "strut.toml", *flags, "--linear", "a + b <= 1.5")
    study = emulant.Study.open("strut-study")
    assert code == 0
    assert out.startswith(f"The Pareto front of mass and stress has {len(study.pareto())} runs.")
    assert study.X.sum(axis=1).max() <= 1.5 + 1e-9
    assert "Pareto front</h2>" in (tmp_path / "strut-study/report.html").read_text()


def test_the_console_says_when_no_run_is_feasible(capfd):
    flags = ["--minimize", "mass", "--constraints", "stress<=0.1", "--runs", "11"]
    code, out, _ = call(capfd, "run", "strut.toml", *flags)
    assert code == 0
    assert re.match(r"No run is feasible so far. The nearest is run \d+", out)


def test_suggest_takes_the_same_flags(capfd):
    X = emulant.initial_design([(0, 1)] * 2, 20)
    results = {"mass": X.sum(axis=1), "stress": 0.5 / (X + 0.1).prod(axis=1)}
    emulant.fit(X, results, space={"a": (0, 1), "b": (0, 1)}).save("model.emulant")
    flags = ["--minimize", "mass", "--constraints", "stress<=2", "--linear", "a >= 2 * b"]
    (row,) = csv.DictReader(io.StringIO(call(capfd, "suggest", "model.emulant", *flags)[1]))
    b = max(np.roots([2, 0.3, 0.01 - 0.25]))
    assert [float(row["a"]), float(row["b"])] == pytest.approx([2 * b, b], abs=0.02)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ('[search]\nminimise = "mass"', "minimize"),
        ('[search]\nminimize = "mass"\nconstraints = { stress = 2 }', "low and high"),
        ('[search]\nminimize = "mass"\nconstraints = { stress = { hi = 2 } }', "'high'"),
        ('[search]\nminimize = "mass"\ntargets = { stress = [1, 2] }', "targets"),
        ('[space]\nlinear = ["a + c <= 1"]', "input 'c'"),
    ],
)
def test_a_faulty_goal_is_refused_before_any_run(capfd, tmp_path, section, words):
    write(tmp_path / "strut.toml", f"{EXPERIMENT}{section}\n")
    code, _, error = call(capfd, "run", "strut.toml")
    assert code == 2
    assert words in error
    assert not (tmp_path / "strut-study").exists()
