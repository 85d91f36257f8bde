"""Choosing on a few of the sites, and then fitting and checking that choice on more of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emulant import registry
from emulant.data.geometry import spread_sites
from emulant.interfaces import Estimate
from emulant.model.problem import Problem
from emulant.model.selection.calibration import noise_allowance
from emulant.model.selection.contest import Contest
from emulant.model.selection.finishing import finished, uncrowded
from emulant.model.selection.levels import with_levels_chosen
from emulant.model.selection.resolution import missed_lengthscales
from emulant.model.selection.search import Search
from emulant.model.selection.trial import FAINT, Trial, tried

_LEAST_TRIAL_SITES = 200
_TRIAL_OUTPUTS = 64
_NEAR_TIE = 1.5  # log odds


def trial_problem(whole: Problem) -> Problem:
    """The runs to choose on. A few identical replicates may be chance, so they count as one run."""
    subset = whole = whole.sample
    if whole.options.optimizer.may_use_subset:
        sites = max(_LEAST_TRIAL_SITES, whole.options.solver.trial_size(whole.size))
        is_large = whole.size > 1.5 * sites
        spread = None
        if is_large and whole.options.is_open:
            spread = spread_sites(whole.data[0], whole.coding.is_categorical)
        subset = whole.subset(sites if is_large else whole.size, _TRIAL_OUTPUTS, spread)
        if whole.runs.squares.any() and not subset.runs.squares.any():
            subset = whole
    return subset.unreplicated() if whole.is_noise_in_doubt else subset


def needs_more_sites(final: Trial) -> bool:
    """Whether all the sites show detail that the sample was too thin for."""
    is_open = final.problem.options.solver.sample is None
    return is_open and _finer_start(final) is not None


class Fitted(NamedTuple):
    """What `fitted_on_sample` found."""

    chosen: Trial
    """The best candidate, as it was compared with the others."""
    final: Trial
    """Its fit to the sample."""
    reasons: list[str]
    allowance: float


def fitted_on_sample(whole: Problem, search: Search, pilot: Trial, why: str) -> Fitted:
    """The best candidate from this pilot on. `why` is what the replicates showed of the noise."""
    sample = whole.sample
    if (rows := uncrowded(sample, pilot.core)) is not None:
        search, why = Search(search.noises[:1]), why or "close runs agree"
        pilot = search.pilot(replace(trial_problem(sample.at_sites(rows)), share=1.0))
    chosen = search.best(pilot)
    retrial = whole.options.solver.retrial_size(whole.size, sample.size) if rows is None else None
    final = _finished_on(whole, chosen, retrial)
    if rows is None and (starts := _finer_start(final)) is not None:
        rival, finer = Search(search.noises), _part_of(whole, retrial)
        fine = rival.pilot(
            finer.unreplicated() if finer.is_noise_in_doubt else finer, lengthscales=starts
        )
        if np.mean(fine.held_out.runs.errors**2) < 0.9 * np.mean(final.held_out.runs.errors**2):
            search, chosen = rival, rival.best(fine)
            final = _finished_on(whole, chosen, retrial)
    reasons = search.contest.reasons(chosen)
    if rows is None and chosen.problem.size < sample.size and len(search.noises) > 2:
        final, reasons = _with_noise_reconsidered(final, chosen, search, reasons)
    if rows is None and retrial is None and chosen.problem.size < sample.size:
        final, reasons = _with_tie_broken(final, chosen, search, reasons)
    if retrial is not None:
        again = Search(search.noises)
        best = again.again(final) if chosen.problem.size < retrial else final
        reasons = _replaced(reasons, again.contest.reasons(best), retrial)
        final = _finished_on(whole, best, None)
    reasons, allowance = _with_noise_explained(reasons, final, why), 0.0
    noisy = [each for each in search.contest.entrants if not each.is_exact]
    if final.is_exact and noisy and chosen.problem.size == whole.size:
        allowance = noise_allowance(chosen, min(noisy, key=chosen.lead_over))
        reasons += ["So few runs cannot rule out noise, and intervals allow for some."] * (
            allowance > 0
        )
    if chosen.problem.size < whole.size and reasons:
        first = "Chosen" if retrial is None else "First chosen"
        reasons.append(f"{first} on {chosen.problem.size:,} of the {whole.size:,} sites.")
    final, of_levels = (final, []) if whole.held_levels else with_levels_chosen(final)
    return Fitted(chosen, final, reasons + of_levels, allowance)


def _part_of(whole: Problem, sites: int | None) -> Problem:
    """The sample, or so many of its sites."""
    return whole.sample if sites is None else whole.sample.subset(sites, len(whole.coding.outputs))


def _finished_on(whole: Problem, chosen: Trial, sites: int | None) -> Trial:
    if chosen.is_finished and chosen.problem.holds_all_of(whole) and not whole.held_levels:
        return chosen
    problem = _part_of(whole.rescaled(chosen.problem.scales), sites)
    if problem.held_levels and sites is None:
        problem = replace(problem, held_levels=())
    return finished(
        problem,
        chosen.choice,
        chosen.core,
        "refit" if chosen.problem.size == problem.size else "fit",
    )


def _replaced(reasons: list[str], later: list[str], sites: int) -> list[str]:
    """The reasons, with those that more sites gave in place of the earlier ones on each option."""
    by_option = {each.split()[0]: each for each in reasons}
    by_option |= {
        each.split()[0]: each.replace(". ", f", on {sites:,} sites. ", 1) for each in later
    }
    return list(by_option.values())


def _finer_start(final: Trial) -> list[dict[str, float]] | None:
    options = final.problem.options
    layout = final.problem.layout_of(options.kernels[0])
    is_free = not layout.is_composite and all(x == Estimate() for x in layout.given.values())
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
    sites = "all the" if final.problem.share == 1 else f"{final.problem.size:,}"
    why = f"log odds {rival.lead_over(final):+.1f} over {other}, on {sites} sites"
    reason = f"Noise {name}: {why}. To always use it, pass noise={name!r}."
    return finished(final.problem, choice, rival.core, "fit"), [reason, *reasons[1:]]


def _with_tie_broken(
    final: Trial, chosen: Trial, search: Search, reasons: list[str]
) -> tuple[Trial, list[str]]:
    """Under noise, two kernels that a subset cannot tell apart may differ widely on all sites."""
    if final.is_exact or final.choice.kernel is not chosen.choice.kernel:
        return final, reasons
    tied = [
        each
        for each in search.contest.entrants
        if each.problem.scales == chosen.problem.scales
        and each.choice != chosen.choice
        and replace(each.choice, kernel=chosen.choice.kernel) == chosen.choice
        and 0 <= chosen.lead_over(each) < _NEAR_TIE
    ]
    if not tied:
        return final, reasons
    runner_up = min(tied, key=chosen.lead_over).choice.kernel
    incumbent, rival = (
        tried(final.problem, replace(final.choice, kernel=each), final, stage="compare")
        for each in (final.choice.kernel, runner_up)
    )
    contest = Contest()
    if (best := contest.winner(incumbent, [rival])) is rival:
        final = finished(rival.problem, rival.choice, rival.core, "fit")
    return final, _replaced(reasons, contest.reasons(best), best.problem.size)


def _with_noise_explained(reasons: list[str], final: Trial, why: str) -> list[str]:
    """Put what the replicates showed into the sentence on noise, which comes first."""
    if not why:
        return reasons
    name = registry.name_of("noise", final.choice.noise)
    if reasons and reasons[0].startswith(lead := f"Noise {name}: "):
        return [f"{lead}{why}; {reasons[0].removeprefix(lead)}", *reasons[1:]]
    return [f"Noise {name}: {why}. To always use it, pass noise={name!r}.", *reasons]
