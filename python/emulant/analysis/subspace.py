"""The directions among the inputs in which the output changes most."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.criteria.native import require_gradient
from emulant.data.arrays import Array, Names
from emulant.data.export import data_frame, side_by_side
from emulant.model import Model, predictor_of


@dataclass(frozen=True)
class Subspace:
    """The directions in which the output changes most, as `active_subspace` returns them.

    Attributes:
        names: The names of the inputs.
        matrix: The average of ∇f ∇fᵀ, with each input measured in widths of its range.
        eigenvalues: The eigenvalues of that matrix, from the greatest down.
        directions: Its unit eigenvectors, as columns in the same order.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> subspace = emulant.active_subspace(model)
        >>> subspace.directions.shape
        (2, 2)
    """

    names: Names
    matrix: Array
    eigenvalues: Array
    directions: Array

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each direction, numbered from 1.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the direction's eigenvalue, and the weight of each input in it.

        Examples:
            >>> list(subspace.to_frame().columns)
            ['eigenvalue', 'rate', 'load']
        """
        weights = dict(zip(self.names, self.directions, strict=True))
        columns = side_by_side({"eigenvalue": self.eigenvalues}, weights)
        return data_frame(library, columns, {"direction": list(range(1, len(self.names) + 1))})


def active_subspace(model: Model, space: Any = None) -> Subspace:
    """Find the directions among the inputs in which the output changes most.

    Several outputs are standardised, and their gradients' products are summed.

    Args:
        model: A model whose kernel is differentiable.
        space: The region to average over, as a `Space` or a dict of ranges. By default it is the
            model's own.

    Returns:
        The `Subspace`, with its eigenvalues and its directions.

    Examples:
        >>> space = {"a": (0, 1), "b": (0, 1)}
        >>> X = emulant.initial_design(space, 20)
        >>> model = emulant.fit(X, np.sin(3 * X[:, 0] + 4 * X[:, 1]), space=space)
        >>> emulant.active_subspace(model).directions[:, 0].round(1)
        array([0.6, 0.8])
    """
    predictor = predictor_of(model)
    require_gradient(model)
    matrix = predictor.region(space).gradient_products()
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors * np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(len(values))])
    return Subspace(model.input_names, matrix, np.maximum(values[::-1], 0), vectors[:, ::-1])
