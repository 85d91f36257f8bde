"""The parts in plugins/ work wherever a built-in does."""

import copy
import csv
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from plugin_support import PLAIN, runs

import emulant
from emulant import Estimate, cli, registry

X, Y = runs()
PARTS = {
    "kernel": {"name": "rational_quadratic", "alpha": 3.0},
    "prior": {"name": "log_normal", "median": 0.4},
    "noise": {"name": "log_linear", "limit": 6.0},
    "optimizer": {"name": "differential_evolution", "population": 3, "generations": 2},
}
EXPERIMENT = """
simulator = { name = "call_centre", hours = 2 }
initial = { sites = 8, replicates = 2 }
stop.runs = 19
execution.workers = 2

[search]
criterion = "knowledge_gradient"
horizon = 0

[model]
kernel = { name = "rational_quadratic", alpha = 3.0 }
prior = { name = "log_normal", median = 0.4 }
noise = "log_linear"
optimizer = { name = "differential_evolution", population = 3, generations = 2 }
"""
COMPARISON = """
[test]
sites = 5
replicates = 1

[comparison]
repetitions = 1
checkpoints = 2

[[strategies]]
name = "plugin"

[[strategies]]
name = "built-in"
search.criterion = "ei"
"""


@pytest.fixture(scope="module")
def model():
    return emulant.fit(X, Y, input_names=["a", "b"], warp=False, **PARTS)


def assert_alike(one, other, points=X[::3] * 0.97):
    found, expected = one.predict(points), other.predict(points)
    np.testing.assert_allclose(found.mean, expected.mean, rtol=1e-9)
    np.testing.assert_allclose(found.variance, expected.variance, rtol=1e-9)


def test_the_packages_cover_every_hook():
    kinds = {entry.kind for entry in registry.entries() if entry.package.startswith("emulant-")}
    assert kinds == set(registry.KINDS), "install each package in plugins/"


class Matern(emulant.Kernel):
    def correlation(self, A, B, lengthscales):
        t = np.sqrt(5) * abs(A[:, None] - B) / lengthscales
        return np.prod((1 + t + t**2 / 3) * np.exp(-t), axis=2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": "varying"},
        {"noise": "empirical"},
        {"noise": "log_linear"},
        {"prior": "reference"},
        {"warp": True},
        {"trend": "linear", "process": "student_t"},
        {"space": [(0, 2), emulant.Real(10, 30, log=True)]},
    ],
    ids=str,
)
def test_a_formula_alone_gives_the_built_in_model_and_design(options):
    ours, twin = (
        emulant.fit(X, Y, **PLAIN | options | {"kernel": k}) for k in (Matern, "matern52")
    )
    np.testing.assert_allclose(ours.lengthscales, twin.lengthscales, rtol=2e-3)
    points = X[::9] * 0.99 + 0.2
    for ask in (
        lambda m: m.predict(points).variance,
        lambda m: m.gradient(points).mean,
        lambda m: emulant.criterion_values(m, points),
    ):
        np.testing.assert_allclose(ask(ours), ask(twin), rtol=0.01, atol=1e-4)


def test_a_kernel_sees_an_input_that_does_not_vary():
    wider = np.insert(X, 1, 7.0, axis=1)
    narrow, wide = (emulant.fit(x, Y, **PLAIN | PARTS) for x in (X, wider))
    np.testing.assert_allclose(wide.predict(wider).mean, narrow.predict(X).mean, rtol=1e-4)


def test_many_outputs():
    both = emulant.fit(X, np.column_stack([Y, 3 * Y]), warp=False, **PARTS).predict(X)
    np.testing.assert_allclose(both.variance[:, 1], 9 * both.variance[:, 0])


def test_an_option_keeps_the_bounds_that_it_leaves_out():
    def alpha(setting):
        kernel = registry.create("kernel", {"name": "rational_quadratic", "alpha": setting})
        return kernel.estimates()["alpha"]

    assert alpha({"start": 5}) == Estimate(5, 0.05, 1000)
    assert alpha(Estimate(lower=10)) == Estimate(10, 10, 1000)
    assert alpha(None) == Estimate(2, 0.05, 1000)
    assert alpha(0.01).is_fixed


