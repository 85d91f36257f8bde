"""Models with categorical inputs: their algebra, what they learn, and what they work with."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from category_support import METALS, QUICK, matern52, response, runs
from expected_warnings import on_a_bound, poor_calibration, poorly_predicted

import emulant
from emulant import Categorical, InputError
from emulant.sklearn import EmulantRegressor

X, Y = runs()
NEW, TRUTH = runs(200, sd=0, seed=1)


def space_with(levels=METALS, **options):
    return {"x": (0, 1), "metal": Categorical(levels, **options)}


@pytest.fixture(scope="module")
def model():
    return emulant.fit(X, Y)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("form", ["shared", "distances", "latent"])
def test_predictions_and_likelihood_are_those_of_the_dense_formulas(form, ordered):
    space = space_with(ordered=ordered, correlation=form, own_means=False)
    model = emulant.fit(X, Y, space=space, trend="zero", likelihood="plain", **QUICK)
    found = model.level_correlation("metal")
    assert found.form == form and np.linalg.eigvalsh(found.matrix).min() > 0

    def covariance(A, B):
        a, b = ([METALS.index(each) for each in rows["metal"]] for rows in (A, B))
        numeric = matern52((A["x"][:, None] - B["x"]) / model.lengthscales[0])
        return model.signal_variance * numeric * found.matrix[np.ix_(a, b)]

    K, cross = covariance(X, X) + np.diag(model.noise_variances), covariance(NEW, X)
    latent = covariance(NEW, NEW) - cross @ np.linalg.solve(K, cross.T)
    assert model.predict_mean(NEW) == pytest.approx(cross @ np.linalg.solve(K, Y), abs=1e-8)
    assert model.covariance(NEW) == pytest.approx(latent, abs=1e-8)
    density = -0.5 * (Y @ np.linalg.solve(K, Y) + np.linalg.slogdet(2 * np.pi * K)[1])
    assert model.log_likelihood == pytest.approx(density, abs=1e-6)
    if form == "shared":
        steps = np.subtract.outer(np.arange(4), np.arange(4))
        distances = steps / 3 if ordered else steps != 0
        assert found.matrix == pytest.approx(matern52(distances / model.lengthscales[1]))


def test_a_fixed_lengthscale_fixes_the_correlation():
    model = emulant.fit(X, Y, kernel=emulant.kernels.Matern52([0.4, 0.8]), noise="constant")
    assert model.level_correlation("metal").between("steel", "brass") == pytest.approx(
        matern52(1 / 0.8)
    )


def test_like_levels_are_found_and_share_their_runs(model):
    found = model.level_correlation("metal")
    assert min(found.between("steel", "brass"), found.between("zinc", "tin")) > 0.95
    assert found.between("steel", "zinc") < found.between("steel", "brass") - 0.1
    assert model.evaluate(NEW, TRUTH).rmse < 0.03
    assert any(reason.startswith("Levels latent for metal") for reason in model.choices)


def test_levels_that_differ_by_a_constant_get_their_own_means():
    def shifted(rows):
        return np.sin(14 * rows["x"]) + 5 * np.searchsorted(sorted(METALS), rows["metal"])

    model = emulant.fit(X, shifted(X))
    assert model.level_correlation("metal").own_means
    assert model.evaluate(NEW, shifted(NEW)).rmse < 0.01


def test_results_do_not_depend_on_the_order_or_spelling_of_levels():
    names = dict(zip(METALS, ["d", "a", "c", "b"], strict=True))
    respelt = X | {"metal": [names[each] for each in X["metal"]]}
    one, other = (
        emulant.fit(X, Y, space=space_with()),
        emulant.fit(respelt, Y, space=space_with(sorted(names.values()))),
    )
    first = one.predict(NEW)
    second = other.predict(NEW | {"metal": [names[each] for each in NEW["metal"]]})
    assert second.mean == pytest.approx(first.mean, abs=1e-6)
    assert second.variance == pytest.approx(first.variance, rel=1e-5)
    totals = [emulant.sobol_indices(each, points=256).total for each in (one, other)]
    assert totals[1] == pytest.approx(totals[0], abs=1e-6)
    next_runs = [emulant.suggest(each, batch=3).X for each in (one, other)]
    assert [names[each] for each in next_runs[0][:, 1]] == next_runs[1][:, 1].tolist()


def test_labels_come_back(model):
    assert model.X[:, 1].tolist() == model.sites[:, 1].tolist() == X["metal"].tolist()
    best = model.optimum()
    assert best.x[1] in ("steel", "brass") and best.x[0] == pytest.approx(np.pi / 4, abs=0.03)
    assert model.predict_mean(best.x) == model.predict_mean({"metal": best.x[1], "x": best.x[0]})
    flagged = emulant.fit({"x": X["x"], "on": np.isin(X["metal"], METALS[:2])}, Y, **QUICK)
    assert {type(each) for each in emulant.suggest(flagged, batch=4).X[:, 1]} == {bool}


def test_numeric_labels_are_never_taken_for_positions():
    numbers = dict(zip(METALS, [3, 0, 1, 2], strict=True))
    rows = np.column_stack([X["x"], [numbers[each] for each in X["metal"]]])
    model = emulant.fit(rows, Y, space=[(0, 1), Categorical([3, 0, 1, 2])], **QUICK)
    assert model.sites.tolist() == rows.tolist()
    assert model.evaluate(rows, Y).rmse < 0.05


def test_an_unseen_level_is_an_error_that_lists_the_known_ones(model):
    with pytest.raises(InputError, match=r"'gold' is not a level.*'brass', 'steel', 'tin', 'zinc'"):
        model.predict([[0.5, "gold"]])
    with pytest.raises(InputError, match="Did you mean 'steel'"):
        model.update({"x": [0.5], "metal": ["Steel "]}, [0.0])


def test_a_declared_level_without_runs_has_wide_intervals_and_draws_the_next_run():
    model = emulant.fit(X, Y, space=space_with([*METALS, "gold"]))
    sds = model.predict([[0.5, "gold"], [0.5, "tin"]]).latent_sd
    assert sds[0] > 10 * sds[1]
    assert emulant.suggest(model).X[0, 1] == "gold"


def test_gradients_match_differences_and_are_zero_along_a_category():
    model = emulant.fit(X, Y, space=space_with(correlation="latent", own_means=True), warp=True)
    points = {"x": np.array([0.2, 0.45, 0.7]), "metal": METALS[:3]}
    above, below = (model.predict(points | {"x": points["x"] + x}) for x in (1e-5, -1e-5))
    gradient = model.gradient(points)
    for name in ("mean", "latent_variance"):
        slopes = (getattr(above, name) - getattr(below, name)) / 2e-5
        assert getattr(gradient, name)[:, 0] == pytest.approx(slopes, rel=1e-3, abs=1e-7)
        assert not getattr(gradient, name)[:, 1].any()


class Cauchy(emulant.Kernel):
    def correlation(self, A, B, lengthscales):
        return 1 / (1 + np.square((A[:, None] - B) / lengthscales).sum(axis=-1))


class ByMetal(emulant.NoiseModel):
    def parameters(self, space):
        return [0.0]

    def log_variance(self, X, theta, space):
        return theta[0] * (X[:, 1] == "tin")


@poor_calibration
@on_a_bound
@pytest.mark.parametrize(
    "options",
    [
        *({"noise": name} for name in ("varying", "joint", "empirical", "robust")),
        {"noise": ByMetal()},
        {"noise": emulant.noise.Known(lambda rows: 1e-3 + 1e-4 * (rows[:, 1] == "tin"))},
        *({"prior": name} for name in ("reference", "flat")),
        *({"transform": name} for name in ("log", "sqrt", "shifted_log")),
        {"kernel": Cauchy()},
        {"kernel": emulant.kernels.Gaussian(bounds="distances")},
        {"kernel": emulant.kernels.RadialMatern52(shared=True)},
        {"optimizer": "gpfit"},
        {"process": "student_t"},
        {"trend": "quadratic", "warp": True},
        {"trend": lambda rows: rows[:, 1] == "zinc"},
    ],
    ids=lambda options: "-".join(options),
)
def test_categories_work_with_every_part(options):
    rows, y = runs(32, replicates=3)
    model = emulant.fit(rows, y + 3, **QUICK | options)
    assert model.evaluate(NEW, TRUTH + 3).rmse < 0.08
    chosen = emulant.suggest(model, batch=2).X
    assert set(chosen[:, 1]) <= set(METALS)
    results = response(chosen[:, 0].astype(float), chosen[:, 1]) + 3
    for refit in (False, True):
        assert model.update(chosen, results, refit=refit).evaluate(NEW, TRUTH + 3).rmse < 0.08


def test_noise_may_differ_between_levels():
    rows, y = runs(32, sd=0, replicates=8)
    y += np.random.default_rng(0).normal(0, np.where(rows["metal"] == "tin", 0.4, 0.04))
    sds = np.sqrt(emulant.fit(rows, y).predict([[0.5, "tin"], [0.5, "zinc"]]).noise_variance)
    assert sds == pytest.approx([0.4, 0.04], rel=0.4)


def test_unlike_outputs_each_have_their_own_correlation():
    y = np.column_stack([Y, np.cos(9 * X["x"])])
    model = emulant.fit(X, y, output_names=["paired", "blind"], outputs="separate")
    paired, blind = (model.level_correlation("metal", output=x) for x in model.output_names)
    assert paired.between("steel", "zinc") < 0.9 and blind.between("steel", "zinc") > 0.99
    assert emulant.suggest(model).X[0, 1] in METALS
    assert model.select("paired").sites[:, 1].tolist() == X["metal"].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"trend": ["x", "metal"]}, "has no slope"), ({"warp": [1, 1]}, "its warp must be 0")],
)
def test_what_cannot_apply_to_a_category_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        emulant.fit(X, Y, **options, progress=lambda *_: pytest.fail("work began"))


def test_files_and_copies_keep_the_levels(model, tmp_path):
    model.save(tmp_path / "m.emulant")
    copies = emulant.load(tmp_path / "m.emulant"), pickle.loads(pickle.dumps(model))
    for other in (*copies, copy.deepcopy(model)):
        assert other.predict(NEW).variance == pytest.approx(model.predict(NEW).variance)
        assert other.X.tolist() == model.X.tolist() and repr(other) == repr(model)


def test_categories_alone_can_be_the_inputs():
    rng = np.random.default_rng(0)
    grid = np.array([[a, b] for a in "abcde" for b in "vwxyz"] * 3)
    truth = np.searchsorted(list("abcde"), grid[:, 0]) + 2.0 * (grid[:, 1] == "x")
    model = emulant.fit(grid, truth + rng.normal(0, 0.1, len(truth)))
    assert model.evaluate(grid, truth).rmse < 0.06
    assert model.optimum(maximize=True).x.tolist() == ["e", "x"]


def test_many_levels_borrow_from_each_other():
    rng = np.random.default_rng(0)
    level, shifts = np.arange(450) % 150, rng.normal(size=150)
    rows = {"x": rng.random(450), "k": [f"part {each}" for each in level]}
    model = emulant.fit(rows, np.sin(6 * rows["x"]) + shifts[level] + rng.normal(0, 0.05, 450))
    new = rows | {"x": rng.random(450)}
    assert model.evaluate(new, np.sin(6 * new["x"]) + shifts[level]).rmse < 0.05


def test_the_same_points_at_every_level_raise_no_alarm():
    x, metal = np.tile(np.linspace(0, 1, 12), 4), np.repeat(METALS, 12)
    model = emulant.fit({"x": x, "metal": metal}, response(x, metal))
    scores = model.evaluate(NEW, TRUTH)
    assert scores.rmse < 0.01 and scores.coverage > 0.9


def test_the_scikit_learn_regressor_takes_labels():
    regressor = EmulantRegressor(**QUICK).fit(pd.DataFrame(X), Y)
    assert regressor.score(pd.DataFrame(NEW), TRUTH) > 0.99


@poorly_predicted
@pytest.mark.parametrize(("name", "most"), [("satellite", 0.028), ("composite", 0.19)])
def test_published_data(data_dir, name, most):
    train, test = (pd.read_csv(data_dir / f"{name}_{part}.csv") for part in ("train", "test"))
    model = emulant.fit(train.iloc[:, :-1], train.iloc[:, -1])
    for column, given in model.space.categories.items():
        test = test[test[column].isin(given.levels)]
    assert model.evaluate(test, test.iloc[:, -1]).rmse < most * test.iloc[:, -1].std()
