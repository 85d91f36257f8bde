"""Concerns about the runs: their layout, values that seem wrong, and noise that is misstated."""

import math
import re

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.geometry import varies_one_at_a_time
from emulant.data.wording import listed, span
from emulant.model.state import State

_FEW_RUNS = 12  # too few to say what is typical of them
_MANY_OUTPUTS = 12  # too many to speak of one by one
_OUT_OF_SCALE = 1e3  # about where the bounds on lengthscales begin to bind
# How far beyond the other runs a value must lie, in their ranges: a lone one, one that is
# repeated, and one that is repeated and looks like a code.
_WILD_GAP, _REPEATED_GAP, _CODE_GAP = 3.0, 1.5, 0.2
_CODE = re.compile(r"-?(9{2,}(\.9+)?|1e\+\d+|32767|32768|65535)")
_MISSTATED, _UNLIKELY = 2.0, 1e-4  # a factor between variances, and its chance


def out_of_scale(state: State, X: Array) -> list[str]:
    """Inputs whose range is no measure of where the runs are."""
    coding, found = state.coding, []
    for position, column in zip(coding.inputs, coding.code(X).T, strict=True):
        values, name = np.unique(column), coding.space.names[position]
        if len(values) < _FEW_RUNS or name in coding.space.categories:
            continue
        # The values are sorted already, and np.quantile would cost a small fit a tenth of its time.
        tenth = math.ceil(0.1 * (len(values) - 1))
        bulk = values[-1 - tenth] - values[tenth]
        if position in state.choice.log_inputs:
            logs = np.log(np.sort(np.maximum(X[:, position], coding.space.low[position])))
            if logs[-1 - tenth] - logs[tenth] > np.ptp(logs) / 3:
                continue  # the log scale that the fit chose spreads them well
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


def unseen_interactions(state: State) -> list[str]:
    """A design that varies one input at a time."""
    if not state.options.is_open or not varies_one_at_a_time(state.coding.code(state.runs.sites)):
        return []
    return [
        "The runs vary one input at a time, so they cannot show how inputs interact. Intervals are "
        "wide where several inputs leave their base values. Add runs that vary them together."
    ]


def suspect_values(state: State, X: Array, y: Array) -> list[str]:
    """Codes for a failure, lone wild values, and the runs that the fit found corrupted."""
    found, named = [], set(state.discounted)
    has_rows = state.observed is not None or state.runs.counts.max() == 1
    is_small = len(y) >= _FEW_RUNS and len(state.labels.outputs) <= _MANY_OUTPUTS
    for j, name in enumerate(state.labels.outputs if is_small else ()):
        for rows, others in _far_values(y[:, j]):
            is_explained = len(rows) == 1 and state.scales[j].transform != "none"
            if named.issuperset(rows) or (is_explained and rows[0] not in state.corrupted):
                continue
            named.update(rows)
            value, rest = y[rows[0], j], f"all else lies from {span(others)}"
            where = f"{'row' if has_rows else 'site'}{'s' * (len(rows) > 1)} {_numbers(rows)}"
            found.append(
                f"At {state.place(X[rows[0]])} ({where}), {name} is {value:.6g}: an outlier, "
                f"since {rest}. Drop that run if it failed; if it is real, add runs near it."
                if len(rows) == 1
                else f"{name} is exactly {value:.6g} in {where}, while {rest}. If that value is a "
                "code for a failed run, drop those runs. The model has taken them as real."
            )
    if rest_of_them := [row for row in state.corrupted if row not in named]:
        found.append(
            f"The runs in rows {_numbers(rest_of_them)} are far out of line with the runs around "
            "them, and may be corrupted. The model takes them for noise. Check them, and then drop "
            "them or fit with noise='robust'. If they are real, add runs near them."
        )
    return found


def _numbers(rows: Indices | list[int]) -> str:
    return listed([str(row) for row in rows], most=50) + " (counting from 0)"


def _far_values(values: Array) -> list[tuple[Indices, Array]]:
    """The rows of each value that lies far from the rest, with the rest.

    They are judged without the model, which a wild run bends until that run no longer stands out.
    """
    found: list[Indices] = []
    is_rest, middle, others = np.ones(len(values), bool), np.median(values), values
    for peeled in range(3):
        # Two codes on opposite sides hide each other, so the extremes are taken off in turn.
        value = values[is_rest][np.argmax(abs(values[is_rest] - middle))]
        is_rest = is_rest & (values != value)
        if is_rest.sum() <= len(values) / 2 or np.ptp(rest := values[is_rest]) == 0:
            break
        rows = np.flatnonzero(values == value)
        found.append(rows)
        is_code = _CODE.fullmatch(f"{value:.10g}")
        gap = _WILD_GAP if len(rows) == 1 else _CODE_GAP if is_code else _REPEATED_GAP
        if np.min(abs(rest - value)) > gap * np.ptp(rest):
            others, count = rest, peeled + 1
        elif len(rows) == 1:
            break
    return [] if others is values else [(rows, others) for rows in found[:count]]


def contradicted_noise(state: State) -> list[str]:
    """A noise variance that the user gave, against the scatter of the replicates."""
    from scipy import special

    runs, freedom = state.runs, float(np.sum(state.runs.counts - 1))
    if not state.choice.noise.is_absolute or freedom < 1:
        return []
    given = (
        state.by_site(state.core.ratios()) * state.core.scales()[0][0] * state.coding.units[0] ** 2
    )
    total = float(np.sum(runs.squares[:, 0] / given))
    chance = min(special.chdtr(freedom, total), special.chdtrc(freedom, total))
    if 1 / _MISSTATED < total / freedom < _MISSTATED or chance > _UNLIKELY:
        return []
    return [
        f"The given noise variance is contradicted by the replicates, whose variance is "
        f"{total / freedom:.3g} times as large, so intervals will be too "
        f"{'narrow' if total > freedom else 'wide'}. Check that the known noise is a variance of "
        "single runs and not a standard deviation, or fit with noise='auto'."
    ]


def mixed_outputs(state: State) -> list[str]:
    """Outputs share one noise ratio, which cannot suit both a noisy one and an exact one."""
    varying = state.coding.outputs
    is_exact = ~state.runs.squares[:, varying].any(axis=0)
    if is_exact.all() or not is_exact.any():
        return []
    names = listed([state.labels.outputs[j] for j in varying[is_exact]])
    return [
        f"Replicates are identical in {names} but differ in other outputs. All share one ratio of "
        "noise to signal, so intervals will be wrong. Fit the two kinds apart, with outputs='auto'."
    ]
