"""Evaluating a design criterion, whether it is built in or a plugin."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, whole_number
from emulant.data.space import Space
from emulant.design.failures import Failures
from emulant.errors import InputError
from emulant.interfaces import Criterion, Native
from emulant.model import Adapter, Model, believing, predictor_of

RULED_OUT = -1e100  # finite, so that differences of scores stay defined
_KEPT_SEARCHES = 8  # a lookahead goes back and forth between a few sets of planned runs


def criterion_values(
    model: Model, X: Any = None, criterion: Any = "imspe", *, space: Any = None, pending: Any = None
) -> Array:
    """Evaluate a design criterion, to see what `suggest` would compare.

    Args:
        model: A fitted emulator.
        X: The points at which a run might be made. Without it, each site is given a replicate.
        criterion: A name, a mapping of `name` and options, or an object, as for `suggest`.
        space: The region that the criterion averages over. By default it is the model's own.
        pending: Runs that are under way, a row each.

    Returns:
        A value for each point. For IMSPE and ICU it is what would remain after the run, so lower
        is better. A criterion that is computed in logs gives its plain value here.

    Examples:
        >>> model = emulant.fit([0.0, 0.2, 0.4, 1.0], [0.0, 0.6, 0.9, 0.1], noise="none")
        >>> near, far = emulant.criterion_values(model, [0.1, 0.7], "variance")
        >>> bool(far > near)
        True
    """
    predictor = predictor_of(model)
    region = predictor.region(space, pending)
    part = registry.create("criterion", criterion)
    scorer = twin_of(model, part) or CriterionAdapter(part, model, region.space, 0, None)
    return region.acquisition(scorer).values(None if X is None else predictor.points(X))


def twin_of(model: Model, part: Criterion, has_pending: bool = False) -> Native | None:
    """The criterion's twin in the core, unless the part itself must be called.

    The core believes that a pending run gives its prediction. That suits noisy runs, each of which
    settles little, but a part may know better what to assume of exact ones.
    """
    if len(model.output_names) > 1 and not part.serves_many_outputs:
        raise InputError(
            f"The criterion {registry.name_of('criterion', part)!r} needs one output, but the "
            f"model has {len(model.output_names)}. Say which to minimize or maximize, take one "
            "with model.select(name), or use 'imspe' or 'variance'."
        )
    knows_better = type(part).prepare_beside is not Criterion.prepare_beside
    return None if has_pending and knows_better and model.is_deterministic else part.native(model)


class CriterionAdapter(Adapter):
    """A criterion as the core calls it."""

    kind = "criterion"

    def __init__(
        self, part: Criterion, model: Model, space: Space, seed: int, failures: Failures | None
    ) -> None:
        super().__init__(part)
        self.model, self.space, self.failures = model, space, failures
        self.seed = whole_number(seed, "seed", 0)
        self.is_log = bool(part.is_log)
        self.prepared: dict[bytes, Callable[[Array], Array]] = {}
        self.method = "score" if type(part).prepare is Criterion.prepare else "prepare's function"

    def __call__(self, planned: Array, X: Array) -> Array:
        if (key := planned.tobytes()) not in self.prepared:
            if len(self.prepared) >= _KEPT_SEARCHES:
                del self.prepared[next(iter(self.prepared))]
            self.prepared[key] = self._prepare(planned)
        scores = self.checked(self.method, self.prepared[key](X), (len(X),), True)
        if self.failures is not None:
            scores = self.failures.weighed(scores, self.space.numbered(X))
        return np.maximum(scores, RULED_OUT)

    def _prepare(self, planned: Array) -> Callable[[Array], Array]:
        """Each run of a batch, and each count of pending runs, has random numbers of its own."""
        rng, function = np.random.default_rng([self.seed, len(planned)]), None
        if len(planned):
            function = self.part.prepare_beside(
                self.model, self.space.labelled(planned), self.space, rng
            )
        if function is None:
            model = believing(self.model, planned) if len(planned) else self.model
            function = self.part.prepare(model, self.space, rng)
        if not callable(function):
            problem = f"{function!r:.60} where a function is needed, from (m, inputs) to shape (m,)"
            raise self.fault("prepare", problem)
        return function  # type: ignore[no-any-return]
