"""A real Dask scheduler and two workers, all on loopback."""

import contextlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from study_support import (
    PLANE,
    SQUARE,
    TESTS,
    call,
    is_alive,
    noisy_bowl,
    pids_in,
    started,
    wait_until,
    write,
)

from emulant import InputError, Study
from emulant.study import Command

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# The first worker to reach the seventh run dies in the middle of it.
FATAL = """
import os, pathlib, signal, time

def simulate(inputs, rng):
    here = pathlib.Path(__file__).parent
    (here / f"{os.getpid()}.pid").touch()
    with (here / "calls").open("a") as calls:
        calls.write("x")
    time.sleep(0.02)
    if (here / "calls").stat().st_size >= 7 and len(list(here.glob("*.pid"))) == 2:
        try:
            (here / "killed").mkdir()
            os.kill(os.getpid(), signal.SIGKILL)
        except FileExistsError:
            pass
    return inputs["a"] + rng.normal()
"""


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    note = folder / "scheduler.json"
    paths = [str(TESTS), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *LOOPBACK,
                "--scheduler-file",
                note,
            ]
            options = {"stderr": subprocess.DEVNULL, "env": environment, "cwd": folder}
            stack.enter_context(started(command, **options))

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def test_replicates_differ_even_on_an_executor_that_merges_equal_calls(scheduler):
    study = Study(SQUARE, initial=2, replicates=4)
    with distributed.Client(scheduler, set_as_default=False) as client:
        study.run(noisy_bowl, budget=8, executor=client.get_executor(pure=True), workers=4)
    assert (len(np.unique(study.X, axis=0)), len(set(study.y))) == (2, 8)


def test_a_program_on_a_dask_worker_is_ended_by_ctrl_c(scheduler, tmp_path):
    code = f"import os, time; open('{tmp_path}/%d.pid' % os.getpid(), 'w'); time.sleep(600)"

    def interrupt(progress):
        if pids_in(tmp_path):
            raise KeyboardInterrupt

    study = Study(SQUARE, directory=tmp_path / "study")
    command = Command(["{python}", "-c", code, "{a}", "{b}"])
    with pytest.raises(KeyboardInterrupt):
        study.run(command, budget=1, scheduler=scheduler, progress=interrupt)
    assert not is_alive(*pids_in(tmp_path))
    assert (len(study.pending), study.failures) == (1, [])


def test_the_study_finishes_although_a_worker_is_killed(scheduler, tmp_path, capfd):
    write(tmp_path / "fatal.py", FATAL)
    sections = f"{PLANE}[initial]\nsites = 5\nreplicates = 3\n[stop]\nruns = 30\n"
    experiment = write(tmp_path / "fatal.toml", f'simulator = "fatal.py:simulate"{sections}')
    assert call(capfd, "run", experiment, "--scheduler", scheduler)[0] == 0
    study = Study.open(tmp_path / "fatal-study")
    assert sorted(map(is_alive, pids_in(tmp_path))) == [False, True]
    assert len(np.unique(study.X, axis=0)) <= 20
    assert len(set(study.y)) == len(study.y) == 30


def test_a_lost_scheduler_stops_the_study_with_its_runs_pending():
    study = Study(SQUARE)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:

        def lose(progress):
            if progress.running:
                cluster.close()

        with pytest.raises(InputError, match="run the study again"):
            study.run(noisy_bowl, budget=3, scheduler=cluster.scheduler_address, progress=lose)
    assert (len(study.pending), study.failures) == (1, [])


def test_a_malformed_address_is_a_clear_error():
    with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
        Study(SQUARE).run(noisy_bowl, budget=1, scheduler="tcp://127.0.0.1:port")
