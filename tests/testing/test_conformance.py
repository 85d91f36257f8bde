"""The built-in parts pass `emulant.testing`, and each check fails on a part broken in its way."""

import itertools
import threading
from typing import ClassVar

import numpy as np
import pytest
from scipy.special import erf

import emulant
from emulant import Estimate, registry, testing

CHECKS = {
    "kernel": testing.check_kernel,
    "prior": testing.check_prior,
    "noise": testing.check_noise_model,
    "optimizer": testing.check_optimizer,
    "transform": testing.check_transform,
    "criterion": testing.check_criterion,
    "simulator": testing.check_simulator,
}
NEEDED = {
    "known": {"variance": 0.01},
    "sum": {"terms": ["matern52", "linear"]},
    "product": {"factors": ["matern52", "linear"]},
}
BUILT_IN = [(each.kind, each.name) for each in registry.entries() if each.package == "emulant"]


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_built_ins_conform(kind, name):
    CHECKS[kind]({"name": name, **NEEDED.get(name, {})})


def gaps(A, B, lengthscales):
    return (A[:, None] - B) / lengthscales


class Bell(emulant.Kernel):
    def correlation(self, A, B, lengthscales):
        return np.exp(-np.sum(gaps(A, B, lengthscales) ** 2, axis=2))

    def derivatives(self, X, lengthscales):
        return 2 * gaps(X, X, lengthscales).T ** 2 * self.correlation(X, X, lengthscales)

    def integrals(self, A, B, lengthscales, low, high):
        def average(centres, scales):
            mass = erf((high - centres) / scales) - erf((low - centres) / scales)
            return np.prod(mass * scales * np.sqrt(np.pi) / 2 / (high - low), axis=-1)

        overlap = average((A[:, None] + B) / 2, lengthscales / np.sqrt(2))
        return np.sqrt(self.correlation(A, B, lengthscales)) * overlap, average(B, lengthscales)


class Stable(emulant.Kernel):
    parameters: ClassVar = {"power": Estimate(1.5, 0.5, 2.0)}

    def correlation(self, A, B, lengthscales, power):
        return np.exp(-np.sum(abs(gaps(A, B, lengthscales)) ** power, axis=2))


class Gamma(emulant.Prior):
    def __init__(self, rates=(1.0, 2.0)):
        self.rates = np.array(rates)

    def log_density(self, lengthscales, noise_ratio):
        return np.sum(np.log(lengthscales) - self.rates * lengthscales) - noise_ratio

    def gradient(self, lengthscales, noise_ratio):
        return np.append(1 - self.rates * lengthscales, -noise_ratio)


class Ramp(emulant.NoiseModel):
    def parameters(self, space):
        return [Estimate(0.0, -5.0, 5.0)]

    def log_variance(self, X, theta, space):
        return theta[0] * space.to_unit(X)[:, 0]

    def jacobian(self, X, theta, space):
        return space.to_unit(X)[:, :1]


class Descent(emulant.Optimizer):
    def minimize(self, objective, rng):
        return emulant.optimizers.Lbfgs().minimize(objective, rng)


class Doubt(emulant.Criterion):
    def score(self, model, X):
        return model.predict(X).latent_variance


class Coin(emulant.Simulator):
    inputs: ClassVar = {"p": (0.0, 1.0)}

    def __call__(self, inputs, rng):
        return rng.normal(inputs["p"])


SOUND = {
    Bell: "kernel",
    Stable: "kernel",
    Gamma: "prior",
    Ramp: "noise",
    Descent: "optimizer",
    Doubt: "criterion",
    Coin: "simulator",
}


@pytest.mark.parametrize("cls", SOUND)
def test_sound_parts_conform(cls):
    CHECKS[SOUND[cls]](cls)


def test_a_space_of_the_authors_is_used():
    space = {"a": emulant.Real(1, 100, log=True), "b": emulant.Integer(1, 9), "c": (0, 1)}
    testing.check_kernel(Bell, space)
    testing.check_prior(Gamma((1, 2, 3)), space)


def test_a_prior_may_rule_points_out():
    class Short(Gamma):
        def log_density(self, lengthscales, ratio):
            return super().log_density(lengthscales, ratio) if max(lengthscales) < 3 else -np.inf

    testing.check_prior(Short)


def test_a_kernel_with_integrals_gives_the_imspe_of_its_built_in_twin():
    X = np.random.default_rng(0).uniform([1, -30], [2, 50], (12, 2))
    y, scales = np.sin(X.sum(axis=1)), np.array([0.4, 25.0])
    ours, twin = (
        emulant.fit(X, y, kernel=kernel, noise=emulant.noise.Constant(ratio=0.1))
        for kernel in (Bell(scales), emulant.kernels.Gaussian(scales / np.sqrt(2)))
    )
    assert ours.imspe() == pytest.approx(twin.imspe(), rel=1e-8)
    np.testing.assert_allclose(emulant.suggest(ours).X, emulant.suggest(twin).X, rtol=1e-4)


