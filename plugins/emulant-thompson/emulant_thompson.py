"""Thompson sampling for emulant."""

from collections.abc import Callable

import numpy as np

import emulant
from emulant.interfaces import Array


class Thompson(emulant.Criterion):
    """An optimum: the best point of one random draw from the posterior."""

    def __init__(self, maximize: bool = False, points: int = 250) -> None:
        self.sign, self.points = 1 if maximize else -1, points
        self.goal = "maximum" if maximize else "minimum"

    def prepare(
        self, model: emulant.Model, space: emulant.Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        # The draw is made at some anchors, and its best guess between them is a smooth function.
        anchors = space.from_unit(rng.random((self.points, len(space.names))))
        values, vectors = np.linalg.eigh(model.covariance(anchors))
        is_kept = values > 1e-9 * values[-1]
        normals = rng.standard_normal(is_kept.sum())
        weights = vectors[:, is_kept] @ (normals / np.sqrt(values[is_kept]))
        return lambda X: (
            self.sign * (model.predict_mean(X) + model.covariance(X, anchors) @ weights)
        )


@emulant.hookimpl
def emulant_criteria() -> dict[str, type[emulant.Criterion]]:
    return {"thompson": Thompson}
