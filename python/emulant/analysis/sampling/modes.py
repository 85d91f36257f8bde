"""A search for modes that tempering would lose.

At low powers of the likelihood a narrow mode has far less mass than a broad one, however much it
has in the end, so it may be left without a particle. Its slopes still show in a sample of the
prior.
"""

from __future__ import annotations  # so that numpy.random loads on first use

import numpy as np

from emulant.analysis.sampling.particles import Evaluate, largest_step, normal_scores
from emulant.data.arrays import Array

_MOST_SEARCHES, _ROUNDS = 8, 14
_LEAST_SHARE = 0.005
_POINTS_OF_A_MODE = 200


def local_modes(evaluate: Evaluate, d: int, count: int, rng: np.random.Generator) -> list[Array]:
    """Rough samples of the modes that lie uphill of the peaks among `count` prior draws.

    Each search moves a normal distribution towards the posterior by tempered importance sampling.
    """
    from scipy.spatial import KDTree

    Z = normal_scores(count, d, rng)
    heights = evaluate(Z) - np.square(Z).sum(axis=1) / 2
    gaps, near = KDTree(Z).query(Z, min(2 * d + 2, len(Z)))
    peaks = np.flatnonzero((heights >= heights[near].max(axis=1)) & np.isfinite(heights))
    peaks = peaks[np.argsort(-heights[peaks])[:_MOST_SEARCHES]]
    if not len(peaks):
        return []
    means, roots = Z[peaks], gaps[peaks, -1, None, None] * np.eye(d) / (2 * np.sqrt(d))
    masses = np.full(len(peaks), -np.inf)
    for _ in range(_ROUNDS):
        scores = rng.standard_normal((len(peaks), 16 + 10 * d, d))
        points = means[:, None] + scores @ roots.transpose(0, 2, 1)
        logs = evaluate(points.reshape(-1, d)).reshape(len(peaks), -1)
        logs += (np.square(scores) - np.square(points)).sum(axis=2) / 2
        for at in np.flatnonzero(np.isfinite(logs).any(axis=1)):
            masses[at] = np.logaddexp.reduce(logs[at]) + np.log(np.diag(roots[at])).sum()
            weights = np.exp(largest_step(logs[at], 1.0, 0.25) * (logs[at] - logs[at].max()))
            weights /= weights.sum()
            # Taken about the old mean, the spread stays long in the direction of travel.
            spread = 0.2 * np.eye(d) + 0.8 * scores[at].T * weights @ scores[at]
            means[at], roots[at] = weights @ points[at], roots[at] @ np.linalg.cholesky(spread)
    return [
        means[at] + rng.standard_normal((_POINTS_OF_A_MODE, d)) @ roots[at].T
        for at in np.flatnonzero(masses > masses.max() + np.log(_LEAST_SHARE))
    ]
