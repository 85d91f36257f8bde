"""The rules for a design criterion."""

from typing import Any

import numpy as np

from emulant.data.aims import Aims
from emulant.data.arrays import Array, is_number
from emulant.design import suggest
from emulant.model import Model
from emulant.testing.fitting import small_fit
from emulant.testing.subject import Subject

_GOALS = ("accuracy", "minimum", "maximum", "contour")


def check_criterion(criterion: Any, space: Any = None) -> None:
    """Check a criterion's goal, its scores at new points and at sites, and its saved form.

    Args:
        criterion: The part to check: its name, its class, an object, or a dict of its name and
            options. If it names outputs, call them y, or y1 and y2.
        space: The inputs to try it on, as a `Space` or a dict of ranges. By default there are two.

    Raises:
        AssertionError: At the first rule that is broken.

    Examples:
        >>> emulant.testing.check_criterion("variance")
    """
    subject = Subject("criterion", criterion, space)
    part = subject.part
    subject.require(part.goal in _GOALS, "its goal", f"it must be one of {', '.join(_GOALS)}.")
    has_threshold = part.goal != "contour" or is_number(part.threshold)
    subject.require(has_threshold, "its goal", "a contour needs a number as `threshold`.")
    named = part.aims.names if part.aims else ()
    if not named or named == ("y",):
        _check_on(subject, small_fit(subject.space))
        _check_on(subject, small_fit(subject.space, is_noisy=False, noise="none"))
    if part.serves_many_outputs and "y" not in named:
        # Among several outputs, an optimum is of the one that a study names.
        aims = None if named else Aims.towards(part.goal, ("y1",))
        _check_on(subject, small_fit(subject.space, outputs=2), aims)


def _check_on(subject: Subject, model: Model, aims: Aims | None = None) -> None:
    def posed(part: Any) -> Any:
        return part.posed(aims) if aims else part

    def scores(X: Array, part: Any = subject.part) -> Array:
        function = posed(part).prepare(model, model.space, np.random.default_rng(0))
        subject.require(callable(function), "prepare", "it must return a function of the points.")
        return subject.values("score", function(X), (len(X),), may_rule_out=True)

    X = subject.points(20)
    subject.require_reproducible(lambda part: scores(X.copy(), part))
    subject.require_pointwise(scores, X)
    scores(model.sites)
    subject.require(np.isfinite(scores(X)).any(), "support", "it rules out every point tried.")
    suggest(model, posed(subject.part), batch=2)
