"""`cross_validate`: scores of a way of fitting, from runs that each fit was not shown."""

import inspect
from typing import Any

import numpy as np

from emulant.data.arrays import Indices, whole_number
from emulant.data.runs import Runs
from emulant.data.wording import counted
from emulant.errors import InputError, unknown_name
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.outputs.estimation import fit_groups
from emulant.model.outputs.predictor import GroupedPredictor
from emulant.model.prediction import checked_level
from emulant.model.problem import posed
from emulant.model.regression import checked_problem, fit
from emulant.model.scores import Scores


def cross_validate(
    X: Any, y: Any = None, folds: int = 10, *, level: float = 0.95, **fit_options: Any
) -> Scores:
    """Score an emulator by k-fold cross-validation.

    The sites are dealt at random into folds, and all the replicates of a site stay in one fold.
    Each fold is predicted by a new fit to the other folds, which makes every automatic choice
    again. That is slower than `Model.leave_one_out`, but more honest, since no hyperparameter has
    seen the runs that it is scored on.

    Args:
        X: The inputs of the runs, as for `fit`.
        y: The outputs of the runs, as for `fit`.
        folds: The number of folds, from 2 up to the number of sites.
        level: The probability of the intervals whose coverage is scored.
        **fit_options: Any options of `fit`. Its `seed` also decides the folds.

    Returns:
        The `Scores` of all the runs together, each predicted by the fit that left it out.

    Examples:
        >>> x = np.linspace(0, 1, 20)
        >>> scores = emulant.cross_validate(x, np.sin(3 * x), folds=5, kernel="matern52")
        >>> scores.runs, scores.rmse < 0.01
        (20, True)
    """
    folds, level = whole_number(folds, "folds", 2), checked_level(level)
    valid = list(inspect.signature(fit).parameters)[2:]
    for name in sorted(fit_options.keys() - set(valid)):
        raise unknown_name("option of fit", name, valid)
    threads, progress = fit_options.get("threads"), fit_options.get("progress")
    runs, labels, options = checked_problem(X, y, **fit_options)
    if runs.counts.max() > 1:
        raise InputError(
            "Cross-validation scores single runs, and a Summary holds only the means of "
            "replicates. Give the single runs as X and y, or use model.leave_one_out()."
        )
    fold_of_run = _folds(runs, labels, options, folds)
    pairs = []
    for fold in range(folds):
        training, held = (runs.take(np.flatnonzero((fold_of_run == fold) == x)) for x in (0, 1))
        try:
            groups = fit_groups(training, labels, options, threads, progress)
        except InputError as error:
            raise InputError(
                f"The fit without fold {fold + 1} of {folds} failed. {error} With more folds, each "
                "fit has more of the runs."
            ) from error
        pairs.append((GroupedPredictor(groups).predict(held.sites), held.means))
    return Scores.pooled(pairs, level)


def _folds(runs: Runs, labels: Labels, options: Options, folds: int) -> Indices:
    """Deal the sites into folds at random, in a way that does not depend on the rows' order."""
    order = posed(runs, labels, options, None, None)[1]
    if len(order) < folds:
        remedy = f"Give folds={len(order)} or fewer." if len(order) > 1 else "Add runs elsewhere."
        raise InputError(
            f"The runs are at {counted(len(order), 'site')}, which cannot fill "
            f"{folds} folds, since replicates stay together. {remedy}"
        )
    fold_of_site = np.empty(len(order), np.intp)
    fold_of_site[order] = np.random.default_rng(options.seed).permutation(len(order)) % folds
    return fold_of_site[runs.merged_with_index(labels.box(runs.sites))[1]]
