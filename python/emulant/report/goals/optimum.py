"""The goal of finding where the mean response is least, or greatest."""

from functools import cached_property

from emulant import plot
from emulant.data.arrays import Names
from emulant.data.inputs import Input
from emulant.data.labels import label_text
from emulant.data.tables.table import listed
from emulant.model import Model
from emulant.plot.view import View
from emulant.report.goals.goal import Answer, Goal
from emulant.report.page import Html, number, picture, table
from emulant.report.phrases import site_in_words

_AT_EDGE = "at the edge: a wider range may do better"


class Optimum(Goal):
    """Minimise the mean response, or maximise it."""

    def __init__(self, responses: Names, *, maximize: bool) -> None:
        super().__init__(responses)
        self.maximize = maximize
        self.default_criterion = {"name": "ei", "maximize": maximize}

    def answer(self, model: Model) -> Answer:
        return EstimatedOptimum(model, self.maximize)


class EstimatedOptimum(Answer):
    """The point at which the posterior mean is best, with that mean and its standard deviation."""

    def __init__(self, model: Model, maximize: bool) -> None:
        self.model, self.best = model, model.optimum(maximize=maximize)
        self._word = "maximum" if maximize else "minimum"
        self._unit = f" {model.output_units[0]}".rstrip()

    @cached_property
    def _view(self) -> View:
        return View(self.model)

    def console_lines(self) -> list[str]:
        best = self.best
        where = ", ".join(f"{name} = {x}" for name, x in self.model.space.texts(best.x, 5).items())
        return [f"Estimated {self._word}: {best.mean:.5g} ± {best.sd:.2g}{self._unit} at {where}."]

    def findings(self) -> list[str]:
        best, name = self.best, self.model.output_names[0]
        return [
            f"The estimated {self._word} of the mean of {name} is {number(best.mean, 4)}"
            f"{self._unit} (sd {number(best.sd, 2)}), at {site_in_words(self._view, best.x)}."
        ]

    def headlines(self) -> dict[str, str]:
        return {f"Estimated {self._word}": number(self.best.mean, 4) + self._unit}

    def sections(self) -> dict[str, list[Html]]:
        space = self.model.space
        pairs = zip(space.inputs.values(), space.numbered(self.best.x), strict=True)
        rows = [[self._view.input_label(at), *_cells(*pair)] for at, pair in enumerate(pairs)]
        caption = (
            f"The mean along each input, through the estimated {self._word}. Where a curve is "
            "flat, other values of that input do about as well."
        )
        return {
            "Optimum": [
                table(["Input", f"At the {self._word}", "Range", ""], rows, 5),
                picture(plot.slices(self.model, at=self.best.x), caption),
            ]
        }


def _cells(given: Input, value: float) -> list[str | float]:
    """An input's value at the optimum, its range, and any remark."""
    low, high = given.bounds
    if given.labels:
        return [given.text(value), listed([label_text(each) for each in given.labels]), ""]
    if low == high:
        return [value, "fixed", ""]
    return [value, f"{number(low, 5)} to {number(high, 5)}", _AT_EDGE * (value in (low, high))]