def spoilt(cls, method, spoil):
    """A method that gives `spoil(result, *arguments)`."""

    def replacement(self, *arguments, **named):
        return spoil(getattr(cls, method)(self, *arguments, **named), *arguments)

    return cls, {method: replacement}


def scaling_in_place(result, A, *_):
    A *= 2
    return result


def holding(value):
    return {"__init__": lambda self: setattr(self, "held", value)}


def numbered(self):
    self.rates = np.array([1.0, 2.0]) + next(COUNTER)


COUNTER = itertools.count()
FRESH = np.random.default_rng(0)
BROKEN = {
    "transposed": ("values", spoilt(Stable, "correlation", lambda k, *_: k.T)),
    "NaN": ("values", spoilt(Stable, "correlation", lambda k, *_: np.where(k < 1, k, np.nan))),
    "diagonal": ("the diagonal", spoilt(Stable, "diagonal", lambda _, X, *__: np.zeros(len(X)))),
    "lopsided": (
        "symmetry",
        spoilt(Stable, "correlation", lambda k, A, B, _: k ** (1 + (A[:, :1] > B[:, 0]))),
    ),
    "top hat": ("positive definiteness", spoilt(Stable, "correlation", lambda k, *_: k > 0.5)),
    "normalised": ("independent rows", spoilt(Stable, "correlation", lambda k, *_: k / k.max(0))),
    "in place": ("arguments", spoilt(Stable, "correlation", scaling_in_place)),
    "not in logs": (
        "derivatives",
        spoilt(Bell, "derivatives", lambda d, _, scales: d / scales[:, None, None]),
    ),
    "one short": ("values", spoilt(Bell, "derivatives", lambda d, *_: d[:1])),
    "sum for mean": ("integrals", spoilt(Bell, "integrals", lambda i, *_: (1.05 * i[0], i[1]))),
    "wrong vector": ("integrals", spoilt(Bell, "integrals", lambda i, *_: (i[0], i[1] ** 2))),
    "no vector": ("values", spoilt(Bell, "integrals", lambda i, *_: i[0])),
    "log of no noise": (
        "values",
        spoilt(Gamma, "log_density", lambda x, _, ratio: x if ratio else np.nan),
    ),
    "not summed": ("values", spoilt(Gamma, "log_density", lambda x, scales, _: x * scales)),
    "nowhere": ("support", spoilt(Gamma, "log_density", lambda *_: -np.inf)),
    "ratio forgotten": ("derivatives", spoilt(Gamma, "gradient", lambda g, *_: g * [1, 1, 0])),
    "hidden option": ("its saved form", (Gamma, {"__init__": numbered})),
    "lock": ("pickling", (Ramp, holding(threading.Lock()))),
    "wrong Jacobian": ("derivatives", spoilt(Ramp, "jacobian", lambda j, *_: -j)),
    "centred": ("independent rows", spoilt(Ramp, "log_variance", lambda v, *_: v - v.mean())),
    "infinite on a bound": (
        "values",
        spoilt(Ramp, "log_variance", lambda v, _, theta, __: v if theta[0] < 5 else v + np.inf),
    ),
    "outside": ("bounds", spoilt(Descent, "minimize", lambda x, *_: x + 0.01)),
    "idle": ("convergence", spoilt(Descent, "minimize", lambda _, goal, __: goal.start)),
    "own seed": (
        "repeatability",
        spoilt(Descent, "minimize", lambda x, *_: x * FRESH.uniform(0.98, 1)),
    ),
    "column": ("values", spoilt(Doubt, "score", lambda s, *_: s[:, None])),
    "ranked": ("independent rows", spoilt(Doubt, "score", lambda s, *_: s / s.max())),
    "all ruled out": ("support", spoilt(Doubt, "score", lambda s, *_: s - np.inf)),
    "needs noise": (
        "values",
        spoilt(Doubt, "score", lambda s, model, _: s * (np.nan if model.is_deterministic else 1)),
    ),
    "false claim": ("values", (Doubt, {"serves_many_outputs": True})),
    "unknown goal": ("its goal", (Doubt, {"goal": "min"})),
    "no threshold": ("its goal", (Doubt, {"goal": "contour"})),
    "global draws": ("repeatability", spoilt(Coin, "__call__", lambda y, *_: y + FRESH.random())),
    "fails in a corner": (
        "values",
        spoilt(Coin, "__call__", lambda y, inputs, _: y if inputs["p"] else np.nan),
    ),
    "empty range": ("its inputs", (Coin, {"inputs": {"p": (1.0, 0.0)}})),
    "response is an input": ("its response", (Coin, {"response": "p"})),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_each_check_catches_its_fault(fault):
    rule, (cls, changes) = BROKEN[fault]
    with pytest.raises(AssertionError, match=f"'Broken' fails the check of {rule}:"):
        CHECKS[SOUND[cls]](type("Broken", (cls,), changes))


def test_an_option_that_no_file_can_hold_is_caught():
    with pytest.raises(AssertionError, match=r"its saved form.*cannot be stored"):
        testing.check_prior(Gamma(range(1, 3)))
