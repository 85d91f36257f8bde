"""Which outputs an emulator predicts too badly to rule anything out by."""

from collections.abc import Mapping

import numpy as np

from emulant.analysis.matching.implausibility import CUTOFF, scores
from emulant.analysis.targets import TargetRange
from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.model import Model

_LEAST_EXPLAINED = 0.2
_MOST_MISSED = 0.1
_FEWEST_TO_JUDGE = 3


def badly_emulated(model: Model, targets: Mapping[str, TargetRange]) -> dict[str, str]:
    """The reason for each such output, from predicting each site by the others."""
    try:
        held_out = model.leave_one_out()
    except InputError:
        return dict.fromkeys(targets, "there are too few runs to check its emulator")
    scatter = np.nan_to_num(model.variances).reshape(model.n_sites, -1) / model.counts[:, None]
    arrays = (model.means, held_out.mean, held_out.variance, held_out.residuals, scatter)
    reasons = {}
    for name, target in targets.items():
        at = model.output_names.index(name)
        columns = (np.reshape(each, (model.n_sites, -1))[:, at] for each in arrays)
        if reason := _fault(target, *columns):
            reasons[name] = reason
    return reasons


def _fault(
    target: TargetRange,
    seen: Array,
    means: Array,
    variances: Array,
    residuals: Array,
    scatter: Array,
) -> str:
    def is_many(count: int, total: int) -> bool:
        return count >= _FEWEST_TO_JUDGE and count > _MOST_MISSED * total

    # An error that is slight beside the target's own width harms nothing, however unexpected.
    width = np.nan_to_num(target.high - target.low, posinf=0.0)
    is_slight = abs(seen - means) <= max(
        1e-4 * seen.std(), 0.3 * target.variance**0.5, 0.02 * width
    )
    if is_many(missed := int(np.sum((abs(residuals) > 3) & ~is_slight)), len(seen)):
        return f"its emulator misses {missed} of {len(seen)} held-out sites by over three sds"
    matches = scores(target, seen, np.zeros(len(seen))) <= CUTOFF * 2 / 3
    if is_many(
        lost := int(np.sum(matches & (scores(target, means, variances) > CUTOFF))),
        int(matches.sum()),
    ):
        return f"its emulator would rule out {lost} of the {matches.sum()} sites that match it"
    # Ranks, so that one vast value does not decide it. Noise that replicates show is no fault.
    error, spread = np.mean((seen - means) ** 2), seen.var()
    ranks = [np.argsort(np.argsort(each)).astype(float) for each in (seen, means)]
    is_unranked = (
        len(seen) > 2 and max(np.corrcoef(np.array(ranks))[0, 1], 0) ** 2 < _LEAST_EXPLAINED
    )
    noise = scatter[scatter > 0].mean() if scatter.any() else 0.0
    if spread > 0 and is_unranked and error > max((1 - _LEAST_EXPLAINED) * spread, 2 * noise):
        return f"its emulator explains only {max(1 - error / spread, 0):.0%} of its variation"
    return ""
