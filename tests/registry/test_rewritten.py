"""One built-in part of each kind, written again in Python on the public interface alone."""

import numpy as np
import pytest
from plugin_support import PLAIN, fresh_registry, offering, runs
from scipy import optimize, stats

import emulant
from emulant import InputError, PluginError, testing

X, Y = runs(25, 4)
POINTS = runs(9, 1)[0] * 0.97 + 0.2


class Matern52(emulant.Kernel):
    def correlation(self, A, B, lengthscales):
        t = 5**0.5 * abs(A[:, None] - B) / lengthscales
        return np.prod((1 + t + t * t / 3) * np.exp(-t), axis=2)


class JointlyRobust(emulant.Prior):
    def log_density(self, lengthscales, noise_ratio):
        spacing = 25 ** (-1 / len(lengthscales))
        total = np.sum(spacing / lengthscales) + noise_ratio
        return 0.2 * np.log(total) - spacing * (0.2 + len(lengthscales)) * total


class Constant(emulant.NoiseModel):
    has_pattern = False

    def log_variance(self, X, theta, space):
        return np.zeros(len(X))


class Varying(emulant.NoiseModel):
    """A second process smooths the scoring steps on the log variance. Theta holds it whole."""

    widens = True

    def learn(self, residuals, theta, space):
        logs, U = np.log(residuals.fitted_variances), space.to_unit(residuals.X)
        known = emulant.noise.Known(2 / residuals.degrees_of_freedom)
        for _ in range(2):
            working = logs + np.minimum(residuals.variances / np.exp(logs) - 1, 6)
            second = emulant.fit(U, working, kernel="matern52", noise=known, warp=False)
            logs = second.predict_mean(U)
        level, scales = logs.mean(), second.lengthscales
        matrix = Matern52().correlation(U, U, scales) + 1e-8 * np.eye(len(U))
        return np.r_[level, scales, np.c_[U, np.linalg.solve(matrix, logs - level)].ravel()]

    def log_variance(self, X, theta, space):
        if not len(theta):
            return np.zeros(len(X))
        d = len(space.names)
        table = theta[d + 1 :].reshape(-1, d + 1)
        near = Matern52().correlation(space.to_unit(X), table[:, :d], theta[1 : d + 1])
        return theta[0] + near @ table[:, d]


class Lbfgs(emulant.Optimizer):
    def minimize(self, objective, rng):
        bounds = optimize.Bounds(objective.lower, objective.upper)
        return optimize.minimize(objective, objective.start, jac=True, bounds=bounds, tol=1e-12).x


class Log(emulant.Transform):
    def forward(self, y):
        return np.log(y)

    def inverse(self, z):
        return np.exp(z)


class Improvement(emulant.Criterion):
    goal = "minimum"

    def prepare(self, model, space, rng):
        incumbent = model.predict_mean(model.sites).min()

        def score(X):
            found = model.predict(X)
            z = (incumbent - found.mean) / found.latent_sd
            return found.latent_sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

        return score


class SineWave(emulant.Simulator):
    inputs = {"x": (0.0, 1.0)}  # noqa: RUF012

    def __call__(self, inputs, rng):
        return 3 * inputs["x"] * np.sin(5 * np.pi * inputs["x"]) + np.cos(7 * np.pi * inputs["x"])


@pytest.mark.parametrize(
    ("kind", "name", "plugin"),
    [
        ("kernel", "matern52", Matern52()),
        ("prior", "jointly_robust", JointlyRobust()),
        ("noise", "constant", Constant()),
        ("optimizer", "lbfgs", Lbfgs()),
        ("transform", "log", Log()),
    ],
)
def test_a_part_of_a_fit_gives_the_same_predictions(kind, name, plugin):
    y = np.exp(Y) if kind == "transform" else Y
    ours, theirs = (emulant.fit(X, y, **PLAIN | {kind: part}) for part in (name, plugin))
    assert theirs.log_likelihood == pytest.approx(ours.log_likelihood, abs=0.01)
    first, second = ours.predict(POINTS), theirs.predict(POINTS)
    assert second.mean == pytest.approx(first.mean, abs=2e-3 * y.std())
    assert second.variance == pytest.approx(first.variance, rel=0.02)
    assert second.quantile(0.9) == pytest.approx(first.quantile(0.9), abs=5e-3 * y.std())


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_noise_that_learns_from_residuals_does_what_varying_does(tmp_path):
    x = np.linspace(0, 1, 150)
    sd = 0.03 * np.exp(2.5 * x)
    y = np.sin(6 * x) + np.random.default_rng(0).normal(0, sd)
    with fresh_registry():
        emulant.register(offering("mine", "noise", mine=Varying))
        ours, theirs = (emulant.fit(x, y, **PLAIN | {"noise": x_}) for x_ in ("varying", "mine"))
        theirs.save(tmp_path / "m.emulant")
        loaded = emulant.load(tmp_path / "m.emulant").predict(x)
    first, second = ours.predict(x), theirs.predict(x)
    assert np.sqrt(second.noise_variance) == pytest.approx(np.sqrt(first.noise_variance), rel=0.2)
    assert np.sqrt(second.noise_variance) == pytest.approx(sd, rel=0.4)
    assert second.mean == pytest.approx(first.mean, abs=0.03)
    assert loaded.variance == pytest.approx(second.variance)


