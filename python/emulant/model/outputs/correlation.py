"""The correlation between the errors of different outputs, estimated from held-out residuals."""

from __future__ import annotations  # so that numpy.random loads on first use

from dataclasses import dataclass

import numpy as np

from emulant.data.arrays import Array

_MOST_ROWS, _MOST_RANK = 2000, 100
_SHRINKAGE_OUTPUTS = 200


@dataclass(frozen=True)
class Correlation:
    """The matrix F Fᵀ + diag(1 − Σ F²). It is kept in low rank, since outputs may be thousands."""

    factors: Array
    """F, with a row for each output."""

    @classmethod
    def of(cls, residuals: Array) -> Correlation:
        """From residuals with a column for each output, shrunk towards none as far as is due."""
        rows = residuals[:: 1 + (len(residuals) - 1) // _MOST_ROWS] if len(residuals) else residuals
        if len(rows) < 3:
            return cls(np.zeros((residuals.shape[1], 0)))
        norms = np.linalg.norm(rows, axis=0)
        unit = rows / np.where(norms > 0, norms, np.inf)
        _, sizes, directions = np.linalg.svd(unit, full_matrices=False)
        factors = (sizes[:, None] * directions)[:_MOST_RANK].T
        return cls(factors * np.sqrt(1 - _shrinkage(unit)))

    def matrix(self) -> Array:
        """The whole matrix."""
        matrix = self.factors @ self.factors.T
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def normals(self, rng: np.random.Generator, count: int, points: int) -> Array:
        """Standard normal draws, (count, points, outputs), correlated along the last axis."""
        outputs, rank = self.factors.shape
        own = np.sqrt(np.maximum(1 - np.square(self.factors).sum(axis=1), 0))
        draws = rng.standard_normal((count, points, outputs)) * own
        return np.asarray(draws + rng.standard_normal((count, points, rank)) @ self.factors.T)


def _shrinkage(unit: Array) -> float:
    """The weight on no correlation with the least squared error (Schäfer and Strimmer, 2005)."""
    some = unit[:, :: 1 + unit.shape[1] // _SHRINKAGE_OUTPUTS]
    squares = np.square(some.T @ some)[np.triu_indices(some.shape[1], 1)]
    return float(min(np.sum((1 - squares) ** 2) / len(unit) / max(squares.sum(), 1e-300), 1.0))
