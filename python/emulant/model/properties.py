"""What a model knows of itself, in the user's units."""

import math
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, Indices, Names
from emulant.data.scales import Spread
from emulant.data.space import Space
from emulant.interfaces import Kernel
from emulant.model.state import State
from emulant.model.trend import CONSTANT


class Properties:
    """The read-only attributes of `Model`. Values by output are plain numbers if there is one."""

    _state: State

    @property
    def input_names(self) -> Names:
        return self._state.labels.inputs

    @property
    def output_names(self) -> Names:
        return self._state.labels.outputs

    @property
    def space(self) -> Space:
        """The space given to `fit`, or else the box around the sites."""
        return self._state.space

    @property
    def X(self) -> Array | None:
        """Each run's inputs; None for summarised data, or beyond half a million numbers."""
        rows = self._state.observed
        return None if rows is None else rows[:, : len(self.input_names)].copy()

    @property
    def y(self) -> Array | None:
        """Each run's outputs; None where `X` is."""
        rows = self._state.observed
        outputs = None if rows is None else rows[:, len(self.input_names) :]
        return None if outputs is None else np.array(self._state.shaped(outputs))

    @property
    def sites(self) -> Array:
        """The distinct rows of X, in order of first appearance."""
        return self._state.runs.sites.copy()

    @property
    def counts(self) -> Indices:
        """The number of runs at each site."""
        return self._state.runs.counts.astype(np.intp)

    @property
    def means(self) -> Array:
        """The mean output at each site."""
        return np.array(self._state.shaped(self._state.runs.means))

    @property
    def variances(self) -> Array:
        """The sample variance at each site; NaN where it has one run."""
        runs = self._state.runs
        freedom = np.where(runs.counts > 1, runs.counts - 1, np.nan)
        return np.asarray(self._state.shaped(runs.squares / freedom[:, None]))

    @property
    def noise_variances(self) -> Array:
        """The noise variance that the model takes for one run at each site."""
        state = self._state
        ratios = state.by_site(state.core.ratios())
        if state.discounted:  # such a site's own ratio is only a way to silence it
            ratios = state.core.predict(state.coding.code(state.runs.sites), 0)[2]
        variances = np.outer(ratios, self.signal_variance)
        if state.scales.has_transform and not self.is_deterministic:
            coded = state.coding.code(state.runs.sites)
            means = state.coding.means(state.core.means(coded, state.pool(len(coded))))
            variances = state.scales.moments(Spread(means, 0 * variances, variances)).noise
        return np.asarray(state.shaped(variances))

    @property
    def n_runs(self) -> int:
        return int(self._state.runs.counts.sum())

    @property
    def n_sites(self) -> int:
        return len(self._state.order)

    @property
    def kernel(self) -> Kernel:
        """The kernel in use, after any choice by `auto`."""
        return self._state.choice.kernel

    @property
    def kernel_name(self) -> str:
        return registry.name_of("kernel", self.kernel)

    @property
    def noise_name(self) -> str:
        return registry.name_of("noise", self._state.choice.noise)

    @property
    def transforms(self) -> Names:
        """For each output, the name of the transform under which it is modelled."""
        return tuple(self._state.scales[j].name for j in range(len(self.output_names)))

    @property
    def output_bounds(self) -> tuple[tuple[float | None, float | None], ...]:
        """For each output, the limits at which predictions are cut off, stated or found."""
        scales = map(self._state.scales.__getitem__, range(len(self.output_names)))
        return tuple((scale.low, scale.high) for scale in scales)

    @property
    def discounted_runs(self) -> Indices:
        """The rows of the runs that robust noise found corrupted, counting from 0."""
        return np.array(self._state.discounted, np.intp)

    @property
    def choices(self) -> list[str]:
        """What `auto` chose, why, and how to fix that choice."""
        return list(self._state.reasons)

    @property
    def is_deterministic(self) -> bool:
        return bool(self._state.facts["is_deterministic"])

    @property
    def lengthscales(self) -> Array:
        """In each input's units, or its logarithm's; infinite for an input that does not vary."""
        coding = self._state.coding
        return coding.for_all_inputs(coding.widths * self._state.facts["lengthscales"], np.inf)

    @property
    def kernel_parameters(self) -> dict[str, float]:
        """The estimates of the kernel's further parameters."""
        return dict(zip(self.kernel.parameters, self._state.facts["shape"], strict=True))

    @property
    def warp(self) -> Array:
        """Each input's warp strength: above 0 stretches its low end, and below 0 its high end."""
        state = self._state
        return state.coding.for_all_inputs(np.array(state.facts["warp"] or [0.0]), 0.0)

    @property
    def signal_variance(self) -> Any:
        """The variance of the process about its trend, on the scale on which it is modelled."""
        state = self._state
        return state.shaped(
            state.coding.for_all_outputs(state.core.scales()[0] * state.coding.units**2)
        )

    @property
    def trend_coefficients(self) -> dict[str, Any]:
        """By term. In a polynomial, each input is measured from the middle of its range."""
        state, coding = self._state, self._state.coding
        named = state.trend.named(coding.for_all_outputs(state.core.trend() * coding.units), coding)
        return {
            term: state.shaped(row + coding.offsets * (term == CONSTANT))
            for term, row in named.items()
        }

    @property
    def nugget(self) -> float:
        """What was added to the correlation matrix's diagonal so that it factors."""
        return float(self._state.facts["nugget"])

    @property
    def degrees_of_freedom(self) -> float | None:
        """Of a Student-t process."""
        dof = self._state.facts["process_dof"]
        return None if dof is None else float(dof)

    @property
    def log_likelihood(self) -> float:
        """The log density of all the runs, at the fitted trend and parameters."""
        return self._log_likelihood(restricted=False)

    @property
    def restricted_log_likelihood(self) -> float:
        """The same with the trend integrated out, its columns being of inputs coded to length 1."""
        return self._log_likelihood(restricted=True)

    @property
    def log_prior(self) -> float:
        """At the fitted parameters, up to a constant."""
        return float(self._state.facts["log_prior"])

    def _log_likelihood(self, restricted: bool) -> float:
        value, count = self._state.core.log_likelihood(restricted)
        value += self._state.runs.lost_log_density()
        if self._state.scales.has_transform:
            value += count * self._mean_log_slope()
        return value - count * math.fsum(np.log(self._state.coding.units))

    def _mean_log_slope(self) -> float:
        """The Jacobian of the transforms, for one run. Without noise, replicates count as one."""
        state = self._state
        singles = None if self.is_deterministic else state.single_runs()
        values = (
            state.runs.means if singles is None else np.delete(singles.means, state.discounted, 0)
        )
        return float(
            state.scales.core.log_slopes(values)[:, state.coding.outputs].sum(axis=1).mean()
        )