def test_an_optimizer_is_not_troubled_when_nothing_is_free():
    fixed = {"kernel": emulant.kernels.Matern52([1, 9]), "noise": emulant.noise.Constant(ratio=0.1)}
    assert_alike(
        emulant.fit(X, Y, optimizer=PARTS["optimizer"], **fixed), emulant.fit(X, Y, **fixed)
    )


@pytest.mark.parametrize(
    "criterion", ["imspe", "ei", "icu", "active_subspace", "knowledge_gradient"]
)
def test_design_with_lookahead_and_batches(model, criterion):
    search = emulant.Search(trials=20, starts=1, iterations=5)
    chosen = emulant.suggest(model, criterion, horizon=1, batch=2, search=search)
    assert np.array_equal(model.space.snap(chosen.X), chosen.X)
    assert chosen.value[0] == pytest.approx(
        emulant.criterion_values(model, chosen.X[:1], criterion)[0], rel=1e-3
    )


class Doubt(emulant.Criterion):
    def score(self, model, X):
        return model.predict(X).latent_variance


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_criterion_counts_planned_runs_as_its_built_in_twin_does(unit):
    model = emulant.fit(X, unit * Y, **PLAIN)
    ours, twin = (emulant.suggest(model, x, batch=3, pending=X[:1]) for x in (Doubt, "variance"))
    np.testing.assert_allclose(ours.value, twin.value, rtol=1e-3)


def test_files_and_copies_keep_the_parts_and_their_options(model, tmp_path):
    model.save(tmp_path / "m.emulant")
    refitted = model.update(X + 0.01, Y)
    for again in (
        emulant.load(tmp_path / "m.emulant"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
    ):
        assert_alike(again, model)
        assert_alike(again.update(X + 0.01, Y), refitted)


def test_a_worker_process_loads_and_unpickles(model, tmp_path):
    model.save(tmp_path / "m.emulant")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_alike(pool.submit(emulant.load, tmp_path / "m.emulant").result(), model)
        there = pool.submit(operator.methodcaller("predict_mean", X), model).result()
    np.testing.assert_allclose(there, model.predict_mean(X))


def test_the_command_line(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("runs.csv", np.column_stack([X, Y]), delimiter=",", header="a,b,y", comments="")
    flags = [
        f"--{kind}={value}" if key == "name" else f"--{kind}-option={key}={value}"
        for kind, part in PARTS.items()
        for key, value in part.items()
    ]
    line = "fit runs.csv --response y --warp false --out m.emulant"
    assert cli.run([*line.split(), *flags]) == 0
    assert "rational_quadratic" in capsys.readouterr().out
    assert_alike(emulant.load("m.emulant"), model)

    assert cli.run(["suggest", "m.emulant", "--criterion", "knowledge_gradient"]) == 0
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    expected = emulant.suggest(model, "knowledge_gradient").X[0]
    np.testing.assert_allclose([float(row["a"]), float(row["b"])], expected, rtol=1e-4)


def test_an_experiment_file_with_workers(tmp_path):
    (tmp_path / "centre.toml").write_text(EXPERIMENT)
    assert cli.run(["run", str(tmp_path / "centre.toml"), "--out", str(tmp_path / "out")]) == 0
    study = emulant.Study.open(tmp_path / "out")
    assert (len(study.y), study.response, study.failures) == (19, "cost", [])
    assert type(study.criterion).__name__ == "KnowledgeGradient"
    assert study.model.kernel_parameters == {"alpha": pytest.approx(3)}
    assert study.model.noise_name == "log_linear"


def test_whole_studies_in_workers(tmp_path):
    (tmp_path / "centre.toml").write_text(EXPERIMENT + COMPARISON)
    assert cli.run(["run", str(tmp_path / "centre.toml"), "--out", str(tmp_path / "out")]) == 0
    studies = [emulant.Study.open(x.parent) for x in (tmp_path / "out").glob("**/journal*")]
    made = {(type(study.criterion).__name__, len(study.y)) for study in studies}
    assert made >= {("KnowledgeGradient", 19), ("EI", 19)}
