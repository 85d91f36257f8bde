"""The last fit of the chosen candidate, to all the sites."""

from dataclasses import replace
from typing import Any

import numpy as np

from emulant import _core
from emulant.data.arrays import Indices
from emulant.data.geometry import spread_sites
from emulant.interfaces.noise_model import Stage
from emulant.model.hyperparameters import Choice, estimate
from emulant.model.kernel_layout import held
from emulant.model.problem import Problem
from emulant.model.selection.trial import Trial, slack_for
from emulant.noise import Constant

_FAINT = 0.01  # a noise sd, in sds of the output, below which a cluster acts as exact
_UNSEEN = 1e-4  # a shift, in sds of the output, that matters to no one
_LEVELS_TOLERANCE = 0.03  # in log odds
_UPSET = 3.0  # a mean squared shift of the predictions, in their own variances


def uncrowded(problem: Problem, core: _core.Emulator) -> Indices | None:
    """The sites to estimate hyperparameters on, if a cluster of exact runs would outvote them."""
    noise = float(np.mean(core.ratios()) * np.mean(core.scales()[1]))
    if not problem.options.is_open or noise > _FAINT**2 or problem.has_noisy_replicates:
        return None
    if not any(each.is_exact for each in problem.options.noises):
        return None
    return spread_sites(core.warped(problem.data[0]), problem.coding.is_categorical)


def finished(
    problem: Problem, choice: Choice, start: _core.Emulator, stage: Stage, **settings: Any
) -> Trial:
    """Estimate the candidate's hyperparameters for good, starting from those of `start`."""
    label = "finishing" if stage == "fit" or not settings else "refitting"
    if any(each.correlation != "shared" for each in choice.levels):
        # The levels' many parameters settle slowly, and long after the predictions have.
        settings.setdefault("slack", slack_for(problem, _LEVELS_TOLERANCE))
    rows = uncrowded(problem, start)
    if rows is None:
        return Trial(
            choice, problem, estimate(problem, choice, label, start, stage=stage, **settings), True
        )
    choice = replace(choice, noise=problem.options.noises[0])
    spread = problem.at_sites(rows)
    thinned = Trial(choice, spread, estimate(spread, choice, label, start, **settings))
    whole = thinned.core.conditioned(problem.data, None, problem.solver, problem.pool(1.0))
    points = problem.probes()
    means, latent, _ = thinned.core.predict(points, problem.pool(0.1))
    variances = np.outer(latent + thinned.facts["nugget"], thinned.core.scales()[1]) + _UNSEEN**2

    def is_upset(core: _core.Emulator) -> bool:
        return bool(
            np.mean((core.means(points, problem.pool(0.1)) - means) ** 2 / variances) > _UPSET
        )

    if not is_upset(whole) or len(problem.options.noises) == 1:
        return Trial(choice, problem, whole, True)
    # The cluster has faint noise or a kink, which makes an interpolator ring far away.
    smoothed = _with_noise(problem, thinned, Constant())
    while is_upset(smoothed.core) and (ratio := float(smoothed.core.ratios()[0])) < 1:
        smoothed = _with_noise(problem, thinned, Constant(ratio=10 * ratio))
    return smoothed


def _with_noise(problem: Problem, thinned: Trial, noise: Constant) -> Trial:
    """A fit to all the sites that holds the kernel's hyperparameters where `thinned` has them."""

    facts = thinned.facts
    core = estimate(
        problem,
        replace(thinned.choice, noise=noise),
        "finishing",
        lengthscales=[held(each) for each in facts["lengthscales"]],
        shape=[held(each) for each in facts["shape"]],
        warp=[held(each) for each in facts["warp"]],
        categories=facts["categories"],
        hold_categories=True,
        signal=held(float(np.mean(thinned.core.scales()[1]))),
    )
    wider = core.widened(facts["widening"], [0.0] * problem.size, 0)
    return Trial(replace(thinned.choice, noise=Constant()), problem, wider, True)
