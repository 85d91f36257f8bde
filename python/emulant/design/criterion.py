"""Evaluating a design criterion, whether it is built in or a plugin."""

from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.interfaces import Criterion, Native
from emulant.model import Adapter, Model, Scorer, believing, predictor_of

RULED_OUT = -1e100  # finite, so that differences of scores stay defined


def criterion_values(
    model: Model, X: Any = None, criterion: Any = "imspe", *, space: Any = None, pending: Any = None
) -> Array:
    """The criterion for a run at each row of X, or without X for a replicate of each site.

    For IMSPE and ICU it is what would remain after the run, so lower is better.
    """
    predictor = predictor_of(model)
    acquisition = predictor.region(space, pending).acquisition(scorer_of(model, criterion))
    return acquisition.values(None if X is None else predictor.points(X))


def scorer_of(model: Model, criterion: Any) -> Native | Scorer:
    """The description of a built-in criterion, or a function that calls a plugin."""
    part: Criterion = registry.create("criterion", criterion)
    if len(model.output_names) > 1 and not part.serves_many_outputs:
        raise InputError(
            f"The criterion {registry.name_of('criterion', part)!r} needs one output, but the "
            f"model has {len(model.output_names)}. Take one with model.select(name), or use "
            "'imspe' or 'variance'."
        )
    return part.native(model) or _CriterionAdapter(part, model)


class _CriterionAdapter(Adapter):
    kind = "criterion"

    def __init__(self, part: Criterion, model: Model) -> None:
        super().__init__(part)
        self.model = model
        self.believed = (np.zeros((0, len(model.input_names))), model)

    def __call__(self, planned: Array, X: Array) -> Array:
        if not np.array_equal(planned, self.believed[0]):
            self.believed = (planned, believing(self.model, planned))
        scores = self.part.score(self.believed[1], X)
        return np.maximum(self.checked("score", scores, (len(X),), True), RULED_OUT)
