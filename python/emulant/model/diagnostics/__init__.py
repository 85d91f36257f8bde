"""The concerns about a model that its user should know of. Each is a sentence with a remedy."""

import numpy as np

from emulant.data.collinearity import unstated_relations
from emulant.data.wording import counted
from emulant.model.diagnostics import of_fit, of_runs
from emulant.model.process import Process

_MANY_OUTPUTS = 200  # the means of more would take longer than their fit


def concerns(process: Process) -> list[str]:
    """All the concerns, with those about the runs themselves first."""
    state, sites = process.state, len(process.state.order)
    X, y = state.runs.sites, state.runs.means
    if state.observed is not None:
        X, y = np.hsplit(state.observed, [len(state.labels.inputs)])
    found = of_runs.out_of_scale(state, X)
    if sites < 3:
        return [
            *found,
            f"With only {counted(sites, 'site')}, predictions elsewhere are a guess. Add runs.",
        ]
    if not state.coding.scales.any():
        return ["Every run gave the same output, so the model predicts it everywhere. Add runs."]
    found += of_fit.too_few_sites(state) + of_runs.unseen_interactions(state)
    found += unstated_relations(state.space, state.runs.sites)
    of_values = of_runs.suspect_values(state, X, y) + of_runs.contradicted_noise(state)
    found += of_values + of_runs.mixed_outputs(state) + of_fit.on_bounds(state)
    if sites <= len(state.core.trend()):
        return found
    left_out = process.leave_one_out(in_full=len(state.labels.outputs) <= _MANY_OUTPUTS)
    rough = [] if of_values else of_fit.poorly_predicted(state, left_out)
    return found + (rough or of_fit.calibration(state, left_out))
