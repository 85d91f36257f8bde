"""The goal that a criterion declares that it serves."""

from emulant.data.arrays import Names
from emulant.interfaces import Criterion
from emulant.report.goals.accuracy import Accuracy
from emulant.report.goals.contour import Contour
from emulant.report.goals.goal import Goal
from emulant.report.goals.optimum import Optimum


def goal_of(criterion: Criterion | None, responses: Names) -> Goal:
    """Return the goal that a criterion names in its `goal` attribute, which may be a plugin's."""
    if criterion is None:
        return Accuracy(responses)
    if criterion.goal in ("minimum", "maximum"):
        return Optimum(responses, maximize=criterion.goal == "maximum")
    if criterion.goal == "contour" and criterion.threshold is not None:
        return Contour(responses, criterion.threshold)
    return Accuracy(responses)
