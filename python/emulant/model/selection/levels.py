"""Choosing how the levels of each categorical input are correlated."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from emulant.interfaces import Estimate, NoiseModel
from emulant.model.categories import LevelModel
from emulant.model.problem import Problem
from emulant.model.selection.contest import Contest
from emulant.model.selection.finishing import finished, uncrowded
from emulant.model.selection.search import BEYOND_DOUBT, Search
from emulant.model.selection.trial import Trial, slack_for, tried

_MOST_SITES, _MOST_OUTPUTS = 1000, 200
_TOLERANCE = 0.1  # in log odds; a rougher fit stops before the levels have found their places
_SITES_A_LEVEL = 3  # with fewer on average, no level can earn a parameter of its own
_MOST_LEVELS = {"distances": 200, "latent": 60}


class HeldLevels(NamedTuple):
    """Categories as the core fitted them, and the reasons for their forms."""

    categories: tuple[dict[str, Any], ...]
    reasons: list[str]


def decisive_levels(whole: Problem, noises: list[NoiseModel], pilot: Trial) -> HeldLevels | None:
    """The levels to hold while all else is chosen, if a richer form is better beyond doubt.

    Unlike levels would otherwise pass for noise, for roughness or for skew.
    """
    if not _has_levels(whole) or whole.held_levels:
        return None
    if not whole.options.is_open and len(noises) == 1:
        return None
    scaled = Search(noises).scales(pilot)[1]
    first, best, reasons = _contest(whole.rescaled(scaled.problem.scales), scaled, BEYOND_DOUBT)
    is_decisive = best.lead_over(first) > BEYOND_DOUBT
    return HeldLevels(tuple(best.facts["categories"]), reasons) if is_decisive else None


def with_levels_chosen(final: Trial) -> tuple[Trial, list[str]]:
    """The finished candidate with the best model of each category, and the reasons for it."""
    whole = final.problem
    if not _has_levels(whole):
        return final, []
    _, best, reasons = _contest(whole, final, -math.inf)
    if best.choice != final.choice:
        final = finished(whole, best.choice, best.core, "refit")
    return final, reasons


def _has_levels(problem: Problem) -> bool:
    return bool(problem.coding.categories and problem.coding.scales.any())


def _contest(whole: Problem, start: Trial, least_lead: float) -> tuple[Trial, Trial, list[str]]:
    """The plainest model of the levels, the best, and the reasons for that.

    It tries the richer forms and then, if they gained `least_lead`, each category without its own
    means. It looks at more sites than the other choices do, since each level has only a share.
    """
    contest, categories = Contest(), list(whole.coding.categories.values())
    rows = uncrowded(whole, start.core)
    problem = (whole if rows is None else whole.at_sites(rows)).subset(_MOST_SITES, _MOST_OUTPUTS)

    def under(earlier: Trial, models: list[LevelModel]) -> Trial:
        choice = replace(earlier.choice, levels=tuple(models))
        return tried(
            problem, choice, earlier, stage="compare", slack=slack_for(problem, _TOLERANCE)
        )

    first = best = latest = under(start, list(start.choice.levels))
    for step, form in enumerate(("shared", "distances", "latent")):
        pairs = zip(problem.coding.categories, latest.choice.levels, strict=True)
        models = [old._replace(correlation=_form(each, form, problem)) for each, old in pairs]
        if tuple(models) != latest.choice.levels:
            latest = under(latest, models)
            # The first step only takes up the forms that the user fixed.
            best = contest.winner(best, [latest]) if step else latest
    for which, given in enumerate(categories if best.lead_over(first) > least_lead else ()):
        models = list(best.choice.levels)
        if given.own_means == "auto" and models[which].own_means:
            models[which] = models[which]._replace(own_means=False)
            best = contest.winner(best, [under(best, models)])
    return first, best, contest.reasons(best)


def _form(position: int, wanted: str, problem: Problem) -> str:
    """The richest form, up to the one `wanted`, that suits one of the core's inputs."""
    given = problem.coding.categories[position]
    count = len(given.labels)
    if given.correlation != "auto":
        return given.correlation
    if problem.layout_of(problem.options.kernels[0]).given.get(position, Estimate()).is_fixed:
        return "shared"  # any other form would move the levels from where the user put them
    if count < 3 or problem.size < _SITES_A_LEVEL * count or count > _MOST_LEVELS["distances"]:
        return "shared"
    is_placed = not given.ordered and count <= _MOST_LEVELS["latent"]
    return "distances" if wanted == "latent" and not is_placed else wanted
