"""The directions among the inputs in which the output changes most."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.criteria.native import require_gradient
from emulant.data.arrays import Array, Names
from emulant.model import Model, predictor_of


@dataclass(frozen=True)
class Subspace:
    """The average of ∇f ∇fᵀ, with each input measured in widths of its range."""

    names: Names
    matrix: Array
    eigenvalues: Array
    """From the greatest down."""
    directions: Array
    """The unit eigenvectors, as columns."""


def active_subspace(model: Model, space: Any = None) -> Subspace:
    """The directions in which the output changes most; several are standardised and summed."""
    predictor = predictor_of(model)
    require_gradient(model)
    matrix = predictor.region(space).gradient_products()
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors * np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(len(values))])
    return Subspace(model.input_names, matrix, np.maximum(values[::-1], 0), vectors[:, ::-1])
