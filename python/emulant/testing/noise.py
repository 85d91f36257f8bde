"""The rules for a noise model."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.interfaces import Estimate, NoiseModel, Residuals
from emulant.testing.fitting import check_in_a_fit
from emulant.testing.subject import Subject

_OPEN_BOUND = 50.0  # how far from its start the core lets an unbounded parameter go


def check_noise_model(noise: Any, space: Any = None) -> None:
    """Check a noise model's values at its start and its bounds, its Jacobian and its saved form.

    Args:
        noise: The part to check: its name, its class, an object, or a dict of its name and options.
        space: The inputs to try it on, as a `Space` or a dict of ranges. By default there are two.
            Give them if the part's options name particular inputs.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_noise_model("constant")
    """
    subject = Subject("noise", noise, space)
    coding, X = Coding(subject.space, np.zeros(1), np.ones(1)), subject.points(12)
    runs = Runs.single(subject.space.numbered(X), np.zeros((len(X), 1)))
    is_single = len(subject.part.candidates()) == 1
    if type(subject.part).learn is not NoiseModel.learn:
        _check_learning(subject, X)
    elif is_single and subject.part.native(coding, runs, "fit") is None:
        _check_formula(subject, X)
    check_in_a_fit(subject, is_noisy=not subject.part.is_exact)


def _check_formula(subject: Subject, X: Array) -> None:
    noise, space = subject.part, subject.space
    each = [Estimate.of(x, "A noise parameter", None) for x in noise.parameters(space)]
    start, lower, upper = np.reshape([_reach(estimate) for estimate in each], (-1, 3)).T

    def logs(theta: Array, X: Array) -> Array:
        result = noise.log_variance(X, theta.copy(), space)
        return subject.values("log_variance", result, (len(X),))

    theta = np.clip(start + subject.rng.uniform(-0.5, 0.5, len(start)), lower, upper)
    subject.require_pointwise(lambda rows: logs(theta, rows), X)
    for reachable in (np.clip(start, lower, upper), lower, upper):
        logs(reachable, np.vstack([X, space.labelled(np.array([space.low, space.high]))]))
    if (given := noise.jacobian(X.copy(), theta.copy(), space)) is not None:
        columns = subject.values("jacobian", given, (len(X), len(theta))).T
        subject.require_derivatives(columns, lambda at: logs(at, X.copy()), theta, "jacobian")


def _check_learning(subject: Subject, X: Array) -> None:
    noise, space = subject.part, subject.space
    counts: Array = 1 + np.arange(len(X), dtype=float) % 4
    variances = subject.rng.chisquare(counts) / counts

    def logs(unit: float, rows: Array) -> Array:
        gaps, theta = np.sqrt(unit * variances / counts)[:, None], np.zeros(0)
        for _ in range(2):
            seen = Residuals(
                X.copy(), counts.copy(), unit * variances, counts - 0.2, np.full(len(X), unit), gaps
            )
            result = noise.learn(seen, theta, space)
            theta = subject.values("learn", result, (np.size(np.asarray(result, object)),))
        return subject.values("log_variance", noise.log_variance(rows, theta, space), (len(rows),))

    subject.require_pointwise(lambda rows: logs(1.0, rows), subject.points(8))
    rise = float(np.mean(logs(100.0, X.copy()) - logs(1.0, X.copy())))
    problem = f"residuals ten times as large raise its log variance by {rise:.3g}, and not by 4.6."
    subject.require(abs(rise - np.log(100)) < 1, "learning", problem)


def _reach(estimate: Estimate) -> list[float]:
    start = estimate.start or 0.0
    usual = {"start": start, "lower": start - _OPEN_BOUND, "upper": start + _OPEN_BOUND}
    return list((usual | estimate.scaled(1)).values())
