import csv
import json
import os
import pty
import re
import shutil
import subprocess

import numpy as np
import pytest
from study_support import PLANE, call, command_line, emulant, rows, started, write

from emulant import Study, load, report

CHATTY = """
import os

def simulate(inputs, rng):
    print("from Python")
    os.write(1, b"from C\\n")
    if inputs["a"] < 0.1:
        raise ValueError("<b>too low</b>")
    return inputs["a"] + rng.normal(0, 0.1)
"""

PLUGIN = """
import emulant
from emulant.interfaces import Criterion, Kernel, Simulator

class Ramp(Simulator):
    "A noisy line."
    def __init__(self, slope=1.0):
        self.slope, self.inputs, self.response = slope, {"x": (0.0, 1.0)}, "height"

    def __call__(self, inputs, rng):
        return self.slope * inputs["x"] + rng.normal(0, 0.01)

class Cauchy(Kernel):
    "A kernel from another package."
    def correlation(self, A, B, lengthscales):
        return 1 / (1 + (((A[:, None] - B) / lengthscales) ** 2).sum(axis=2))

class Nearest(Criterion):
    "Always asks for one point."
    def __init__(self, point):
        self.point = point

    def score(self, model, X):
        return -((X[:, 0] - self.point) ** 2)

@emulant.hookimpl
def emulant_criteria():
    return {"nearest": Nearest}

@emulant.hookimpl
def emulant_simulators():
    return {"ramp": Ramp}

@emulant.hookimpl
def emulant_kernels():
    return {"cauchy": Cauchy}
"""


@pytest.fixture(autouse=True)
def _in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_starter_runs_resumes_extends_and_refuses_another_study(tmp_path, capfd):
    assert call(capfd, "init")[0] == 0
    assert call(capfd, "init")[0] == 2
    code, out, err = call(capfd, "run", "experiment.toml", "--runs", 20)
    directory = tmp_path / "experiment-study"
    assert code == 0 and out.endswith(f"Report: {directory / 'report.html'}\n")
    assert re.search(r"Runs 10/20, 10 sites, about \S+ left\n", err) and "\x1b" not in err
    first = rows(directory / "runs.csv")
    assert "23 runs, 3 of them new" in call(capfd, "run", "experiment.toml", "--runs", 23)[1]
    assert rows(directory / "runs.csv")[:20] == first
    assert load(directory / "model.emulant").n_runs == 23
    assert "23 of 23 runs" in call(capfd, "status", "experiment.toml")[1]
    write(
        tmp_path / "experiment.toml",
        (tmp_path / "experiment.toml").read_text().replace("= 5.0", "= 6.0"),
    )
    code, _, err = call(capfd, "run", "experiment.toml")
    assert code == 2 and "simulator.noise was 5.0, and is now 6.0" in err


