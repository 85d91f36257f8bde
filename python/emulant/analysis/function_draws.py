"""Posterior draws of the emulated function at very many points, and intervals from them.

An exact joint draw costs the cube of the number of points. Here the draw is exact at a few hundred
anchors, and each other point takes its conditional mean given those. What remains of its variance
is added from a normal draw that it shares with all whose nearest anchor is the same. So every
point has its full variance, and the remainder cannot average away over points that are close.
"""

from __future__ import annotations  # so that numpy.random loads on first use

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, Names
from emulant.data.export import data_frame
from emulant.data.scales import OutputScales, Spread
from emulant.model import Distribution, Joined, Model, predictor_of

_ANCHORS = 384
_BLOCK = 4096
# Of each point's variance, these shares are errors of level and of gain that all points have.
_LEVEL_SHARE, _GAIN_SHARE = 0.2, 0.08


@dataclass(frozen=True)
class Uncertain:
    """A figure with an interval, as the attributes and methods of a `Propagation` return it.

    Each of the three is a number, or an array by output if the model has several.

    Attributes:
        value: The estimate, which `float()` also gives.
        low: The low end of the interval.
        high: The high end of the interval.
        output_names: The names of the outputs.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> mean = emulant.propagate(model, {"rate": 0.5}).mean
        >>> round(mean.value, 1), mean.low < mean.value < mean.high
        (1.2, True)
    """

    value: Any
    low: Any
    high: Any
    output_names: Names = field(default=(), repr=False, compare=False)

    @classmethod
    def stacked(cls, each: list[tuple[Any, Any, Any]], outputs: Names = ()) -> Uncertain:
        """Join the figures of several outputs into one.

        Args:
            each: For each output, its value, its low end and its high end.
            outputs: The names of the outputs.

        Returns:
            The figure, with plain numbers if there is only one output.

        Examples:
            >>> emulant.analysis.Uncertain.stacked([(2, 1, 3), (5, 4, 6)], ("lift", "drag")).value
            array([2, 5])
        """
        if len(each) == 1:
            value, low, high = (x if np.ndim(x) else float(x) for x in each[0])
        else:
            value, low, high = (np.stack(parts, axis=-1) for parts in zip(*each, strict=True))
        return cls(value, low, high, outputs)

    @property
    def by_output(self) -> dict[str, tuple[float, float, float]]:
        """The value, the low end and the high end for each output, by its name."""
        columns = (np.ravel(each).tolist() for each in (self.value, self.low, self.high))
        return dict(zip(self.output_names, zip(*columns, strict=True), strict=True))

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each output.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the value and the ends of its interval.

        Examples:
            >>> list(mean.to_frame().columns)
            ['value', 'low', 'high']
        """
        columns = {name: np.ravel(getattr(self, name)) for name in ("value", "low", "high")}
        return data_frame(library, columns, {"output": self.output_names})

    def __float__(self) -> float:
        return float(self.value)


def interval_of(plain: Array, draws: Array, batches: Array, level: float) -> tuple[Array, Array]:
    """Central bounds for a figure that is `plain` under the posterior mean, from its `draws`.

    A cautious emulator's draws are rougher than the truth, which biases spreads and tails. Draws
    come in opposite pairs, whose half differences are free of that bias, and the bounds hold with
    it or without. `batches` has the figure from equal parts of the sample, for its own error.
    """
    from scipy import special

    errors = np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))
    steps = special.stdtrit(len(batches) - 1, (np.arange(100) + 0.5) / 100)
    halves = np.subtract(*np.split(draws, 2)) / 2
    ends = [
        np.quantile(
            each[:, None] + np.multiply.outer(steps, errors),
            [(1 - level) / 2, (1 + level) / 2],
            axis=(0, 1),
        )
        for each in (draws, plain + np.concatenate([halves, -halves]))
    ]
    return np.minimum(ends[0][0], ends[1][0]), np.maximum(ends[0][1], ends[1][1])


class Marginal:
    """One output's predictive distribution at some points, as a function of normal scores."""

    def __init__(self, distribution: Distribution, column: int) -> None:
        self.dof = distribution.dof
        self._scales = OutputScales((distribution.scales[column],))
        self._z = Spread(*(each[:, [column]] for each in distribution.modelled))
        self.latent_sd, self.noise_sd = np.sqrt(self._z.latent[:, 0]), np.sqrt(self._z.noise[:, 0])

    def at(self, of_mean: Array, of_noise: Array | None) -> Array:
        """The simulator's mean, or with scores for the noise a run. The last axis is of points."""
        z, scales, errors = self._z, self._scales, of_mean * self.latent_sd
        if of_noise is not None:
            errors = errors + of_noise * self.noise_sd
        if scales.is_plain:
            return np.asarray(z.mean[:, 0] + errors)
        if of_noise is None:
            values = z.mean[:, 0] + errors
            noise = np.broadcast_to(z.noise[:, 0], values.shape).reshape(-1, 1)
            return scales.run_means(values.reshape(-1, 1), noise).reshape(values.shape)
        centres, sds = (each[:, 0] for each in scales.run_normals(z))
        values = centres + errors * sds / np.maximum(
            np.hypot(self.latent_sd, self.noise_sd), 1e-300
        )
        return scales.inverse(values.reshape(-1, 1)).reshape(values.shape)


