"""The goal of an emulator that is accurate over the whole space."""

from emulant.model import Model
from emulant.report.goals.goal import Answer, Goal


class Accuracy(Goal):
    """Predict well everywhere."""

    default_criterion = "imspe"

    def answer(self, model: Model) -> Answer:
        """The answer is the emulator itself, which every report describes, so nothing is added."""
        return Answer()