def test_what_a_simulator_prints_stays_off_standard_output(tmp_path):
    write(tmp_path / "chatty.py", CHATTY)
    text = f'title = "<i>Mine</i>"\nsimulator = "chatty.py:simulate"{PLANE}[stop]\nruns = 11'
    done = emulant("run", write(tmp_path / "e.toml", text))
    assert done.returncode == 0 and "from" not in done.stdout
    assert "from Python" in done.stderr and "from C" in done.stderr
    assert "failed: ValueError: <b>too low</b>" in done.stderr
    page = (tmp_path / "e-study" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;too low" in page and "&lt;i&gt;Mine" in page and "<i>Mine" not in page


def test_a_terminal_gets_a_live_display(tmp_path):
    experiment = write(tmp_path / "e.toml", 'simulator = "bump"\nstop.runs = 1')
    ours, theirs = pty.openpty()
    options = {
        "stdout": subprocess.DEVNULL,
        "stderr": theirs,
        "env": os.environ | {"TERM": "xterm"},
    }
    with started(command_line("run", experiment), **options) as process:
        os.close(theirs)
        shown = b""
        while b"1/1" not in shown:
            shown += os.read(ours, 4096)
        assert process.wait(120) == 0
    os.close(ours)
    assert b"\x1b[" in shown


def test_runs_are_asked_and_told_by_hand(tmp_path, capfd):
    write(tmp_path / "lab.toml", f'response = "yield"{PLANE}[initial]\nsites = 4')
    asked = list(csv.DictReader(call(capfd, "ask", "lab.toml", "--batch", 6)[1].splitlines()))
    assert list(asked[0]) == ["run", "a", "b", "seed", "yield"]
    assert call(capfd, "tell", "lab-study", 1, "-1.5e-3")[0] == 0
    assert call(capfd, "tell", "lab.toml", 2, "--failed", "spilt")[0] == 0
    lines = [
        f"{row['run']};{float(row['a']):.3f};{result}".replace(".", ",")
        for row, result in zip(asked[2:], ["2.5", "NaN", "", "3.5"], strict=True)
    ]
    write(tmp_path / "back.csv", "\n".join(["Run;a;Yield", *lines]))
    assert "2 new results and 1 failure." in call(capfd, "tell", "lab-study", "back.csv")[1]
    assert "0 new results" in call(capfd, "tell", "lab-study", "back.csv")[1]
    assert list(csv.DictReader(call(capfd, "ask", "lab-study", "--pending")[1].splitlines())) == [
        asked[4]
    ]
    write(tmp_path / "old.csv", "b,a,yield\n0.5,0.25,9\n")
    assert call(capfd, "tell", "lab-study", "old.csv", "--earlier")[0] == 0
    study = Study.open("lab-study")
    assert (study.y.tolist(), study.X[-1].tolist()) == ([-1.5e-3, 2.5, 3.5, 9], [0.25, 0.5])
    assert [failure.cause for failure in study.failures] == ["spilt", "returned nan"]
    assert call(capfd, "ask", "lab-study")[1].splitlines()[1].startswith("8,")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tell", "study", 3, 1.0], "Run 3 has not been asked for"),
        (["tell", "study", 1], "Tell a run's number and its result"),
        (["tell", "study", 1, "1,5"], "not a number"),
        (["tell", "study", "moved.csv"], "line 3: run 2 was asked at a ="),
        (["tell", "study", "bare.csv"], "--earlier"),
        (["tell", "study", "units.csv"], "--units-row"),
        (["tell", "study", "study/runs.csv"], "rewritten by its study"),
        (["report", "study", "--out", "study/journal.jsonl"], "journal.jsonl"),
        (["report", "study", "--out", "study/test-set/runs.csv"], "which this command reads"),
        (["report", "study", "--test", "bare.csv", "--out", "bare.csv"], "this command reads"),
        (["run", "own.toml", "--out", "study"], "which this command reads"),
        (["run", "study"], "run the experiment file"),
        (["status", "."], "holds no study"),
        (["ask", "absent"], "does not exist"),
        (["ask", "study", "--batch", 0], "at least 1"),
    ],
)
def test_a_bad_command_exits_with_2_and_records_nothing(tmp_path, capfd, arguments, message):
    call(capfd, "ask", write(tmp_path / "e.toml", PLANE), "--out", "study", "--batch", 2)
    write(tmp_path / "moved.csv", "run,a,y\n1,,1\n2,7,1\n")
    write(tmp_path / "bare.csv", "a,b,y\n0,0,1\n")
    write(tmp_path / "study" / "test-set" / "runs.csv", "x,y\n0,1\n")
    write(tmp_path / "units.csv", "run,y\nnumber,kg\n1,2\n")
    write(tmp_path / "study" / "scores.csv", "x,y\n0,1\n")
    write(tmp_path / "own.toml", 'simulator = "bump"\nstop.runs = 2\ntest = "study/scores.csv"')
    before = (tmp_path / "study" / "journal.jsonl").read_bytes()
    code, out, err = call(capfd, *arguments)
    assert (code, out) == (2, "") and message in err
    assert (tmp_path / "study" / "journal.jsonl").read_bytes() == before


def test_jobs_that_tell_at_once_take_turns(tmp_path, capfd):
    call(capfd, "ask", write(tmp_path / "e.toml", PLANE), "--batch", 3)
    jobs = [subprocess.Popen(command_line("tell", "e-study", run, run)) for run in (1, 2, 3)]
    assert [job.wait(200) for job in jobs] == [0, 0, 0]
    assert sorted(Study.open("e-study").y) == [1, 2, 3]


def test_a_report_can_be_written_before_any_result(tmp_path, capfd):
    call(capfd, "ask", write(tmp_path / "e.toml", PLANE))
    assert call(capfd, "report", "e-study", "--out", "early.html")[:2] == (
        0,
        "Report: early.html\n",
    )
    assert "Study of y" in (tmp_path / "early.html").read_text(encoding="utf-8")


