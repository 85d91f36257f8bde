"""Limits that the runs show an output to have, though the user stated none."""

import dataclasses

import numpy as np

from emulant.data.arrays import Array
from emulant.data.scales import OutputScale, OutputScales, Spread
from emulant.model.output_options import CONVENTIONAL_TOPS
from emulant.model.selection.transforms import groups_of, joined
from emulant.model.selection.trial import Trial

# The log odds that a limit must gain. Zero is so usual a limit for a count that it needs little.
_HANDICAP, _COUNT_HANDICAP = 4.0, 0.1
_FEWEST_TIES = 3


def with_limits(trial: Trial) -> tuple[OutputScales, list[str]]:
    """The trial's scales with any such limits, and a sentence that gives the reason.

    A limit gains evidence where the model expects runs beyond it, and there are none.
    """
    problem, held, found = trial.problem, trial.held_out, []
    groups, scales = groups_of(problem), []
    for group in groups:
        scale = problem.scales[int(group.outputs[0])]
        columns = np.flatnonzero(np.isin(problem.columns, group.outputs))
        if group.request.transform == "auto" and len(columns) and problem.singles is not None:
            z = Spread(*(each[:, columns] for each in held.modelled))
            counts = np.ones(len(held.rows)) if trial.is_exact else problem.runs.counts[held.rows]
            for side, sign in (("low", 1.0), ("high", -1.0)):
                if getattr(scale, side) is not None:
                    continue
                for limit, handicap in _possible(group.values, sign):
                    if _gain(scale, z, counts, limit, sign) > handicap:
                        scale = dataclasses.replace(scale, **{side: limit})  # type: ignore[arg-type]
                        name = problem.outputs[group.outputs[0]] if len(group.outputs) == 1 else "y"
                        found.append(f"{name} {'>=' if sign > 0 else '<='} {limit:g}")
                        break
        scales.append(scale)
    reason = (
        f"Limit {', '.join(found[:12])}: the model would expect runs beyond it, and none is. "
        "State it with output_bounds, or drop it with transform='none'."
    )
    return joined(groups, scales), [reason] * bool(found)


def _possible(values: Array, sign: float) -> list[tuple[float, float]]:
    """The possible limits on one side, with their handicaps: round numbers and a tied extreme."""
    extreme = float(values.min() if sign > 0 else values.max())
    usual = [0.0, *(CONVENTIONAL_TOPS if sign < 0 else ())]
    limits = [limit for limit in usual if sign * (extreme - limit) >= 0][:1]
    is_tied = np.count_nonzero(values == extreme) >= _FEWEST_TIES
    if limits == [0.0] and ((is_tied and extreme == 0) or not np.any(values % 1)):
        return [(0.0, _COUNT_HANDICAP)]
    return [(limit, _HANDICAP) for limit in limits + [extreme] * bool(is_tied)]


def _gain(scale: OutputScale, z: Spread, counts: Array, limit: float, sign: float) -> float:
    """Minus the log of the model's chance that no run passes the limit."""
    from scipy import special

    crossing = OutputScales((scale,)).core.crossings(np.array([[limit]]), np.zeros((1, 1)))[0, 0]
    inside = special.log_ndtr(sign * (z.mean - crossing) / np.sqrt(z.latent + z.noise))
    return -float(counts @ inside.sum(axis=1)) / float(np.sqrt(inside.shape[1]))
