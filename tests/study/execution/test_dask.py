"""A real Dask scheduler and two workers, one with a nanny and one without, all on loopback."""

import contextlib
import ctypes
import json
import multiprocessing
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

from emulant import EmulantWarning, InputError, Study
from emulant.study import Command, Stop

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# The first Dask worker to reach the seventh run dies in the middle of it.
FATAL = """
import os, pathlib, signal, time

def simulate(inputs, rng):
    here = pathlib.Path(__file__).parent
    (here / f"{os.getppid()}.pid").touch()
    with (here / "calls").open("a") as calls:
        calls.write("x")
    time.sleep(0.02)
    if (here / "calls").stat().st_size >= 7 and len(list(here.glob("*.pid"))) == 2:
        try:
            (here / "killed").mkdir()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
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

        def start(*arguments, **variables):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                *LOOPBACK,
                "--scheduler-file",
                note,
            ]
            options = {"stderr": subprocess.DEVNULL, "env": environment | variables, "cwd": folder}
            stack.enter_context(started(command, **options))

        start("scheduler", "--port", "0")
        worker = ["worker", "--nthreads", "1", "--local-directory", folder]
        start(*worker, "--name", "sound", "--no-nanny", LICENCE="yes", SOLVER="true")
        start(*worker, "--name", "unlicensed", SOLVER="absent-solver")
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield str(note)


@pytest.fixture
def client(scheduler):
    with distributed.Client(scheduler_file=scheduler, set_as_default=False) as client:
        yield client


def test_replicates_differ_even_on_an_executor_that_merges_equal_calls(client):
    study = Study(SQUARE, initial=2, replicates=4)
    study.run(noisy_bowl, budget=8, executor=client.get_executor(pure=True), workers=4)
    assert (len(np.unique(study.X, axis=0)), len(set(study.y))) == (2, 8)


def test_a_simulator_may_start_processes_and_hold_the_gil(client, tmp_path):
    def demanding(inputs, rng):
        with multiprocessing.Pool(1) as pool:
            value = pool.apply(abs, [-inputs["a"]])
        wait = f"touch {tmp_path}/$$.pid; until [ -e {tmp_path}/go ]; do sleep 0.05; done"
        ctypes.PyDLL(None).system(wait.encode())  # a PyDLL keeps the GIL
        return value

    def ask_the_workers(progress):
        if len(pids_in(tmp_path)) == 2:
            assert len(client.run(os.getpid, callback_timeout=60)) == 2
            (tmp_path / "go").touch()

    study = Study(SQUARE)
    study.run(demanding, budget=2, executor=client, progress=ask_the_workers)
    assert (study.y.tolist(), study.failures) == (study.X[:, 0].tolist(), [])


@pytest.mark.parametrize("check", ['[ "$LICENCE" ]', "$SOLVER"])
def test_a_misconfigured_worker_is_named_and_spoils_no_site(scheduler, tmp_path, check):
    command = Command(["sh", "-c", f"{check} && sleep 0.2 && echo $0", "{a}", "{b}"])
    study = Study(SQUARE, initial=12, directory=tmp_path)
    with pytest.warns(
        EmulantWarning, match=r"worker unlicensed \(tcp://127.0.0.1:\d+\) on .* is at"
    ):
        study.run(command, budget=12, scheduler=scheduler)
    assert (len(study.y), Study.open(tmp_path).failures) == (12, [])


@pytest.mark.parametrize("way", ["scheduler", "executor"])
def test_a_program_on_a_dask_worker_is_ended_by_ctrl_c(scheduler, client, tmp_path, way):
    code = f"import os, time; open('{tmp_path}/%d.pid' % os.getpid(), 'w'); time.sleep(600)"

    def interrupt(progress):
        if pids_in(tmp_path):
            raise KeyboardInterrupt

    study = Study(SQUARE, directory=tmp_path / "study")
    command = Command(["{python}", "-c", code, "{a}", "{b}"])
    with pytest.raises(KeyboardInterrupt):
        study.run(
            command, 1, progress=interrupt, **{way: {"scheduler": scheduler}.get(way, client)}
        )
    assert not is_alive(*pids_in(tmp_path))
    assert (len(study.pending), study.failures) == (1, [])


def test_the_study_finishes_although_a_worker_is_killed(scheduler, tmp_path, capfd):
    write(tmp_path / "fatal.py", FATAL)
    sections = f"{PLANE}[initial]\nsites = 5\nreplicates = 3\n[stop]\nruns = 30\n"
    experiment = write(tmp_path / "fatal.toml", f'simulator = "fatal.py:simulate"{sections}')
    assert call(capfd, "run", experiment, "--scheduler", scheduler)[0] == 0
    study = Study.open(tmp_path / "fatal-study")
    # One worker has a nanny, which may replace it before the study ends.
    assert sorted(map(is_alive, pids_in(tmp_path))) in ([False, True], [False, True, True])
    assert len(np.unique(study.X, axis=0)) <= 20
    assert len(set(study.y)) == len(study.y) == 30


def test_the_time_limit_ends_a_study_that_has_no_workers():
    study = Study(SQUARE)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        assert study.run(noisy_bowl, budget=1, time_limit=0.5, executor=client) == Stop.TIME
    assert (len(study.y), study.failures) == (0, [])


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
