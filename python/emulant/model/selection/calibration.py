"""Wider intervals, where the runs show that the process alone would be overconfident."""

from dataclasses import replace

import numpy as np

from emulant import _core
from emulant.data.arrays import Array
from emulant.data.geometry import varies_one_at_a_time
from emulant.model.selection.search import BEYOND_DOUBT
from emulant.model.selection.trial import Trial, tried
from emulant.model.selection.validation import left_out
from emulant.noise import Constant

# Squared standard scores beyond which a site is predicted badly, without noise and with it.
_SURPRISING, _SURPRISING_IN_NOISE = 3.0, 12.0
_NEARLY_EXACT = 0.05  # a median error, in sds of the output, that leaves no room for real noise
_ENOUGH_SCORES, _USUAL_SCORE = 150, 0.33  # under normal noise their median is 0.45
# A jump may lie right beside a site, where the variance is far below its left-out one.
_ABRUPTNESS = 6.0
_NEIGHBOURS = 6  # a site's surprise spreads as far as so many neighbours
_MOST_SHIFT, _MOST_SHIFT_BY_LIMITS = 0.05, 0.2  # of the squared error that the model expects
_MOST_WIDENING = 1e12
_INTERACTIONS = 0.25  # their prior variance, as a share of that of the main effects
_MANY_ESTIMATES = 1.5  # the core's widening where there is a hyperparameter for every ten sites
_PER_POWER = 15  # so many hyperparameters raise the power of their widening by one
_FOLDS, _CHI_SQUARED_95 = 4, 3.841
_NOISE_RATIOS = (0.02, 0.1, 0.5)
_FEW_SITES = 30
_TEMPERING = 0.5  # the likelihood of a few sites is trusted to this power
_MOST_SURPRISES = 400
_BEYOND_CHANCE = 4.0  # the largest of n squared normal scores exceeds 2 log n by this once in 40
_FEWEST_CHECKED, _CHECKED = 500, 1200  # sites
_COVERED = 0.955  # a standard error above 95%, for that many sites
_LATENT_SHARE, _LEAST_LEVEL = 0.3, 0.25
_LEAST_ALLOWANCE = 0.05**2


def calibrated(core: _core.Emulator, trial: Trial) -> _core.Emulator:
    """The emulator, with latent variances that match a trial's errors at the same sites."""
    wider = _widened(core, trial)
    level = _for_the_approximation(replace(trial, core=wider)) if trial.is_sparse else 1.0
    return wider if level == 1 else wider.levelled(level)


def _for_the_approximation(trial: Trial) -> float:
    """The factor on latent variances that covers held-out sites, as predictions are really made.

    Those have more neighbours than the likelihood had, and more sites than the sample.
    """
    problem, pool = trial.problem, trial.problem.pool(0.1)
    if not problem.can_leave_out or problem.size < _FEWEST_CHECKED:
        return 1.0
    rows = np.random.default_rng(0).permutation(problem.size)[:_CHECKED]
    means, latent, noise = trial.core.held_out(rows.tolist(), pool)
    if np.median(latent / noise) < _LATENT_SHARE:
        return 1.0  # such errors are mostly noise, and say little of the latent variance
    squares = (problem.data[2][rows] - means) ** 2 / trial.core.scales()[1]
    level = np.quantile((squares / _CHI_SQUARED_95 - noise[:, None]) / latent[:, None], _COVERED)
    # On a grid, a site is easier to predict than the points between the lines.
    return float(np.clip(level, 1.0 if problem.level_folds else _LEAST_LEVEL, _MOST_WIDENING))


def _widened(core: _core.Emulator, trial: Trial) -> _core.Emulator:
    problem = trial.problem
    if not problem.options.is_open or not problem.can_leave_out or problem.has_noisy_replicates:
        return core
    held, factor = trial.held_out, 1.0
    if held.folds[0] >= 0:
        by_input = (held.squared_scores[held.folds == each].mean() for each in set(held.folds))
        factor, held = max(1.0, *by_input), left_out(problem, trial.core)
    elif (
        trial.is_exact and problem.size >= _FEW_SITES and trial.facts["widening"] > _MANY_ESTIMATES
    ):
        factor = _for_overfitting(trial)
    if varies_one_at_a_time(problem.data[0]):
        factor = max(factor, _for_unseen_interactions(trial))
    factor = min(factor, _MOST_WIDENING)
    latent, noise = factor * held.latent[:, 0], held.noise[:, 0]
    scores = held.squared_scores * (held.latent[:, 0] + noise) / (latent + noise)
    is_quiet = trial.is_exact or (
        np.median(abs(held.errors)) < _NEARLY_EXACT and not _are_of_real_noise(scores)
    )
    least = _SURPRISING if is_quiet else _SURPRISING_IN_NOISE
    if trial.is_sparse and problem.size > _MOST_SURPRISES:
        # Each surprise adds to the cost of a prediction, and among so many sites most are chance.
        least = max(_SURPRISING_IN_NOISE, -np.partition(-scores, _MOST_SURPRISES)[_MOST_SURPRISES])
        if not is_quiet:
            least = max(least, 2 * np.log(problem.size) + _BEYOND_CHANCE)
    excess = np.maximum(scores - least, 0)
    heights = excess * (_ABRUPTNESS if is_quiet else 1.0)
    if not trial.is_exact:  # only the latent variance is inflated, but the sum must grow
        heights *= 1 + noise / np.maximum(latent, 1e-4 * noise)
    wider = core.widened(*_harmless(trial, factor, heights))
    if trial.is_exact and trial.choice.warp and not problem.scales.has_transform:
        return _wider_beyond_the_box(trial, wider)
    return wider


