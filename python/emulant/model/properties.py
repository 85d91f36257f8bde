"""What a model knows of itself, in the user's units."""

from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array, Indices, Names, Rows
from emulant.data.space import Space
from emulant.interfaces import Kernel
from emulant.model import parameters
from emulant.model.outputs.groups import Groups
from emulant.model.state import State


def _units(state: State) -> list[str]:
    return [state.labels.units.get(name, "") for name in state.labels.outputs]


class Properties:
    """The read-only attributes of `Model`. Values by output are plain numbers if there is one.

    Where groups of outputs have processes of their own, an attribute that has no axis over outputs
    is that of the largest group unless it says otherwise. `Model.select` gives any output's own.
    """

    _groups: Groups

    @property
    def _state(self) -> State:
        return self._groups.largest

    @property
    def input_names(self) -> Names:
        """The names of the inputs, in the order of the columns of X."""
        return self._state.labels.inputs

    @property
    def output_names(self) -> Names:
        """The names of the outputs, in the order of the last axis of every result."""
        return self._groups.labels.outputs

    @property
    def output_units(self) -> Names:
        """The unit of each output, which is empty if none was given."""
        return tuple(self._groups.listed(_units))

    @property
    def output_groups(self) -> tuple[Names, ...]:
        """The names of the outputs that share each process."""
        return tuple(state.labels.outputs for state in self._groups.states)

    @property
    def space(self) -> Space:
        """The space given to `fit`, or else the box around the sites."""
        return self._state.space

    @property
    def X(self) -> Rows | None:
        """Each run's inputs; None for summarised data, or beyond half a million numbers."""
        rows = self._state.observed
        return (
            None if rows is None else self.space.labelled(rows[:, : len(self.input_names)].copy())
        )

    @property
    def y(self) -> Array | None:
        """Each run's outputs; None where `X` is."""
        if any(state.observed is None for state in self._groups.states):
            return None
        inputs = len(self.input_names)
        return np.array(
            self._groups.by_output(lambda x: x.shaped(np.asarray(x.observed)[:, inputs:]))
        )

    @property
    def sites(self) -> Rows:
        """The distinct rows of X, in order of first appearance."""
        return self.space.labelled(self._state.runs.sites.copy())

    @property
    def counts(self) -> Indices:
        """The number of runs at each site."""
        return self._state.runs.counts.astype(np.intp)

    @property
    def means(self) -> Array:
        """The mean output at each site."""
        return np.array(self._groups.by_output(lambda state: state.shaped(state.runs.means)))

    @property
    def variances(self) -> Array:
        """The sample variance at each site; NaN where it has one run."""
        freedom = np.where(self.counts > 1, self.counts - 1, np.nan)[:, None]
        return np.asarray(self._groups.by_output(lambda x: x.shaped(x.runs.squares / freedom)))

    @property
    def noise_variances(self) -> Array:
        """The point estimate of one run's noise variance at each site, as the likelihood uses it.

        The noise of a new run is `predict(X).noise_variance`, which the summary and the plots show.
        That also allows for the uncertainty of this estimate, and for any limit on the output.
        """
        return np.asarray(self._groups.by_output(parameters.noise_variances))

    @property
    def n_runs(self) -> int:
        """The number of runs, counting every replicate."""
        return int(self._state.runs.counts.sum())

    @property
    def n_sites(self) -> int:
        """The number of distinct rows of X."""
        return len(self._state.order)

    @property
    def kernel(self) -> Kernel:
        """The kernel in use, after any choice by `auto`."""
        return self._state.choice.kernel

    @property
    def kernel_name(self) -> str:
        """The registered name of the kernel in use."""
        return registry.name_of("kernel", self.kernel)

    @property
    def solver_name(self) -> str:
        """The solver: "sparse" if any output's predictions are approximated, and else "dense"."""
        names = {str(state.facts["solver"]) for state in self._groups.states}
        return "sparse" if "sparse" in names else "dense"

    @property
    def noise_name(self) -> str:
        """The noise model in use; among groups, that of the largest one that has noise."""
        ranked = sorted(self._groups.each, key=lambda group: -len(group.columns))
        state = min((x.state for x in ranked), key=lambda x: x.facts["is_deterministic"])
        return registry.name_of("noise", state.choice.noise)

    @property
    def transforms(self) -> Names:
        """For each output, the name of the transform under which it is modelled."""
        return tuple(scale.name for scale in self._groups.scales)

    @property
    def output_bounds(self) -> tuple[tuple[float | None, float | None], ...]:
        """For each output, the limits at which predictions are cut off, stated or found."""
        return tuple((scale.low, scale.high) for scale in self._groups.scales)

    @property
    def discounted_runs(self) -> Indices:
        """The rows of the runs that robust noise found corrupted, counting from 0."""
        return np.array(sorted({row for x in self._groups.states for row in x.discounted}), np.intp)

    @property
    def choices(self) -> list[str]:
        """A sentence for each choice that "auto" made, with the reason and how to always use it."""
        return self._groups.sentences(lambda state: state.reasons, self._groups.reason)

    @property
    def is_deterministic(self) -> bool:
        """Whether no output has noise."""
        return all(state.facts["is_deterministic"] for state in self._groups.states)

    @property
    def lengthscales(self) -> Array:
        """One for each input, in its units or those of its logarithm; infinite if it never varies.

        If groups of outputs, or the parts of a sum or a product of kernels, each have their own,
        this is the shortest. An input then looks inert only if it is inert in all of them.
        """
        each = [parameters.lengthscales(state) for state in self._groups.states]
        return np.asarray(np.min(each, axis=0))

    @property
    def kernel_parameters(self) -> dict[str, Any]:
        """The kernel's further parameters; in a sum or a product, each part's own and its share."""
        return parameters.of_kernel(self._state)

    @property
    def warp(self) -> Array:
        """Each input's warp strength: above 0 stretches its low end, and below 0 its high end."""
        return parameters.warp(self._state)

    @property
    def signal_variance(self) -> Any:
        """The variance of the process about its trend, on the scale on which it is modelled."""
        return self._groups.by_output(parameters.signal_variance)

    @property
    def trend_coefficients(self) -> dict[str, Any]:
        """The trend's coefficients by term. Each input is measured from the middle of its range."""
        each = [parameters.trend_coefficients(state) for state in self._groups.states]
        return {term: self._groups.stacked([own[term] for own in each]) for term in each[0]}

    @property
    def nugget(self) -> float:
        """What was added to the correlation matrix's diagonal so that it factors."""
        return float(self._state.facts["nugget"])

    @property
    def degrees_of_freedom(self) -> float | None:
        """The degrees of freedom of a Student-t process, or None for a Gaussian one."""
        dof = self._state.facts["process_dof"]
        return None if dof is None else float(dof)

    @property
    def log_likelihood(self) -> float:
        """The log density of all the runs, at the fitted trend and parameters."""
        return sum(parameters.log_likelihood(state, False) for state in self._groups.states)

    @property
    def restricted_log_likelihood(self) -> float:
        """The log likelihood with the trend integrated out, for inputs scaled to a range of 1."""
        return sum(parameters.log_likelihood(state, True) for state in self._groups.states)

    @property
    def log_prior(self) -> float:
        """The log of the prior's density at the fitted hyperparameters, up to a constant."""
        return float(sum(state.facts["log_prior"] for state in self._groups.states))
