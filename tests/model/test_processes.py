"""Threads, instruction sets, signals, forks and memory, each in a process of its own."""

import json
import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from samples import POINTS, assert_close, noisy_runs, plain_fit, spread

import emulant

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")


def output_of(script, **environment):
    """What the script prints, as JSON."""
    preamble = "import json, os, time, numpy as np, emulant, dense\nfrom samples import *\n"
    paths = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    ended = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", preamble + textwrap.dedent(script)],
        env=os.environ | environment | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert ended.returncode == 0, ended.stderr
    return json.loads(ended.stdout)


@pytest.mark.parametrize("sites", [40, 450])
def test_results_are_equal_to_the_bit_on_any_number_of_threads(sites):
    X, y = noisy_runs(sites, most=2)
    results = []
    for threads in (1, 2, 5):
        model = emulant.fit(X, y, threads=threads)
        prediction, found = model.predict(spread(600, 2)), emulant.suggest(model, horizon=2)
        results.append(np.hstack([prediction.mean, prediction.variance, found.X[0], found.value]))
    assert np.array_equal(results[0], results[1]) and np.array_equal(results[0], results[2])


def test_python_threads_may_fit_and_predict_at_once():
    X, y = noisy_runs(60)
    with ThreadPoolExecutor(4) as pool:
        means = list(pool.map(lambda _: plain_fit(X, y).predict(POINTS).mean, range(4)))
    assert np.array_equal(means, [plain_fit(X, y).predict(POINTS).mean] * 4)


def test_the_scalar_path_agrees_with_the_vector_path():
    script = """
        from emulant.model.likelihood import likelihood_function
        X, y = noisy_runs(71, inputs=3)
        results = {"path": emulant._core.simd()}
        for kernel in dense.KERNELS:
            function = likelihood_function(X, y, kernel=kernel, warp=True)
            value, gradient = function(function.start + 0.2)
            known = emulant.noise.Known(1)
            model = plain_fit(X, y, kernel=held(kernel, [0.3, 2, 0.5]), noise=known)
            points = spread(13, 3, seed=1)
            parts = model.predict(points).variance, model.gradient(points).mean.ravel()
            parts += (emulant.criterion_values(model, points), gradient, [value])
            results[kernel] = [list(map(float, part)) for part in parts]
        print(json.dumps(results))
    """
    scalar, *others = (output_of(script, EMULANT_SIMD=name) for name in ("scalar", "avx2", ""))
    assert scalar.pop("path") == "scalar"
    for other in others:
        for kernel, parts in scalar.items():
            for expected, found in zip(parts, other[kernel], strict=True):
                assert_close(found, expected, 1e-9)


@linux_only
def test_ctrl_c_interrupts_long_work_and_leaves_the_library_usable():
    """Work after the signal is counted in processor time, which a busy machine does not stretch."""
    delays = output_of("""
        import signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X, y = noisy_runs(2000, most=1, inputs=6)
        model, points = plain_fit(X[:500], y[:500]), np.tile(X, (500, 1))
        many = noisy_runs(30_000, most=1, inputs=6)
        jobs = {
            "fit": lambda: emulant.fit(X, y, optimizer="gpfit"),
            "sparse fit": lambda: emulant.fit(*many),
            "draws": lambda: model.sample(points[:200_000]),
            "many starts": lambda: plain_fit(spread(30, 60), y[:30], optimizer="gpfit"),
            "predict": lambda: model.predict(points),
            "suggest": lambda: emulant.suggest(model, horizon=5, batch=500),
        }
        delays, sent = {}, []

        def interrupt(start):
            while time.process_time() < start + 0.4:
                time.sleep(0.01)
            sent.append(time.process_time())
            os.kill(os.getpid(), signal.SIGINT)

        for name, job in jobs.items():
            threading.Thread(target=interrupt, args=[time.process_time()], daemon=True).start()
            try:
                job()
            except KeyboardInterrupt:
                delays[name] = time.process_time() - sent[-1]
        assert_sound(plain_fit(X[:50], y[:50]), X[:3])
        print(json.dumps(delays))
    """)
    assert len(delays) == 6 and max(delays.values()) < 1, delays


@linux_only
def test_a_forked_child_fits_after_its_parent_has():
    parent, child = output_of("""
        import multiprocessing

        def work():
            model = plain_fit(*noisy_runs(150), threads=2)
            return [model.log_likelihood, *emulant.suggest(model).X[0]]

        first = work()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(json.dumps([first, pool.apply_async(work).get(120)]))
    """)
    assert parent == child


@linux_only
def test_under_a_memory_cap_large_jobs_are_refused_and_others_run():
    refusals = output_of("""
        import psutil, resource
        X, y = noisy_runs(6000, most=1)
        model = emulant.fit(X[:40], y[:40], solver="dense")
        cap = psutil.Process().memory_info().vms + 700_000_000
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        jobs = [
            lambda: emulant.fit(X, y, solver="dense"),
            lambda: emulant.fit(X[:3000], y[:3000], prior="reference"),
            lambda: model.update(X, y, refit=False),
            lambda: model.covariance(X),
            lambda: emulant.fit(spread(100_000, 2), np.arange(100_000)),
            lambda: model.sample(POINTS, 10**8),
            lambda: emulant.suggest(model, pending=X),
            lambda: emulant.suggest(model, batch=6000),
        ]
        refusals = []
        for job in jobs:
            try:
                job()
            except emulant.InputError as error:
                refusals.append(str(error))
        plain_fit(X[:800], y[:800], kernel=held()).predict_mean(np.tile(X, (25, 1)))
        print(json.dumps(refusals))
    """, EMULANT_THREADS="2")  # fmt: skip
    assert len(refusals) == 8
    assert all("GB of memory, but" in text for text in refusals)
    assert "6,000 distinct sites" in refusals[0] and "fit fewer" in refusals[0]


def test_a_problem_too_large_for_any_machine_is_refused_at_once():
    X = np.random.default_rng(0).random((400_000, 2))
    with pytest.raises(emulant.InputError, match=r"400,000 distinct sites needs about .* GB"):
        emulant.fit(X, X[:, 0], solver="dense")


def test_a_million_runs_at_a_few_sites_need_no_more_than_the_sites():
    X = np.tile(spread(20, 2), (50_000, 1))
    X += np.random.default_rng(1).uniform(0, 1e-10, X.shape)  # close enough to be replicates
    model = plain_fit(X, np.random.default_rng(0).normal(X[:, 0], 2))
    assert (model.n_runs, model.n_sites) == (1_000_000, 20)
    assert_close(model.noise_variances, 4, 0.01)
