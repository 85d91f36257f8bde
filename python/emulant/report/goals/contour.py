"""The goal of finding where the mean response crosses a threshold."""

from dataclasses import dataclass

import numpy as np

from emulant import plot
from emulant.data.arrays import Array, Names
from emulant.data.space import Space
from emulant.model import Model
from emulant.plot.view import View
from emulant.report.goals.goal import Answer, Goal
from emulant.report.page import Html, picture

_SAMPLE_POINTS = 4000


class Contour(Goal):
    """Tell the part of the space where the mean exceeds `threshold` from the rest."""

    def __init__(self, responses: Names, threshold: float) -> None:
        super().__init__(responses)
        self.threshold = threshold
        self.default_criterion = {"name": "mcu", "threshold": threshold}

    def answer(self, model: Model) -> Answer:
        return EstimatedContour(model, self.threshold)


@dataclass(frozen=True)
class EstimatedContour(Answer):
    """The share of the space that lies above the threshold, and a map of it."""

    model: Model
    threshold: float

    def findings(self) -> list[str]:
        model, space = self.model, self.model.space
        X = _feasible_sample(space)
        if not len(X):
            return []
        above = View(model).of_output(model.exceedance(X, self.threshold))
        is_narrowed = space.is_constrained or space.candidates is not None
        doubtful = np.mean((above > 0.025) & (above < 0.975))
        return [
            f"The mean of {model.output_names[0]} exceeds {self.threshold:g} in about "
            f"{np.mean(above):.0%} of the {'feasible ' * is_narrowed}space. In {doubtful:.0%} of "
            "it, the side of that threshold is still in doubt."
        ]

    def sections(self) -> dict[str, list[Html]]:
        caption = (
            "Which side of the threshold the mean is on. The estimated contour lies where the "
            "probability is one half."
        )
        return {"Contour": [picture(plot.exceedance(self.model, self.threshold), caption)]}


def _feasible_sample(space: Space) -> Array:
    """Return feasible points from all over the space, the same ones each time."""
    rng = np.random.default_rng(0)
    if space.candidates is None and space.linear:
        return space.labelled(space.feasible_sample)
    if space.candidates is None:
        X = space.from_unit(rng.random((_SAMPLE_POINTS, len(space.names))))
    else:
        X = rng.permutation(space.candidates)[:_SAMPLE_POINTS]
    return X[space.allows(X)]
