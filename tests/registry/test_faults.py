"""A plugin's exceptions and wrong results, on their way through the core."""

import faulthandler
import itertools
import threading
import traceback

import numpy as np
import pytest
from plugin_support import PLAIN, fresh_registry, offering, runs

import emulant
from emulant import cli

X, Y = runs()


@pytest.fixture(autouse=True)
def deadlock_ends_the_run():
    faulthandler.dump_traceback_later(600, exit=True, file=2)
    with fresh_registry():
        yield
    faulthandler.cancel_dump_traceback_later()


class Rough(emulant.Kernel):
    def correlation(self, A, B, lengthscales):
        gaps = (abs(a[:, None] - b) / x for a, b, x in zip(A.T, B.T, lengthscales, strict=True))
        return np.exp(-sum(gaps))


class Level(emulant.Prior):
    def log_density(self, lengthscales, noise_ratio):
        return 0.0


class Ramp(emulant.NoiseModel):
    def parameters(self, space):
        return [emulant.Estimate(0.0, -5.0, 5.0)]

    def log_variance(self, X, theta, space):
        return theta[0] * X[:, 0]


class Idle(emulant.Optimizer):
    def minimize(self, objective, rng):
        return objective.start


class Doubt(emulant.Criterion):
    def score(self, model, X):
        return model.predict(X).latent_variance


KINDS = {Rough: "kernel", Level: "prior", Ramp: "noise", Idle: "optimizer", Doubt: "criterion"}
METHODS = [
    (Rough, "correlation"),
    (Rough, "derivatives"),
    (Rough, "integrals"),
    (Level, "log_density"),
    (Level, "gradient"),
    (Ramp, "log_variance"),
    (Ramp, "jacobian"),
    (Idle, "minimize"),
    (Doubt, "score"),
]


class Mishap(Exception):
    pass


def use(base, method, replacement, data=(X, Y), **options):
    """Fit and suggest with a registered part that has this method replaced."""
    kind = KINDS[base]
    emulant.register(offering("acme", kind, odd=type("Odd", (base,), {method: replacement})))
    parts = {"criterion": "imspe", **PLAIN, **options, kind: "odd"}
    criterion = parts.pop("criterion")
    return emulant.suggest(emulant.fit(*data, threads=2, **parts), criterion, threads=2)


def assert_own_traceback(caught):
    last = traceback.extract_tb(caught.value.__traceback__)[-1]
    assert (last.filename, last.name) == (__file__, "stumble")


@pytest.mark.parametrize(("base", "method"), METHODS)
@pytest.mark.parametrize("error", [Mishap, ValueError, KeyboardInterrupt])
def test_an_exception_arrives_as_itself(base, method, error):
    def stumble(*_):
        raise error("in the plugin")

    with pytest.raises(error, match=r"^in the plugin$") as caught:
        use(base, method, stumble)
    assert_own_traceback(caught)


@pytest.mark.parametrize("calls", [1, 7, 60, 200])
def test_a_late_exception_is_not_taken_for_a_bad_start(calls):
    count = itertools.count()

    def stumble(self, *arguments):
        if next(count) == calls:
            raise Mishap
        return Rough.correlation(self, *arguments)

    with pytest.raises(Mishap):
        use(Rough, "correlation", stumble, noise="auto", warp="auto")


@pytest.mark.parametrize(("base", "method"), [METHODS[i] for i in (0, 3, 5, 7, 8)])
def test_an_exception_crosses_the_threads_of_the_core(base, method):
    def stumble(self, *arguments):
        if threading.current_thread() is not threading.main_thread():
            raise Mishap
        return getattr(base, method)(self, *arguments)

    large, fixed = runs(420, 1), emulant.kernels.Matern52([0.5, 10])
    with pytest.raises(Mishap) as caught:
        use(base, method, stumble, large, kernel=fixed)
    assert_own_traceback(caught)
    assert emulant.fit(*large, threads=2, **PLAIN | {"kernel": fixed}).n_sites == 420


