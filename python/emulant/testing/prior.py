"""The rules for a prior."""

from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.coding import Coding
from emulant.testing.fitting import check_in_a_fit
from emulant.testing.subject import Subject


def check_prior(prior: Any, space: Any = None) -> None:
    """Check a prior's values with and without noise, its gradient and its saved form.

    Args:
        prior: The part to check: its name, its class, an object, or a dict of its name and options.
        space: The inputs to try it on, as a `Space` or a dict of ranges. By default there are two.
            Give them if the part's options name particular inputs.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_prior("flat")
    """
    subject = Subject("prior", prior, space)
    coding = Coding(subject.space, np.zeros(1), np.ones(1))
    if subject.part.native(coding) is None:
        _check_formula(subject, len(coding.inputs))
    check_in_a_fit(subject)


def _check_formula(subject: Subject, inputs: int) -> None:
    trials = subject.rng.normal(-0.5, 1.5, (40, inputs + 1))
    allowed = [_check_at(subject, logs, is_noisy) for logs in trials for is_noisy in (True, False)]
    subject.require(any(allowed), "support", "it rules out every point that was tried.")


def _check_at(subject: Subject, logs: Array, is_noisy: bool) -> bool:
    """Whether the prior allows this point."""

    def arguments(logs: Array) -> tuple[Array, float]:
        return np.exp(logs[:-1]), float(np.exp(logs[-1])) * is_noisy

    def density(logs: Array) -> float:
        value = subject.part.log_density(*arguments(logs))
        return float(subject.values("log_density", value, (), may_rule_out=True))

    if density(logs) == -np.inf:
        return False
    if (given := subject.part.gradient(*arguments(logs))) is not None:
        problem = "gradient, which is in the log of each lengthscale and then of the ratio,"
        gradient = subject.values("gradient", given, logs.shape)
        subject.require_derivatives(gradient, density, logs, problem)
    return True