def test_a_report_has_the_feasible_region_or_says_that_it_has_not(tmp_path, capfd, monkeypatch):
    spaces = []
    monkeypatch.setattr(report, "write_report", lambda _, model, **__: spaces.append(model.space))
    write(tmp_path / "rule.py", "def low(inputs):\n    return inputs['x'] < 0.5\n")
    write(tmp_path / "e.toml", 'simulator = "bump"\nspace.feasible = "rule.py:low"\nstop.runs = 5')
    assert call(capfd, "run", "e.toml", "--out", "moved")[0] == 0
    assert "infeasible" not in call(capfd, "report", "e.toml", "--directory", "moved")[2]
    assert "covers infeasible inputs too" in call(capfd, "report", "moved")[2]
    assert [space.allows(np.array([[0.9]]))[0] for space in spaces] == [False, False, True]


def test_earlier_runs_in_the_file_are_imported_once(tmp_path, capfd):
    write(tmp_path / "old.csv", "x,y\n0.1,1\n0.1,1\n0.9,2\n")
    write(tmp_path / "e.toml", 'earlier = "old.csv"\ninputs.x = [0, 1]')
    for _ in range(2):
        assert call(capfd, "ask", "e.toml")[0] == 0
    assert Study.open("e-study").y.tolist() == [1, 1, 2]


def test_installed_plugins_work_by_name_in_worker_processes(tmp_path):
    site = tmp_path / "site"
    write(site / "ramp_plugin.py", PLUGIN)
    write(site / "ramp-1.dist-info" / "METADATA", "Metadata-Version: 2.1\nName: ramp\nVersion: 1\n")
    write(site / "ramp-1.dist-info" / "entry_points.txt", "[emulant]\nramp = ramp_plugin\n")
    text = """
        simulator = { name = "ramp", slope = 5.0 }
        model.kernel = "cauchy"
        search.criterion = { name = "nearest", point = 0.321 }
        stop.runs = 12
        test.sites = 6
        execution.workers = 2
        comparison = { checkpoints = 1 }
        strategies = [{ name = "plugged in" }]
    """
    done = emulant(
        "run", write(tmp_path / "e.toml", text), env=os.environ | {"PYTHONPATH": str(site)}
    )
    assert done.returncode == 0, done.stderr
    for study, count in (("test-set", 6), ("1-plugged-in/01", 12)):
        table = rows(tmp_path / "e-study" / study / "runs.csv")
        errors = [float(row["height"]) - 5 * float(row["x"]) for row in table]
        assert len(errors) == count and np.abs(errors).max() < 0.05
    assert float(table[10]["x"]) == pytest.approx(0.321, abs=0.005)


def test_a_comparison_scores_each_strategy_and_repetition_and_resumes(tmp_path, capfd):
    text = """
        simulator = "forrester"
        stop.runs = 24
        test = { sites = 20, replicates = 2 }
        comparison = { repetitions = 2, checkpoints = 2 }
        strategies = [
            { name = "=look ahead", search.horizon = 3 },
            { name = "../even", initial.sites = 24 },
        ]
    """
    assert call(capfd, "run", write(tmp_path / "e.toml", text))[0] == 0
    scores = rows(tmp_path / "e-study" / "scores.csv")
    assert [(row["strategy"], row["repetition"], row["runs"]) for row in scores] == [
        (name, each, runs)
        for name in ("'=look ahead", "../even")
        for each in "12"
        for runs in ("12", "24")
    ]
    assert len({row["rmse"] for row in scores}) == 8
    test, last = Study.open("e-study/test-set"), Study.open("e-study/2-even/02").model
    errors = last.predict(test.X).mean - test.y
    assert float(scores[-1]["rmse"]) == pytest.approx(np.sqrt(np.mean(errors**2)))
    shutil.rmtree("e-study/1-look-ahead/02")
    assert call(capfd, "run", "e.toml")[0] == 0
    assert rows(tmp_path / "e-study" / "scores.csv") == scores
    studies = json.loads(call(capfd, "status", "e-study", "--json")[1])["studies"]
    assert [study["runs"] for study in studies] == [40, 24, 24, 24, 24]
    assert call(capfd, "report", "e-study", "--out", "again.html")[0] == 0
    assert "=look ahead" in (tmp_path / "again.html").read_text(encoding="utf-8")
    code, _, err = call(capfd, "run", write(tmp_path / "e.toml", text.replace("= 3", "= 1")))
    assert code == 2 and "horizon was 3, and is now 1" in err