def test_a_kernels_exception_passes_through_a_python_optimizer():
    def stumble(*_):
        raise Mishap

    with pytest.raises(Mishap) as caught:
        use(Rough, "derivatives", stumble, optimizer="differential_evolution")
    assert_own_traceback(caught)


def test_the_command_line_shows_a_plugins_exception(tmp_path):
    def stumble(*_):
        raise Mishap

    emulant.register(offering("acme", "prior", odd=type("Odd", (Level,), {"gradient": stumble})))
    np.savetxt(table := tmp_path / "runs.txt", np.column_stack([X, Y]), header="a b y", comments="")
    with pytest.raises(Mishap):
        cli.run(["fit", str(table), "--response=y", "--prior=odd", f"--out={tmp_path / 'm'}"])


def filled(method, value, extra):
    """A method whose result is all `value`, with `extra` more rows than it should have."""

    def full(rows, *columns):
        return np.full((rows + extra, *columns), value)

    return {
        "correlation": lambda _, A, B, __: full(len(A), len(B)),
        "derivatives": lambda _, X, __: [full(len(X), len(X))] * 2,
        "integrals": lambda _, A, B, *__: (full(len(A), len(B)), full(len(B))),
        "log_density": lambda *_: full(1) if extra else value,
        "gradient": lambda *_: full(3),
        "log_variance": lambda _, X, *__: full(len(X)),
        "jacobian": lambda _, X, *__: full(len(X), 1),
        "minimize": lambda _, objective, __: full(len(objective.start)),
        "score": lambda _, __, X: full(len(X)),
    }[method]


@pytest.mark.parametrize(("base", "method"), METHODS)
@pytest.mark.parametrize(
    ("value", "extra", "problem"),
    [(1.0, 1, "shape"), (np.nan, 0, "NaN"), (np.inf, 0, "infinity"), (1j, 0, "real numbers")],
)
def test_a_wrong_result_names_the_plugin(base, method, value, extra, problem):
    message = f"(?s)Odd.{method} of the {KINDS[base]} 'odd' from acme returned .*{problem}"
    with pytest.raises(emulant.PluginError, match=message):
        use(base, method, filled(method, value, extra))


@pytest.mark.parametrize(
    ("base", "method", "replacement", "problem"),
    [
        (Rough, "correlation", lambda *_: None, "None"),
        (Rough, "correlation", lambda *given: -Rough.correlation(*given), "a negative value"),
        (Rough, "derivatives", lambda *_: [], "0 matrices where 2"),
        (Rough, "derivatives", lambda _, X, __: [np.eye(len(X))] * 3, "more than the 2"),
        (Rough, "derivatives", lambda *_: 0.0, "0.0 where matrices"),
        (Rough, "integrals", lambda *_: 0.0, "something other"),
        (Idle, "minimize", lambda _, objective, __: objective.upper + 1, "a point outside"),
    ],
)
def test_other_breaches_are_explained(base, method, replacement, problem):
    with pytest.raises(emulant.PluginError, match=f"from acme returned {problem}"):
        use(base, method, replacement)


def test_a_kernel_that_is_not_positive_definite_gives_no_model():
    def top_hat(self, *arguments):
        return Rough.correlation(self, *arguments) > 0.5

    kernel = type("TopHat", (Rough,), {"correlation": top_hat})([1.0, 10.0])
    with pytest.raises(emulant.EmulantError):
        emulant.fit(*runs(40, 1), kernel=kernel, noise="none")


def test_points_that_a_criterion_rules_out_are_not_suggested():
    def left_only(self, model, X):
        return np.where(X[:, 0] < 0.8, X[:, 0], -np.inf)

    assert 0.7 < use(Doubt, "score", left_only).X[0, 0] < 0.8


def test_a_criterion_that_rules_out_every_point_gets_no_run():
    with pytest.raises(emulant.ExhaustedError, match="rules out"):
        use(Doubt, "score", filled("score", -np.inf, 0))
