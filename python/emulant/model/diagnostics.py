"""The concerns about a model that its user should know of."""

import math

import numpy as np

from emulant.data.arrays import Array
from emulant.interfaces import Estimate
from emulant.model.process import Process
from emulant.model.state import State
from emulant.model.summary import listed, span

_FEW_RUNS = 12  # too few to say what is typical of them
_MANY_OUTPUTS = 12  # too many to speak of one by one
_SITES_PER_LENGTHSCALE = 3  # with fewer, inputs look inert by chance
_WILD_GAP = 3  # an outlier lies so many times the other runs' range beyond it
_OUT_OF_SCALE = 1e3  # about where the bounds on lengthscales begin to bind


def concerns(process: Process) -> list[str]:
    """Sentences, each with a remedy."""
    state, sites = process.state, len(process.state.order)
    X, y = state.runs.sites, state.runs.means
    if state.observed is not None:
        X, y = np.hsplit(state.observed, [len(state.labels.inputs)])
    found = _scales(state, X)
    if sites < 3:
        few = f"With only {sites} site(s), predictions elsewhere are a guess. Add runs."
        return [*found, few]
    if not state.coding.scales.any():
        return ["Every run gave the same output, so the model predicts it everywhere. Add runs."]
    found += _sparsity(state) + _outliers(state, X, y) + _mixed_outputs(state) + _on_bounds(state)
    return found + (_calibration(process) if sites > len(state.core.trend()) else [])


def _scales(state: State, X: Array) -> list[str]:
    """Inputs whose range is no measure of where the runs are."""
    coding, found = state.coding, []
    for position, column in zip(coding.inputs, coding.code(X).T, strict=True):
        values, name = np.unique(column), coding.space.names[position]
        if len(values) < _FEW_RUNS:
            continue
        # The values are sorted already, and np.quantile would cost a small fit a tenth of its time.
        tenth = math.ceil(0.1 * (len(values) - 1))
        bulk = values[-1 - tenth] - values[tenth]
        if bulk < 1 / _OUT_OF_SCALE:
            found.append(
                f"Most values of {name!r} lie within {bulk:.1g} of its range, too close together "
                "to tell apart. Drop any far run, narrow its range, or make it log-scaled."
            )
        elif bulk > _OUT_OF_SCALE:
            found.append(
                f"The values of {name!r} spread over {bulk:.1g} times its range in the space. "
                "Give the space in the units of the runs."
            )
    return found


def _sparsity(state: State) -> list[str]:
    """Leave-one-out cannot show this, since it holds the lengthscales that all sites chose."""
    kernel, coding, sites = state.choice.kernel, state.coding, len(state.order)
    given = Estimate.each(kernel.lengthscales, "lengthscales", coding.space.names)
    free = sum(not given[position].is_fixed for position in coding.inputs)
    if kernel.shared or sites >= _SITES_PER_LENGTHSCALE * free:
        return []
    return [
        f"{sites} sites are too few to learn {free} lengthscales, so intervals may be too narrow, "
        f"and inputs may look inert by chance. Add runs: about {10 * free} sites is usual."
    ]


def _outliers(state: State, X: Array, y: Array) -> list[str]:
    """Judged without the model, which a wild run bends until that run no longer stands out."""
    inputs, outputs = state.labels.inputs, state.labels.outputs
    if len(y) < _FEW_RUNS or len(outputs) > _MANY_OUTPUTS:
        return []
    found = []
    for name, values in zip(outputs, y.T, strict=True):
        row = np.argmax(abs(values - np.median(values)))
        others = np.delete(values, row)
        if 0 < _WILD_GAP * np.ptp(others) < np.min(abs(others - values[row])):
            where = listed([f"{each} = {x:.6g}" for each, x in zip(inputs, X[row], strict=True)])
            found.append(
                f"At {where}, {name} is {values[row]:.6g}: an outlier, since all else lies from "
                f"{span(others)}. Drop that run if it failed; if it is real, fit a logarithm."
            )
    return found


def _mixed_outputs(state: State) -> list[str]:
    """Outputs share one noise ratio, which cannot suit both a noisy one and an exact one."""
    varying = state.coding.outputs
    is_exact = ~state.runs.squares[:, varying].any(axis=0)
    if is_exact.all() or not is_exact.any():
        return []
    names = listed([state.labels.outputs[j] for j in varying[is_exact]])
    return [
        f"Replicates are identical in {names} but differ in other outputs. All share one ratio of "
        "noise to signal, so intervals will be wrong. Fit the two kinds apart."
    ]


def _on_bounds(state: State) -> list[str]:
    kernel, coding = state.choice.kernel, state.coding
    names = [coding.space.names[i] for i in coding.inputs]
    given = Estimate.each(kernel.lengthscales, "lengthscales", coding.space.names)
    slots = [f"the lengthscale of {name!r}" for name in names]
    slots += [f"the kernel's {name}" for name in kernel.parameters]
    slots += [f"the warp of {name!r}" for name in names if state.choice.warp]
    slots += ["the noise level", "the signal variance", "the degrees of freedom"]
    resting = []
    for slot, is_upper in state.facts["on_bounds"]:
        # The widest bound only marks an input as inert, which `relevance` reports.
        is_inert = slot < len(names) and is_upper and kernel.bounds == "wide"
        if not is_inert or given[coding.inputs[slot]].upper is not None:
            resting.append(f"{slots[slot]} ({'upper' if is_upper else 'lower'})")
    if not resting:
        return []
    return [
        f"On a bound: {listed(resting)}. The data would go further, so widen that bound, or "
        "reconsider the kernel or the noise model."
    ]


def _calibration(process: Process) -> list[str]:
    """Warn only beyond what chance explains: three standard errors."""
    left_out, n = process.leave_one_out(), len(process.state.order)
    residuals = left_out.residuals.reshape(n, -1)[:, process.state.coding.outputs]
    size = math.sqrt(np.mean(residuals**2))
    is_narrow = left_out.coverage < min(0.9, 0.95 - 3 * math.sqrt(0.95 * 0.05 / n))
    if is_narrow or size > 1.3 + 3 / math.sqrt(n):
        return [
            f"Poor calibration: leave-one-out 95% intervals cover {left_out.coverage:.0%} of the "
            f"sites, and errors are {size:.2g} times as large as predicted. Intervals may be too "
            "narrow: look for outliers, try other noise or a rougher kernel, or add runs."
        ]
    if size < 0.3 and n >= 20 and not process.state.facts["is_deterministic"]:
        return [
            f"Poor calibration: leave-one-out errors are only {size:.2g} times as large as "
            "predicted, so intervals may be too wide. Check any variance that was fixed."
        ]
    return []
