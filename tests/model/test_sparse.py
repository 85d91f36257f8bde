"""The sparse solver: exact with every site as a neighbour, close without, and fit for every use."""

import json
import pickle
import zipfile

import dense
import numpy as np
import pytest
from expected_warnings import poor_calibration, poorly_predicted, too_few_sites
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import (
    POINTS,
    SQUARE,
    assert_close,
    assert_same_predictions,
    assert_sound,
    held,
    surface,
)

import emulant
from emulant import InputError, noise
from emulant.interfaces import Kernel
from emulant.model.likelihood import likelihood_function
from emulant.report import write_report

ROUGH = {"name": "sparse", "inducing": 40, "neighbours": 30}
NEW = np.random.default_rng(5).random((600, 2))


def runs(sites, seed=0, loudness=1.0):
    rng = np.random.default_rng(seed)
    X = rng.random((sites, 2))
    return X, rng.normal(surface(X), loudness * (0.03 + 0.3 * X[:, 0]))


def error(model, truth=surface):
    return np.sqrt(np.mean((model.predict_mean(NEW) - truth(NEW)) ** 2)) / truth(NEW).std()


@pytest.fixture(scope="module")
def large():
    return emulant.fit(*runs(2100), space=SQUARE)


@pytest.fixture(scope="module")
def rough():
    """Neighbours matter here, since the kernel is rough and there is little noise."""
    X, y = runs(900, loudness=0.01)
    options = {
        "kernel": held("matern32", signal=None),
        "noise": noise.Constant(ratio=1e-5),
        "warp": False,
    }
    return [emulant.fit(X, y, space=SQUARE, solver=each, **options) for each in (ROUGH, "dense")]


class Cauchy(Kernel):
    def correlation(self, A, B, lengthscales):
        return 1 / (1 + np.square((A[:, None] - B) / lengthscales).sum(axis=2))


@poor_calibration
@too_few_sites
@settings(max_examples=8)
@given(st.integers(2, 90), st.integers(0, 30), st.sampled_from(dense.KERNELS), st.integers(1, 3))
def test_with_every_site_as_a_neighbour_it_is_textbook_kriging(sites, inducing, kernel, most):
    X = np.repeat(runs(sites)[0], 1 + np.arange(sites) % most, axis=0)
    y = np.random.default_rng(sites).normal(surface(X), 0.3)
    solver = {"name": "sparse", "inducing": inducing, "neighbours": sites}
    options = {"kernel": held(kernel), "noise": noise.Constant(0.09), "warp": False}
    model = emulant.fit(X, y, space=SQUARE, solver=solver, **options)
    textbook = dense.Process(X, y, kernel, np.array([0.3, 0.5]), 1.7, np.full(len(y), 0.09))
    assert model.solver_name == "sparse"
    assert_close(model.predict(POINTS).mean, textbook.mean(POINTS), 1e-8)
    assert_close(
        model.covariance(POINTS, POINTS[:3]), textbook.covariance(POINTS, POINTS[:3]), 1e-7
    )
    assert_close(model.log_likelihood, textbook.log_likelihood(), 1e-8)


@pytest.mark.parametrize("kernel", ["matern52", Cauchy()])
def test_its_likelihood_and_gradient_are_then_the_dense_ones(kernel):
    X, y = runs(830)
    solvers = ({"name": "sparse", "inducing": 20, "neighbours": 830}, "dense")
    ours, exact = (likelihood_function(X, y, kernel=kernel, solver=each) for each in solvers)
    for found, wanted in zip(ours(ours.start + 0.1), exact(exact.start + 0.1), strict=True):
        assert_close(found, wanted, 1e-6)


def test_auto_takes_it_for_many_sites_says_so_and_loses_nothing(large):
    assert (large.solver_name, large.noise_name) == ("sparse", "varying")
    assert "Solver sparse: 2,100 sites" in repr(large) and "inducing points" in repr(large)
    chosen = {"kernel": large.kernel_name, "noise": "varying", "warp": bool(large.warp.any())}
    exact = emulant.fit(*runs(2100), space=SQUARE, solver="dense", **chosen)
    assert exact.solver_name == "dense" and "olver" not in repr(exact)
    ours, theirs = (each.evaluate(*runs(3000, seed=1)) for each in (large, exact))
    assert abs(ours.score - theirs.score) < 0.01 and 0.93 < ours.coverage < 0.97
    assert error(large) < 1.1 * error(exact)
    assert_close(large.leave_one_out().mean, exact.leave_one_out().mean, 0.01)
    assert_sound(large, POINTS)


@poorly_predicted
def test_just_past_the_switch_a_kink_is_still_interpolated():
    X = runs(2100)[0]
    model = emulant.fit(X, abs(X[:, 0] - X[:, 1] ** 2), kernel="matern32", noise="none", warp=False)
    assert (
        model.solver_name == "dense" or error(model, lambda X: abs(X[:, 0] - X[:, 1] ** 2)) < 0.01
    )
    assert_close(model.predict(X[:50]).mean, abs(X[:50, 0] - X[:50, 1] ** 2), 1e-5)


