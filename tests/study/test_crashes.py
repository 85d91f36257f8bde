"""Real processes, ended or starved at awkward moments."""

import contextlib
import json
import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from study_support import (
    PLANE,
    SQUARE,
    acknowledging,
    call,
    command_line,
    emulant,
    is_alive,
    noisy_bowl,
    pids_in,
    rows,
    started,
    wait_until,
    write,
)

from emulant import Study

HANGING = """
import os, pathlib, subprocess, sys

def simulate(inputs=None, rng=None):
    child = subprocess.Popen(["sleep", "600"])
    for pid in (os.getpid(), child.pid):
        (pathlib.Path(__file__).parent / f"{pid}.pid").touch()
    return child.wait()

if __name__ == "__main__":
    simulate()
"""
FUNCTION = 'simulator = "hang.py:simulate"'
PROGRAM = 'simulator = ["{python}", "hang.py", "{a}", "{b}"]'


def test_sigkill_at_20_random_moments_loses_and_doubles_nothing(tmp_path):
    moments = random.Random(0)
    context = multiprocessing.get_context("forkserver")  # imports once for all twenty
    context.set_forkserver_preload(["emulant.study", "emulant.cli", "filelock", "psutil", "pytest"])
    for _ in range(20):
        ours, theirs = context.Pipe(duplex=False)
        process = context.Process(target=acknowledging, args=(tmp_path, theirs), daemon=True)
        process.start()
        theirs.close()
        for _ in range(moments.randint(1, 5)):
            acknowledged = ours.recv()
        time.sleep(moments.uniform(0, 0.03))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        with contextlib.suppress(EOFError), ours:
            while True:
                acknowledged = ours.recv()
        assert acknowledged <= len(Study.open(tmp_path).y) <= acknowledged + 1
    resumed, whole = Study(SQUARE, directory=tmp_path), Study(SQUARE)
    for study in (resumed, whole):
        study.run(noisy_bowl, budget=acknowledged + 3)
    assert np.array_equal(resumed.X, whole.X)
    assert np.array_equal(resumed.y, whole.y)
    numbers = [int(row["run"]) for row in rows(tmp_path / "runs.csv")]
    assert numbers == list(range(1, acknowledged + 4))


FITTING_FOR_EVER = """
import pathlib, sys, threading, time
from concurrent.futures import ThreadPoolExecutor
import emulant
from emulant.study import scheduled_model

is_fitting, calls = threading.Event(), iter(range(99))

def simulate(inputs, rng):
    return {"y": 7.0 * is_fitting.wait() if next(calls) == 0 else rng.random(), "other": 1}

scheduled_model.fit = lambda *arguments, **options: is_fitting.set() or time.sleep(600)
study = emulant.Study({"a": (0, 1)}, initial=4, directory=sys.argv[1])
study.run(simulate, 9, executor=ThreadPoolExecutor(2))
"""


def test_a_result_that_arrives_during_a_fit_survives_sigkill(tmp_path):
    journal = tmp_path / "journal.jsonl"
    with started([sys.executable, "-c", FITTING_FOR_EVER, tmp_path]):
        wait_until(lambda: journal.exists() and '"y":7.0' in journal.read_text())
    assert 7.0 in Study.open(tmp_path).y


def test_a_run_that_ends_as_its_study_is_killed_is_not_made_again(tmp_path, capfd):
    script = f"echo $0 >> {tmp_path}/calls; until [ -e {tmp_path}/go ]; do sleep 0.01; done; echo 3"
    text = (
        f'simulator = ["sh", "-c", "{script}", "{{run}}", "{{a}}", "{{b}}"]{PLANE}[stop]\nruns = 1'
    )
    experiment = write(tmp_path / "late.toml", text)
    with started(command_line("run", experiment), stderr=subprocess.DEVNULL) as process:
        wait_until((tmp_path / "calls").exists)
        process.send_signal(signal.SIGSTOP)  # so that it cannot hear of the result
        (tmp_path / "go").touch()
        wait_until(lambda: any(x.read_text() for x in tmp_path.glob("late-study/receipts/*")))
    assert call(capfd, "run", experiment)[0] == 0
    assert (tmp_path / "calls").read_text() == "1\n"
    assert Study.open(tmp_path / "late-study").y.tolist() == [3]
    assert not (tmp_path / "late-study" / "receipts").exists()


def test_a_full_disk_stops_cleanly_and_names_the_run_that_it_could_not_record(tmp_path, capfd):
    text = 'simulator = "forrester"\ndirectory = "study"\n[stop]\nruns = 9\n'
    experiment = write(tmp_path / "experiment.toml", text)
    assert call(capfd, "run", experiment, "--out", tmp_path / "whole")[0] == 0
    whole = Study.open(tmp_path / "whole")
    room = (tmp_path / "whole" / "journal.jsonl").read_bytes().index(b'"result","run":7,') + 20
    starved = emulant(
        "run",
        experiment,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or the limit truncates cached modules
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert starved.returncode == 2 and "Traceback" not in starved.stderr
    assert f"run 7 gave {float(whole.y[6])!r}" in starved.stderr
    assert len(Study.open(tmp_path / "study").y) == 6
    assert call(capfd, "run", experiment)[0] == 0
    assert np.array_equal(Study.open(tmp_path / "study").y, whole.y)


@pytest.mark.parametrize(
    ("simulator", "workers", "ending", "code"),
    [
        (FUNCTION, 1, signal.SIGINT, 130),
        (FUNCTION, 2, signal.SIGTERM, 130),
        (FUNCTION, 2, signal.SIGKILL, -9),
        (PROGRAM, 2, signal.SIGINT, 130),
        (PROGRAM, 1, signal.SIGKILL, -9),
    ],
)
def test_a_running_study_can_be_read_but_not_written_and_leaves_no_process(
    tmp_path, capfd, simulator, workers, ending, code
):
    write(tmp_path / "hang.py", HANGING)
    experiment = write(tmp_path / "hang.toml", f"{simulator}{PLANE}[stop]\nruns = 5\n")
    directory = tmp_path / "hang-study"
    with started(
        command_line("run", experiment, "--workers", workers),
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(lambda: len(pids_in(tmp_path)) == 2 * workers or process.poll() is not None)
        assert process.returncode is None, process.stderr.read()
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        status = json.loads(call(capfd, "status", directory, "--json")[1])
        assert (status["running"], len(status["pending"])) == (True, workers)
        refusal = call(capfd, "tell", directory, 1, 0.5)
        assert refusal[0] == 2 and f"in use by process {process.pid}" in refusal[2]
        process.send_signal(ending)
        said = process.communicate(timeout=60)[1]
        assert "Traceback" not in said
        assert (f"To resume: emulant run {experiment} --workers {workers}\n" in said) == (code > 0)
        assert process.returncode == code
    wait_until(lambda: not any(map(is_alive, family)), 30)
    status = json.loads(call(capfd, "status", directory, "--json")[1])
    assert (status["running"], len(status["pending"]), status["failed"]) == (False, workers, 0)
