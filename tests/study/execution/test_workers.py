import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait

import numpy as np
import psutil
import pytest
from study_support import SQUARE, is_alive, noisy_bowl, pids_in, wait_until

from emulant import EmulantError, EmulantWarning, InputError, Study
from emulant.study import scheduled_model
from emulant.study.execution import watchdog, worker
from emulant.study.execution.placement import open_pool
from emulant.study.storage.journal import Journal


def by_site(study):
    return sorted(zip(study.X.tolist(), study.y.tolist(), strict=True))


@pytest.fixture(scope="module")
def in_process():
    study = Study(SQUARE, initial=4, replicates=2)
    study.run(noisy_bowl, budget=8)
    return by_site(study)


@pytest.mark.parametrize(
    "executor",
    [
        ThreadPoolExecutor,
        lambda size: ProcessPoolExecutor(size, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_any_executor_gives_the_same_runs_and_is_left_running(in_process, executor):
    study = Study(SQUARE, initial=4, replicates=2)
    with executor(2) as pool:
        study.run(noisy_bowl, budget=8, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert by_site(study) == in_process


def test_workers_run_a_closure_side_by_side_and_then_end(in_process, tmp_path):
    def meeting(inputs, rng):
        (tmp_path / f"{os.getpid()}.pid").touch()
        wait_until(lambda: len(pids_in(tmp_path)) == 2)
        return noisy_bowl(inputs, rng)

    study = Study(SQUARE, initial=4, replicates=2)
    study.run(meeting, budget=8, workers=2)
    assert by_site(study) == in_process
    assert os.getpid() not in pids_in(tmp_path)
    assert not any(map(is_alive, pids_in(tmp_path)))


def test_a_worker_whose_memory_grows_is_not_restarted(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_MEMORY_LEAK_SIZE", "1e7")  # as if the simulator took 300 MB more

    def growing(inputs, rng):
        sys.kept = [*getattr(sys, "kept", []), np.ones(4_000_000)]
        time.sleep(1.05 * (len(sys.kept) == 1))  # loky looks once a second
        return {"y": len(sys.kept), "limit": float(os.environ["LOKY_MAX_MEMORY_LEAK_SIZE"])}

    study = Study(SQUARE, response=["y", "limit"])
    study.run(growing, budget=3, timeout=600)
    assert study.y.tolist() == [[1, 1e7], [2, 1e7], [3, 1e7]]


def test_process_0_is_never_taken_for_one_of_a_workers_family(monkeypatch):
    ended = []
    kernel = psutil.Process()
    kernel._pid = 0  # as psutil lists it on macOS
    monkeypatch.setattr(psutil, "process_iter", lambda: [kernel])
    monkeypatch.setattr(watchdog, "end_processes", ended.extend)
    watchdog.end_family(os.getsid(0))
    assert 0 not in [process.pid for process in ended]


def test_windows_is_told_what_it_lacks(monkeypatch):
    monkeypatch.delattr(os, "setsid")
    with pytest.warns(EmulantWarning, match="On Windows, workers and programs are not ended"):
        open_pool(2, None, None, isolates=False).close()


def test_one_slow_run_holds_up_no_other():
    study, is_first = Study(SQUARE), threading.Lock()

    def one_slow(inputs, rng):
        if is_first.acquire(blocking=False):
            wait_until(lambda: len(study.y) == 19)
        return noisy_bowl(inputs, rng)

    with ThreadPoolExecutor(2) as pool:
        study.run(one_slow, budget=20, executor=pool)
    assert (len(study.y), study.failures) == (20, [])


def test_a_crash_fails_only_its_own_run(tmp_path):
    study = Study(SQUARE)
    doomed, bystander = study.ask(2)

    def crashing(inputs, rng):
        if inputs == doomed.inputs:
            wait_until((tmp_path / "started").exists)
            (tmp_path / f"{os.getpid()}.pid").touch()
            os.kill(os.getpid(), 9)
        if inputs == bystander.inputs:
            (tmp_path / "started").touch()
            wait_until(lambda: pids_in(tmp_path) and not is_alive(*pids_in(tmp_path)))
        return 1.0

    study.run(crashing, budget=4, workers=2)
    assert [(each.run, each.cause) for each in study.failures] == [
        (1, "its worker process died with SIGKILL(-9)")
    ]


@pytest.mark.parametrize("on_threads", [False, True])
def test_a_time_out_ends_the_run_and_all_that_it_started(tmp_path, monkeypatch, on_threads):
    study = Study(SQUARE)
    (doomed,) = study.ask()

    def hanging(inputs, rng):
        if inputs == doomed.inputs:
            for own_session in (False, True):
                child = subprocess.Popen(["sleep", "600"], start_new_session=own_session)
                (tmp_path / f"{child.pid}.pid").touch()
            time.sleep(600)
        return 1.0

    def expiring(futures, timeout):
        wait_until(lambda: len(pids_in(tmp_path)) == 2)
        return wait(futures, timeout if study.failures else 0)

    # The time is up once the children exist, however slowly a busy machine gets there.
    monkeypatch.setattr(worker, "wait", expiring)
    with ThreadPoolExecutor(1) as pool:
        study.run(hanging, budget=1, timeout=90, executor=pool if on_threads else None)
    assert study.failures[0].cause == "timed out after 1m30s"
    assert [is_alive(pid) for pid in pids_in(tmp_path)] == [False, False]


def test_a_run_that_never_ends_times_out():
    with pytest.raises(EmulantError, match=r"timed out after 0\.05s"):
        Study(SQUARE).run(lambda x, rng: time.sleep(600), 1, timeout=0.05, failures_in_a_row=1)


def test_runs_in_flight_are_recorded_when_the_fit_fails(monkeypatch):
    has_failed, calls = threading.Event(), iter(range(99))

    def broken(*arguments, **options):
        has_failed.set()
        raise ArithmeticError

    def lingering(inputs, rng):
        return has_failed.wait(60) if next(calls) == 0 else rng.normal()

    monkeypatch.setattr(scheduled_model, "fit", broken)
    study = Study(SQUARE, initial=4)
    with ThreadPoolExecutor(2) as pool, pytest.raises(ArithmeticError):
        study.run(lingering, budget=9, executor=pool)
    assert (len(study.y), study.pending) == (4, [])


def test_quick_failures_among_slow_results_are_not_in_a_row():
    study, has_all_failures = Study(SQUARE, initial=12), threading.Event()
    doomed = [run.inputs for run in study.ask(12)[::3]]

    def partial(inputs, rng):
        return np.nan if inputs in doomed else has_all_failures.wait(60) + rng.normal()

    def watch(progress):
        if progress.failed == len(doomed):
            has_all_failures.set()

    with ThreadPoolExecutor(8) as pool:
        study.run(partial, budget=8, executor=pool, failures_in_a_row=2, progress=watch)
    assert (len(study.y), len(study.failures)) == (8, 4)


def test_runs_in_flight_are_awaited_when_the_journal_cannot_be_written(tmp_path, monkeypatch):
    study, has_failed = Study(SQUARE, directory=tmp_path), threading.Event()
    quick, _ = study.ask(2)
    append, both_started = Journal.append, threading.Barrier(2)

    def no_room_for_the_first(journal, record):
        if record["run"] == quick.id:
            has_failed.set()
            raise OSError("no room")
        append(journal, record)

    def lingering(inputs, rng):
        both_started.wait(60)
        return 1.5 if inputs == quick.inputs else 2.5 * has_failed.wait(60)

    monkeypatch.setattr(Journal, "append", no_room_for_the_first)
    with ThreadPoolExecutor(2) as pool, pytest.raises(InputError, match=r"no room.*1 gave 1\.5\.$"):
        study.run(lingering, budget=2, executor=pool)
    assert (Study.open(tmp_path).y.tolist(), study.pending) == ([2.5], [quick])


def test_a_broken_executor_leaves_its_runs_pending():
    study = Study(SQUARE)
    with (
        ThreadPoolExecutor(1, initializer=sys.exit) as pool,
        pytest.raises(EmulantError, match="executor"),
    ):
        study.run(noisy_bowl, budget=3, executor=pool)
    assert (len(study.pending), study.failures) == (1, [])


def test_a_simulator_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to another process"):
        Study(SQUARE).run(lambda x, rng: np.float64(lock.locked()), budget=3, workers=2)