def _are_of_real_noise(squared_scores: Array) -> bool:
    """Where a kink passes for noise, a few sites set its level and the rest fall far short."""
    return len(squared_scores) >= _ENOUGH_SCORES and float(np.median(squared_scores)) > _USUAL_SCORE


def _harmless(trial: Trial, factor: float, heights: Array) -> tuple[float, list[float], int]:
    """As much of a widening as leaves the mean in place, which a transform or limit would move."""
    if trial.problem.scales.is_plain or (factor == 1 and not heights.any()):
        return factor, heights.tolist(), _NEIGHBOURS
    most = _MOST_SHIFT if trial.problem.scales.has_transform else _MOST_SHIFT_BY_LIMITS
    means, allowed = trial.over_the_box().mean, most * trial.expected_error
    for share in 0.5 ** np.arange(11):
        widening = 1 + share * (factor - 1), (share * heights).tolist(), _NEIGHBOURS
        shifted = replace(trial, core=trial.core.widened(*widening)).over_the_box().mean
        if np.mean((shifted - means) ** 2) <= allowed:
            return widening
    return 1.0, [0.0] * len(heights), _NEIGHBOURS


def _wider_beyond_the_box(trial: Trial, core: _core.Emulator) -> _core.Emulator:
    """A warp that suits the runs need not suit what lies past them, yet it is trusted there."""
    sites = trial.problem.data[0]
    edges = (
        np.minimum(sites.min(axis=0), 0),
        np.maximum(sites.max(axis=0), 1),
        1 / trial.problem.levels,
    )
    return core.widened_beyond(np.column_stack(edges).tolist())


def _for_overfitting(trial: Trial) -> float:
    """Many hyperparameters fit a few sites closely, and leave-one-out, which holds them, flatters.

    Refits measure that, unless there are dozens: they then start too near the answer to escape it.
    """
    count = len(trial.facts["lengthscales"]) * (1 + trial.choice.warp)
    by_count = min(1 + 2 * count / trial.problem.size, 2.0) ** min(count / _PER_POWER, 4.0)
    return float(by_count if count >= 2 * _PER_POWER else max(by_count, _under_refits(trial)))


def _under_refits(trial: Trial) -> float:
    """The factor that covers held-out sites when the hyperparameters are estimated without them."""
    problem, scores = trial.problem, []
    for fold in range(_FOLDS):
        is_held = np.arange(problem.size) % _FOLDS == fold
        without = tried(problem.at_sites(np.flatnonzero(~is_held)), trial.choice, trial)
        means, latent, _ = without.core.predict(problem.data[0][is_held], 0)
        latent = latent * trial.facts["widening"] / without.facts["widening"]
        variances = np.outer(latent + without.facts["nugget"], without.core.scales()[1])
        scores.append(np.mean((problem.data[2][is_held] - means) ** 2 / variances, axis=1))
    ranked = np.sort(np.concatenate(scores))
    return float(ranked[int(0.95 * len(ranked))] / _CHI_SQUARED_95)


def _for_unseen_interactions(trial: Trial) -> float:
    """Runs that vary one input at a time say nothing of interactions, however well they agree."""
    sites = trial.problem.data[0]
    variance = trial.core.predict(trial.problem.probes(), 0)[1].mean() * np.mean(
        trial.core.scales()[1]
    )
    # Each run shows one input's effect, so the variance of them all together is d times the runs'.
    return float(_INTERACTIONS * sites.shape[1] / variance)


def noise_allowance(exact: Trial, noisy: Trial) -> float:
    """The coded noise variance that an interpolator must still allow for between its sites.

    It is the posterior mean over no noise and a ladder of noise levels. A few noisy runs can look
    smooth by chance, and to miss marked noise would be wildly overconfident.
    """
    if exact.problem.size > _FEW_SITES or exact.lead_over(noisy) > BEYOND_DOUBT / 3:
        return 0.0
    choices = (replace(exact.choice, noise=Constant(ratio=ratio)) for ratio in _NOISE_RATIOS)
    ladder = [tried(exact.problem, choice, exact) for choice in choices]
    weights = np.exp(
        _TEMPERING * np.minimum([each.evidence - exact.evidence for each in ladder], 50)
    )
    allowance = float(weights @ [each.noise_variance for each in ladder] / (1 + weights.sum()))
    return allowance if allowance > _LEAST_ALLOWANCE else 0.0
