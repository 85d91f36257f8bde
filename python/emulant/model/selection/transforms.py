"""The scales that an output may be modelled on, and a quick ranking of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.runs import SingleRuns
from emulant.data.scales import OutputScale, OutputScales, Transform
from emulant.model.output_options import OutputRequest
from emulant.model.problem import Problem
from emulant.model.selection.trial import FAINT, Trial, scale_handicap
from emulant.model.transform_plugins import PluginTransform, scales_of

MOST_SINGLE_OUTPUTS = 20  # more outputs than this share their scale
FEWEST_SITES = 8  # with fewer, `auto` has too little evidence to transform
_SHIFTS = (0.1, 1.0)  # from the extreme run to the origin, in distances from that run to the median
_LOGIT_MARGIN = 0.02  # from the extreme runs to the ends of a shifted logit, in ranges
_HIDDEN_GAIN = 0.5  # for each site, what held hyperparameters can hide of an interpolator's gain
_NEAR_THE_TOP, _RUNNERS_UP = 0.85, 3
_ENOUGH_REPLICATES = 100
_PILE = 0.05  # a share of the runs
_WEAKEST_BEND = 1.2  # a log of values that differ by a smaller factor is as good as linear


class Group(NamedTuple):
    """Outputs that take one scale, with the user's options for them and all their values."""

    outputs: Indices
    request: OutputRequest
    values: Array


def groups_of(problem: Problem) -> list[Group]:
    """Each output alone, or where there are many, all those that have the same options."""
    requests = problem.options.outputs.requests(problem.outputs)
    values = problem.runs.means if problem.singles is None else problem.singles.values
    if problem.extremes is not None:
        # A scale that is chosen on some of the runs must admit them all.
        is_beyond = problem.extremes != [values.min(axis=0), values.max(axis=0)]
        rows = np.where(is_beyond, problem.extremes, np.median(values, axis=0))
        values = np.vstack([values, rows[is_beyond.any(axis=1)]])
    if len(requests) <= MOST_SINGLE_OUTPUTS:
        return [Group(np.array([j]), each, values[:, [j]]) for j, each in enumerate(requests)]
    if requests.count(requests[0]) == len(requests):
        return [Group(np.arange(len(requests)), requests[0], values)]
    members: dict[OutputRequest, list[int]] = {}
    for j, each in enumerate(requests):
        members.setdefault(each, []).append(j)
    return [Group(np.array(rows), each, values[:, rows]) for each, rows in members.items()]


def joined(groups: list[Group], scales: list[OutputScale]) -> OutputScales:
    """The scales of all outputs, from one for each group."""
    if len(set(scales)) == 1:
        return OutputScales((scales[0],))
    each = {
        int(j): scale for group, scale in zip(groups, scales, strict=True) for j in group.outputs
    }
    return OutputScales(tuple(each[j] for j in sorted(each)))


def candidates(group: Group, problem: Problem) -> list[OutputScale]:
    """The scales that the group's options allow and its values admit, with the plainest first."""
    (name, low, high), values = group.request, group.values
    untransformed = OutputScale(low=low, high=high)
    is_open = name == "auto" and problem.size >= FEWEST_SITES and problem.may_transform
    if (name in ("auto", "none") and not is_open) or problem.singles is None:
        return [untransformed]
    if np.ptp(values) <= 1e-13 * abs(values.flat[0]):
        return [untransformed]
    if isinstance(name, PluginTransform):
        return scales_of(name, values, low, high) or [untransformed]
    if (
        is_open
        and values.shape[1] > 1
        and any(_is_pile(values, x) for x in (values.min(), values.max()))
    ):
        return [untransformed]  # some of these outputs would rest on the pile, and others not
    found = [each for each in _proposals(values, group.request) if each.admits(values)]
    if is_open:
        return [untransformed, *(each for each in found if _bends(each, values))]
    named = [each for each in found if each.name == name and (each.unit > 0 or each.is_shifted)]
    # Values below zero leave no natural origin, so one is set below the least of them.
    return named or [each for each in _shifted(name, values, low, high) if each.admits(values)][:1]


def _is_pile(values: Array, extreme: float) -> bool:
    return bool(np.count_nonzero(values == extreme) >= max(3, _PILE * values.size))


def _bends(scale: OutputScale, values: Array) -> bool:
    near, far = sorted(abs(np.array([values.min(), values.max()]) - scale.origin))
    return scale.transform == "logit" or bool(far > _WEAKEST_BEND * near)


def _proposals(values: Array, request: OutputRequest) -> Iterator[OutputScale]:
    low, high = request.low, request.high
    for sign, stated in ((1.0, low), (-1.0, high)):
        extreme = float(values.min() if sign > 0 else values.max())
        # Many runs that rest on one extreme show the output's natural origin, wherever it lies.
        origin = stated if stated is not None else extreme if _is_pile(values, extreme) else 0.0
        distances = sign * (values - origin)
        if distances.min() < 0:
            continue
        # A run at the origin would have no logarithm, so the origin moves and a limit takes over.
        pads = [0.0]
        limits = {"low": low, "high": high}
        if distances.min() == 0:
            positive = distances[distances > 0]
            pads = sorted({positive.min() / 2, max(positive.min(), np.median(positive) / 10)})
            limits["low" if sign > 0 else "high"] = origin
        kinds: list[tuple[Transform, float]] = [("log", pad) for pad in pads] + [("sqrt", pads[0])]
        for transform, pad in kinds:
            yield OutputScale(transform, float(origin - sign * pad), sign, **limits)  # type: ignore[arg-type]
    ends = request.logit_ends(values)
    # A top that is only guessed becomes a hard limit, so the runs must come near it.
    if ends and (
        request.transform == "logit" or high is not None or values.max() > _NEAR_THE_TOP * ends[1]
    ):
        yield _logit(values, *ends)
    for transform in ("log", "logit"):
        yield from _shifted(transform, values, low, high)


