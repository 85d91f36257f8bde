"""One process's hyperparameters and likelihood, in the user's units."""

import math
from typing import Any

import numpy as np

from emulant.data.arrays import Array
from emulant.data.scales import Spread
from emulant.model.state import State
from emulant.model.trend import CONSTANT


def lengthscales(state: State) -> Array:
    """One for each input."""
    coded = np.where(state.layout.is_seen, state.facts["typical_lengthscales"], np.inf)
    return state.coding.for_all_inputs(state.coding.widths * coded, np.inf)


def of_kernel(state: State) -> dict[str, Any]:
    """The kernel's further parameters, and in a sum or a product those of each part."""
    return state.layout.named(state.facts["lengthscales"] + state.facts["shape"])


def warp(state: State) -> Array:
    """One strength for each input."""
    return state.coding.for_all_inputs(np.array(state.facts["warp"] or [0.0]), 0.0)


def signal_variance(state: State) -> Any:
    """For each output, on the scale on which it is modelled."""
    layout = state.layout
    is_plugin = not layout.is_composite and layout.kernel.native() is None
    size = layout.adapter(layout.leaves[0]).size if is_plugin else 1.0
    return state.shaped(_core_signals(state) / size)


def _core_signals(state: State) -> Array:
    return state.coding.for_all_outputs(state.core.scales()[0] * state.coding.units**2)


def noise_variances(state: State) -> Array:
    """Of one run, at each site and for each output."""
    ratios, coded = state.by_site(state.core.ratios()), state.coding.code(state.runs.sites)
    if state.discounted:  # such a site's own ratio is only a way to silence it
        ratios = state.core.predict(coded, 0)[2]
    variances = np.outer(ratios, _core_signals(state))
    if state.scales.has_transform and not state.facts["is_deterministic"]:
        means = state.coding.means(state.core.means(coded, state.pool(len(coded))))
        variances = state.scales.moments(Spread(means, 0 * variances, variances)).noise
    return np.asarray(state.shaped(variances))


def trend_coefficients(state: State) -> dict[str, Any]:
    """By term."""
    coding = state.coding
    named = state.trend.named(coding.for_all_outputs(state.core.trend() * coding.units), coding)
    return {
        term: state.shaped(row + coding.offsets * (term == CONSTANT)) for term, row in named.items()
    }


def log_likelihood(state: State, restricted: bool) -> float:
    """The log density of the runs as the user gave them."""
    value, count = state.core.log_likelihood(restricted)
    value += state.runs.lost_log_density()
    if state.scales.has_transform:
        value += count * _mean_log_slope(state)
    return value - count * math.fsum(np.log(state.coding.units))


def _mean_log_slope(state: State) -> float:
    """The Jacobian of the transforms, for one run. Without noise, replicates count as one."""
    singles = None if state.facts["is_deterministic"] else state.single_runs()
    values = state.runs.means if singles is None else np.delete(singles.means, state.discounted, 0)
    return float(state.scales.log_slopes(values)[:, state.coding.outputs].sum(axis=1).mean())
