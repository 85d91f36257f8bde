"""The reasons to doubt a calibration, each as a sentence with its remedy."""

from collections.abc import Iterator

import numpy as np

from emulant.analysis.calibration.likelihood import Likelihood, whitened_squares
from emulant.analysis.reach import beyond_reach
from emulant.analysis.targets import TargetRange, beyond_the_runs
from emulant.data.arrays import Array, Names
from emulant.data.wording import listed

_POOR_R_HAT, _POOR_SIZE = 1.05, 200
_LEAST_P_VALUE = 1e-3
_MOST_NAMED = 5


def of_observations(likelihood: Likelihood) -> Iterator[str]:
    """Observations far from any run, and noise that so few of them cannot reveal."""
    model, data, errors = likelihood.model, likelihood.data, likelihood.errors
    ranges = {}
    for output, at in enumerate(data.outputs):
        own = data.output == output
        # Noise of unknown size may carry single observations some way beyond the runs.
        sd = np.nan_to_num(data.sd[own], nan=errors.spreads[at] / 6).max()
        ranges[model.output_names[at]] = TargetRange(
            data.value[own].min(), data.value[own].max(), sd
        )
    yield from beyond_the_runs(model, ranges, "observation of")[:_MOST_NAMED]
    X = likelihood.inputs(np.zeros((1, likelihood.size)), data.points)[0]
    is_far = beyond_reach(model, X).sum(axis=0) > 0
    if far := [model.input_names[at] for at in data.controls if is_far[at]]:
        yield (
            f"Some observations lie outside the runs in {listed(far)}, where the emulator "
            "extrapolates. Make runs there, or check the units."
        )
    if errors.estimates_noise.any() and data.count.sum() <= len(likelihood.parameters) + 1:
        yield (
            f"The observations ({data.count.sum():.0f}) are too few to estimate their noise too, "
            "so the posterior's width rests on the prior for that noise. Give noise_sd."
        )


def of_fit(likelihood: Likelihood, Z: Array) -> Iterator[str]:
    """A posterior predictive check of the residuals' size."""
    from scipy import special

    model, data, errors = likelihood.model, likelihood.data, likelihood.errors
    squares, scores = [], []
    for residuals in map(likelihood.residuals, likelihood.blocks(Z)):
        squares.append(whitened_squares(residuals)[0])
        scores.append(residuals.values / np.sqrt(np.diagonal(residuals.covariances, 0, 1, 2)))
    misses = np.bincount(data.output, np.median(np.vstack(scores), axis=0) ** 2)
    misses = np.sqrt(misses / np.bincount(data.output))
    names = [model.output_names[at] for at in data.outputs]
    remedy = (
        "Check the units and noise_sd, widen the ranges, or allow for a flaw in the simulator"
        + " with discrepancy=True." * (not errors.has_discrepancy)
    ).rstrip(".")
    if special.chdtrc(len(data.value), np.concatenate(squares)).mean() < _LEAST_P_VALUE:
        worst = [at for at in np.argsort(-misses)[:_MOST_NAMED] if misses[at] >= misses.max() / 2]
        sizes = listed([f"{names[at]} by {misses[at]:.3g} sds" for at in worst])
        yield (
            f"No parameters explain the observations: the best miss {sizes}. The posterior is "
            f"then too narrow, and may be in the wrong place. {remedy}."
        )
        return
    drawn = likelihood.hyperparameters(Z)
    noise, discrepancy = (
        np.quantile(sds[:, data.outputs], 0.1, axis=0) * is_estimated[data.outputs]
        for sds, is_estimated in (
            (drawn.noise_sd, errors.estimates_noise),
            (drawn.discrepancy_sd, errors.estimates_discrepancy),
        )
    )
    # Noise that replicates bear out is no excuse that the sampler has made up.
    noise *= np.bincount(data.output, data.count - 1) < 3
    is_vast = np.maximum(noise, discrepancy) > errors.spreads[data.outputs]
    if vast := np.array(names)[is_vast].tolist():
        yield (
            f"No parameters explain the observations of {listed(vast)}: "
            f"their estimated error exceeds the output's whole spread over the runs. {remedy}."
        )


def of_bounds(likelihood: Likelihood, Z: Array, draws: Array) -> Iterator[str]:
    """Posteriors that are densest at an end of their range, and that the data have pushed there."""
    space, priors, piles = likelihood.model.space, likelihood.priors, []
    for position, at in enumerate(likelihood.parameters):
        kind = space.inputs[space.names[at]]
        if kind.level_count < 10 or kind.labels:
            continue
        side = 1 if (middle := np.median(Z[:, position])) > 0 else -1
        end = (priors.high if side > 0 else priors.low)[at]
        gaps = abs(kind.on_scale(draws[:, position]) - kind.on_scale(np.array(end)))
        nearest, lower, upper = np.quantile(gaps, [0.05, 0.25, 0.75])
        # The ratio is 0.05 for an exponential pile, and 0.15 for a normal one sd inside the bound.
        if abs(middle) > 1 and nearest <= 0.1 * (upper - lower):
            piles.append(f"{space.names[at]} at {end:.6g}")
    if piles:
        yield (
            f"The posterior piles up at a bound: {listed(piles)}. The best values may lie beyond "
            "it, so widen the prior, or the range of the runs."
        )


def of_chains(names: Names, r_hat: Array, sizes: Array) -> Iterator[str]:
    """Chains that disagree, or that hold too few independent draws."""
    is_poor = (r_hat > _POOR_R_HAT) | (sizes < _POOR_SIZE)
    if is_poor.any():
        yield (
            f"The sampler has not converged for {listed(np.array(names)[is_poor].tolist())}: R-hat "
            f"is up to {r_hat.max():.3f}, and the effective size is down to {sizes.min():.0f}. "
            "Raise effort, or narrow the priors."
        )
