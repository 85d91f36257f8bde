"""What the emulator says at the observed points, for each draw of the parameters.

Symbols: B draws, m distinct points, k observed outputs, and G groups of those that share a process.
"""

from typing import NamedTuple

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.model import Model, Predictor, predictor_of

_POINTS_IN_A_CALL = 48  # beyond this, the unused blocks of a correlation cost more than a call does


class Moments(NamedTuple):
    """The first three are (B, m, k), in the user's units."""

    means: Array
    latent_sds: Array
    noise_sds: Array
    correlations: Array
    """Of the emulator's errors between the points: (B or 1, G, m, m)."""


class Emulation:
    """The emulator itself. Each X is (B, m, inputs)."""

    def __init__(self, model: Model, outputs: Indices) -> None:
        self._model, self.outputs = model, outputs
        homes = {name: at for at, names in enumerate(model.output_groups) for name in names}
        own = [homes[model.output_names[at]] for at in outputs]
        self.groups, self.group = np.unique(own, return_inverse=True)
        """The groups that hold these outputs, and for each output its position among them."""

    @property
    def predictor(self) -> Predictor:
        """It is not kept, so that a posterior can be pickled as its model can."""
        return predictor_of(self._model)

    def __call__(self, X: Array) -> Moments:
        return Moments(*self.marginals(X), self.correlations(X))

    def marginals(self, X: Array) -> tuple[Array, Array, Array]:
        found = self.predictor.predict(X.reshape(-1, X.shape[2]))
        means, latent, noise = (
            self._shaped(each, X)
            for each in (found.mean, found.latent_variance, found.noise_variance)
        )
        return means, np.sqrt(latent), np.sqrt(noise)

    def rough_means(self, X: Array) -> Array:
        return self._shaped(self.predictor.rough_mean(X.reshape(-1, X.shape[2])), X)

    def correlations(self, X: Array) -> Array:
        count, m, d = X.shape
        if m == 1:
            return np.ones((1, len(self.groups), 1, 1))
        found = np.empty((count, len(self.groups), m, m))
        for start in range(0, count, step := max(1, _POINTS_IN_A_CALL // m)):
            rows = np.arange(len(block := X[start : start + step]))
            for at, group in enumerate(self.groups):
                whole = self.predictor.error_correlation(block.reshape(-1, d), None, group)
                found[start + rows, at] = whole.reshape(len(rows), m, len(rows), m)[rows, :, rows]
        return found

    def _shaped(self, values: Array, X: Array) -> Array:
        return values.reshape(*X.shape[:2], -1)[:, :, self.outputs]


class QuickEmulation:
    """A stand-in that guides the sampler, and whose error the Markov chains correct.

    A mean costs O(sites) and a variance O(sites²), yet variances change slowly with the parameters.
    So means are computed, but variances are interpolated from `anchors`, and the correlation
    between points is held at its average.
    """

    def __init__(self, exact: Emulation, scores: Array, anchors: Array) -> None:
        """`scores` has the normal scores of the parameters in each of the `anchors`."""
        self._exact, self._centre = exact, scores.mean(axis=0)
        self._widths = np.maximum(scores.std(axis=0), 1e-12) * np.sqrt(scores.shape[1])
        self._anchors = (scores - self._centre) / self._widths
        means, *sds = exact.marginals(anchors)
        logs = [np.log(np.maximum(each, 1e-3 * each.mean(axis=0)) + 1e-300) for each in sds]
        known = np.stack([means - exact.rough_means(anchors), *logs], 1).reshape(len(scores), -1)
        self._least, self._mean, self._most = known.min(0), known.mean(0), known.max(0)
        gram = self._kernel(self._anchors) + 1e-2 * np.eye(len(scores))
        self._weights = np.linalg.solve(gram, known - self._mean)
        self._correlations = exact.correlations(anchors[:6]).mean(axis=0, keepdims=True)

    def __call__(self, X: Array, scores: Array) -> Moments:
        means = self._exact.rough_means(X)
        found = self._kernel((scores - self._centre) / self._widths) @ self._weights + self._mean
        found = np.clip(found, self._least, self._most).reshape(len(X), 3, *means.shape[1:])
        sds = np.exp(found[:, 1:])
        return Moments(means + found[:, 0], sds[:, 0], sds[:, 1], self._correlations)

    def _kernel(self, U: Array) -> Array:
        """A quadratic trend, and local departures from it."""
        products = U @ self._anchors.T
        squares = np.square(U).sum(axis=1)[:, None] + np.square(self._anchors).sum(axis=1)
        return np.asarray((1 + products) ** 2 + np.exp(products - squares / 2))
