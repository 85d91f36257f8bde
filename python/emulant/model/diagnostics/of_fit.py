"""Concerns about the fit: hyperparameters that are ill determined, and poor predictions."""

import math

import numpy as np

from emulant.data.wording import listed
from emulant.interfaces import Estimate
from emulant.model.results import LeaveOneOut
from emulant.model.state import State

_SITES_PER_LENGTHSCALE = 3  # with fewer, inputs look inert by chance
# An error stands out at so many times the median error, and at this share of the output's sd.
_STANDS_OUT, _VISIBLE = 15.0, 0.005
_MANY_SITES = 1000  # among more, the worst error grows by chance alone
_SURPRISING = 3.0  # in predicted sds
_WELL_PREDICTED = 0.05  # a median error, in sds of the output, that leaves no room for real noise


def too_few_sites(state: State) -> list[str]:
    """Leave-one-out cannot show this, since it holds the lengthscales that all sites chose."""
    kernel, sites = state.choice.kernel, len(state.order)
    free = sum(not each.is_fixed for each in state.layout.given.values())
    if kernel.shared or sites >= _SITES_PER_LENGTHSCALE * free:
        return []
    return [
        f"{sites} sites are too few to learn {free} lengthscales, so intervals may be too narrow, "
        f"and inputs may look inert by chance. Add runs: about {10 * free} sites is usual."
    ]


def on_bounds(state: State) -> list[str]:
    kernel, coding = state.choice.kernel, state.coding
    names = [coding.space.names[i] for i in coding.inputs]
    slots = [f"the lengthscale of {name!r}" for name in names]
    # A term that the runs have no use for takes its weight and lengthscales to their bounds.
    own = {
        at: x.name
        for leaf in state.layout.leaves
        for at, x in zip(leaf.shape, leaf.parameters, strict=True)
    }
    shape = range(len(names), len(names) + len(state.layout.shape))
    slots += [f"the kernel's {own[slot]}" if slot in own else "" for slot in shape]
    slots += [f"the warp of {name!r}" for name in names if state.facts["warp"]]
    for each in state.facts["categories"]:
        slots += [""] * (
            len(each["stretches"]) + len(each["places"]) + (each["offset"] is not None)
        )
    slots += ["the noise level", "the signal variance", "the degrees of freedom"]
    resting = []
    for slot, is_upper in state.facts["on_bounds"]:
        # Levels may well be unrelated, or the same.
        if not slots[slot] or slot in coding.categories:
            continue
        # The widest bound only marks an input as inert, which `relevance` reports.
        is_inert = slot < len(names) and is_upper and kernel.bounds == "wide"
        # A warp is only a convenience, and its bound leaves room for inputs beyond the runs.
        if slots[slot].startswith("the warp") and state.options.is_open:
            continue
        if not is_inert or state.layout.given.get(slot, Estimate()).upper is not None:
            resting.append(f"{slots[slot]} ({'upper' if is_upper else 'lower'})")
    if not resting:
        return []
    return [
        f"On a bound: {listed(resting)}. The data would go further, so widen that bound, or "
        "reconsider the kernel or the noise model."
    ]


def poorly_predicted(state: State, left_out: LeaveOneOut) -> list[str]:
    """The places where a simulator that is otherwise easy to predict has a jump or a kink."""
    n, columns = len(state.order), state.coding.outputs
    if not state.options.is_open or state.runs.squares.any() or n < 12 or len(columns) > 20:
        return []
    scores = left_out.residuals.reshape(n, -1)[:, columns]
    errors = (state.runs.means - left_out.mean.reshape(n, -1))[:, columns]
    sizes = np.max(abs(errors) / np.maximum(state.runs.means.std(axis=0)[columns], 1e-300), axis=1)
    stands_out = _STANDS_OUT * max(1.0, n / _MANY_SITES) ** 0.25
    is_poor = sizes > max(stands_out * np.median(sizes), _VISIBLE)
    if state.choice.noise.has_pattern:
        # The noise has risen to meet these errors, so they no longer surprise the model.
        is_poor &= np.median(sizes) < _WELL_PREDICTED and not state.scales.has_transform
    else:
        is_poor &= abs(scores).max(axis=1) > _SURPRISING
    is_poor[list(state.discounted)] = False
    if not is_poor.any():
        return []
    worst = np.argsort(-sizes * is_poor)[: min(int(is_poor.sum()), 3)]
    places = "; ".join(state.place(state.runs.sites[site]) for site in worst)
    return [
        f"The model is poor near {places}. Its errors there are far larger than elsewhere, as "
        "beside a jump or a kink, so its intervals are wider there. Add runs nearby, or fit each "
        "side of a jump alone."
    ]


def calibration(state: State, left_out: LeaveOneOut) -> list[str]:
    """Warn only beyond what chance explains: three standard errors."""
    n = len(state.order)
    residuals = left_out.residuals.reshape(n, -1)[:, state.coding.outputs]
    size = math.sqrt(np.mean(residuals**2))
    is_narrow = left_out.coverage < min(0.9, 0.95 - 3 * math.sqrt(0.95 * 0.05 / n))
    if is_narrow or size > 1.3 + 3 / math.sqrt(n):
        return [
            f"Poor calibration: leave-one-out 95% intervals cover {left_out.coverage:.0%} of the "
            f"sites, and errors are {size:.2g} times as large as predicted. Intervals may be too "
            "narrow: look for outliers, try other noise or a rougher kernel, or add runs."
        ]
    is_poor = np.sqrt(np.mean(residuals**2, axis=0)) > 1.5 + 4 / math.sqrt(n)
    if is_poor.any() and len(is_poor) > 1:
        names = listed([state.labels.outputs[j] for j in state.coding.outputs[is_poor]])
        return [
            f"Poor calibration of {names}: leave-one-out errors are far larger than predicted, so "
            "intervals may be too narrow. Look for outliers there, or try outputs='separate'."
        ]
    if size < 0.3 and n >= 20 and not state.facts["is_deterministic"]:
        return [
            f"Poor calibration: leave-one-out errors are only {size:.2g} times as large as "
            "predicted, so intervals may be too wide. Check any variance that was fixed."
        ]
    return []
