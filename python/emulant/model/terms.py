"""The part of a prediction that each term of a sum of kernels makes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.data.export import data_frame, for_each_output
from emulant.errors import InputError
from emulant.model.outputs.groups import Groups
from emulant.model.resources import require_memory


@dataclass(frozen=True)
class Terms:
    """The part of the mean that each term of a sum of kernels makes, as `Model.terms` returns it.

    The arrays have the shape (points, terms), with a last axis over any several outputs, and are on
    the modelled scale. Unless an input is categorical, each term is measured from its own average
    over the sites, since the runs say little of its level.

    Attributes:
        names: The name of each term.
        inputs: The inputs that each term depends on.
        mean: Each term's part of the predicted mean.
        sd: The standard deviation of that part.
        rest: The rest of the mean at each point: the trend, and any levels' own means.
        output_names: The names of the outputs.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> model = emulant.fit(X, np.sin(3 * X[:, 0]) + X[:, 1] ** 2, kernel="additive")
        >>> terms = model.terms([[0.2, 0.5]])
        >>> (terms.mean.sum(axis=1) + terms.rest).round(1)
        array([0.8])
    """

    names: Names
    inputs: tuple[Names, ...]
    mean: Array
    sd: Array
    rest: Array
    output_names: Names = ()
    _index: Any = field(default=None, repr=False, compare=False)

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each point. It keeps any pandas index of the points.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame with the mean and the sd of each term, and then the rest.

        Examples:
            >>> terms.to_frame().shape
            (1, 5)
        """
        columns = {
            f"{name}_{figure}": values[:, position]
            for position, name in enumerate(self.names)
            for figure, values in (("mean", self.mean), ("sd", self.sd))
        }
        columns = for_each_output(columns | {"rest": self.rest}, self.output_names)
        return data_frame(library, columns, index=self._index)


def terms_of(groups: Groups, X: Array) -> Terms:
    """Split the mean into its terms, at points that have been checked."""
    state, layout = groups.largest, groups.largest.layout
    if len(groups.each) > 1:
        raise InputError(
            "These outputs have kernels of their own. Take one with model.select(name)."
        )
    if not layout.is_composite:
        raise InputError(
            "The model's kernel is not a sum, so it has no terms. Fit with one, such as "
            "kernel='additive' or kernels.Matern52() + kernels.Linear()."
        )
    coding, coded, pool = state.coding, state.coding.code(X), state.pool(len(X))
    size = 4.0 * len(X) * len(layout.terms) * len(state.labels.outputs)
    require_memory(size, f"The terms at {len(X):,} points", "Ask for them in parts.")
    found = [state.core.term(position, coded, pool) for position in range(len(layout.terms))]
    means = np.stack([coding.for_all_outputs(mean * coding.units) for mean, _ in found], axis=1)
    variances = np.stack([np.outer(ratios, state.variance_units) for _, ratios in found], axis=1)
    rest = coding.means(state.core.means(coded, pool)) - means.sum(axis=1)
    columns = (
        {int(i) for leaf in x.leaves for i in layout.leaves[leaf].columns} for x in layout.terms
    )
    inputs = tuple(tuple(state.labels.inputs[i] for i in sorted(each)) for each in columns)
    mean, sd, rest = map(state.shaped, (means, np.sqrt(variances), rest))
    names = tuple(map(layout.name_of, layout.terms))
    return Terms(names, inputs, mean, sd, rest, state.labels.outputs)