def test_few_neighbours_give_sound_predictions_and_gradients(rough):
    ours, exact = (each.predict(NEW) for each in rough)
    # What the approximation loses in accuracy, it owns up to in its variance.
    lost = np.mean(ours.latent_variance - exact.latent_variance)
    assert 0 < np.mean((ours.mean - exact.mean) ** 2) < lost and error(rough[0]) < 0.005
    assert_sound(rough[0], POINTS)
    step = np.array([1e-6, 0])
    above, below = (rough[0].predict(POINTS + each) for each in (step, -step))
    gradient = rough[0].gradient(POINTS)
    assert_close(gradient.mean[:, 0], (above.mean - below.mean) / 2e-6, 1e-5)
    wanted = (above.latent_variance - below.latent_variance) / 2e-6
    assert_close(gradient.latent_variance[:, 0], wanted, 1e-4)


def test_row_order_and_threads_change_nothing():
    X, y = runs(1000)
    order = np.random.default_rng(0).permutation(len(y))
    options = {"solver": "sparse", "kernel": "matern52", "noise": "varying", "warp": False}
    first = emulant.fit(X, y, threads=1, **options)
    assert_same_predictions(
        first, emulant.fit(X[order], y[order], threads=3, **options), tolerance=0
    )


def test_a_saved_or_pickled_model_predicts_as_it_did_even_after_an_update(large, rough, tmp_path):
    for model in (large, rough[0]):
        more = model.update([*POINTS[:2], model.sites[7]], [3.0, 4.0, 3.5], refit=False)
        assert more.n_sites == model.n_sites + 2 and more.solver_name == "sparse"
        assert np.all(
            more.predict(POINTS[:2]).latent_variance < model.predict(POINTS[:2]).latent_variance
        )
        for each in (model, more):
            each.save(tmp_path / "model.emulant")
            assert_same_predictions(emulant.load(tmp_path / "model.emulant"), each, tolerance=1e-8)
        assert_same_predictions(pickle.loads(pickle.dumps(more)), more, tolerance=1e-8)


@pytest.mark.parametrize(
    "damage",
    [{"inducing": [10**6]}, {"late": 10**6}, {"conditioning": 10**6}, {"neighbours": 10**6}],
)
def test_a_damaged_plan_is_refused(rough, tmp_path, damage):
    rough[0].save(tmp_path / "model.emulant")
    with zipfile.ZipFile(tmp_path / "model.emulant") as sound:
        members = {name: sound.read(name) for name in sound.namelist()}
    header = json.loads(members["model.json"])
    header["core"]["process"]["sparse"] |= damage
    with zipfile.ZipFile(tmp_path / "damaged.emulant", "w") as damaged:
        for name, content in (members | {"model.json": json.dumps(header)}).items():
            damaged.writestr(name, content)
    with pytest.raises(InputError, match="damaged"):
        emulant.load(tmp_path / "damaged.emulant")


def test_a_model_changes_solver_as_it_grows():
    options = {"kernel": "matern52", "noise": "constant", "warp": False, "space": SQUARE}
    small = emulant.fit(*runs(1900), **options)
    refitted, held_fit = small.update(*runs(300, 1)), small.update(*runs(5000, 1), refit=False)
    assert [each.solver_name for each in (small, refitted, held_fit)] == [
        "dense",
        "sparse",
        "sparse",
    ]
    assert np.array_equal(held_fit.lengthscales, small.lengthscales)
    exact = emulant.fit(refitted.X, refitted.y, solver="dense", **options)
    assert error(held_fit) < error(small) and error(refitted) < 1.05 * error(exact)


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "known"},
        pytest.param({"noise": "empirical"}, marks=poor_calibration),
        {"noise": "robust"},
        {"kernel": Cauchy(), "noise": "constant"},
        {"process": "student_t", "trend": "linear", "prior": "flat"},
        {"optimizer": "lbfgs", "warp": True, "trend": "zero", "likelihood": "plain"},
    ],
    ids=str,
)
def test_other_parts_work_when_a_sample_is_fitted_and_all_sites_are_conditioned_on(options):
    X = np.repeat(runs(1500)[0], 2, axis=0)
    sds = np.full(len(X), 0.2) if "kernel" in options else 0.03 + 0.3 * X[:, 0]
    y, options = np.random.default_rng(1).normal(surface(X), sds), dict(options)
    if options.get("noise") == "known":
        options["noise"] = noise.Known(sds**2)
    if options.get("noise") == "robust":
        y[11] += 30
    usual = {"kernel": "matern52", "noise": "varying", "warp": False}
    model = emulant.fit(X, y, solver={"name": "sparse", "sample": 850}, **usual | options)
    assert model.solver_name == "sparse" and model.n_sites == 1500
    assert error(model) < (0.06 if options.get("noise") == "empirical" else 0.02)
    assert list(model.discounted_runs) == ([11] if options.get("noise") == "robust" else [])
    assert_sound(model, POINTS)


