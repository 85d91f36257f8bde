"""The predictor over all of a model's outputs, whether they share one process or have several."""

from __future__ import annotations  # so that numpy.random loads on first use

import dataclasses
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.runs import Runs
from emulant.data.scales import OutputScales, Spread
from emulant.errors import EmulantWarning
from emulant.model import observations
from emulant.model.distribution import Joined
from emulant.model.latent import Latent
from emulant.model.outputs.acquisition import PooledRegion
from emulant.model.outputs.correlation import Correlation
from emulant.model.outputs.groups import Group, Groups
from emulant.model.prediction import Prediction
from emulant.model.process import Process
from emulant.model.region import Region
from emulant.model.resources import require_memory
from emulant.model.results import Gradient, LeaveOneOut


class GroupedPredictor:
    """See `Predictor` for what each method returns."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.processes = groups, [Process(state) for state in groups.states]
        self._outputs = len(groups.labels.outputs)

    def points(self, X: Any, what: str = "X") -> Array:
        points = observations.points(X, self.groups.labels, what)
        for concern in self.processes[0].concerns_about(points):
            warnings.warn(concern, EmulantWarning, stacklevel=3)
        return points

    def runs_by_site(self) -> Runs:
        each = [process.runs_by_site() for process in self.processes]
        if len(each) == 1:
            return each[0]
        means, squares = (
            self._wide([getattr(x, name) for x in each]) for name in ("means", "squares")
        )
        return Runs(each[0].sites, each[0].counts, means, squares)

    def predict(self, X: Array, threads: int | None = None) -> Prediction:
        each = [process.predict(X, threads) for process in self.processes]
        if len(each) == 1:
            return each[0]
        mean, latent, noise = self._fields(each, "mean", "latent_variance", "noise_variance")
        dofs = [x.degrees_of_freedom for x in each if x.degrees_of_freedom is not None]
        columns = [group.columns for group in self.groups.each]
        joined = Joined(tuple(columns), tuple(x.distribution for x in each))
        return Prediction(
            mean, latent, noise, min(dofs, default=None), self.groups.labels.outputs, joined
        )

    def mean(self, X: Array, threads: int | None = None) -> Array:
        return np.asarray(self.groups.stacked([each.mean(X, threads) for each in self.processes]))

    def gradient(self, X: Array) -> Gradient:
        each = [process.gradient(X) for process in self.processes]
        mean, latent, noise = self._fields(each, "mean", "latent_variance", "noise_variance")
        return Gradient(mean, latent, noise, self.groups.labels.inputs, self.groups.labels.outputs)

    def covariance(self, A: Array, B: Array | None = None) -> Array:
        return np.asarray(self.groups.stacked([each.covariance(A, B) for each in self.processes]))

    def output_covariance(self, X: Array, latent: bool) -> Array:
        k = self._outputs
        require_memory(
            4.0 * (len(X) + 1) * k * k, f"A covariance between {k:,} outputs", "Use `sample`."
        )
        z = Spread(
            *map(self._wide, zip(*(each.modelled(X) for each in self.processes), strict=True))
        )
        covariances = _outer(np.sqrt(z.latent)) * self._of_errors.matrix()
        if not latent:
            covariances += _outer(np.sqrt(z.noise)) * self._of_noise.matrix()
        scales = OutputScales.of(self.groups.scales)
        if scales.is_plain:
            return covariances
        moments = scales.moments(z)
        variances = moments.latent + (0 if latent else moments.noise)
        of_interest = z if latent else Spread(z.mean, z.latent + z.noise, 0 * z.noise)
        return scales.correlations(covariances, of_interest) * _outer(np.sqrt(variances))

    def output_correlation(self, rows: Indices, columns: Indices, latent: bool) -> Array:
        factors = (self._of_errors if latent else self._of_noise).factors
        return np.where(rows[:, None] == columns, 1.0, factors[rows] @ factors[columns].T)

    def rough_mean(self, X: Array) -> Array:
        return np.asarray(self.groups.stacked([each.rough_mean(X) for each in self.processes]))

    def error_correlation(self, A: Array, B: Array | None, group: int) -> Array:
        return self.processes[group].error_correlation(A, B)

    def latent(self, output: int) -> Latent:
        return Latent(*self.groups.holding(output))

    def draws(self, X: Array, count: int, rng: np.random.Generator, latent: bool) -> Array:
        require_memory(
            5.0 * count * len(X) * self._outputs, f"{count:,} draws", "Draw fewer at a time."
        )
        of_mean = self._normals(rng, (count, len(X)), is_noise=False)
        of_noise = None if latent else self._normals(rng, (count, len(X)), is_noise=True)
        parts = []
        for process, group in zip(self.processes, self.groups.each, strict=True):
            noise = None if of_noise is None else of_noise[..., group.columns]
            parts.append(process.draws(X, of_mean[..., group.columns], noise, rng))
        return np.asarray(self.groups.stacked(parts))

    def leave_one_out(self) -> LeaveOneOut:
        groups, state = self.groups, self.groups.largest
        sites = state.space.labelled(state.runs.sites.copy())
        return dataclasses.replace(
            self._left_out(),
            observed=np.array(groups.by_output(lambda each: each.shaped(each.runs.means))),
            output_names=groups.labels.outputs,
            _sites=dict(zip(groups.labels.inputs, sites.T, strict=True)),
        )

    def _left_out(self) -> LeaveOneOut:
        each = [process.leave_one_out() for process in self.processes]
        if len(each) == 1:
            return each[0]
        mean, latent, variance, residuals = self._fields(
            each, "mean", "latent_variance", "variance", "residuals"
        )
        sizes = [len(state.coding.outputs) for state in self.groups.states]
        coverage = float(np.average([x.coverage for x in each], weights=sizes))
        ends = tuple(map(self.groups.stacked, zip(*(x.interval for x in each), strict=True)))
        by_output = self.groups.stacked([x.coverage_by_output for x in each])
        return LeaveOneOut(mean, latent, variance, residuals, coverage, ends, by_output)

    def believing(self, X: Array) -> GroupedPredictor:
        pairs = zip(self.groups.each, self.processes, strict=True)
        return GroupedPredictor(
            Groups(tuple(Group(x.columns, each.believing(X)) for x, each in pairs))
        )

    def region(
        self, space: Any = None, pending: Any = None, failed: Any = None
    ) -> Region | PooledRegion:
        if len(self.processes) == 1:
            return Region(self.groups.largest, space, pending, failed)
        return PooledRegion(self.groups, space, pending, failed)

    @cached_property
    def _of_errors(self) -> Correlation:
        """Left-out residuals are whitened already, and are comparable between groups."""
        if self._outputs == 1 or any(
            len(x.order) <= len(x.core.trend()) for x in self.groups.states
        ):
            return Correlation(np.zeros((self._outputs, 0)))
        return Correlation.of(self._left_out().residuals[self.groups.largest.order])

    @cached_property
    def _of_noise(self) -> Correlation:
        """From the replicates if there are enough. Otherwise noise is most of a left-out error."""
        each = [process.replicate_scores() for process in self.processes]
        known = [scores for scores in each if scores is not None]
        return Correlation.of(self._wide(known)) if len(known) == len(each) else self._of_errors

    def _normals(self, rng: np.random.Generator, shape: tuple[int, int], is_noise: bool) -> Array:
        if self._outputs == 1:
            return rng.standard_normal((*shape, 1))
        return (self._of_noise if is_noise else self._of_errors).normals(rng, *shape)

    def _fields(self, results: list[Any], *names: str) -> list[Array]:
        return [self.groups.stacked([getattr(each, name) for each in results]) for name in names]

    def _wide(self, parts: Any) -> Array:
        """As `Groups.stacked`, for arrays that have an axis over outputs even if there is one."""
        pairs = zip(self.groups.states, parts, strict=True)
        return np.asarray(
            parts[0]
            if len(parts) == 1
            else self.groups.stacked([x.shaped(part) for x, part in pairs])
        )


def _outer(rows: Array) -> Array:
    return rows[:, :, None] * rows[:, None, :]
