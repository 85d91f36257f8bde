"""Which inputs, and which directions among them, matter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.criteria import require_gradient
from emulant.data.arrays import Array, Names, whole_number
from emulant.errors import InputError
from emulant.model import Model, predictor_of, require_memory


@dataclass(frozen=True)
class Subspace:
    """The average of ∇f ∇fᵀ, with each input measured in widths of its range."""

    names: Names
    matrix: Array
    eigenvalues: Array
    """From the greatest down."""
    directions: Array
    """The unit eigenvectors, as columns."""


@dataclass(frozen=True)
class SobolIndices:
    """Each input's share of the predicted mean's variance: alone, and with its interactions."""

    names: Names
    first: Array
    total: Array


def active_subspace(model: Model, space: Any = None) -> Subspace:
    """The directions in which the output changes most; several are standardised and summed."""
    predictor = predictor_of(model)
    require_gradient(model)
    matrix = predictor.region(space).gradient_products()
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors * np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(len(values))])
    return Subspace(model.input_names, matrix, np.maximum(values[::-1], 0), vectors[:, ::-1])


def sobol_indices(
    model: Model, space: Any = None, *, points: int = 4096, seed: int = 0
) -> SobolIndices:
    """For inputs that are independent and uniform over a space, by default the model's.

    The estimators are Saltelli's and Jansen's, on `points` quasi-random pairs.
    """
    from scipy.stats import qmc

    space = predictor_of(model).region(space).space
    if space.candidates is not None or space.feasible is not None:
        raise InputError(
            "Sobol indices need independent inputs, which candidates or a feasibility function "
            "rule out. Pass a plain box, such as space=model.space.inputs."
        )
    d, power = len(space.names), (whole_number(points, "points", 2, 2**30) - 1).bit_length()
    needed = 8.0 * 2**power * (d + len(model.output_names))
    require_memory(needed, f"A sample of {2**power:,} points", "Ask for fewer points.")
    unit = qmc.Sobol(2 * d, rng=whole_number(seed, "seed", 0)).random_base2(power)
    A, B = map(space.sample, np.hsplit(unit, 2))

    def mean(X: Array) -> Array:
        return model.predict_mean(space.labelled(X))

    at_a, at_b = mean(A), mean(B)
    both = np.concatenate([at_a, at_b])
    centre, variance = both.mean(axis=0), np.maximum(both.var(axis=0), np.finfo(float).tiny)
    first, total = [], []
    for position in range(d):
        change = mean(np.where(np.arange(d) == position, B, A)) - at_a
        first.append(np.mean((at_b - centre) * change, axis=0) / variance)
        total.append(np.mean(change**2, axis=0) / (2 * variance))
    return SobolIndices(space.names, np.clip(first, 0, 1), np.clip(total, 0, 1))