def test_categories_transforms_and_several_outputs_work():
    X, rng = runs(1200)[0], np.random.default_rng(2)
    levels = rng.choice(["a", "b", "c"], len(X))
    mean = surface(X) + np.where(levels == "b", 2 * X[:, 0], 0)
    y = np.exp(np.column_stack([mean, mean + X[:, 1]]) + rng.normal(0, 0.05, (len(X), 2)))
    table = [{"u": u, "v": v, "kind": kind} for (u, v), kind in zip(X, levels, strict=True)]
    options = {"kernel": "matern52", "noise": "constant", "warp": False, "transform": "log"}
    model = emulant.fit(table[:1000], y[:1000], solver="sparse", **options)
    scores = model.evaluate(table[1000:], y[1000:])
    assert model.solver_name == "sparse" and 0.9 < scores.coverage < 0.99
    assert np.log(model.predict_mean(table[1000:]) / y[1000:]).std() < 0.06
    assert_close(model.select(1).predict_mean(table[:5]), model.predict_mean(table[:5])[:, 1], 1e-8)
    assert emulant.suggest(model, batch=2).X.shape == (2, 3)


def test_detail_that_the_first_sample_is_too_thin_for_is_found(monkeypatch):
    monkeypatch.setattr("emulant.model.solver._SAMPLE", 150)
    X = np.random.default_rng(0).random((2400, 1))
    truth = np.sin(900 * X[:, 0]) + 3 * X[:, 0]
    model = emulant.fit(X, np.random.default_rng(1).normal(truth, 0.1), transform="none")
    assert np.std(model.predict_mean(X) - truth) < 0.1


@pytest.mark.parametrize(
    "criterion", ["imspe", "variance", "ei", {"name": "icu", "threshold": 3.0}]
)
def test_suggestions_are_about_as_good_as_under_the_dense_solver(rough, criterion):
    ours, exact = (emulant.suggest(each, criterion, batch=3) for each in rough)
    assert ours.X.shape == (3, 2)
    if criterion == "imspe":
        gains = rough[1].imspe() - emulant.criterion_values(
            rough[1], np.array([ours.X[0], exact.X[0]])
        )
        assert gains[0] > 0.3 * gains[1] and len(np.unique(ours.X.round(2), axis=0)) == 3
    if criterion == "variance":
        variances = rough[1].predict([ours.X[0], exact.X[0]]).latent_variance
        assert variances[0] > 0.7 * variances[1]


def test_analyses_agree_with_those_of_the_dense_solver(rough):
    for analysis in (
        lambda model: emulant.sobol_indices(model, points=256).total,
        lambda model: emulant.active_subspace(model).matrix,
        lambda model: model.optimum().mean,
    ):
        assert_close(*map(analysis, rough), 0.02)


def test_noisy_models_take_an_adaptive_horizon_and_write_a_report(large, tmp_path):
    assert emulant.suggest(large, horizon="adapt", batch=2).X.shape == (2, 2)
    assert emulant.allocate(large, 3000).sum() == 3000
    write_report(tmp_path / "report.html", large)
    assert "sparse" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "options",
    [{"prior": "reference"}, {"noise": "joint"}, {"noise": noise.NoNoise(log_condition=20)}],
)
def test_parts_that_need_the_whole_covariance_are_refused_or_keep_auto_dense(options):
    with pytest.raises(InputError, match=r"needs the whole covariance.*or the solver 'dense'"):
        emulant.fit(None, None, solver="sparse", **options)
    with pytest.raises(InputError, match=r"200,000 distinct sites needs about [\d,]+ GB"):
        emulant.fit(*runs(200_000), **options)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("sparce", "sparse"),
        (None, "solver"),
        ({"name": "sparse", "neighbors": 5}, "neighbours"),
        ({"name": "sparse", "inducing": -1}, "inducing"),
        ({"name": "sparse", "sample": 2.5}, "sample"),
        ({"name": "dense", "inducing": 5}, "exact"),
    ],
)
def test_bad_settings_are_named(solver, message):
    with pytest.raises(InputError, match=message):
        emulant.fit(*runs(10), solver=solver)


def test_a_sparse_fit_too_large_for_memory_is_refused_at_once():
    with pytest.raises(InputError, match=r"needs about [\d,]+ GB.*fewer points"):
        emulant.fit(*runs(100_000), solver={"name": "sparse", "inducing": 90_000})


def test_one_corrupted_run_among_very_many_is_still_named():
    X, y = runs(10_500)
    y[77] += 25
    with pytest.warns(emulant.EmulantWarning, match="77"):
        emulant.fit(X, y, kernel="matern52", warp=False, solver={"sample": 700})


def test_the_largest_of_many_normal_errors_is_no_cause_for_doubt():
    rng = np.random.default_rng(0)
    X = rng.random((2500, 1))
    y = rng.normal(np.sin(6 * X[:, 0]), 0.2)
    y[0] = np.sin(6 * X[0, 0]) + 4 * 0.2
    model = emulant.fit(X, y, noise="constant", warp=False)
    assert model.predict(X[:200]).latent_sd.max() < 0.05