def test_a_criterion_gives_the_same_values_and_the_same_run():
    model = emulant.fit(X, Y, **PLAIN)
    ours, theirs = (emulant.suggest(model, part, horizon=-1) for part in ("ei", Improvement()))
    assert pytest.approx(ours.X, rel=0.01) == theirs.X
    values = [emulant.criterion_values(model, ours.X, part) for part in ("ei", Improvement())]
    assert values[1] == pytest.approx(values[0], rel=1e-4)


def test_a_simulator_gives_the_same_runs():
    rng, ours = np.random.default_rng(0), emulant.simulators.SineWave()
    for x in (0.0, 0.37, 1.0):
        assert SineWave()({"x": x}, rng) == pytest.approx(ours({"x": x}, rng))


def test_a_criterion_is_prepared_once_for_each_run_with_its_own_randomness():
    draws = []

    class Random(emulant.Criterion):
        def prepare(self, model, space, rng):
            draws.append(target := rng.random(2))
            return lambda X: -np.sum((space.to_unit(X) - target) ** 2, axis=1)

    model = emulant.fit(X, Y, **PLAIN)
    found = emulant.suggest(model, Random(), horizon=-1, batch=3).X
    assert model.space.to_unit(found) == pytest.approx(np.array(draws), abs=0.01)
    assert len(np.unique(draws)) == 6


def test_a_transform_is_saved_by_name_and_serves_one_output_of_two(tmp_path):
    y = np.column_stack([np.exp(Y), Y])
    with fresh_registry():
        emulant.register(offering("mine", "transform", mine=Log))
        model = emulant.fit(X, y, output_names=["p", "q"], transform={"p": "mine"}, **PLAIN)
        model.save(tmp_path / "m.emulant")
        loaded = emulant.load(tmp_path / "m.emulant")
        assert loaded.transforms == ("mine", "none")
        assert loaded.predict(POINTS).mean == pytest.approx(model.predict(POINTS).mean)
        assert np.all(loaded.update(X[:2], y[:2] * 1.1).sample(POINTS, 5)[..., 0] > 0)
    with pytest.raises(InputError, match="mine"):
        emulant.load(tmp_path / "m.emulant")


def test_a_transform_that_a_run_lies_outside_of_is_refused():
    with pytest.raises(InputError, match="not defined"):
        emulant.fit(X, Y, transform=Log(), **PLAIN)


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_the_new_abilities_conform():
    testing.check_transform(Log)
    testing.check_criterion(Improvement)
    testing.check_noise_model(Varying)


class WrongInverse(Log):
    def inverse(self, z):
        return np.exp(z) + 1


class WrongSlope(Log):
    def log_slope(self, y):
        return np.log(y)


class WrongDiagonal(Matern52):
    def diagonal(self, X, lengthscales):
        return np.full(len(X), 2.0)


class Unseeded(emulant.Criterion):
    def prepare(self, model, space, rng):
        slope = np.random.default_rng().random()
        return lambda X: slope * X[:, 0]


class Unlearned(Constant):
    def learn(self, residuals, theta, space):
        return [np.nan]


@pytest.mark.parametrize(
    ("check", "part", "cause"),
    [
        (testing.check_transform, WrongInverse, "inverse"),
        (testing.check_transform, WrongSlope, "log_slope"),
        (testing.check_kernel, WrongDiagonal, "diagonal"),
        (testing.check_criterion, Unseeded, "rng|same"),
        (testing.check_noise_model, Unlearned, "learn"),
    ],
)
def test_a_fault_in_a_new_ability_fails_its_check(check, part, cause):
    with pytest.raises(AssertionError, match=cause):
        check(part)


class Scalar(Log):
    def forward(self, y):
        return 0.0


class Wide(emulant.Criterion):
    def prepare(self, model, space, rng):
        return lambda X: X


def test_a_wrong_shape_names_the_plugin_the_method_and_the_shape():
    with pytest.raises(PluginError, match=r"(?s)(?=.*Scalar)(?=.*forward)(?=.*\(\d+,\))"):
        emulant.fit(X, np.exp(Y), transform=Scalar(), **PLAIN)
    with pytest.raises(PluginError, match=r"(?s)(?=.*Wide)(?=.*prepare)(?=.*\(\d+,\))"):
        emulant.suggest(emulant.fit(X, Y, **PLAIN), Wide())
