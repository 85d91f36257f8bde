"""The verdicts on workers, against a scripted cluster."""

from concurrent.futures import Future

import numpy as np
import pytest
from study_support import SQUARE

from emulant import EmulantError, EmulantWarning, Study
from emulant.study import run_setup
from emulant.study.execution.pools import Pool
from emulant.study.results import Place, Result


class Cluster(Pool):
    """Workers that take turns, and fail a run where `fails(worker, inputs)` says so."""

    def __init__(self, names, fails):
        self.names, self.fails, self.calls = names, fails, []

    def workers(self):
        return frozenset(self.names)

    def submit(self, work, terms):
        name = min(sorted(terms.workers or self.names), key=self.calls.count)
        self.calls.append(name)
        values = {} if self.fails(name, work.run.inputs) else {"y": work.run.inputs["a"]}
        future = Future()
        future.set_result(Result(values, "" if values else "no", place=Place("host", name, name)))
        return future


def run_on(monkeypatch, cluster, budget=30, initial=60):
    monkeypatch.setattr(run_setup, "open_pool", lambda *arguments, **options: cluster)
    study = Study(SQUARE, initial=initial, method="sobol")
    study.run(lambda inputs, rng: 0, budget)
    return study, study._design.ledger.failing_sites()


def test_most_workers_may_be_broken(monkeypatch):
    cluster = Cluster("abcd", lambda worker, inputs: worker != "d")
    with pytest.warns(EmulantWarning, match="is at fault") as warned:
        study, _ = run_on(monkeypatch, cluster)
    assert sorted(str(each.message).split()[2] for each in warned) == ["a", "b", "c"]
    assert study.failures == [] and len(cluster.calls) <= 30 + 3 * 2


def test_a_licence_that_lapses_is_not_held_against_any_site(monkeypatch):
    cluster = Cluster("ab", lambda worker, inputs: worker == "a" and len(cluster.calls) > 8)
    with pytest.warns(EmulantWarning, match="worker a on host is at fault"):
        study, failing = run_on(monkeypatch, cluster)
    assert len(study.y) == 30 and failing == set()


def test_a_failing_region_blames_no_worker_and_is_seldom_tried_twice(monkeypatch):
    cluster = Cluster("abc", lambda worker, inputs: inputs["a"] > 0.8)
    study, failing = run_on(monkeypatch, cluster, budget=40)
    assert len(failing) == len(study.failures) >= 8 and min(np.array([*failing])[:, 0]) > 0.8
    assert len(cluster.calls) - 40 <= 1.5 * len(failing)


def test_one_chance_failure_blames_nobody(monkeypatch):
    study, _ = run_on(monkeypatch, cluster := Cluster("ab", lambda *_: len(cluster.calls) == 1))
    assert study.failures == []


def test_a_simulator_that_fails_everywhere_still_stops_the_study(monkeypatch):
    cluster = Cluster("abcdef", lambda worker, inputs: True)
    with pytest.raises(EmulantError, match=r"10 runs failed in a row.*on worker \w on host: no"):
        run_on(monkeypatch, cluster)
    assert len(cluster.calls) <= 10 + 6
