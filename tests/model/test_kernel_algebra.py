"""Sums and products of kernels, kernels of some inputs, and kernels that are not stationary."""

from typing import ClassVar

import numpy as np
import pytest
from dense import correlation
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, qmc

import emulant
from emulant import Estimate, InputError, PluginError, kernels, plot, testing
from emulant.report import write_report

SPACE = {"a": (0, 2), "b": (10, 30), "c": (-1, 1)}
LOW, HIGH = np.transpose(list(SPACE.values()))
NOISE = 0.01
GIVEN = {"noise": emulant.noise.Constant(NOISE), "trend": "zero", "space": SPACE}
SOLVERS = ["dense", {"name": "sparse", "inducing": 5, "neighbours": 100}]


def runs(sites=30, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(LOW, HIGH, (sites, 3))
    return X, np.sin(3 * X[:, 0]) + X[:, 1] / 10 + X[:, 2] ** 2 + rng.normal(0, 0.1, sites)


class Widening(emulant.Kernel):
    """A Gaussian kernel whose variance grows with each input, at a rate of its own."""

    parameters: ClassVar = {"rates": Estimate()}
    may_warp, signed = False, ("rates",)

    def parameters_for(self, low, high):
        return {"rates": [Estimate(0.0, -1 / span, 1 / span) for span in high - low]}

    def correlation(self, A, B, lengthscales, rates):
        sizes = np.outer(np.exp(A @ rates), np.exp(B @ rates))
        return sizes * correlation("gaussian", A, B, lengthscales)


def leaf(name, inputs, share, variance):
    """A kernel with all its parameters fixed, and its formula."""
    columns = [list(SPACE).index(each) for each in inputs]
    scales, middle = share * (HIGH - LOW)[columns], (LOW + HIGH)[columns] / 2
    options = {"lengthscales": list(scales), "inputs": inputs, "signal_variance": variance}
    rates = 0.3 / (HIGH - LOW)[columns]

    def formula(A, B):
        A, B = A[:, columns], B[:, columns]
        if name == "linear":
            return variance * (1 + ((A - middle) / scales) @ ((B - middle) / scales).T)
        if name == "plugin":
            return variance * Widening().correlation(A, B, scales, rates)
        return variance * correlation(name, A, B, scales)

    if name == "plugin":
        return Widening(rates=list(rates), **options), formula
    return emulant.registry.create("kernel", {"name": name, **options}), formula


def joined(left, right, is_sum):
    (first, f), (second, g) = left, right
    if is_sum:
        return first + second, lambda A, B: f(A, B) + g(A, B)
    return first * second, lambda A, B: f(A, B) * g(A, B)


LEAVES = st.builds(
    leaf,
    st.sampled_from(["matern52", "gaussian", "radial_matern32", "linear", "plugin"]),
    st.lists(st.sampled_from(list(SPACE)), min_size=1, unique=True),
    st.floats(0.3, 2),
    st.floats(0.3, 2),
)
TREES = st.recursive(LEAVES, lambda x: st.builds(joined, x, x, st.booleans()), max_leaves=4)


def posterior(formula, X, y, points):
    gain = np.linalg.solve(formula(X, X) + NOISE * np.eye(len(X)), formula(X, points))
    return gain.T @ y, formula(points, points) - formula(points, X) @ gain


@settings(max_examples=25)
@given(TREES, st.sampled_from(SOLVERS))
@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_any_expression_matches_the_dense_formulas(tree, solver):
    (kernel, formula), (X, y), points = tree, runs(), runs(7, 1)[0]
    model = emulant.fit(X, y, kernel=kernel, solver=solver, **GIVEN)
    mean, covariance = posterior(formula, X, y, points)
    found = model.predict(points)
    assert found.mean == pytest.approx(mean, abs=1e-5)
    assert found.latent_variance == pytest.approx(np.diag(covariance), abs=1e-5)
    assert model.covariance(points) == pytest.approx(covariance, abs=1e-5)
    likelihood = multivariate_normal.logpdf(y, cov=formula(X, X) + NOISE * np.eye(len(X)))
    assert model.log_likelihood == pytest.approx(likelihood, rel=1e-5)


@pytest.mark.parametrize("second", ["linear", "gaussian", "plugin"])
@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_the_imspe_and_the_gradient_match_quadrature_and_differences(second):
    product = joined(leaf(second, ["b", "a"], 0.8, 1.0), leaf("matern32", ["c"], 1, 0.5), False)
    kernel, formula = joined(leaf("matern52", ["a"], 0.4, 2.0), product, True)
    X, y = runs()
    model = emulant.fit(X, y, kernel=kernel, **GIVEN)
    grid, new = LOW + (HIGH - LOW) * qmc.Sobol(3, seed=0).random(2**14), runs(1, 2)[0]
    average = model.predict(grid).latent_variance.mean()
    assert model.imspe() == pytest.approx(average, rel=0.02)
    after = model.update(new, [0.0], refit=False).predict(grid).latent_variance.mean()
    assert emulant.criterion_values(model, new, "imspe") == pytest.approx(after, rel=0.02)
    steps = 1e-5 * np.eye(3)
    rise = posterior(formula, X, y, new + steps)[0] - posterior(formula, X, y, new - steps)[0]
    assert model.gradient(new).mean[0] == pytest.approx(rise / 2e-5, rel=1e-3, abs=1e-5)


@pytest.fixture(scope="module")
def fitted():
    kernel = kernels.Gaussian(inputs="a") + kernels.Linear(inputs="b")
    return emulant.fit(*runs(60), kernel=kernel + kernels.Matern52(inputs="c"), space=SPACE)


def test_each_term_recovers_its_own_part(fitted):
    X = runs(60)[0]
    terms = fitted.terms(X)
    assert terms.names == ("gaussian(a)", "linear(b)", "matern52(c)")
    truth = np.column_stack([np.sin(3 * X[:, 0]), X[:, 1] / 10, X[:, 2] ** 2])
    errors = terms.mean - (truth - truth.mean(axis=0))
    assert np.all(abs(errors) < 4 * terms.sd + 1e-3) and np.all(terms.sd < 0.1)
    assert terms.mean.sum(axis=1) + terms.rest == pytest.approx(fitted.predict_mean(X))


def test_the_terms_are_plotted_and_reported(fitted, tmp_path):
    titles = [axes.get_title("left") or axes.get_title() for axes in plot.terms(fitted).axes]
    assert titles == list(fitted.terms(runs(1)[0]).names)
    write_report(tmp_path / "fit.html", fitted)
    assert "each term of the kernel" in (tmp_path / "fit.html").read_text()


def test_a_sum_comes_back_from_a_file_and_goes_on(fitted, tmp_path):
    fitted.save(tmp_path / "sum.emulant")
    loaded, (X, y) = emulant.load(tmp_path / "sum.emulant"), runs(5, 1)
    assert loaded.predict(X).variance == pytest.approx(fitted.predict(X).variance)
    assert loaded.terms(X).mean == pytest.approx(fitted.terms(X).mean)
    assert loaded.update(X, y).terms(X).names == fitted.terms(X).names
    assert emulant.suggest(loaded, batch=2).X.shape == (2, 3)


def test_a_sum_works_with_categories_varying_noise_and_a_transform():
    X, y = runs(40)
    rows = np.column_stack([X.astype(object), np.tile(["p", "q"], 20)])
    space = SPACE | {"kind": emulant.Categorical(["p", "q"])}
    y = np.exp(y + np.tile([0, 0.3], 20))
    model = emulant.fit(rows, y, kernel="additive", noise="varying", transform="log", space=space)
    assert np.std(np.log(model.leave_one_out().mean / y)) < 0.25


def test_a_vector_of_signed_parameters_is_estimated_and_may_be_fixed():
    X, y = runs()
    options = {"noise": "constant", "optimizer": "lbfgs", "space": SPACE}
    free = emulant.fit(X, y, kernel=Widening(), **options)
    held = emulant.fit(X, y, kernel=Widening(rates=[0.1, 0, None]), **options)
    assert free.kernel_parameters["rates"].shape == (3,)
    assert held.kernel_parameters["rates"][:2] == pytest.approx([0.1, 0], abs=1e-12)
    with pytest.raises(InputError, match="rates has 2 entries, but the kernel needs 3"):
        emulant.fit(X, y, kernel=Widening(rates=[0, 0]), **options)


@pytest.mark.parametrize(
    "kernel", [Widening(), "linear", kernels.Gaussian(inputs="x1") + kernels.Linear()]
)
def test_such_kernels_conform(kernel):
    testing.check_kernel(kernel, space={"x1": (0, 1), "x2": (1, 3)})


@pytest.mark.parametrize("kernel", ["additive", "auto"])
def test_eight_waves_are_learned_from_120_runs(kernel):
    def waves(X):
        return np.sin(2 * np.pi * X + np.arange(8)).sum(axis=1)

    X, points = (
        emulant.initial_design({f"x{i}": (0, 1) for i in range(8)}, 120),
        np.random.default_rng(1).random((500, 8)),
    )
    model = emulant.fit(X, waves(X), kernel=kernel)
    scores = model.evaluate(points, waves(points))
    assert model.kernel_name == "additive"
    assert scores.rmse < 0.05 * waves(points).std() and scores.coverage > 0.88


def test_auto_keeps_interactions_where_there_are_some():
    X = np.random.default_rng(0).random((80, 4))
    assert (
        emulant.fit(X, np.sin(5 * X).sum(axis=1) + 4 * X[:, 0] * X[:, 1]).kernel_name != "additive"
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kernels.Matern52(inputs=["aa"]), "aa"),
        (lambda: kernels.Matern52(inputs=["a", "a"]), "distinct names"),
        (lambda: kernels.Matern52() + 1, "Only kernels add and multiply"),
        (lambda: kernels.Matern52(signal_variance=1) + kernels.Linear(), "every term or for none"),
        (lambda: {"name": "sum", "terms": []}, "needs a list of kernels"),
    ],
)
def test_a_bad_expression_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        emulant.fit(*runs(), kernel=make(), space=SPACE)


def test_a_model_without_terms_says_how_to_get_some():
    model = emulant.fit(*runs(), kernel="matern52", noise="constant")
    with pytest.raises(InputError, match="kernel='additive'"):
        model.terms(runs(1)[0])


def test_a_broken_term_is_named_with_its_method_and_the_shape():
    class Short(Widening):
        def diagonal(self, X, lengthscales, rates):
            return np.ones(len(X) + 1)

    with pytest.raises(PluginError, match=r"(?s)(?=.*Short)(?=.*diagonal)(?=.*\(\d+,\))"):
        emulant.fit(*runs(), kernel=kernels.Linear() + Short(rates=0), **GIVEN).predict(runs(3)[0])
