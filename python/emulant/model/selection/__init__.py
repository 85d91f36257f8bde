"""What `auto` does: choose the noise, the kernel and the warp, by their evidence."""

import dataclasses

from emulant.interfaces.kinds import Stage
from emulant.model.hyperparameters import Choice, estimate, request_for
from emulant.model.problem import Problem
from emulant.model.selection.evidence import Trial
from emulant.model.selection.kernel import choose_kernel, open_warps
from emulant.model.selection.noise import (
    choose_noise_and_kernel,
    is_noise_in_doubt,
    reconsider_noise,
)

_LEAST_TRIAL_SITES = 200
_TRIAL_OUTPUTS = 200


def best_candidate(whole: Problem) -> Trial:
    """On large data, choices and starting values come from a subset, and one fit uses all."""
    options, problem = whole.options, _subset(whole)
    kernel = options.kernel.candidates()[0]
    first = Choice(kernel, options.noise, open_warps(whole)[0])
    if options.chooses_noise:
        chosen = choose_noise_and_kernel(whole, problem, first)
    else:
        request_for(whole, first)  # refusals come before any work, and see all the sites
        chosen = choose_kernel(
            problem, Trial(first, estimate(problem, first, "fitting"), is_finished=True)
        )
    final = chosen
    if problem is not whole or not chosen.is_finished:
        stage: Stage = "refit" if problem.size == whole.size else "fit"
        core = estimate(whole, chosen.choice, "finishing", chosen.core, stage=stage)
        final = dataclasses.replace(chosen, core=core)
    if problem.size == whole.size or not final.reasons:
        return final
    note = f"Chosen on {problem.size:,} of the {whole.size:,} sites."
    final = dataclasses.replace(final, reasons=(*final.reasons, note))
    if options.chooses_noise and is_noise_in_doubt(whole):
        return reconsider_noise(whole, final, problem, chosen)
    return final


def _subset(whole: Problem) -> Problem:
    if not whole.options.optimizer.may_use_subset:
        return whole
    sites = max(_LEAST_TRIAL_SITES, whole.size // 4)
    subset = whole.subset(sites if whole.size > 1.5 * sites else whole.size, _TRIAL_OUTPUTS)
    keeps_replicates = subset.runs.squares.any() or not whole.runs.squares.any()
    return subset if keeps_replicates else whole
