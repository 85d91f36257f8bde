"""The search for corrupted runs, on the scales that a search for the model has tried."""

import numpy as np

from emulant.data.arrays import Indices
from emulant.model.problem import Problem
from emulant.model.selection.corruption import corrupted_runs
from emulant.model.selection.finishing import uncrowded
from emulant.model.selection.search import Search
from emulant.model.selection.stages import trial_problem
from emulant.model.selection.trial import Trial


def suspect_runs(whole: Problem, search: Search, pilot: Trial, is_asked: bool) -> Indices:
    """The runs that look corrupted. Those that are found may have hidden others behind a scale."""
    found = _suspects_on_one_scale(whole, search, pilot, is_asked)
    if not len(found) or not any(
        each.problem.scales.has_transform for each in search.contest.entrants
    ):
        return found
    is_aside = np.isin(np.arange(len(whole.single_runs.sites)), found)
    sound, search = whole.without(is_aside), Search(search.noises)
    search.scales(pilot := search.pilot(trial_problem(sound)))
    more = np.flatnonzero(~is_aside)[_suspects_on_one_scale(sound, search, pilot, is_asked)]
    return np.union1d(found, more)


def _suspects_on_one_scale(whole: Problem, search: Search, pilot: Trial, is_asked: bool) -> Indices:
    """The runs that look corrupted under the best of the scales, and with constant noise."""
    # Beside a cluster of exact runs, the few spread ones would all look out of line.
    if pilot.is_exact or uncrowded(whole.sample, pilot.core) is not None:
        return np.zeros(0, np.intp)
    alike = [each for each in search.contest.entrants if each.choice.noise is pilot.choice.noise]
    # A shifted transform can be chosen for no better reason than to take in those very runs.
    alike = [each for each in alike if not any(x.is_shifted for x in each.problem.scales.each)]
    best = min(alike, key=pilot.lead_over, default=pilot)
    return corrupted_runs(whole.rescaled(best.problem.scales), best, is_asked)