def marginals_at(model: Model, X: Array) -> list[tuple[int, Distribution, int]]:
    """For each output: its group, that group's distribution at numbered rows, and its column."""
    whole = predictor_of(model).predict(X).distribution
    found = [
        (int(output), (group, part, column))
        for group, (outputs, part) in enumerate(_parts(whole, len(model.output_names)))
        for column, output in enumerate(outputs)
    ]
    return [each for _, each in sorted(found, key=lambda pair: pair[0])]


def _parts(whole: Distribution | Joined, outputs: int) -> Iterator[tuple[Indices, Any]]:
    if isinstance(whole, Joined):
        yield from zip(whole.columns, whole.parts, strict=True)
    else:
        yield np.arange(outputs), whole


class FunctionDraws:
    """The posterior mean at numbered rows, and `count` draws, whose two halves are opposite."""

    def __init__(self, model: Model, X: Array, count: int, seed: int) -> None:
        self._model, self._X, self._count, self._seed = model, X, count, seed
        self._marginals = marginals_at(model, X)
        self._latest: tuple[int, Array] | None = None

    def of(self, output: int, of_noise: Array | None = None, *, guarded: bool = False) -> Array:
        """(1 + count, points): the simulator's mean, or runs that have these scores for noise.

        A Gaussian process expects its errors to cancel over many points, more fully than real
        errors do. If `guarded`, part of each point's variance is made common to them all.
        """
        group, distribution, column = self._marginals[output]
        marginal = Marginal(distribution, column)
        if self._latest is None or self._latest[0] != group:
            self._latest = group, self._scores(group, marginal.latent_sd)
        scores, rng = self._latest[1], np.random.default_rng([self._seed, 1])
        if guarded:
            scores = _with_common_errors(scores, distribution.modelled.mean[:, column], rng)
        sizes = np.ones((1 + self._count, 1))
        if marginal.dof is not None:
            sizes[1:, 0] = np.sqrt((marginal.dof - 2) / rng.chisquare(marginal.dof, self._count))
        if of_noise is not None:
            # The noise's variance is an estimate too, and where it varies it rests on fewer runs.
            is_even = np.ptp(marginal.noise_sd) <= 1e-6 * marginal.noise_sd.max()
            dof = max(self._model.n_runs / (1.5 if is_even else 8), 5)
            factors = np.sqrt(np.append(1, dof / rng.chisquare(dof, self._count)))
            of_noise = factors[:, None] * sizes * of_noise
        return marginal.at(scores * sizes, of_noise)

    def _scores(self, group: int, sds: Array) -> Array:
        """Standard normal draws with the correlation of a group's errors."""
        rng, predictor, X = np.random.default_rng(self._seed), predictor_of(self._model), self._X
        # Anchors go by preference where the emulator is in doubt.
        keys = np.log(sds + 1e-300) + rng.gumbel(size=len(X))
        anchors = np.unique(X[np.argsort(-keys)[:_ANCHORS]], axis=0)
        values, vectors = np.linalg.eigh(predictor.error_correlation(anchors, None, group))
        # A negative eigenvalue shows how much of the matrix is rounding error.
        is_sound = values > max(-3 * values[0], 1e-6 * values[-1])
        whitener = (vectors[:, is_sound] / np.sqrt(values[is_sound])).astype(np.float32)
        half = self._count // 2
        shared, own = (rng.standard_normal((half, x), np.float32) for x in whitener.shape[::-1])
        scores = np.zeros((1 + self._count, len(X)), np.float32)
        for part in (slice(start, start + _BLOCK) for start in range(0, len(X), _BLOCK)):
            correlations = predictor.error_correlation(X[part], anchors, group).astype(np.float32)
            loadings = correlations @ whitener
            explained = np.square(loadings).sum(axis=1)
            drawn = shared @ loadings.T / np.sqrt(np.maximum(explained, 1))
            drawn += own[:, correlations.argmax(axis=1)] * np.sqrt(np.maximum(1 - explained, 0))
            scores[1:, part] = np.vstack([drawn, -drawn])
        return np.asarray(scores)


def _with_common_errors(scores: Array, means: Array, rng: np.random.Generator) -> Array:
    """Scores that are still standard normal at each point, and still come in opposite pairs."""
    from scipy import special

    half, ordered = len(scores) // 2, np.sort(means)
    ranks = np.searchsorted(ordered, means, "left") + np.searchsorted(ordered, means, "right")
    gains = np.sqrt(3 * _GAIN_SHARE) * (ranks / len(means) - 1)
    sizes = special.ndtri(0.5 + (np.arange(half) + 0.5) / (2 * half))
    level, gain = (rng.permutation(sizes) * rng.choice([-1, 1], half) for _ in range(2))
    common = np.sqrt(_LEVEL_SHARE) * level[:, None] + gain[:, None] * gains
    common = np.vstack([np.zeros(len(means)), common, -common])
    return np.asarray(scores * np.sqrt(1 - _LEVEL_SHARE - gains**2) + common)
