"""From a problem to its best candidate: choose on a subset, finish on all, and check the result."""

from dataclasses import dataclass, replace

import numpy as np

from emulant import _core, registry
from emulant.data.arrays import Indices
from emulant.data.geometry import spread_sites
from emulant.interfaces import Estimate, NoiseModel
from emulant.model.hyperparameters import Choice, request_for
from emulant.model.problem import Problem
from emulant.model.selection import transforms
from emulant.model.selection.calibration import calibrated, noise_allowance
from emulant.model.selection.corruption import corrupted_runs
from emulant.model.selection.finishing import finished, uncrowded
from emulant.model.selection.levels import decisive_levels, with_levels_chosen
from emulant.model.selection.limits import with_limits
from emulant.model.selection.resolution import missed_lengthscales
from emulant.model.selection.search import Search, open_warps
from emulant.model.selection.trial import FAINT, Trial, tried

_LEAST_TRIAL_SITES = 200
_TRIAL_OUTPUTS = 64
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


def best_candidate(whole: Problem) -> Selected:
    """Settle every option that was left to `auto`, and fit the result."""
    options = whole.options
    for noise in options.noises if len(options.noises) == 1 else ():
        request_for(whole, Choice(options.kernels[0], noise, open_warps(whole)[0]))
    whole = whole.rescaled(transforms.plainest(whole))
    noises, why = _open_noises(whole)
    search = Search(noises)
    pilot = search.pilot(_subset(whole))
    if options.noise.discounts:
        return _discounting(whole, search, pilot)
    selected = _selected(whole, search, pilot, why)
    if not options.chooses_noise and not options.is_open:
        return selected
    suspects = _suspects(whole, search, pilot, is_asked=False)
    if len(suspects) and selected.choice.noise.is_exact and options.chooses_noise:
        search = Search([each for each in options.noises if not each.is_exact])
        selected = _selected(
            whole, search, search.pilot(_subset(whole)), "some runs seem corrupted"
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


def _subset(whole: Problem) -> Problem:
    """The runs to choose on. A few identical replicates may be chance, so they count as one run."""
    subset = whole
    if whole.options.optimizer.may_use_subset:
        sites = max(_LEAST_TRIAL_SITES, whole.size // 4)
        is_large = whole.size > 1.5 * sites
        spread = None
        if is_large and whole.options.is_open:
            spread = spread_sites(whole.data[0], whole.coding.is_categorical)
        subset = whole.subset(sites if is_large else whole.size, _TRIAL_OUTPUTS, spread)
        if whole.runs.squares.any() and not subset.runs.squares.any():
            subset = whole
    return subset.unreplicated() if whole.is_noise_in_doubt else subset


def _selected(whole: Problem, search: Search, pilot: Trial, why: str) -> Selected:
    if found := decisive_levels(whole, search.noises, pilot):
        held, search = replace(whole, held_levels=found.categories), Search(search.noises)
        selected = _selected(held, search, search.pilot(_subset(held)), why)
        return replace(selected, reasons=(*selected.reasons, *found.reasons))
    if (rows := uncrowded(whole, pilot.core)) is not None:
        search, why = Search(search.noises[:1]), why or "close runs agree"
        pilot = search.pilot(replace(_subset(whole.at_sites(rows)), share=1.0))
    chosen = search.best(pilot)
    final = _on_all_sites(whole, chosen)
    if rows is None and (starts := _finer_start(final)) is not None:
        rival = Search(search.noises)
        fine = rival.pilot(
            whole.unreplicated() if whole.is_noise_in_doubt else whole, lengthscales=starts
        )
        if np.mean(fine.held_out.runs.errors**2) < 0.9 * np.mean(final.held_out.runs.errors**2):
            search, chosen = rival, rival.best(fine)
            final = _on_all_sites(whole, chosen)
    reasons = search.contest.reasons(chosen)
    if rows is None and chosen.problem.size < whole.size and len(search.noises) > 2:
        final, reasons = _with_noise_reconsidered(final, chosen, search, reasons)
    reasons, allowance = _with_noise_explained(reasons, final, why), 0.0
    noisy = [each for each in search.contest.entrants if not each.is_exact]
    if final.is_exact and noisy and chosen.problem.size == whole.size:
        allowance = noise_allowance(chosen, min(noisy, key=chosen.lead_over))
        reasons += ["So few runs cannot rule out noise, and intervals allow for some."] * (
            allowance > 0
        )
    if chosen.problem.size < whole.size and reasons:
        reasons.append(f"Chosen on {chosen.problem.size:,} of the {whole.size:,} sites.")
    final, of_levels = (final, []) if whole.held_levels else with_levels_chosen(final)
    problem, reasons = final.problem, reasons + of_levels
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
    return Selected(
        final.choice, problem, calibrated(final.core, judged), tuple(reasons), allowance
    )


def _on_all_sites(whole: Problem, chosen: Trial) -> Trial:
    if chosen.is_finished and chosen.problem.holds_all_of(whole) and not whole.held_levels:
        return chosen
    problem = whole.rescaled(chosen.problem.scales)
    if problem.held_levels:
        problem = replace(problem, held_levels=())
    return finished(
        problem, chosen.choice, chosen.core, "refit" if chosen.problem.size == whole.size else "fit"
    )


def _finer_start(final: Trial) -> list[dict[str, float]] | None:
    options = final.problem.options
    is_free = all(
        each == Estimate() for each in Estimate.each(options.kernel.lengthscales, "", None)
    )
    if not (is_free and options.optimizer.may_use_subset and options.widens):
        return None
    starts = missed_lengthscales(final) if final.problem.can_leave_out else None
    return None if starts is None else [{"start": max(each, 1e-3)} for each in starts]


def _with_noise_reconsidered(
    final: Trial, chosen: Trial, search: Search, reasons: list[str]
) -> tuple[Trial, list[str]]:
    """A subset can miss faint noise, or take detail for noise. The final fit's errors tell."""
    if final.is_exact:
        error, earlier = (np.mean(each.held_out.errors**2) for each in (final, chosen))
        if error <= min(0.5 * earlier, FAINT**2):
            return final, reasons
    elif final.noise_variance > 0.25 * chosen.noise_variance:
        return final, reasons
    choice = final.under(search.noises[int(final.is_exact)])
    rival = tried(final.problem.unreplicated(), choice, chosen)
    if rival.hides_noise or not (final.hides_noise or rival.lead_over(final) > 0):
        return final, reasons
    name, other = (registry.name_of("noise", each.choice.noise) for each in (rival, final))
    why = f"log odds {rival.lead_over(final):+.1f} over {other}, on all the sites"
    reason = f"Noise {name}: {why}. Fix it with noise={name!r}."
    return finished(final.problem, choice, rival.core, "fit"), [reason, *reasons[1:]]


def _with_noise_explained(reasons: list[str], final: Trial, why: str) -> list[str]:
    """Put what the replicates showed into the sentence on noise, which comes first."""
    if not why:
        return reasons
    name = registry.name_of("noise", final.choice.noise)
    if reasons and reasons[0].startswith(lead := f"Noise {name}: "):
        return [f"{lead}{why}; {reasons[0].removeprefix(lead)}", *reasons[1:]]
    return [f"Noise {name}: {why}. Fix it with noise={name!r}.", *reasons]


def _suspects(whole: Problem, search: Search, pilot: Trial, is_asked: bool) -> Indices:
    """The runs that look corrupted. Those that are found may have hidden others behind a scale."""
    found = _suspects_on_one_scale(whole, search, pilot, is_asked)
    if not len(found) or not any(
        each.problem.scales.has_transform for each in search.contest.entrants
    ):
        return found
    is_aside = np.isin(np.arange(len(whole.single_runs.sites)), found)
    sound, search = whole.without(is_aside), Search(search.noises)
    search.scales(pilot := search.pilot(_subset(sound)))
    more = np.flatnonzero(~is_aside)[_suspects_on_one_scale(sound, search, pilot, is_asked)]
    return np.union1d(found, more)


def _suspects_on_one_scale(whole: Problem, search: Search, pilot: Trial, is_asked: bool) -> Indices:
    """The runs that look corrupted under the best of the scales, and with constant noise."""
    # Beside a cluster of exact runs, the few spread ones would all look out of line.
    if pilot.is_exact or uncrowded(whole, pilot.core) is not None:
        return np.zeros(0, np.intp)
    alike = [each for each in search.contest.entrants if each.choice.noise is pilot.choice.noise]
    # A shifted transform can be chosen for no better reason than to take in those very runs.
    alike = [each for each in alike if not any(x.is_shifted for x in each.problem.scales.each)]
    best = min(alike, key=pilot.lead_over, default=pilot)
    return corrupted_runs(whole.rescaled(best.problem.scales), best, is_asked)


def _discounting(whole: Problem, search: Search, pilot: Trial) -> Selected:
    """Choose on the sound runs. A site that has none stays, with too much noise to have a say."""
    search.scales(pilot)
    found = _suspects(whole, search, pilot, is_asked=True)
    if not len(found):
        return _selected(whole, Search(search.noises), pilot, "")
    is_aside = np.isin(np.arange(len(whole.single_runs.sites)), found)
    sound, search = whole.without(is_aside), Search(search.noises)
    sound = sound.rescaled(transforms.plainest(sound))
    selected = _selected(sound, search, search.pilot(_subset(sound)), "")
    problem, is_sound = selected.problem, np.bincount(whole.single_runs.sites, ~is_aside) > 0
    counts, squares = whole.runs.counts.copy(), np.zeros(whole.runs.squares.shape)
    means = problem.coding.means(selected.core.means(whole.data[0], whole.pool(0.1)))
    counts[is_sound], means[is_sound] = problem.runs.counts, problem.runs.means
    squares[is_sound] = problem.runs.squares
    problem = replace(
        problem, runs=replace(whole.runs, counts=counts, means=means, squares=squares), singles=None
    )
    core = selected.core.conditioned(
        problem.data, (_DISCOUNT * ~is_sound).tolist(), whole.pool(1.0)
    )
    return replace(selected, problem=problem, core=core, corrupted=tuple(found.tolist()))
