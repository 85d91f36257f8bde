"""Whether the output is a sum of one curve in each input, which far fewer runs can learn."""

from dataclasses import replace

import numpy as np

from emulant.data.arrays import Array
from emulant.data.geometry import varies_one_at_a_time
from emulant.interfaces import NoiseModel
from emulant.model.problem import Problem
from emulant.model.selection.trial import Trial, tried

_FEWEST_INPUTS, _MOST_INPUTS, _SITES_AN_INPUT, _MOST_SITES = 3, 30, 8, 600
_WAVES, _RIDGES = 9, (1e-4, 1e-2, 1.0)
_PROMISING = 0.8  # the share of the incumbent's left-out error that a rough additive fit may have


def additive_rivals(best: Trial, pilot: Trial, noises: list[NoiseModel]) -> list[Trial]:
    """Fits of the additive kernels. They are costly, so a regression must first show promise."""
    kernels = best.problem.options.kernel.additive_candidates()
    if not kernels or not _may_be_additive(best.problem):
        return []
    # A transform may have been chosen only to make up for the wrong kernel.
    plain = (x for x in [pilot] if x.problem.scales != best.problem.scales)
    shares = {x: _left_out_error(x.problem) / np.std(x.held_out.errors) for x in (best, *plain)}
    start = min(shares, key=shares.__getitem__)
    if shares[start] > _PROMISING:
        return []
    noise = next((x for x in noises if not x.is_exact and not x.has_pattern), None)
    choice = replace(start.choice, kernel=kernels[0], noise=noise or noises[0], warp=False)
    rivals = [first := tried(start.problem, choice)]
    rivals += [tried(start.problem, replace(choice, kernel=x), first) for x in kernels[1:]]
    for other in (x for x in noises if x is not choice.noise):
        for like in (
            list(rivals[: len(kernels)]) if other.is_exact else [min(rivals, key=first.lead_over)]
        ):
            rival = tried(start.problem, replace(like.choice, noise=other), like)
            rivals.append(rival.against(like) if not like.is_exact else rival)
    return rivals


def _may_be_additive(problem: Problem) -> bool:
    sites, inputs = problem.data[0].shape
    return (
        _FEWEST_INPUTS <= inputs <= _MOST_INPUTS
        and _SITES_AN_INPUT * inputs <= sites <= _MOST_SITES
        and problem.can_leave_out
        and problem.options.warp in ("auto", False)
        and not problem.coding.categories
        # Such runs would look additive whatever the simulator does.
        and not varies_one_at_a_time(problem.data[0])
        and not problem.level_folds
    )


def _left_out_error(problem: Problem) -> float:
    """That of a ridge regression on a line and some cosines in each input, at its best ridge."""
    sites, _, means, _ = problem.data
    waves = np.arange(1, _WAVES + 1)
    cosines = np.cos(np.pi * sites[:, :, None] * waves) / np.sqrt(waves)
    basis: Array = np.hstack(
        [np.ones((len(sites), 1)), sites, sites**2, cosines.reshape(len(sites), -1)]
    )
    vectors, sizes, _ = np.linalg.svd(basis, full_matrices=False)
    errors = []
    for ridge in _RIDGES:
        kept = vectors * (sizes**2 / (sizes**2 + ridge))
        leverages = np.sum(kept * vectors, axis=1, keepdims=True)
        errors.append(
            np.std((means - kept @ (vectors.T @ means)) / np.maximum(1 - leverages, 1e-12))
        )
    return float(min(errors))
