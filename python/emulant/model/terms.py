"""The part of a prediction that each term of a sum of kernels makes."""

from dataclasses import dataclass

import numpy as np

from emulant.data.arrays import Array, Names
from emulant.errors import InputError
from emulant.model.outputs.groups import Groups
from emulant.model.resources import require_memory


@dataclass(frozen=True)
class Terms:
    """Arrays are (points, terms), with a last axis over outputs if there are several.

    They are on the scale on which the output is modelled. Unless an input is categorical, each term
    is measured from its own average over the sites, since the runs say little of its level.
    """

    names: Names
    inputs: tuple[Names, ...]
    """The inputs that each term depends on."""
    mean: Array
    sd: Array
    rest: Array
    """What the terms leave of the mean at each point: the trend, and any levels' own means."""


def terms_of(groups: Groups, X: Array) -> Terms:
    """At points that have been checked."""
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
    arrays = map(state.shaped, (means, np.sqrt(variances), rest))
    return Terms(tuple(map(layout.name_of, layout.terms)), inputs, *arrays)
