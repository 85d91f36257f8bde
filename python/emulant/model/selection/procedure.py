"""From a problem to its best candidate: choose on a subset, finish on all, and check the result."""

from dataclasses import dataclass, replace

import numpy as np

from emulant import _core
from emulant.interfaces import NoiseModel
from emulant.model.hyperparameters import Choice, request_for
from emulant.model.problem import Problem
from emulant.model.selection import transforms
from emulant.model.selection.calibration import calibrated
from emulant.model.selection.corruption import has_no_suspects
from emulant.model.selection.extension import on_every_site, solver_reason
from emulant.model.selection.levels import decisive_levels
from emulant.model.selection.limits import with_limits
from emulant.model.selection.search import Search, open_warps
from emulant.model.selection.stages import fitted_on_sample, needs_more_sites, trial_problem
from emulant.model.selection.suspects import suspect_runs
from emulant.model.selection.trial import Trial
from emulant.model.solver import DENSE

_DISCOUNT = 1e6  # the noise ratio of a site whose runs are all discounted


@dataclass(frozen=True)
class Selected:
    """The best candidate, fitted to all the sites of `problem`, which is on its scales."""

    choice: Choice
    problem: Problem
    core: _core.Emulator
    reasons: tuple[str, ...]
    allowance: float = 0.0
    """A coded noise variance that the data could not rule out, for a model that interpolates."""
    corrupted: tuple[int, ...] = ()
    """The rows of the runs that seem corrupted."""
    is_clean: bool = False
    """Whether the fit itself shows that none is."""


def best_candidate(whole: Problem) -> Selected:
    """Settle every option that was left to `auto`, and fit the result."""
    options = whole.options
    for noise in options.noises if len(options.noises) == 1 else ():
        request_for(whole, Choice(options.kernels[0], noise, open_warps(whole)[0]))
    whole = whole.rescaled(transforms.plainest(whole))
    noises, why = _open_noises(whole)
    search = Search(noises)
    pilot = search.pilot(trial_problem(whole))
    if options.noise.discounts:
        return _discounting(whole, search, pilot)
    selected = _selected(whole, search, pilot, why)
    if selected.is_clean or (not options.chooses_noise and not options.is_open):
        return selected
    suspects = suspect_runs(whole, search, pilot, is_asked=False)
    if len(suspects) and selected.choice.noise.is_exact and options.chooses_noise:
        search = Search([each for each in options.noises if not each.is_exact])
        selected = _selected(
            whole, search, search.pilot(trial_problem(whole)), "some runs seem corrupted"
        )
    return replace(selected, corrupted=tuple(suspects.tolist()))


def _open_noises(problem: Problem) -> tuple[list[NoiseModel], str]:
    """The noise models that the replicates leave open, and what they showed."""
    noises = problem.options.noises
    if len(noises) == 1 or problem.is_noise_in_doubt:
        return noises, ""
    is_noisy, why = problem.has_noisy_replicates, "replicates are identical"
    if is_noisy or not problem.coding.scales.any():
        why = "replicates differ" if is_noisy else "the output is constant"
    return [each for each in noises if each.is_exact != is_noisy] or noises, why


def _selected(whole: Problem, search: Search, pilot: Trial, why: str) -> Selected:
    """Choose and fit on the sample, condition on all sites, and then check limits and intervals."""
    if found := decisive_levels(whole.sample, search.noises, pilot):
        held, search = replace(whole, held_levels=found.categories), Search(search.noises)
        selected = _selected(held, search, search.pilot(trial_problem(held)), why)
        return replace(selected, reasons=(*selected.reasons, *found.reasons))
    fitted = fitted_on_sample(whole, search, pilot, why)
    final = on_every_site(fitted.final, whole.rescaled(fitted.final.problem.scales))
    while len(whole.sample_rows) < whole.size and needs_more_sites(final):
        whole, search = replace(whole, sample_growth=4 * whole.sample_growth), Search(search.noises)
        fitted = fitted_on_sample(whole, search, search.pilot(trial_problem(whole)), why)
        final = on_every_site(fitted.final, whole.rescaled(fitted.final.problem.scales))
    problem, chosen = final.problem, fitted.chosen
    reasons = fitted.reasons + solver_reason(final.core, problem)
    # Of very many outputs, the sample that was chosen on is enough to judge intervals and limits.
    is_sample = chosen.problem.output_step > 1 and chosen.problem.size == whole.size
    judged = chosen if is_sample and chosen.choice.levels == final.choice.levels else final
    if (
        problem.can_leave_out
        and problem.size >= transforms.FEWEST_SITES
        and problem.options.outputs.transform != "none"
    ):
        scales, of_limits = with_limits(judged)
        problem, reasons = replace(problem, scales=scales), reasons + of_limits
        if of_limits:
            judged = replace(judged, problem=replace(judged.problem, scales=scales))
    core = calibrated(final.core, judged)
    return Selected(
        final.choice, problem, core, tuple(reasons), fitted.allowance, (), has_no_suspects(final)
    )


def _discounting(whole: Problem, search: Search, pilot: Trial) -> Selected:
    """Choose on the sound runs. A site that has none stays, with too much noise to have a say."""
    search.scales(pilot)
    found = suspect_runs(whole, search, pilot, is_asked=True)
    if not len(found):
        return _selected(whole, Search(search.noises), pilot, "")
    is_aside = np.isin(np.arange(len(whole.single_runs.sites)), found)
    sound, search = whole.without(is_aside), Search(search.noises)
    sound = sound.rescaled(transforms.plainest(sound))
    selected = _selected(sound, search, search.pilot(trial_problem(sound)), "")
    problem, is_sound = selected.problem, np.bincount(whole.single_runs.sites, ~is_aside) > 0
    counts, squares = whole.runs.counts.copy(), np.zeros(whole.runs.squares.shape)
    means = problem.coding.means(selected.core.means(whole.data[0], whole.pool(0.1)))
    counts[is_sound], means[is_sound] = problem.runs.counts, problem.runs.means
    squares[is_sound] = problem.runs.squares
    problem = replace(
        problem, runs=replace(whole.runs, counts=counts, means=means, squares=squares), singles=None
    )
    solver = whole.options.solver.for_predictions(whole.size)
    solver = DENSE if selected.core.sparsity(0) is None else solver
    ratios = np.where(is_sound, np.nan, _DISCOUNT)
    core = selected.core.conditioned(problem.data, ratios, solver, whole.pool(1.0))
    return replace(selected, problem=problem, core=core, corrupted=tuple(found.tolist()))
