"""The interface of a goal, and of the answer that it draws from a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from emulant.data.arrays import Names
from emulant.model import Model
from emulant.report.page import Html


class Answer:
    """What a model says about a goal, in each place where that is shown. By default it is nothing.

    A subclass computes its figures when they are first wanted, since the console needs few of them.
    """

    def lead(self) -> list[str]:
        """Return the lines with which `emulant run` and `emulant status` begin."""
        return []

    def as_data(self) -> dict[str, Any]:
        """Return the same for `emulant status --json`."""
        return {}

    def console_lines(self) -> list[str]:
        """Return the further lines that `emulant run` prints when it ends."""
        return []

    def findings(self) -> list[str]:
        """Return the sentences with which the report begins."""
        return []

    def cautions(self) -> list[str]:
        """Return the warnings that the report gives with those sentences."""
        return []

    def headlines(self) -> dict[str, str]:
        """Return the report's first headline figures, by their labels."""
        return {}

    def sections(self) -> dict[str, list[Html]]:
        """Return the sections that follow the report's findings, by their headings."""
        return {}


class Goal(ABC):
    """The question that a study is run to answer."""

    responses: Names
    """The results that every run must give, which are also the outputs of the model."""
    default_criterion: str | Mapping[str, object]
    """The acquisition function to use if the user names none, as `suggest` takes it."""

    def __init__(self, responses: Names) -> None:
        self.responses = responses

    @abstractmethod
    def answer(self, model: Model) -> Answer:
        """Answer the question from a model. Raise InputError if this model cannot answer it."""

    def answer_from_runs(self) -> Answer:
        """Answer as far as the runs alone allow, which needs no emulator unless they are noisy."""
        return Answer()
