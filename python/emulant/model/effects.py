"""How much each input moves the predicted mean, whatever its lengthscale."""

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.model.predictor import Predictor

_MOST_SITES = 200


def swap_effects(predictor: Predictor, sites: Array, inputs: Indices) -> Array:
    """For each of these inputs, its effect on the output that it moves most, in that output's sds.

    The sites swap their values of the input, which estimates the root of its total Sobol index.
    """
    if not len(inputs):
        return np.zeros(0)
    X = np.random.default_rng(0).permutation(sites)[:_MOST_SITES]
    before = predictor.mean(X).reshape(len(X), -1)
    spreads, effects = before.std(axis=0), []
    for position in inputs:
        swapped = np.where(np.arange(X.shape[1]) == position, np.roll(X, 1, axis=0), X)
        change = predictor.mean(swapped).reshape(before.shape) - before
        sizes = np.sqrt(np.mean(change**2, axis=0) / 2)
        effects.append(np.max(sizes / np.where(spreads > 0, spreads, np.inf)))
    return np.array(effects)
