"""Fitting and updating all of a model's outputs, group by group."""

import numpy as np

from emulant.data.arrays import Indices
from emulant.data.runs import Runs
from emulant.model import updates
from emulant.model.estimation import fit_cold, fit_posed
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.outputs.grouping import grouped, split_if_better
from emulant.model.outputs.groups import Group, Groups, narrowed, one_output, with_columns
from emulant.model.problem import Progress, posed
from emulant.model.refit_policy import is_stale
from emulant.model.state import State


def fit_groups(
    runs: Runs,
    labels: Labels,
    options: Options,
    threads: int | None,
    progress: Progress | None = None,
) -> Groups:
    """Split the outputs as the options ask, and fit each group from nothing."""

    def fit_group(columns: Indices) -> Group:
        names, own = narrowed(labels, options, columns)
        return Group(columns, fit_cold(with_columns(runs, columns), names, own, threads, progress))

    outputs = np.arange(len(labels.outputs))
    if options.grouping == "separate":
        return Groups(tuple(map(fit_group, outputs[:, None])))
    sites, order, problem = posed(runs, labels, options, threads, progress)
    if options.grouping == "shared" or len(columns := grouped(problem)) == 1:
        groups = [Group(outputs, fit_posed(runs, labels, sites, order, problem))]
    else:
        groups = list(map(fit_group, columns))
    if options.grouping == "auto" and problem.can_leave_out:
        groups = [part for group in groups for part in split_if_better(group, fit_group)]
    return Groups(tuple(sorted(groups, key=lambda group: group.columns.min())))


def updated(groups: Groups, more: Runs, refit: bool) -> tuple[Groups, list[str]]:
    """As `updates.updated`. When a refit starts from nothing, the outputs are grouped anew too."""
    first, labels, options = groups.largest, groups.labels, groups.options
    is_cold = refit and is_stale(first.runs.counts.sum() + more.counts.sum(), first.cold_runs)
    singles = [state.single_runs() for state in groups.states]
    known = [each for each in singles if each is not None]
    may_regroup = options.grouping == "auto" and len(labels.outputs) > 1 and more.counts.max() == 1
    if is_cold and may_regroup and len(known) == len(singles) and more.precisions is None:
        values = groups.stacked(
            [x.shaped(each.means) for x, each in zip(groups.states, known, strict=True)]
        )
        runs = Runs.single(known[0].sites, values).joined(more)
        options, conflicts = options.reconciled(labels.outputs, runs.means)
        return fit_groups(runs, labels, options, first.threads), conflicts
    each = [updates.updated(x.state, with_columns(more, x.columns), refit) for x in groups.each]
    pairs = zip(groups.each, each, strict=True)
    conflicts = [conflict for _, found in each for conflict in found]
    return Groups(tuple(Group(group.columns, state) for group, (state, _) in pairs)), conflicts


def selected(groups: Groups, output: int) -> State:
    """The process of one output alone, which predicts as that output does among the others."""
    state, position = groups.holding(output)
    if len(state.labels.outputs) == 1:
        return state
    if state.coding.scales[position] > 0:
        return one_output(state, position)
    # The core never saw a constant output, and fitting one is no work.
    columns = np.array([position])
    runs = with_columns(state.single_runs() or state.runs, columns)
    return fit_cold(runs, *narrowed(state.labels, state.options, columns), state.threads)