def _logit(values: Array, low: float, high: float) -> OutputScale:
    room = np.minimum(values - low, high - values)
    if room.min() > 1e-15 * (high - low) or (room.min() > 0 and values.max() < high - 1e-15 * high):
        return OutputScale("logit", low, high - low, low, high)
    pad = float(max(room[room > 0].min(initial=(high - low) / 10) / 2, 1e-12 * (high - low)))
    return OutputScale("logit", low - pad, high - low + 2 * pad, low, high)


def _shifted(name: str, values: Array, low: float | None, high: float | None) -> list[OutputScale]:
    least, most = float(values.min()), float(values.max())
    if name.endswith("logit"):
        margin = _LOGIT_MARGIN * (most - least)
        return [OutputScale("logit", least - margin, most - least + 2 * margin, low, high, True)]
    middle, transform = float(np.median(values)), name.removeprefix("shifted_")
    kind: Transform = "sqrt" if transform == "sqrt" else "log"
    return [
        OutputScale(
            kind,
            end - shift * ((middle - end) or float(values.mean() - end)),
            sign,
            low,
            high,
            kind == "log",
        )
        for sign, end in ((1.0, least), (-1.0, most))
        for shift in _SHIFTS
    ]


def plainest(problem: Problem) -> OutputScales:
    """The scales that a search starts from."""
    groups = groups_of(problem)
    return joined(groups, [_plainest_of(group, problem) for group in groups])


def _plainest_of(group: Group, problem: Problem) -> OutputScale:
    name, low, high = group.request
    return OutputScale(low=low, high=high) if name == "auto" else candidates(group, problem)[0]


def promising(trial: Trial) -> list[OutputScales]:
    """The scales that are worth a fit, judged with this trial's hyperparameters held.

    Those hyperparameters suit the trial's own scale, and can hide the gain from a plain log or
    logit. So the best of those is offered too, unless it is far behind. So are a plugin's
    runners-up, since held-out runs may refute its best candidate.
    """
    groups = groups_of(trial.problem)
    best, natural, runners_up = [], [], []
    for group in groups:
        first, *others = candidates(group, trial.problem)
        gains = _gains(trial, group, [first, *others]) if others else {first: 0.0}
        best.append(max(gains, key=lambda scale: gains[scale] - scale_handicap(scale) / 2))
        least = gains[first] - _HIDDEN_GAIN * (trial.noise_variance < FAINT**2) * trial.problem.size
        usual = [each for each in others if each.name in ("log", "logit") and gains[each] > least]
        natural.append(max(usual, key=gains.__getitem__, default=best[-1]))
        ranked = sorted(gains, key=lambda scale: -gains[scale]) if first.supplied else []
        runners_up.append((ranked[1:] + [best[-1]] * _RUNNERS_UP)[:_RUNNERS_UP])
    each_offer = (best, natural, *map(list, zip(*runners_up, strict=True)))
    offers = dict.fromkeys(joined(groups, scales) for scales in each_offer)
    return [each for each in offers if each != trial.problem.scales]


def _gains(trial: Trial, group: Group, scales: list[OutputScale]) -> dict[OutputScale, float]:
    """The profile log likelihood of each scale in the user's units, up to a constant."""
    problem, singles = trial.problem, trial.problem.singles
    assert singles is not None
    columns = np.intersect1d(group.outputs, problem.columns)
    if not len(columns):
        return dict.fromkeys(scales, 0.0)
    tiled = OutputScales(tuple(scale for scale in scales for _ in columns))
    # Of very many noisy replicates, a sample of each site's will do.
    step = 1 if trial.is_exact else max(int(problem.runs.counts.min()) // _ENOUGH_REPLICATES, 1)
    rows = np.argsort(singles.sites, kind="stable")[::step] if step > 1 else slice(None)
    values = np.tile(singles.values[rows][:, columns], len(scales))
    runs = SingleRuns(tiled.forward(values), singles.sites[rows]).summarised(problem.runs)
    squares = trial.core.sums_of_squares(runs.means - runs.means.mean(axis=0))
    if not trial.is_exact:
        squares = squares + step * (1 / trial.core.ratios()) @ runs.squares
    count = problem.size if trial.is_exact else problem.runs.counts.sum()
    slopes = tiled.log_slopes(values).mean(axis=0)
    each = (count - 1) * (slopes - 0.5 * np.log(np.maximum(squares, 1e-300)))
    totals = each.reshape(len(scales), -1).sum(axis=1) / np.sqrt(len(columns))
    return dict(zip(scales, totals.tolist(), strict=True))
