"""Evaluating a design criterion, whether it is built in or a plugin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, whole_number
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.interfaces import Criterion, Native
from emulant.model import Adapter, Model, Scorer, believing, predictor_of

RULED_OUT = -1e100  # finite, so that differences of scores stay defined
_KEPT_SEARCHES = 8  # a lookahead goes back and forth between a few sets of planned runs


def criterion_values(
    model: Model, X: Any = None, criterion: Any = "imspe", *, space: Any = None, pending: Any = None
) -> Array:
    """The criterion for a run at each row of X, or without X for a replicate of each site.

    For IMSPE and ICU it is what would remain after the run, so lower is better.
    """
    predictor = predictor_of(model)
    region = predictor.region(space, pending)
    acquisition = region.acquisition(scorer_of(model, criterion, region.space))
    return acquisition.values(None if X is None else predictor.points(X))


def scorer_of(model: Model, criterion: Any, space: Space, seed: int = 0) -> Native | Scorer:
    """The description of a built-in criterion, or a function that calls a plugin."""
    part: Criterion = registry.create("criterion", criterion)
    if len(model.output_names) > 1 and not part.serves_many_outputs:
        raise InputError(
            f"The criterion {registry.name_of('criterion', part)!r} needs one output, but the "
            f"model has {len(model.output_names)}. Take one with model.select(name), or use "
            "'imspe' or 'variance'."
        )
    return part.native(model) or _CriterionAdapter(
        part, model, space, whole_number(seed, "seed", 0)
    )


class _CriterionAdapter(Adapter):
    kind = "criterion"

    def __init__(self, part: Criterion, model: Model, space: Space, seed: int) -> None:
        super().__init__(part)
        self.model, self.space, self.seed = model, space, seed
        self.prepared: dict[bytes, Callable[[Array], Array]] = {}
        self.method = "score" if type(part).prepare is Criterion.prepare else "prepare's function"

    def __call__(self, planned: Array, X: Array) -> Array:
        if (key := planned.tobytes()) not in self.prepared:
            if len(self.prepared) >= _KEPT_SEARCHES:
                del self.prepared[next(iter(self.prepared))]
            self.prepared[key] = self._prepare(planned)
        return np.maximum(
            self.checked(self.method, self.prepared[key](X), (len(X),), True), RULED_OUT
        )

    def _prepare(self, planned: Array) -> Callable[[Array], Array]:
        """Each run of a batch, and each count of pending runs, has random numbers of its own."""
        model = believing(self.model, planned) if len(planned) else self.model
        rng = np.random.default_rng([self.seed, len(planned)])
        function = self.part.prepare(model, self.space, rng)
        if not callable(function):
            problem = f"{function!r:.60} where a function is needed, from (m, inputs) to shape (m,)"
            raise self.fault("prepare", problem)
        return function  # type: ignore[no-any-return]
