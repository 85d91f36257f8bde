"""Whether points lie among a model's runs, or beyond them."""

import numpy as np

from emulant.data.arrays import Array, Mask
from emulant.model import Model


def beyond_reach(model: Model, X: Array) -> Mask:
    """For each numbered row and each input, whether the emulator extrapolates there.

    A design leaves a gap at each end of its range. That gap counts as covered, unless it is wider
    than random runs would leave. Where the range is only that of the runs, a small gap is assumed.
    """
    space = model.space
    sites = space.numbered(model.sites)
    scaled, ends = space.on_scale(sites), space.on_scale(np.array([space.low, space.high]))
    least, most = scaled.min(axis=0), scaled.max(axis=0)
    gap, slack = (most - least) * max(6 / len(sites), 0.05), (most - least) * 0.01
    is_declared = np.any(ends != [least, most], axis=0)
    slack = np.where(is_declared, slack, (most - least) * min(4 / len(sites) + 0.01, 0.1))
    low = np.clip(ends[0], least - gap, least) - slack - 1e-9 * abs(least)
    high = np.clip(ends[1], most, most + gap) + slack + 1e-9 * abs(most)
    points = space.on_scale(X)
    is_beyond = (points < low) | (points > high)
    for at in np.flatnonzero(space.is_categorical):
        is_beyond[:, at] = ~np.isin(X[:, at], sites[:, at])
    return np.asarray(is_beyond)
